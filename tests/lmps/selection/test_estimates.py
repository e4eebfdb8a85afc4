"""The covariance, expected returns, the best ratio, and data that has only moments."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from skfolio.moments import EmpiricalMu, ShrunkCovariance
from skfolio.optimization import MeanRisk, ObjectiveFunction
from sklearn.covariance import OAS, LedoitWolf
from sklearn.model_selection import GridSearchCV

import lmps
from tests.enumeration import random_problem

RETURNS = pd.DataFrame(
    random_problem(3, 8, periods=90).returns,
    pd.date_range("2020-01-03", periods=90, freq="W-FRI"),
    list("ABCDEFGH"),
)
MARKET = lmps.read_market(RETURNS, kind="returns")
SAMPLE = RETURNS.cov(ddof=0)


def select(data=MARKET, p=3, **settings):
    return lmps.select(data, p, **{"risk": "volatility"} | settings)


def volatility(portfolio, covariance):
    weights = portfolio.weights.reindex(RETURNS.columns, fill_value=0).to_numpy()
    return np.sqrt(weights @ np.asarray(covariance) @ weights)


@pytest.mark.parametrize(
    ("given", "matrix"),
    [
        ("sample", SAMPLE),
        ("ledoit_wolf", LedoitWolf().fit(RETURNS).covariance_),
        (OAS(), OAS().fit(RETURNS).covariance_),
        (ShrunkCovariance(), ShrunkCovariance().fit(RETURNS).covariance_),
        (lambda returns: 2 * returns.cov(), 2 * RETURNS.cov()),
        (SAMPLE.iloc[::-1, np.r_[3:8, 0:3]], SAMPLE),
    ],
)
def test_the_risk_is_that_of_the_covariance(given, matrix, tmp_path):
    found = select(covariance=given, gamma=0.5, certificate=tmp_path / "proof.npz")
    assert found.status == "optimal"
    assert found.risk == pytest.approx(volatility(found, matrix), rel=1e-9)


def test_a_search_gives_the_covariance_of_its_best_estimator():
    search = GridSearchCV(LedoitWolf(), {"assume_centered": [False]}, cv=2)
    risks = [
        lmps.select(MARKET, 3, 0, risk="volatility", covariance=one).risk
        for one in (search, LedoitWolf())
    ]
    assert risks[0] == pytest.approx(risks[1])


def test_variance_is_another_name_and_gives_the_root():
    assert select(risk="variance").risk == select().risk


def edited(row, column, value):
    matrix = SAMPLE.copy()
    matrix.loc[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (edited("A", "B", 1.0), "not symmetric: for A and B"),
        (edited("C", "C", 1e-9), "not positive semidefinite"),
        (edited("C", "C", -1.0), "gives C a negative variance"),
        (edited("C", "C", np.nan), "missing or infinite"),
        (SAMPLE.rename(index={"D": "d2"}, columns={"D": "d2"}), "lacks a row or column for 'D'"),
        (SAMPLE.to_numpy()[1:, 1:], "must be 8 × 8"),
        ("ledoit", "ledoit_wolf"),
    ],
)
def test_a_bad_covariance_is_refused(matrix, complaint):
    with pytest.raises(lmps.InputError, match=complaint):
        select(covariance=matrix)


def test_an_annual_covariance_is_warned_of():
    with pytest.warns(UserWarning, match="10 times as large"):
        select(covariance=52 * SAMPLE)


def test_the_sharpe_ratio_of_all_assets_is_skfolios():
    found = select(p=8, objective_function="max_ratio", min_weight=0, return_floor="none")
    peer = MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO).fit(RETURNS).weights_
    assert found.weights.reindex(RETURNS.columns).to_numpy() == pytest.approx(peer, abs=1e-3)
    held = RETURNS @ peer
    assert found.objective == pytest.approx(held.mean() / held.std(ddof=0), rel=1e-6)


def test_the_risk_free_rate_comes_off_the_mean():
    found = select(objective_function="max_ratio", risk_free=0.0005)
    mean = (RETURNS[found.weights.index] @ found.weights).mean()
    assert mean - found.objective * found.risk == pytest.approx(0.0005)


def test_a_ratio_without_a_maximum_or_a_winner_is_explained():
    hedged = lmps.read_market(RETURNS.assign(A=0.004 - RETURNS["B"]), kind="returns")
    with pytest.raises(lmps.LmpsError, match="no maximum"):
        select(hedged, objective_function="max_ratio", min_weight=0, return_floor="none")
    with pytest.raises(lmps.InfeasibleError, match="above the risk-free"):
        select(
            objective_function="max_ratio",
            risk_free=0.003,
            expected_returns=dict.fromkeys(RETURNS, 0.001),
        )


def test_the_frontier_trades_the_ratio_for_f():
    points = lmps.frontier(MARKET, 3, risk="volatility", objective_function="max_ratio")
    assert len(points) > 1
    assert (np.diff([[one.objective, one.f_p] for one in points], axis=0) < 0).all()


FORECASTS = dict.fromkeys("ABCDEFG", 0.001) | {"H": 0.004}


@pytest.mark.parametrize(
    "text",
    [
        "asset,forecast\n" + "".join(f"{n},{x}\n" for n, x in FORECASTS.items()),
        "\ufeffTicker;Mu\r\n" + "".join(f"{n};{x * 100:g}%\r\n" for n, x in FORECASTS.items()),
        "date,A,B,C,D,E,F,G,H\n2019-01-01" + ",0.001" * 7 + ",0.004\n2030-01-01" + ",0" * 8,
    ],
)
def test_forecasts_from_a_file_meet_the_floor(text, tmp_path):
    (path := tmp_path / "forecasts.csv").write_text(text)
    found = select(expected_returns=path, return_floor=0.003)
    assert found.weights["H"] == pytest.approx(2 / 3)
    assert found.risk == select(expected_returns=FORECASTS, return_floor=0.003).risk


def test_an_estimator_of_the_means_gives_the_default():
    settings = {"objective_function": "max_ratio", "return_floor": "none"}
    own = select(expected_returns=EmpiricalMu(), **settings)
    assert own.objective == pytest.approx(select(**settings).objective)


def test_an_asset_without_a_forecast_is_named():
    with pytest.raises(lmps.InputError, match="no number for H"):
        select(expected_returns=dict.fromkeys("ABCDEFG", 0.001))


def test_no_window_sees_a_later_forecast():
    """Each favours another asset. The second is from the day after the first window."""
    days = [RETURNS.index[59], RETURNS.index[59] + pd.Timedelta(days=1), RETURNS.index[80]]
    forecasts = pd.DataFrame(0.003 * np.eye(3, 8), days, RETURNS.columns)
    settings = {"expected_returns": forecasts, "return_floor": 0.0025, "holding": 10}
    result = lmps.run_backtest(MARKET, 2, in_sample=60, **settings)
    assert [one.weights.idxmax() for one in result.portfolios] == ["A", "B", "B"]
    with pytest.raises(lmps.InputError, match="after a window that ends"):
        lmps.run_backtest(MARKET, 2, in_sample=50, **settings)


def test_undated_forecasts_in_a_backtest_are_warned_of():
    with pytest.warns(UserWarning, match="looks ahead"):
        lmps.run_backtest(MARKET, 2, in_sample=70, holding=20, expected_returns=FORECASTS)


def test_the_estimator_takes_them():
    settings = {"risk": "volatility", "covariance": "ledoit_wolf"}
    settings |= {"objective_function": "max_ratio", "return_floor": "none"}
    fitted = lmps.UnifiedPortfolio(p=3, **settings).fit(RETURNS)
    wanted = select(**settings).weights.reindex(RETURNS.columns, fill_value=0)
    assert fitted.weights_ == pytest.approx(wanted.to_numpy())


def port_file(folder, ending="\n"):
    lines = ["8", *(f" {RETURNS[n].mean():.17g} {RETURNS[n].std(ddof=0):.17g}" for n in RETURNS)]
    correlation = RETURNS.corr().to_numpy()
    lines += [f"{i + 1} {j + 1} {correlation[i, j]:.15f}" for i in range(8) for j in range(i, 8)]
    (path := Path(folder, "port.txt")).write_bytes(ending.join([*lines, ""]).encode())
    return path


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_moments_give_what_their_returns_give(ending, tmp_path):
    """But for the distances, which returns take from their logarithms."""
    settings = {"risk": "volatility", "distance": lambda r: np.sqrt(abs(2 - 2 * r.corr()))}
    wanted = [(one.risk, one.f_p) for one in lmps.chain(MARKET, 3, [0.5], **settings)]
    for data in (lmps.Moments(RETURNS.mean(), SAMPLE), port_file(tmp_path, ending)):
        found = [(one.risk, one.f_p) for one in lmps.chain(data, 3, [0.5])]
        assert np.array(found) == pytest.approx(np.array(wanted), rel=1e-6)


def test_what_needs_returns_is_refused_for_moments(tmp_path):
    moments, path = lmps.Moments(RETURNS.mean(), SAMPLE), port_file(tmp_path)
    with pytest.raises(lmps.InputError, match="The risk cvar needs returns"):
        lmps.select(moments, 3, risk="cvar")
    with pytest.raises(lmps.InputError, match="A backtest needs returns"):
        lmps.run_backtest(moments, 3)
    path.write_text(path.read_text().rsplit("\n", 3)[0])
    with pytest.raises(lmps.InputError, match="Get the whole file"):
        lmps.select(path, 3)
