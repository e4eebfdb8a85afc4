"""A linear limit, such as one on a sector's weight or on the number of assets in it."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.limits.base import Auxiliary, Limit, Variables


class Side(NamedTuple):
    """coefficients·v ≥ least"""

    coefficients: Floats
    least: float


@dataclass(frozen=True, eq=False)
class LinearLimit(Limit):
    """least ≤ coefficients·v ≤ most. v is the weights, or 1 for each asset that is held."""

    name: str  # as the user wrote it
    coefficients: Floats
    least: float
    most: float

    @property
    def description(self) -> str:
        return self.name

    @property
    def unit(self) -> float:
        """The largest of its numbers."""
        ends = [abs(end) for end in (self.least, self.most) if np.isfinite(end)]
        return float(max(np.abs(self.coefficients).max(), *ends, 0.0) or 1.0)

    def sides(self) -> list[Side]:
        """The lower side and then the upper one, where they are finite."""
        both = Side(self.coefficients, self.least), Side(-self.coefficients, -self.most)
        return [side for side in both if np.isfinite(side.least)]

    def miss(self, weights: Floats) -> float:
        value = float(self.coefficients @ weights)
        return max(self.least - value, value - self.most) / self.unit

    def rows(self) -> list[Floats]:
        return [
            (side.coefficients - side.least) / self.unit + tolerances.LIMIT for side in self.sides()
        ]

    def ceilings(self, size: int) -> Floats:
        """An asset that works against a row can weigh only what the best asset makes up for."""
        ceilings = np.full(size, inf)
        for row in self.rows():
            best = row.max()
            if best >= 0:
                share = best / np.maximum(best - row, tolerances.ZERO)
                np.minimum(ceilings, share, out=ceilings, where=row < 0)
        return ceilings

    def free_share(self, cash: int, others: Ints) -> float:
        """A side that cash alone breaks or just meets can only gain as the other holdings grow."""
        share = 1.0
        for side in self.sides():
            slacks = side.coefficients - side.least
            worst = slacks[others].min()
            if slacks[cash] > 0 and worst < 0:
                share = min(share, slacks[cash] / (slacks[cash] - worst))
        return share

    def add_rows(
        self, model: Any, label: str, weights: Variables, chosen: Variables, slack: Any
    ) -> list[Auxiliary]:
        self.add_sides(model, label, weights, self.unit, slack)
        return []

    def add_sides(
        self, model: Any, label: str, variables: Variables, unit: float = 1.0, slack: Any = 0.0
    ) -> None:
        """State the limit on these variables in a SCIP model, divided by `unit`."""
        factors = self.coefficients / unit
        total = 0.0 * next(iter(variables.values()))  # SCIP needs a variable in every row
        total += quicksum(factors[j] * v for j, v in variables.items() if factors[j])
        if self.least > -inf:
            model.addCons(total + slack >= self.least / unit, f"{label}_least")
        if self.most < inf:
            model.addCons(total - slack <= self.most / unit, f"{label}_most")
