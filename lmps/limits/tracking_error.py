"""A cap on the tracking error: the volatility of the return above the index's.

Let G be the covariance of those returns, divided by the cap's square. For any y with y·Gy ≤ 1,
Cauchy and Schwarz give y·Gx ≤ 1 for all weights within the cap. The witness of that row is y.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numba import carray

from lmps import tolerances
from lmps.arrays import Floats
from lmps.cones import Auxiliary, Variables, add_cone
from lmps.covariance import Covariance
from lmps.factors import FactorCovariance
from lmps.limits.base import NonlinearLimit, Stated, VolatilityCap


def _oracle(point: Any, output: Any, parameters: Any, length: int) -> None:
    size = length // 2
    weights = carray(point, size)
    matrix = carray(parameters, (size, size))
    slopes, credits, witness = carray(output, 1 + 3 * size)[1:].reshape(3, size)

    slopes[:] = 0.0
    reach = 0.0
    for i in range(size):
        weight = weights[i]
        if weight != 0.0:
            reach += abs(weight) * np.sqrt(matrix[i, i])
            row = matrix[i]
            for j in range(size):
                slopes[j] += weight * row[j]

    variance = tolerances.CURVED_ROUND_OFF * reach * reach
    for j in range(size):
        variance += weights[j] * slopes[j]
    scale = 1.0 / np.sqrt(max(variance, 1.0))
    output[0] = 1.0 + tolerances.LIMIT
    for j in range(size):
        slopes[j] *= -scale
        credits[j] = 0.0
        witness[j] = scale * weights[j]


@dataclass(frozen=True, eq=False)
class TrackingError(NonlinearLimit):
    covariance: Covariance | FactorCovariance  # of the returns above the index's
    most: float
    name: str = field(default="max_tracking_error", compare=False)  # with the cap as it was written

    oracle = _oracle
    subject = 1

    @property
    def description(self) -> str:
        return self.name

    @property
    def unit(self) -> float:
        return self.most

    @property
    def tolerance(self) -> float:
        return tolerances.CURVED_MISS

    @property
    def as_volatility_cap(self) -> VolatilityCap:
        return VolatilityCap(self.covariance, self.most)

    def miss(self, weights: Floats) -> float:
        """What is within the tolerance does not count."""
        return self.covariance.risk_of(weights) / self.most - 1.0 - 2 * self.tolerance

    def parameters(self) -> Floats:
        return self._matrix.ravel()

    def stated(self) -> Stated:
        """A matrix is stated as a factor model without specific risk."""
        model = self.covariance
        if isinstance(model, Covariance):
            model = FactorCovariance(model.loadings, np.zeros(model.size))
        arrays = {
            "tracking_loadings": np.ascontiguousarray(model.loadings.T),
            "tracking_specific_variances": model.specific,
            "tracking_index_weights": model.benchmark,
        }
        return Stated({"max_tracking_error": self.most}, arrays)

    def among(self, assets: Sequence[int]) -> Self:
        return replace(self, covariance=Covariance(self.covariance.among(assets), is_relative=True))

    def add_rows(
        self, model: Any, label: str, weights: Variables, chosen: Variables, slack: Any
    ) -> list[Auxiliary]:
        added = add_cone(model, self.covariance, weights, self.most, prefix=f"{label}_")
        model.addCons(added[-1].variable - slack <= 1.0, label)
        return added

    @cached_property
    def _matrix(self) -> Floats:
        return self.covariance.among(range(self.covariance.size)) / self.most**2
