"""A window without a portfolio is marked, and the backtest goes on."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lmps
from tests.markets import prices


@pytest.fixture
def slump():
    """Nothing reaches a floor of 0.5% in the third window."""
    returns = pd.DataFrame(
        np.random.default_rng(0).normal(0.022, 0.02, (50, 6)), columns=[*"ABCDEF"]
    )
    returns.iloc[20:30] -= 0.06
    return lmps.read_market(returns, kind="returns")


def test_the_other_windows_are_kept(slump):
    found = lmps.run_backtest(
        slump, 3, in_sample=10, holding=10, return_floor=0.005, benchmarks="equal_weight"
    )
    assert [one is None for one in found.portfolios] == [False, False, True, False]
    assert found.returns["strategy"].isna().tolist() == [False] * 20 + [True] * 10 + [False] * 10
    assert found.returns[["equal_weight", "index"]].notna().all(axis=None)
    figures = found.measures.loc["strategy"]
    assert (figures["windows"], figures["infeasible"], figures["complete"]) == (3, 1, False)
    assert figures["av"] == pytest.approx(found.returns["strategy"].mean())
    assert any("Window 2" in note and "return floor" in note for note in found.notes)


def test_no_portfolio_at_all_is_an_error(slump):
    with pytest.raises(lmps.InfeasibleError, match=r"Window 0.*return floor"):
        lmps.run_backtest(slump, 3, in_sample=10, holding=10, return_floor=0.5)


def test_a_required_asset_that_is_not_listed_yet():
    frame = prices()
    frame.iloc[:5, 0] = np.nan
    found = lmps.run_backtest(frame, 3, in_sample=20, holding=20, required="AAA")
    assert [one is None for one in found.portfolios] == [True, False]


def least_turnover(previous, p, least, most):
    """By enumeration. The variables are the weights and the purchases."""
    eye, costs = np.eye(p), np.r_[np.zeros(p), np.ones(p)]
    bounds = [(least, most)] * p + [(0, None)] * p
    return min(
        linprog(costs, np.c_[eye, -eye], previous[[*held]], [1 - costs], [1], bounds).fun
        for held in combinations(range(len(previous)), p)
    )


@pytest.mark.parametrize("seed", range(5))
def test_relax_turnover_trades_the_least_that_restores_the_other_limits(seed):
    previous = np.random.default_rng(seed).dirichlet(np.ones(6))
    limits = {"min_weight": 0.1, "max_weight": 0.35, "return_floor": None, "relax_turnover": True}
    least = least_turnover(previous, 3, 0.1, 0.35)
    found = lmps.select(prices(), 3, previous_weights=previous, turnover_limit=0.01, **limits)
    assert least <= found.trades.clip(lower=0).sum() + 1e-9 <= found.turnover_limit + 1e-8
    assert found.turnover_limit <= least + 1.5e-4
    loose = lmps.select(
        prices(), 3, previous_weights=previous, turnover_limit=least + 0.01, **limits
    )
    assert loose.turnover_limit == least + 0.01


@pytest.mark.slow
def test_weights_that_drift_past_their_maximum(real_data):
    market = lmps.read_market(real_data / "DowJones.mat", rows=(11, 500))
    settings = {"holding": 26, "drift": True, "max_weight": 0.22, "turnover_limit": 0.05}
    stuck = lmps.run_backtest(market, 5, 0.5, **settings)
    assert [one is None for one in stuck.portfolios] == [False] * 5 + [True] * 9
    assert any("9 of 14 windows" in note for note in stuck.notes)
    relaxed = lmps.run_backtest(market, 5, 0.5, relax_turnover=True, **settings)
    assert max(one.weights.max() for one in relaxed.portfolios) <= 0.22 + 1e-9
    assert 0 < relaxed.measures.loc["strategy", "relaxed"] < 9
