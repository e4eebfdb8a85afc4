"""Gini's mean difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numba import carray
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, load, spread, store, where
from lmps.risk.base import CompiledRisk

_COMPARED_IN_PAIRS = 256  # up to this many periods that is quicker than sorting


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """q_t = p_t (P(above t) − P(below t))."""
    known = carray(parameters, 1 + 4 * size)
    if WIDTH <= size <= _COMPARED_IN_PAIRS:
        _compare_pairs(carray(returns, size), carray(worst, size), known[1 : 1 + size])
    else:
        _sort(carray(returns, size), carray(worst, size), known)


@kernel
def _compare_pairs(returns: Floats, worst: Floats, probabilities: Floats) -> None:
    """Find q by comparing each outcome with all others, eight at a time."""
    size = len(returns)
    for block in range(0, size, WIDTH):
        at = min(block, size - WIDTH)  # the last block overlaps the one before it
        above = spread(0.0)
        below = spread(0.0)
        own = load(returns, at)
        for s in range(size):
            above = where(own < returns[s], above + probabilities[s], above)
            below = where(own > returns[s], below + probabilities[s], below)
        store(worst, at, load(probabilities, at) * (above - below))


@kernel
def _sort(returns: Floats, worst: Floats, parameters: Floats) -> None:
    """Find q by sorting the scenarios.

    Their order stays in the scratch space, where it is nearly right for the next call.
    """
    size = len(returns)
    first = 1 + size
    gap = 1
    while 9 * gap < size:
        gap = 3 * gap + 1
    while gap:  # Shell's sort, which is quick on such an order and never quadratic
        for start in range(first + gap, first + size):
            k = start
            t = int(parameters[k])
            while k >= first + gap and returns[int(parameters[k - gap])] > returns[t]:
                parameters[k] = parameters[k - gap]
                k -= gap
            parameters[k] = t
        gap //= 3

    below = 0.0
    for k in range(first, first + size):
        t = int(parameters[k])
        worst[t] = parameters[1 + t] * (1.0 - 2.0 * below - parameters[1 + t])
        below += parameters[1 + t]


@dataclass(frozen=True)
class Gini(CompiledRisk):
    """Gini's mean difference: half the mean absolute difference of two independent draws.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.Gini().risk(returns, chances), 4)
        0.0175
    """

    name = "gini"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        """Sum the gaps between neighbouring outcomes, each times P(below it) × P(above it)."""
        order = np.argsort(returns)
        below = np.cumsum(probabilities[order])[:-1]
        return float(np.diff(returns[order]) @ (below * (1.0 - below)))

    def risk_by_row(self, paths: Floats) -> Floats:
        below = np.arange(1, paths.shape[1]) / paths.shape[1]
        return np.asarray(np.diff(np.sort(paths)) @ (below * (1.0 - below)))

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        outcomes = [model.addVar(f"outcome{t}", lb=None) for t in range(len(returns))]
        for outcome, expression in zip(outcomes, returns, strict=True):
            model.addCons(outcome == expression)
        terms = []
        for s, t in combinations(range(len(returns)), 2):  # |a| = 2 max(a, 0) − a
            excess = model.addVar(f"excess{s}_{t}")
            difference = outcomes[s] - outcomes[t]
            model.addCons(excess >= difference)
            terms.append(probabilities[s] * probabilities[t] * (2.0 * excess - difference))
        return -quicksum(terms)

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        s, t = np.triu_indices(len(returns), 1)
        return np.append(returns, np.maximum(returns[s] - returns[t], 0.0))

    def row_count(self, periods: int) -> int:
        return periods * (periods + 1) // 2
