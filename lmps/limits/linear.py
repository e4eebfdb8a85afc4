"""A linear limit, such as one on a sector's weight or on the number of assets in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Array, Floats, Ints
from lmps.cones import Auxiliary, Variables
from lmps.limits.base import Limit


class Side(NamedTuple):
    """coefficients·v ≥ least"""

    coefficients: Floats
    least: float


class Shown(NamedTuple):
    """A limit as its user reads it. A coefficient is NaN for an asset whose value is not known."""

    coefficients: Floats
    least: float
    most: float
    is_share: bool  # of the portfolio, as opposed to a number such as a beta


@dataclass(frozen=True, eq=False)
class LinearLimit(Limit):
    """least ≤ coefficients·v ≤ most. v is the weights, or 1 for each asset that is held."""

    name: str = field(compare=False)  # as the user wrote it
    coefficients: Floats
    least: float
    most: float
    label: str = field(default="", compare=False)  # in a table, if that is shorter
    is_reversed: bool = field(default=False, compare=False)  # as 0.1 <= Energy is
    is_share: bool = field(default=True, compare=False)
    is_unknown: Array | None = field(default=None, compare=False)  # by asset that cannot be held

    @property
    def shown(self) -> Shown:
        sign = -1.0 if self.is_reversed else 1.0
        coefficients = sign * self.coefficients + 0.0
        if self.is_unknown is not None:
            coefficients[self.is_unknown] = np.nan
        least, most = sorted([sign * self.least + 0.0, sign * self.most + 0.0])
        return Shown(coefficients, least, most, self.is_share)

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

    def among(self, assets: Sequence[int]) -> Self:
        """The same limit on portfolios of these assets alone, in their order."""
        kept = list(assets)
        is_unknown = None if self.is_unknown is None else self.is_unknown[kept]
        return replace(self, coefficients=self.coefficients[kept], is_unknown=is_unknown)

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


def as_ranges(limits: Sequence[LinearLimit]) -> dict[str, tuple[Shown, list[LinearLimit]]]:
    """The limits by label, with the two halves of one such as 0.1 <= Energy <= 0.3 joined."""
    joined: dict[tuple[str, bytes], list[LinearLimit]] = {}
    for limit in limits:
        joined.setdefault((limit.name, limit.shown.coefficients.tobytes()), []).append(limit)

    ranges = {}
    for parts in joined.values():
        label = parts[0].label or parts[0].name
        while label in ranges:
            label += ", again"
        least = max(part.shown.least for part in parts)
        most = min(part.shown.most for part in parts)
        ranges[label] = parts[0].shown._replace(least=least, most=most), parts
    return ranges
