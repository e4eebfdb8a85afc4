"""The units in which the solver and its tolerances measure a problem's returns and distances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scaling:
    outcomes: Floats  # [period, asset]
    distances: Floats
    objective: Literal["risk", "clustering", "ratio", "return"]

    @cached_property
    def typical_return(self) -> float:
        """The mean absolute return."""
        return float(np.abs(self.outcomes).mean() or 1.0)

    @cached_property
    def typical_distance(self) -> float:
        """The mean distance, or 1 if that is near enough, which saves a copy of the matrix."""
        mean = float(self.distances.mean() or 1.0)
        return 1.0 if 0.2 < mean < 5.0 else mean

    @property
    def unit(self) -> float:
        """The unit of the objective."""
        if self.objective == "ratio":
            return 1.0
        if self.objective in ("risk", "return"):
            return self.typical_return
        return self.typical_distance

    @cached_property
    def return_scale(self) -> float:
        """`typical_return`, unless a few huge returns have made that far from typical."""
        by_asset = np.abs(self.outcomes).mean(axis=0)
        return _without_outliers(self.typical_return, by_asset)

    @cached_property
    def distance_scale(self) -> float:
        """`typical_distance`, unless a few huge distances have made that far from typical."""
        nearest = self.distances.min(axis=0, where=self.distances > 0, initial=np.inf)
        return _without_outliers(self.typical_distance, nearest)

    @property
    def has_outliers(self) -> bool:
        """Whether a few huge returns have inflated `typical_return`."""
        return self.return_scale < self.typical_return


def _without_outliers(unit: float, by_asset: Floats) -> float:
    """The unit, or a multiple of the median asset's size if that is less."""
    sizes = by_asset[by_asset > 0]
    if not len(sizes):
        return unit
    median = float(np.quantile(sizes, 0.5, method="higher"))
    return min(unit, tolerances.OUTLIER_FACTOR * median)
