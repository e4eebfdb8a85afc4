"""Characteristics, limits beside the index's own, and limits that are typed for a year."""

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.selection.instance import build_instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ASSETS = list("ABCDEF")
BETAS = dict(zip(ASSETS, [0.5, 0.7, 0.9, 1.1, 1.3, 1.5], strict=True))
INDEX = dict(zip(ASSETS, [0.1, 0.1, 0.2, 0.2, 0.3, 0.1], strict=True))
SECTORS = pd.DataFrame({"Sector": list("XXYYZZ"), "Region": list("UVUVUV")}, ASSETS)


@pytest.fixture(scope="module")
def market():
    rng = np.random.default_rng(1)
    common = rng.normal(0.002, 0.02, (80, 1))
    returns = common * list(BETAS.values()) + rng.normal(0, 0.01, (80, 6))
    dates = pd.date_range("2020-01-03", periods=80, freq="W-FRI")
    table = pd.DataFrame(returns, dates, ASSETS).assign(Index=returns @ list(INDEX.values()))
    return lmps.read_market(table, kind="returns", index="Index")


def base(market, **settings):
    return build_instance(market, 3, None, {"return_floor": "none"} | settings).base


def limits(market, *constraints, **settings):
    return base(market, linear_constraints=list(constraints), **settings).mandate.linear


@pytest.mark.parametrize(
    "given",
    [
        {"Beta": BETAS},
        {"Beta": pd.Series(BETAS)},
        pd.Series(BETAS, name="Beta"),
        pd.DataFrame({"Beta": BETAS, "Note": "text", "Yield": 0.02}),
    ],
)
def test_a_characteristic_stands_for_its_weighted_sum(market, given):
    settings = {"characteristics": given, "linear_constraints": "Beta >= 1.2", "min_weight": 0.1}
    weights = lmps.select(market, 3, 0, **settings).weights
    assert weights @ pd.Series(BETAS)[weights.index] == pytest.approx(1.2)


def test_files_with_a_column_for_each_or_for_each_asset(market, tmp_path):
    rows = [f"{name};{beta:.1f};{beta:.1f}%;N/M?".replace(".", ",") for name, beta in BETAS.items()]
    rows[0] = rows[0].replace("N/M?", "12")
    (tmp_path / "long.csv").write_text("\n".join(["Ticker;Beta;Div Yield;P/E", *rows]))
    pd.DataFrame([BETAS], pd.to_datetime(["2020-01-01"])).to_csv(tmp_path / "wide.csv")

    (one,) = limits(market, "Beta + 100*Div Yield <= 2", characteristics=tmp_path / "long.csv")
    (other,) = limits(market, "2*b <= 2", characteristics={"b": tmp_path / "wide.csv"})
    for limit in (one, other):
        assert limit.coefficients == pytest.approx(2 * np.array(list(BETAS.values())))
    with pytest.raises(lmps.InputError, match="Beta=FILE"):
        limits(market, "b <= 1", characteristics=tmp_path / "wide.csv")


def test_a_missing_value_names_its_assets_unless_they_cannot_be_held(market):
    lacking = {"Beta": {name: beta for name, beta in BETAS.items() if name not in "BE"}}
    with pytest.raises(lmps.InputError, match=r"no Beta for B, E .* excluded"):
        limits(market, "Beta <= 1", characteristics=lacking)

    settings = {"characteristics": lacking, "excluded": ["B", "E"]}
    held = {"previous_weights": {"B": 0.5, "F": 0.5}}
    portfolio = lmps.select(market, 3, 0, linear_constraints="Beta <= 1", **settings | held)
    assert np.isnan(portfolio.explain().exposures.loc["Beta", "before"])
    with pytest.raises(lmps.InputError, match=r"no Beta for B, E .* The index holds them"):
        limits(market, "Beta <= index(Beta)", index_weights=INDEX, **settings)


def test_a_window_sees_only_the_values_up_to_its_end(market):
    end = market.periods[39]
    later = str(pd.Timestamp(end) + pd.Timedelta(days=1))[:10]
    turned = dict(zip(ASSETS, reversed(BETAS.values()), strict=True))
    dated = pd.concat({end: pd.Series(BETAS), later: pd.Series(turned)}, names=["Date", "Ticker"])
    settings = {"characteristics": dated.rename("Beta").reset_index(), "return_floor": "none"}
    settings |= {"linear_constraints": "Beta == 1.2", "holding": 20, "benchmarks": []}

    found = lmps.run_backtest(market, 3, 0, in_sample=40, **settings).portfolios
    for portfolio, betas in zip(found, [BETAS, turned], strict=True):
        assert portfolio.weights @ pd.Series(betas)[portfolio.weights.index] == pytest.approx(1.2)
    with pytest.raises(lmps.InputError, match=f"characteristics starts on {end}"):
        lmps.run_backtest(market, 3, 0, in_sample=39, **settings)

    settings["characteristics"] = {"Beta": BETAS}
    with pytest.warns(UserWarning, match="characteristics has no dates"):
        lmps.run_backtest(market, 3, 0, in_sample=40, **settings)


def test_the_index_has_a_value_for_groups_assets_and_characteristics(market):
    texts = "Z <= index(Z) + 3%", "A >= 0.5*index(A)", "Beta <= index(Beta) - 0.1"
    settings = {"groups": SECTORS, "characteristics": {"Beta": BETAS}, "index_weights": INDEX}
    group, asset, beta = limits(market, *texts, **settings)
    assert (group.most, asset.least, beta.most) == pytest.approx((0.43, 0.05, 0.96))


