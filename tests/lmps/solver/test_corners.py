"""Cash, outliers and settings that once made a solve or its certificate say something wrong."""

from dataclasses import replace

import numpy as np
import pytest

import lmps
from tests.enumeration import random_problem

VOLATILITY = lmps.Volatility()


def with_column(problem, column, **settings):
    """The problem with one more asset, which is the last."""
    returns = np.c_[problem.returns, np.broadcast_to(column, len(problem.returns))]
    return replace(problem, returns=returns, distances=1 - np.eye(problem.size + 1), **settings)


@pytest.mark.parametrize("seed", range(5))
def test_cash_in_a_singular_covariance_has_no_risk(seed):
    problem = with_column(random_problem(seed, 30, 3, 20, risk=VOLATILITY, min_weight=0.0), 0.0)
    returns = np.roll(problem.returns, 7, axis=1)
    found = lmps.solve(replace(problem, returns=returns, covariance=np.cov(returns.T)))
    assert found.status == "optimal"
    assert max(found.risk, -found.bound) <= found.resolution


def test_a_perfect_hedge_in_a_covariance_has_no_risk():
    for seed in range(5):
        problem = random_problem(seed, 30, 2, 20, risk=VOLATILITY, min_weight=0.0)
        problem = with_column(problem, -2 * problem.returns[:, 4])
        found = lmps.solve(replace(problem, covariance=np.cov(problem.returns.T)))
        assert found.representatives == (4, 30)
        assert -found.bound <= found.resolution


def test_an_index_beside_a_covariance_is_refused():
    problem = random_problem(0, risk=VOLATILITY)
    covariance, index = np.cov(problem.returns.T), problem.returns.mean(axis=1)
    with pytest.raises(lmps.InputError, match="minus the index's"):
        replace(problem, covariance=covariance, index=index)
    with pytest.raises(lmps.InputError, match="minus the index's"):
        replace(replace(problem, covariance=covariance), index=index)
