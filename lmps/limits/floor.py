"""The least expected return."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats
from lmps.cones import Auxiliary, Variables
from lmps.limits.base import Limit


@dataclass(frozen=True, eq=False)
class ReturnFloor(Limit):
    """means·x ≥ least. Without a `least`, its row is all zeros, which any weights meet."""

    means: Floats
    least: float | None
    return_scale: float  # the unit of its tolerance

    @property
    def description(self) -> str:
        return f"return_floor {self.least}"

    @cached_property
    def row(self) -> Floats:
        """The means above the floor, scaled to at most 1 in size: x meets it if row·x ≥ 0."""
        return self._excess / self.unit

    @property
    def unit(self) -> float:
        return float(np.abs(self._excess).max() or 1.0)

    @cached_property
    def _excess(self) -> Floats:
        if self.least is None:
            return np.zeros(len(self.means))
        margin = np.clip(
            tolerances.FLOOR_OF_SPREAD * np.ptp(self.means),
            tolerances.FLOOR_ROUND_OFF * self.return_scale,
            tolerances.FLOOR * self.return_scale,
        )
        return np.asarray(self.means - self.least + margin)

    def rows(self) -> list[Floats]:
        return [self.row]

    def miss(self, weights: Floats) -> float:
        return -float(self.row @ weights)

    def add_rows(
        self, model: Any, label: str, weights: Variables, chosen: Variables, slack: Any
    ) -> list[Auxiliary]:
        if self.least is not None:
            excess = quicksum(self.row[j] * x for j, x in weights.items())
            model.addCons(excess + slack >= 0, label)
        return []
