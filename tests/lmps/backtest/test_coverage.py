"""The intervals for differences in risk, on simulated markets whose true risks are known."""

import numpy as np
import pytest

import lmps
from lmps.backtest.inference import degrees_of_freedom, intervals_from, resampled_risk
from lmps.backtest.realised import RealisedRisk

PAIRS = [(k, 0) for k in range(1, 5)]


def simulated(rng, periods, scales):
    """Correlated strategies with heavy tails and a volatility that clusters."""
    level = np.zeros(periods)
    shocks = rng.normal(0, 0.13, periods)
    for t in range(1, periods):
        level[t] = 0.9 * level[t - 1] + shocks[t]
    returns = rng.standard_t(6, (periods, 1)) + 0.6 * rng.standard_t(6, (periods, len(scales)))
    return 0.01 * np.exp(level)[:, None] * returns * scales


def outcomes(measure, scales, markets, periods=468):
    """How often all intervals hold the truth, and how often the last lies below 0."""
    rng = np.random.default_rng(0)
    risk = RealisedRisk(measure, is_relative=False)
    unit = risk.of(simulated(rng, 400_000, np.ones(1))[:, 0])
    truths = unit * (scales[1:] - scales[0])

    degrees = degrees_of_freedom(periods, getattr(measure, "beta", 1.0))
    holds = []
    finds = []
    for seed in range(markets):
        columns = simulated(rng, periods, scales).T
        figures = np.column_stack([resampled_risk(risk, one, 300, seed % 4) for one in columns])
        _, low, high = np.array(intervals_from(figures, [PAIRS], degrees=degrees)).T
        holds.append(((low <= truths) & (truths <= high)).all())
        finds.append(high[-1] < 0)
    return np.mean(holds), np.mean(finds)


@pytest.mark.parametrize("measure", [lmps.CVaR(), lmps.Volatility()], ids=["cvar", "volatility"])
def test_they_hold_together_without_an_effect_and_find_a_planted_one(measure):
    holds, finds = outcomes(measure, np.ones(5), markets=150)
    assert holds >= 0.9
    assert finds <= 0.03

    holds, finds = outcomes(measure, np.array([1, 1, 1, 1, 0.7]), markets=150)
    assert holds >= 0.9
    assert finds >= 0.85


def test_periods_that_a_study_lacks_are_left_out_of_each_draw():
    returns = simulated(np.random.default_rng(0), 300, np.ones(1))[:, 0]
    risk = RealisedRisk(lmps.CVaR(), is_relative=False)
    figures = resampled_risk(risk, np.append(returns, np.full(100, np.nan)))
    assert figures[0] == pytest.approx(risk.of(returns))
    assert figures[1:].std() == pytest.approx(resampled_risk(risk, returns)[1:].std(), rel=0.2)
