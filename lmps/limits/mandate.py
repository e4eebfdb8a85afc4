"""What a portfolio must meet beyond its weight limits and the floor."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from lmps import tolerances
from lmps.arrays import Floats, fingerprint
from lmps.limits.base import Limit, NonlinearLimit, VolatilityCap
from lmps.limits.linear import LinearLimit
from lmps.limits.turnover import Turnover


@dataclass(frozen=True, eq=False)
class Mandate:
    linear: tuple[LinearLimit, ...] = ()  # on the weights
    counts: tuple[LinearLimit, ...] = ()  # on which assets are held
    turnover: Turnover | None = None  # apart from the others, since a backtest may raise it
    others: tuple[NonlinearLimit, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.linear or self.counts or self.nonlinear)

    @property
    def nonlinear(self) -> tuple[NonlinearLimit, ...]:
        if self.turnover is None:
            return self.others
        return (self.turnover, *self.others)

    @property
    def curved(self) -> NonlinearLimit | None:
        """The limit that caps a volatility. The search uses the curvature of only one."""
        return next((limit for limit in self.others if limit.as_volatility_cap), None)

    @property
    def volatility_cap(self) -> VolatilityCap | None:
        return self.curved.as_volatility_cap if self.curved else None

    @property
    def on_weights(self) -> dict[str, Limit]:
        """All but the counts, each under the label of its rows in a SCIP model."""
        labelled: dict[str, Limit] = {f"linear{k}": one for k, one in enumerate(self.linear)}
        if self.turnover is not None:
            labelled["turnover"] = self.turnover
        return labelled | {f"limit{k}": one for k, one in enumerate(self.others)}

    @property
    def on_counts(self) -> dict[str, LinearLimit]:
        """The counts, labelled likewise."""
        return {f"count{k}": one for k, one in enumerate(self.counts)}

    @property
    def digest(self) -> str:
        parts: list[object] = [len(self.linear)]
        for limit in (*self.linear, *self.counts, *self.nonlinear):
            if limit in self.others:
                parts.append(type(limit).__qualname__)
            parts += _numbers_of(limit)
        return fingerprint(*parts)

    def only(self, kept: Collection[Limit]) -> Self:
        """The mandate with only these of its limits."""
        return replace(
            self,
            linear=tuple(limit for limit in self.linear if limit in kept),
            counts=tuple(limit for limit in self.counts if limit in kept),
            turnover=self.turnover if self.turnover in kept else None,
            others=tuple(limit for limit in self.others if limit in kept),
        )

    def without_curved(self) -> Self:
        return replace(self, others=tuple(one for one in self.others if one is not self.curved))

    def among(self, assets: Sequence[int]) -> Self:
        """The same limits on portfolios of these assets alone, in their order."""
        return replace(
            self,
            linear=tuple(limit.among(assets) for limit in self.linear),
            counts=tuple(limit.among(assets) for limit in self.counts),
            turnover=self.turnover.among(assets) if self.turnover else None,
            others=tuple(limit.among(assets) for limit in self.others),
        )

    def miscounted(self, members: Sequence[int]) -> list[str]:
        """The descriptions of the counts that this set breaks."""
        broken = []
        for limit in self.counts:
            count = limit.coefficients[list(members)].sum()
            if not limit.least <= count <= limit.most:
                broken.append(limit.description)
        return broken

    def broken(self, weights: Floats, tolerance: float = tolerances.CHECKED_WEIGHT) -> list[str]:
        """The descriptions of the limits that these weights miss by more than the tolerance."""
        limits = self.on_weights.values()
        return [limit.description for limit in limits if not limit.miss(weights) <= tolerance]


def _numbers_of(limit: Any) -> list[object]:
    """Every field of a limit, but for those that only describe it."""
    values = [getattr(limit, field.name) for field in fields(limit) if field.compare]
    return [getattr(value, "digest", value) for value in values]
