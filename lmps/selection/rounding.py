"""Which of a problem's limits a portfolio misses once it is rounded to whole shares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.limits.linear import LinearLimit
from lmps.model.problem import Problem
from lmps.risk import RiskMeasure
from lmps.tolerances import CHECKED_WEIGHT


@dataclass(frozen=True, eq=False)
class Limits:
    """A problem's limits over a few of its assets, which is all that a portfolio needs to keep."""

    assets: list[str]
    linear: list[LinearLimit]
    counts: list[LinearLimit]
    turnover_limit: float | None
    risk_cap: float | None
    risk: RiskMeasure
    outcomes: Floats
    probabilities: Floats

    @classmethod
    def of(
        cls, problem: Problem, assets: Sequence[str], chosen: Collection[str], held: Collection[str]
    ) -> "Limits":
        kept = [j for j, name in enumerate(assets) if name in chosen or name in held]
        linear = [
            replace(one, coefficients=one.coefficients[kept]) for one in problem.mandate.linear
        ]
        counts = [
            replace(one, coefficients=one.coefficients[kept]) for one in problem.mandate.counts
        ]
        for unit, j in zip(np.eye(len(kept)), kept, strict=True):
            if assets[j] in chosen:
                linear.append(
                    LinearLimit(f"min_weight of {assets[j]}", unit, problem.lower[j], inf)
                )
                linear.append(
                    LinearLimit(f"max_weight of {assets[j]}", unit, -inf, problem.upper[j])
                )
        if problem.return_floor is not None:
            linear.append(
                LinearLimit("return_floor", problem.means[kept], problem.return_floor, inf)
            )
        return cls(
            [assets[j] for j in kept],
            linear,
            counts,
            problem.turnover_limit,
            problem.risk_cap,
            problem.risk,
            *problem.scenarios_of(kept),
        )

    def broken(self, weights: "pd.Series[float]", bought: float) -> dict[str, float]:
        """Each limit that is missed, and by how much in its own unit."""
        x = weights.reindex(self.assets, fill_value=0.0).to_numpy()
        misses = [(one.name, one.miss(x) * one.unit) for one in self.linear]
        misses += [(one.name, one.miss(np.sign(x)) * one.unit) for one in self.counts]
        if self.turnover_limit is not None:
            misses.append(("turnover_limit", bought - self.turnover_limit))
        if self.risk_cap is not None:
            risk = self.risk.risk(self.outcomes @ x, self.probabilities)
            misses.append(("risk_cap", risk - self.risk_cap))
        return {name: float(miss) for name, miss in misses if miss > CHECKED_WEIGHT}