def test_without_its_weights_they_are_estimated_and_that_is_said(market):
    portfolio = lmps.select(market, 3, 0, groups=SECTORS, linear_constraints="Z >= index(Z)")
    assert portfolio.explain().limits.loc["Z >= index(Z)", "least"] == pytest.approx(0.4, abs=0.02)
    assert any("weights are estimated" in note for note in portfolio.notes)


@pytest.mark.parametrize(
    ("settings", "column", "groups"),
    [
        ({"groups": SECTORS}, "Sector", "XYZ"),
        ({"groups": SECTORS}, "group", "XUVYZ"),
        ({"groups": SECTORS["Sector"].to_dict()}, "group", "XYZ"),
        ({"groups": SECTORS, "group_columns": {"Big": ["Y", "Z"]}}, "Big", "YZ"),
    ],
)
def test_one_line_holds_for_every_group_of_a_column(market, settings, column, groups):
    line = "index({0}) - 3% <= {0} <= index({0}) + 3%"
    found = limits(market, line.format(column), index_weights=INDEX, **settings)
    written = limits(market, *map(line.format, groups), index_weights=INDEX, **settings)
    assert len(found) == 2 * len(groups)
    for one, other in zip(found, written, strict=True):
        assert (list(one.coefficients), one.most) == (list(other.coefficients), other.most)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Sector <= Region", "both Region and Sector"),
        ("X <= index(Sektor)", "no asset or group 'Sektor'. Did you mean 'Sector'"),
        ("X <= Index( X )", r"Write index\(X\)"),
        ("index(X) <= 0.5", "only the index's values"),
        ("Beta*X <= 1", "not linear"),
        ("Y <= 1", "a characteristic, and also"),
    ],
)
def test_a_wrong_constraint_gets_its_remedy(market, text, message):
    with pytest.raises(lmps.InputError, match=message):
        limits(market, text, groups=SECTORS, characteristics={"Beta": BETAS, "Y": BETAS})


def test_a_limit_in_another_unit_than_its_numbers_is_warned_of(market):
    with pytest.warns(UserWarning, match="Every asset meets 'Yield >= 0.4%'"):
        limits(market, "Yield >= 0.4%", characteristics={"Yield": BETAS})


def test_a_conflict_names_only_the_limits_in_it(market):
    settings = {"groups": SECTORS, "characteristics": {"Beta": BETAS}, "index_weights": INDEX}
    settings |= {"max_tracking_error": "6%/year", "min_weight": 0, "return_floor": "none"}
    constraints = ["Sector <= index(Sector) + 70%", "Beta <= 0.6"]
    with pytest.raises(lmps.InfeasibleError) as raised:
        lmps.select(market, 3, 0, linear_constraints=constraints[::-1], **settings)
    assert str(raised.value) == (
        "No portfolio of 3 assets meets 'Beta <= 0.6' together with max_tracking_error 0.8321% "
        "(6.00% a year). Loosen one."
    )


@pytest.mark.parametrize("covariance", ["sample", "ledoit_wolf", "pca"])
def test_the_cap_is_on_the_risk_that_relative_volatility_gives(market, covariance):
    settings = {"covariance": covariance, "return_floor": "none"}
    settings |= {"factors": 1, "index_weights": INDEX} if covariance == "pca" else {}
    tracking = base(market, risk="volatility", relative=True, **settings)
    most = 1.3 * lmps.solve(tracking).risk
    weights = lmps.solve(base(market, max_tracking_error=most, **settings)).weights
    assert tracking.risk_of(weights) == pytest.approx(most, rel=1e-6)


@pytest.mark.parametrize("text", ["5.2%/year", "0.052/year", " 5.2 % a year", "5.2% p.a."])
def test_limits_may_be_typed_for_a_year(market, text):
    aim = {"risk": "volatility", "objective_function": "max_return", "max_risk": text}
    problem = base(market, return_floor=text, max_tracking_error=text, **aim)
    assert problem.return_floor == pytest.approx(0.001)
    assert problem.max_risk == problem.mandate.volatility_cap.most == pytest.approx(0.052 / 52**0.5)
    assert base(market, return_floor="0.1%").return_floor == pytest.approx(0.001)


def test_a_cap_on_the_risk_for_a_year_needs_a_measure_that_has_one(market):
    portfolio = lmps.select(market, 3, risk="volatility", risk_cap="13%/year", return_floor="none")
    assert portfolio.explain().limits.loc["risk_cap", "most"] == pytest.approx(0.13 / 52**0.5)
    with pytest.raises(lmps.InputError, match="cvar has no annual figure"):
        lmps.select(market, 3, risk_cap="13%/year")


@pytest.mark.parametrize("given", [0, -0.01, "3%/month", "three", float("inf"), 1e-9])
def test_a_wrong_cap_is_refused(market, given):
    with pytest.raises(lmps.InputError, match="max_tracking_error"):
        base(market, max_tracking_error=given)


def test_a_cap_that_was_probably_meant_for_a_year_is_warned_of(market):
    with pytest.warns(UserWarning, match="write 3%/year"):
        base(market, max_tracking_error=0.03)
