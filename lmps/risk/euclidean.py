"""What the volatility and the semi-deviation share: each is a norm of deviations from the mean."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats
from lmps.risk.base import CompiledRisk


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """q_t = p_t (d_t − p·d) / risk, where d_t = max(mean − y_t, the least deviation).

    The parameters are the least deviation and then the probabilities.
    """
    mean = 0.0
    for t in range(size):
        mean += parameters[1 + t] * returns[t]

    total = 0.0
    squares = 0.0
    for t in range(size):
        worst[t] = max(mean - returns[t], parameters[0])
        total += parameters[1 + t] * worst[t]
        squares += parameters[1 + t] * worst[t] * worst[t]

    scale = 1.0 / np.sqrt(squares) if squares > tolerances.UNDERFLOW else 0.0
    for t in range(size):
        worst[t] = parameters[1 + t] * (worst[t] - total) * scale


class EuclideanRisk(CompiledRisk):
    """sqrt(Σ p_t d_t²), for d_t = mean − y_t."""

    oracle = _oracle

    @property
    @abstractmethod
    def least_deviation(self) -> float:
        """0 if the periods above the mean do not count, and else minus infinity."""

    def parameters(self, probabilities: Floats) -> Floats:
        return np.concatenate([[self.least_deviation], probabilities])

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return float(self.row_values(returns, probabilities)[-1])

    def risk_by_row(self, paths: Floats) -> Floats:
        deviations = np.maximum(paths.mean(axis=1, keepdims=True) - paths, self.least_deviation)
        return np.asarray(np.sqrt(np.mean(deviations**2, axis=1)))

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        """−s, with the second-order cone Σ p_t d_t² ≤ s²."""
        mean = model.addVar("mean", lb=None)
        is_one_sided = self.least_deviation == 0
        model.addCons(mean == quicksum(p * y for p, y in zip(probabilities, returns, strict=True)))
        squares = []
        for t, (p, outcome) in enumerate(zip(probabilities, returns, strict=True)):
            if is_one_sided:
                deviation = model.addVar(f"deviation{t}", lb=0.0)
                model.addCons(deviation >= mean - outcome)
            else:
                deviation = model.addVar(f"deviation{t}", lb=None)
                model.addCons(deviation == mean - outcome)
            squares.append(p * deviation * deviation)

        norm = model.addVar("norm")
        model.addCons(quicksum(squares) <= norm * norm, "cone")
        return -norm

    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        """The mean, each d_t, and last the norm."""
        mean = probabilities @ returns
        deviations = np.maximum(mean - returns, self.least_deviation)
        norm = np.sqrt(probabilities @ deviations**2)
        return np.concatenate([[mean], deviations, [norm]])
