"""Conditional drawdown at risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray

from lmps.arrays import Floats
from lmps.risk.base import TailRisk
from lmps.risk.tail import add_tail_rows, tail_mean, tail_row_values, tail_weights


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """Each of the deepest drawdowns spreads its weight over the periods since its peak."""
    known = carray(parameters, 1 + 4 * size)
    weights = carray(worst, size)
    depth = known[1 + size : 1 + 2 * size]
    heap = known[1 + 2 * size :]

    level = 0.0
    for t in range(size):
        level = min(level + returns[t], 0.0)
        depth[t] = level
    tail_weights(depth, weights, known, heap)

    carried = 0.0
    for t in range(size - 1, -1, -1):
        carried = carried + weights[t] if depth[t] < 0.0 else 0.0
        weights[t] = carried


class CDaR(TailRisk):
    """Conditional drawdown at risk: the mean of the deepest `beta` share of the drawdowns.

    The drawdowns are those of the summed returns.

    Args:
        beta: The tail's share, so 0.05 for a confidence of 95%.

    Raises:
        InputError: beta is not above 0 and at most 1.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.CDaR(0.25).risk(returns, chances), 4)
        0.06
    """

    name = "cdar"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return -tail_mean(-_drawdowns(returns), probabilities, self.beta)

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        drawdowns = [model.addVar(f"drawdown{t}") for t in range(len(returns))]
        previous = 0.0
        for drawdown, outcome in zip(drawdowns, returns, strict=True):
            model.addCons(drawdown >= previous - outcome)
            previous = drawdown
        return add_tail_rows(model, [-d for d in drawdowns], probabilities, self.beta)

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        drawdowns = _drawdowns(returns)
        return np.append(drawdowns, tail_row_values(-drawdowns, probabilities, self.beta))


def _drawdowns(returns: Floats) -> Floats:
    total = np.cumsum(returns)
    return np.asarray(np.maximum.accumulate(np.maximum(total, 0.0)) - total)
