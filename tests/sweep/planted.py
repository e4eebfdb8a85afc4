"""Mandates of round numbers that a known portfolio meets with no room to spare."""

from dataclasses import replace
from math import inf

import numpy as np

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.turnover import Turnover

MEASURES = [lmps.CVaR(), lmps.CVaR(0.25), lmps.MAD(), lmps.Gini(), lmps.Minimax(), lmps.CDaR(0.25)]


def planted_problem(seed):
    """The problem, and the weights around which its limits were drawn."""
    rng = np.random.default_rng([20, seed])
    size = int(rng.integers(3, 7))
    p, step = int(rng.integers(2, size + 1)), int(rng.choice([1, 1, 5]))
    percents = np.zeros(size, int)
    percents[rng.permutation(size)[:p]] = _percents(rng, p, step)
    weights, held = percents / 100, percents > 0
    returns = rng.normal(0.002, 0.02, (12, size)).round(rng.choice([3, 8]))
    distances = np.triu(rng.uniform(0.5, 1.5, (size, size)).round(2), 1)
    linear = [_tight(rng, rng.integers(-1, 2, size), percents) for _ in range(rng.integers(1, 5))]
    counts = [_tight(rng, rng.integers(0, 2, size), 100 * held)] if rng.random() < 0.2 else []
    turnover = None
    if rng.random() < 0.3:
        before = rng.permutation(np.r_[_percents(rng, p, step), np.zeros(size - p, int)])
        turnover = Turnover(before / 100, np.maximum(percents - before, 0).sum() / 100)
    problem = lmps.Problem(
        returns,
        distances + distances.T,
        p,
        risk=MEASURES[rng.integers(len(MEASURES))],
        min_weight=weights[held].min() if rng.random() < 0.8 else 0.0,
        max_weight=weights.max() if rng.random() < 0.8 else 1.0,
        return_floor=float(returns.mean(axis=0) @ weights) if rng.random() < 0.2 else None,
        mandate=Mandate(tuple(linear), tuple(counts), turnover),
    )
    models = [
        {},
        {},
        {"clustering_budget": problem.clustering_cost(np.flatnonzero(held))},
        {"goal": "clustering"},
        {"goal": "clustering", "risk_cap": -problem.safety(weights)},
        {"p": None, "min_weight": 0.0},
    ]
    return replace(problem, **models[rng.integers(len(models))]), weights


def _percents(rng, count, step):
    """Positive multiples of `step` that sum to 100."""
    return step * (1 + rng.multinomial(100 // step - count, rng.dirichlet(np.full(count, 3))))


def _tight(rng, coefficients, percents):
    value = int(coefficients @ percents) / 100
    least, most = [(-inf, value), (value, inf), (value, value)][rng.integers(3)]
    return LinearLimit(
        f"{least} <= {coefficients} <= {most}", coefficients.astype(float), least, most
    )
