"""Calendar holding, random portfolios, benchmarks that take p, and realised risk."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.backtest.backtester import Backtester, Decision
from lmps.backtest.benchmarks import takes_p
from lmps.backtest.chance import draw_members, hold_equally
from lmps.backtest.performance import hold
from lmps.backtest.realised import RealisedRisk
from lmps.backtest.schedule import Schedule
from lmps.risk import MEASURES


def market_on(dates, assets=8, seed=0):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.001, 0.01, (len(dates), assets)) * np.linspace(1, 3, assets)
    table = pd.DataFrame(returns, pd.DatetimeIndex(dates), [f"A{k}" for k in range(assets)])
    return lmps.read_market(table, kind="returns")


def purchases(market, holding, in_sample=2):
    return [market.periods[row - 1] for row in Schedule.of(market, in_sample, holding).starts]


def test_the_calendar_rebalances_on_the_last_row_of_each_whole_period():
    market = market_on(pd.bdate_range("2019-11-15", "2020-07-14"))
    assert purchases(market, "quarterly") == ["2019-12-31", "2020-03-31", "2020-06-30"]
    assert purchases(market, "monthly", in_sample=40)[:2] == ["2020-01-31", "2020-02-28"]
    assert purchases(market, "yearly") == ["2019-12-31"]


@pytest.mark.parametrize(
    "dates, last",
    [
        (pd.bdate_range("2020-01-01", "2020-05-29"), "2020-03-31"),
        (pd.bdate_range("2019-01-01", "2019-06-28"), "2019-06-28"),  # a Friday
        (pd.bdate_range("2020-01-01", "2020-06-29"), "2020-03-31"),
        (pd.date_range("2020-01-03", "2020-06-26", freq="W-FRI"), "2020-06-26"),
        (pd.date_range("2019-01-31", "2020-05-31", freq="ME"), "2020-03-31"),
        (pd.date_range("2019-01-31", "2020-06-30", freq="ME"), "2020-06-30"),
    ],
)
def test_the_last_quarter_counts_only_if_the_data_reaches_its_end(dates, last):
    assert purchases(market_on(dates), "quarterly")[-1] == last


def test_the_calendar_needs_dates_that_are_fine_enough():
    undated = lmps.read_market(np.random.default_rng(0).normal(0, 0.01, (60, 4)), kind="returns")
    with pytest.raises(lmps.InputError, match="needs dates"):
        lmps.run_backtest(undated, 2, in_sample=20, holding="monthly")
    with pytest.raises(lmps.InputError, match="longer holding"):
        Schedule.of(market_on(pd.date_range("2000", periods=30, freq="QE")), 4, "monthly")
    with pytest.raises(lmps.InputError, match="monthly or quarterly or yearly"):
        lmps.run_backtest(undated, 2, in_sample=20, holding="weekly")


@pytest.mark.parametrize("drift", [False, True])
def test_holding_periods_of_different_lengths_agree_with_a_plain_account(drift):
    rng = np.random.default_rng(1)
    periods = [(rng.dirichlet(np.ones(4)), rng.normal(0, 0.05, (n, 4))) for n in (3, 1, 5)]
    expected = []
    held = np.zeros(4)
    for target, block in periods:
        for t, returns in enumerate(block):
            weights = held if drift and t else target
            expected.append((1 - 0.01 * np.abs(weights - held).sum()) * (1 + weights @ returns) - 1)
            held = weights * (1 + returns) / (1 + weights @ returns)
    np.testing.assert_allclose(hold(periods, drift, cost=0.01).returns, expected, atol=1e-15)


def backtester_on(market, drift):
    return Backtester(
        market=market,
        in_sample=20,
        holding="monthly",
        max_gap=2,
        drift=drift,
        cost=0.01,
        periods_per_year=None,
        previous_weights={"A1": 0.5, "A5": 0.3},
        has_turnover_limit=False,
    )


@pytest.mark.parametrize("drift", [False, True])
def test_a_random_portfolio_is_held_as_any_strategy_is(drift):
    market = market_on(pd.bdate_range("2020-01-01", "2020-07-14"))
    backtester = backtester_on(market, drift)
    windows = [0, 1, 3, 4]
    members = [draw_members(backtester, window, market.assets, 3) for window in windows]
    returns = hold_equally(backtester, windows, members)
    for draw in range(10):
        decisions = [
            Decision(window, {market.assets[j]: 1 / 3 for j in columns[draw]})
            for window, columns in zip(windows, members, strict=True)
        ]
        track = backtester.follow(decisions, 0.05, None).track
        np.testing.assert_allclose(returns[draw], track.returns, atol=1e-14)


def test_every_set_of_the_allowed_assets_is_equally_likely():
    market = market_on(pd.bdate_range("2020-01-01", "2020-07-14"))
    members = draw_members(backtester_on(market, False), 0, ["A1", "A2", "A4", "A6", "A7"], 2)
    sets, counts = np.unique(np.sort(members), axis=0, return_counts=True)
    assert len(sets) == 10
    assert set(sets.ravel()) == {1, 2, 4, 6, 7}
    assert ((counts - 100) ** 2 / 100).sum() < 27.9  # χ² with 9 degrees of freedom, at 0.1%


@pytest.mark.parametrize("name", MEASURES)
def test_the_risk_of_many_paths_is_that_of_each(name):
    paths = np.random.default_rng(0).standard_t(4, (5, 47))
    risk = RealisedRisk(MEASURES[name](), is_relative=False)
    np.testing.assert_allclose(risk.by_row(paths), [risk.of(path) for path in paths])


def best_means(returns, p):
    return pd.Series(1 / p, returns.mean().nlargest(p).index)


class BestMeans:
    def __init__(self, p):
        self.p = p

    def fit(self, returns):
        self.weights_ = best_means(returns, self.p)


def test_only_a_benchmark_without_a_p_of_its_own_takes_one():
    assert takes_p(best_means)
    assert takes_p(BestMeans)
    assert takes_p(lambda returns, p=None: 0)
    assert not takes_p(partial(best_means, p=2))
    assert not takes_p(lmps.UnifiedPortfolio(p=3))
    assert not takes_p(lambda p: 0)  # its one parameter gets the returns

    market = market_on(pd.bdate_range("2020-01-01", "2020-03-14"))
    with pytest.warns(UserWarning, match="keeps its own default for p, 2"):
        rule = {"two": lambda returns, p=2: best_means(returns, p)}
        lmps.run_backtest(market, 3, 0, in_sample=20, holding=20, benchmarks=rule)


def test_a_backtest_has_the_baselines_and_both_risks():
    market = market_on(pd.bdate_range("2020-01-01", "2020-12-31"))
    benchmarks = ["random", "lowest_risk", best_means, BestMeans]
    found = lmps.run_backtest(
        market, 3, 1, in_sample=60, holding="quarterly", benchmarks=benchmarks, min_weight="equal"
    )
    figures = found.measures
    assert list(figures.index) == ["strategy", "lowest_risk", "best_means", "BestMeans", "index"]
    assert (found.returns.index[0], len(found.portfolios)) == (pd.Timestamp("2020-04-01"), 3)
    np.testing.assert_allclose([one.weights for one in found.portfolios], 1 / 3)
    np.testing.assert_array_equal(found.returns["best_means"], found.returns["BestMeans"])

    window = market.returns[:"2020-03-31"][-60:]
    safest = window.apply(lambda column: column.nsmallest(3).mean()).nlargest(3).index
    held = market.returns.loc["2020-04-01":"2020-06-30", safest].mean(axis=1)
    np.testing.assert_allclose(found.returns["lowest_risk"][held.index], held)

    sets = [set(one.weights.index) for one in found.portfolios]
    strategy = figures.loc["strategy"]
    assert strategy["kept"] == pytest.approx((len(sets[0] & sets[1]) + len(sets[1] & sets[2])) / 6)
    assert strategy["predicted_risk"] == pytest.approx(np.mean([p.risk for p in found.portfolios]))
    assert strategy["realised_risk"] == pytest.approx(strategy["realised_cvar"])
    assert figures.loc["lowest_risk", "random_risk_percentile"] > 0.99  # the assets' risks persist
    assert 0 <= strategy["random_percentile"] <= 1


def test_equal_weights_pass_over_an_asset_that_may_not_have_as_much():
    market = market_on(pd.bdate_range("2020-01-01", "2020-06-30"))
    found = lmps.select(market, 4, 0, min_weight="equal", max_weight={"A0": 0.1}, return_floor=None)
    assert "A0" not in found.weights
    np.testing.assert_allclose(found.weights, 0.25)
