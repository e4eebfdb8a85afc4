"""Factor models and index weights, as users give them."""

import numpy as np
import pandas as pd
import pytest
from skfolio.prior import BlackLitterman, TimeSeriesFactorModel

import lmps
from lmps.selection.factor_models import ESTIMATED_WEIGHTS
from lmps.selection.instance import build_instance

RISK = {"risk": "volatility", "return_floor": "none"}


@pytest.fixture(scope="module")
def market():
    return lmps.read_market("skfolio:sp500", index="SP500", frequency="weekly", start="2019-01-01")


def pca_of(returns, factors):
    """The specification's, step by step."""
    values, vectors = np.linalg.eigh(returns.corr())
    sigma = returns.std(ddof=0).to_numpy()
    loadings = sigma[:, None] * vectors[:, -factors:] * np.sqrt(values[-factors:])
    specific = np.maximum(sigma**2 - (loadings**2).sum(axis=1), 0.01 * sigma**2)
    return pd.DataFrame(loadings, returns.columns), pd.Series(specific, returns.columns)


def problem_of(market, **settings):
    return build_instance(market, 4, None, RISK | settings).base


@pytest.mark.parametrize("factors", [1, 3, 19])
def test_pca_is_as_specified_and_equals_its_matrix(market, factors):
    loadings, specific = pca_of(market.returns, factors)
    matrix = loadings @ loadings.T + np.diag(specific)
    by_pca = lmps.select(market, 4, 0.5, covariance="pca", factors=factors, **RISK)
    by_matrix = lmps.select(market, 4, 0.5, covariance=matrix, **RISK)
    assert by_pca.status == "optimal"
    assert by_pca.risk == pytest.approx(by_matrix.risk, rel=1e-6)


def test_relative_risk_is_that_of_the_active_weights(market, tmp_path):
    loadings, specific = pca_of(market.returns, 3)
    rotation = pd.DataFrame([[2.0, 1, 0], [0, 1, 0], [1, 0, 3]])
    inverse = np.linalg.inv(rotation)
    model = lmps.FactorModel((loadings @ rotation)[::-1], inverse @ inverse.T, specific)
    weights = {"AAPL": 40, "KO": 35, "XOM": 15, "JPM": 6, "PFE": 4}
    settings = {"covariance": model, "relative": True, "index_weights": weights} | RISK
    portfolio = lmps.select(market, 4, 0, certificate=tmp_path / "proof.npz", **settings)

    active = portfolio.weights.sub(pd.Series(weights) / 100, fill_value=0)
    active = active.reindex(market.assets, fill_value=0)
    variance = ((active @ loadings) ** 2).sum() + specific @ active**2
    assert portfolio.risk == pytest.approx(variance**0.5, rel=1e-9)
    assert set(portfolio.weights.index) == {"AAPL", "KO", "XOM", "JPM"}


def test_index_weights_are_estimated_from_the_window_and_that_is_said(market):
    true = pd.Series(np.random.default_rng(0).dirichlet(np.ones(20)), market.assets)
    returns = market.returns.assign(Index=market.returns @ true)
    own = lmps.read_market(returns, kind="returns", index="Index")
    settings = {"covariance": "pca", "factors": 3, "relative": True}

    np.testing.assert_allclose(problem_of(own, **settings).factors.benchmark, true, atol=0.01)
    assert ESTIMATED_WEIGHTS in lmps.select(own, 4, 0, **RISK, **settings).notes


def test_a_funds_holdings_file_gives_the_weights(market, tmp_path):
    path = tmp_path / "fund.csv"
    path.write_text(
        'Fund Holdings as of,"Dec 30, 2022"\n\n'
        "Ticker,Name,Market Value,Weight (%),Shares,Price\n"
        'AAPL,APPLE INC,"6,000.00",60.00,46,129.93\n'
        'KO,COCA-COLA,"3,600.00",36.00,57,63.61\n'
        'ZZZ,OTHER,"300.00",3.00,10,30.00\n'
        'USD,USD CASH,"100.00",1.00,100,1.00\n'
    )
    problem = problem_of(market, covariance="pca", relative=True, index_weights=path)
    found = pd.Series(problem.factors.benchmark, market.assets)
    assert found[found > 0].to_dict() == pytest.approx({"AAPL": 0.625, "KO": 0.375})


