"""The semi-deviation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.risk.base import CompiledRisk
from lmps.risk.euclidean import add_norm_rows, norm_row_values


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """q_t = p_t (d_t − p·d) / risk, for the shortfalls d below the mean."""
    mean = total = squares = 0.0
    for t in range(size):
        mean += parameters[1 + t] * returns[t]
    for t in range(size):
        worst[t] = max(mean - returns[t], 0.0)
        total += parameters[1 + t] * worst[t]
        squares += parameters[1 + t] * worst[t] * worst[t]
    scale = 1.0 / np.sqrt(squares) if squares > tolerances.UNDERFLOW else 0.0
    for t in range(size):
        worst[t] = parameters[1 + t] * (worst[t] - total) * scale


@dataclass(frozen=True)
class SemiDeviation(CompiledRisk):
    """The root of the mean squared shortfall below the mean.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.SemiDeviation().risk(returns, chances), 4)
        0.0255
    """

    name = "semi_deviation"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return float(self.row_values(returns, probabilities)[-1])

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        return add_norm_rows(model, returns, probabilities, below=True)

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        return norm_row_values(returns, probabilities, below=True)
