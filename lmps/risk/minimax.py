"""The worst loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmps.arrays import Floats
from lmps.risk.base import CompiledRisk


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """All the weight on the worst scenario that can happen."""
    found = 0
    least = np.inf
    for t in range(size):
        worst[t] = 0.0
        if parameters[1 + t] > 0.0 and returns[t] < least:
            found = t
            least = returns[t]
    worst[found] = 1.0


@dataclass(frozen=True)
class Minimax(CompiledRisk):
    """The largest loss in any period with a positive probability.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.Minimax().risk(returns, chances), 4)
        0.05
    """

    name = "minimax"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return -float(returns[probabilities > 0].min())

    def box_times(self, returns: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        return returns, (probabilities > 0).astype(float)

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        least = model.addVar("least", lb=None)
        for t in np.flatnonzero(probabilities).tolist():
            model.addCons(least <= returns[t])
        return least

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        return np.array([-self.risk(returns, probabilities)])
