"""Conditional value at risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray

from lmps.arrays import Floats
from lmps.risk.base import TailRisk
from lmps.risk.tail import add_tail_rows, tail_mean, tail_row_values, tail_weights


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """The largest weights that are allowed go to the worst scenarios."""
    known = carray(parameters, 1 + 4 * size)
    heap = known[1 + size :]
    tail_weights(carray(returns, size), carray(worst, size), known, heap)


class CVaR(TailRisk):
    """Conditional value at risk: the mean loss in the worst `beta` share of the periods.

    Args:
        beta: The tail's share, so 0.05 for a confidence of 95%.

    Raises:
        InputError: beta is not above 0 and at most 1.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.CVaR(0.5).risk(returns, chances), 4)
        0.03
    """

    name = "cvar"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return -tail_mean(returns, probabilities, self.beta)

    def risk_by_row(self, paths: Floats) -> Floats:
        tail = self.beta * paths.shape[1]  # in periods, of which the last may count in part
        last = min(int(tail), paths.shape[1] - 1)
        worst = np.partition(paths, last, axis=1)
        return np.asarray(-(worst[:, :last].sum(axis=1) + (tail - last) * worst[:, last]) / tail)

    def box_times(self, returns: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        return returns, np.minimum(probabilities / self.beta, 1.0)

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        return add_tail_rows(model, returns, probabilities, self.beta)

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        return tail_row_values(returns, probabilities, self.beta)
