import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skfolio import measures

import lmps

MEASURES = [lmps.CVaR(0.13), lmps.MAD(), lmps.Gini(), lmps.Minimax(), lmps.CDaR(0.13)]
outcomes = st.lists(st.integers(-50, 50), min_size=9, max_size=9).map(lambda v: np.array(v) / 100)


def test_values_match_skfolio():
    returns, equal = np.random.default_rng(0).normal(0, 0.02, 104), np.full(104, 1 / 104)
    expected = [
        measures.cvar(returns, 0.87),
        measures.mean_absolute_deviation(returns),
        measures.gini_mean_difference(returns) / 2 * 103 / 104,  # it leaves out the T equal pairs
        measures.worst_realization(returns),
        measures.cdar(measures.get_drawdowns(returns), 0.87),
    ]
    assert [measure.risk(returns, equal) for measure in MEASURES] == pytest.approx(expected)


@pytest.mark.parametrize("measure", [*MEASURES, lmps.Volatility(), lmps.SemiDeviation()], ids=repr)
@settings(deadline=None, derandomize=True, database=None, max_examples=60)
@given(first=outcomes, second=outcomes, seed=st.integers(0, 99))
def test_a_worst_case_is_tight_where_it_was_made_and_valid_elsewhere(measure, first, second, seed):
    probabilities = np.r_[0.0, np.random.default_rng(seed).dirichlet(np.ones(8))]
    worst = measure.worst_case(first, probabilities)
    assert worst @ first == pytest.approx(-measure.risk(first, probabilities), abs=1e-12)
    assert worst @ second >= -measure.risk(second, probabilities) - 1e-12


def test_beta_is_a_share():
    with pytest.raises(lmps.InputError, match=r"use 0\.05"):
        lmps.CVaR(95)
