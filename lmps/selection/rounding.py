"""Which of a problem's limits a portfolio misses once it is rounded to whole shares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmps.model.problem import Problem
from lmps.tolerances import CHECKED_WEIGHT


@dataclass(frozen=True, eq=False)
class Limits:
    """A problem on the assets that are chosen or held, which is all that a portfolio keeps."""

    problem: Problem
    assets: list[str]
    chosen: list[int]

    @classmethod
    def of(
        cls, problem: Problem, assets: Sequence[str], chosen: Collection[str], held: Collection[str]
    ) -> "Limits":
        wanted = {*chosen, *held}
        kept = [j for j, name in enumerate(assets) if name in wanted]
        names = [assets[j] for j in kept]
        return cls(problem.among(kept), names, [k for k, one in enumerate(names) if one in chosen])

    def broken(self, weights: "pd.Series[float]", bought: float) -> dict[str, float]:
        """Each limit that is missed, and by how much in its own unit."""
        problem = self.problem
        mandate = problem.mandate
        x = weights.reindex(self.assets, fill_value=0.0).to_numpy()
        misses = [(one.name, one.miss(x) * one.unit) for one in mandate.linear]
        for j in self.chosen:
            misses.append((f"min_weight of {self.assets[j]}", problem.lower[j] - x[j]))
            misses.append((f"max_weight of {self.assets[j]}", x[j] - problem.upper[j]))
        if problem.return_floor is not None:
            misses.append(("return_floor", problem.return_floor - problem.means @ x))
        misses += [(one.name, one.miss(np.sign(x)) * one.unit) for one in mandate.counts]
        misses += [(one.description, one.miss(x) * one.unit) for one in mandate.others]
        if problem.turnover_limit is not None:
            misses.append(("turnover_limit", bought - problem.turnover_limit))
        if problem.risk_cap is not None:
            misses.append(("risk_cap", problem.risk_of(x) - problem.risk_cap))
        return {name: float(miss) for name, miss in misses if miss > CHECKED_WEIGHT}
