"""Mean absolute deviation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.risk.base import CompiledRisk


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """q_t = 2 p_t (b_t − p·b), where b marks the scenarios below the mean."""
    mean = 0.0
    for t in range(size):
        mean += parameters[1 + t] * returns[t]

    below = 0.0
    for t in range(size):
        if returns[t] < mean:
            below += parameters[1 + t]

    for t in range(size):
        centred = 1.0 - below if returns[t] < mean else -below
        worst[t] = 2.0 * parameters[1 + t] * centred


@dataclass(frozen=True)
class MAD(CompiledRisk):
    """The mean absolute deviation from the mean, which is twice the mean shortfall below it.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.MAD().risk(returns, chances), 4)
        0.03
    """

    name = "mad"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return float(probabilities @ np.abs(returns - probabilities @ returns))

    def risk_by_row(self, paths: Floats) -> Floats:
        return np.asarray(np.abs(paths - paths.mean(axis=1, keepdims=True)).mean(axis=1))

    def box_times(self, returns: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        """A last row of zeros takes the share of the scenarios that are not below the mean."""
        deviations = np.vstack([2.0 * (returns - probabilities @ returns), 0.0 * returns[0]])
        return deviations, np.append(probabilities, 1.0)

    def point_of(self, shares: Floats, probabilities: Floats) -> Floats:
        below = shares[: len(probabilities)]
        return np.asarray(2.0 * (below - probabilities * below.sum()))

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        mean = model.addVar("mean", lb=None)
        model.addCons(mean == quicksum(p * y for p, y in zip(probabilities, returns, strict=True)))
        shortfalls = [model.addVar(f"shortfall{t}") for t in range(len(returns))]
        for shortfall, outcome in zip(shortfalls, returns, strict=True):
            model.addCons(shortfall >= mean - outcome)
        return -2.0 * quicksum(p * d for p, d in zip(probabilities, shortfalls, strict=True))

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        mean = probabilities @ returns
        return np.append(mean, np.maximum(mean - returns, 0.0))
