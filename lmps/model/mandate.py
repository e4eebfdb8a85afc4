"""What a portfolio must meet beyond its weight limits and the floor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, fingerprint


class Limit(NamedTuple):
    """least ≤ coefficients · v ≤ most, where v is the weights, or 1 for each asset that is held."""

    name: str  # as the user wrote it
    coefficients: Floats
    least: float
    most: float

    @property
    def size(self) -> float:
        """The unit of its tolerances."""
        sides = [abs(side) for side in (self.least, self.most) if np.isfinite(side)]
        return float(max(np.abs(self.coefficients).max(), *sides, 0.0) or 1.0)

    def miss(self, vector: Floats) -> float:
        value = float(self.coefficients @ vector)
        return max(self.least - value, value - self.most) / self.size


class Turnover(NamedTuple):
    """Σ max(0, x_j − previous_j) ≤ limit. What `previous` lacks of 1 is cash."""

    previous: Floats
    limit: float

    @property
    def name(self) -> str:
        return f"turnover_limit {self.limit}"

    def miss(self, weights: Floats) -> float:
        return float(np.maximum(weights - self.previous, 0.0).sum() - self.limit)


@dataclass(frozen=True, eq=False)
class Mandate:
    linear: tuple[Limit, ...] = ()
    counts: tuple[Limit, ...] = ()
    turnover: Turnover | None = None

    def __bool__(self) -> bool:
        return bool(self.linear or self.counts or self.turnover)

    @property
    def digest(self) -> str:
        parts = (part for limit in (*self.linear, *self.counts) for part in limit[1:])
        return fingerprint(len(self.linear), *parts, *(self.turnover or ()))

    def rows(self) -> list[Floats]:
        """Each side of each linear limit as row·x ≥ 0, which Σx = 1 allows; at most about 1."""
        return [
            sign * (limit.coefficients - side) / limit.size + tolerances.LIMIT
            for limit in self.linear
            for sign, side in ((1.0, limit.least), (-1.0, limit.most))
            if np.isfinite(side)
        ]

    def miscounted(self, members: tuple[int, ...]) -> list[str]:
        held = list(members)
        return [c.name for c in self.counts if not c.least <= c.coefficients[held].sum() <= c.most]

    def broken(self, weights: Floats, doubt: float = tolerances.CHECKED_WEIGHT) -> list[str]:
        """The names of the limits on the weights that these miss by more than `doubt`."""
        limits: list[Limit | Turnover] = [*self.linear, *filter(None, [self.turnover])]
        return [limit.name for limit in limits if not limit.miss(weights) <= doubt]