def test_a_window_sees_only_earlier_index_weights(market):
    dated = pd.DataFrame(
        {
            "date": ["2018-12-01", "2018-12-01", "2021-06-30"],
            "asset": ["KO", "PEP", "XOM"],
            "weight": [0.5, 0.5, 1.0],
        }
    )
    settings = {"covariance": "pca", "factors": 2, "relative": True, "min_weight": 0} | RISK
    backtest = lmps.run_backtest(
        market, 2, 0, in_sample=52, holding=52, index_weights=dated, **settings
    )
    heaviest = [set(one.weights.index[one.weights > 0.4]) for one in backtest.portfolios]
    assert heaviest == [{"KO", "PEP"}, {"KO", "PEP"}, {"XOM"}]

    with pytest.warns(UserWarning, match="index_weights has no dates"):
        lmps.run_backtest(market, 2, 0, in_sample=150, index_weights={"KO": 1}, **settings)


def test_skfolios_factor_priors_keep_their_structure(market):
    factors = market.returns[["AAPL", "XOM"]].add_prefix("like ")

    def prior(returns):
        return TimeSeriesFactorModel().fit(returns, factors=factors.loc[returns.index])

    fitted = prior(market.returns)
    for given in (prior, fitted, fitted.return_distribution_.factor_model):
        model = problem_of(market, covariance=given).factors
        expected = fitted.return_distribution_.covariance
        np.testing.assert_allclose(model.among(range(20)), expected, rtol=1e-4)

    weights = dict.fromkeys(market.assets, 0.05)
    relative = problem_of(market, covariance=prior, relative=True, index_weights=weights)
    np.testing.assert_allclose(relative.factors.loadings, model.loadings)

    with pytest.warns(UserWarning, match="gets the index as its only factor"):
        assert problem_of(market, covariance=TimeSeriesFactorModel()).factors.loadings.shape[1] == 1


def test_a_prior_that_changes_the_covariance_is_taken_whole(market):
    def with_views(returns):
        prior = BlackLitterman(["KO = 0.01"], prior_estimator=OnTheMean())
        return prior.fit(returns)

    class OnTheMean(TimeSeriesFactorModel):
        def fit(self, X, y=None):  # noqa: N803
            return super().fit(X, factors=X.mean(axis=1).to_frame("market"))

    expected = with_views(market.returns).return_distribution_.covariance
    problem = problem_of(market, covariance=with_views)
    np.testing.assert_allclose(problem.covariance.matrix, expected)


def test_the_estimator_takes_a_factor_model(market):
    settings = {"covariance": "pca", "factors": 2, "relative": True} | RISK
    model = lmps.UnifiedPortfolio(4, 0, **settings).fit(market.returns, market.index)
    assert model.portfolio_.risk == pytest.approx(lmps.select(market, 4, 0, **settings).risk)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((np.ones(3), [[1]], np.ones(3)), "a row for each asset"),
        ((np.ones((3, 2)), [[1]], np.ones(3)), "must be 2 × 2"),
        ((np.ones((3, 1)), [[-1]], np.ones(3)), "negative variance"),
        ((np.ones((3, 1)), [[1]], [1, -1, 1]), "not negative"),
        ((np.full((3, 1), np.nan), [[1]], np.ones(3)), "missing or infinite"),
        ((pd.DataFrame({"m": 1}, ["A", "B"]), [[1]], {"A": 1}), "lacks B"),
        ((pd.DataFrame({"m": 1}, ["A", "A"]), [[1]], [1, 1]), "twice"),
        ((pd.DataFrame({"m": 1}, ["A"]), pd.DataFrame({"x": 1}, ["x"]), [1]), "named like"),
    ],
)
def test_a_wrong_model_is_refused(parts, message):
    with pytest.raises(lmps.InputError, match=message):
        lmps.FactorModel(*parts)


def test_settings_that_do_not_fit_the_market_are_named(market):
    few = lmps.FactorModel(pd.DataFrame({"m": 0.02}, ["KO"]), [[1]], [1e-4])
    tracking = {"covariance": "pca", "relative": True}
    for settings, message in [
        ({"covariance": few}, "lacks AAPL"),
        ({"covariance": lmps.FactorModel([[0.02]], [[1]], [1e-4])}, "without names"),
        (tracking | {"index_weights": {"KO": 2, "PEP": -1}}, "negative or infinite for PEP"),
        (tracking | {"index_weights": {"KO": 0}}, "for no asset"),
    ]:
        with pytest.raises(lmps.InputError, match=message):
            problem_of(market, **settings)

    for settings, message in [
        ({"factors": 3}, "factors has no effect"),
        ({"index_weights": {"KO": 1}}, "index_weights has no effect"),
        (tracking | {"index_weights": {"KO": 0.3}}, "sum to only 0.3"),
    ]:
        with pytest.warns(UserWarning, match=message):
            problem_of(market, **settings)
