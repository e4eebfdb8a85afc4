"""A limit on what a rebalance buys.

Buying at most `limit` is the same as keeping at least 1 − `limit`: Σ min(x_j, previous_j z_j) ≥
1 − `limit`. Each choice of one term from each minimum gives a row. Its witness is 1 where x_j is
chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numba import carray
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.cones import Auxiliary, Variables
from lmps.limits.base import NonlinearLimit, Stated


def _oracle(point: Any, output: Any, parameters: Any, length: int) -> None:
    size = length // 2
    weights, held = carray(point, (2, size))
    previous = carray(parameters, 1 + size)[1:]
    slopes, credits, witness = carray(output, 1 + 3 * size)[1:].reshape(3, size)

    least_kept = parameters[0]
    output[0] = -least_kept
    for j in range(size):
        if weights[j] < previous[j] * held[j]:
            slopes[j] = 1.0
            credits[j] = 0.0
        else:
            slopes[j] = 0.0
            credits[j] = previous[j]
        witness[j] = slopes[j]


@dataclass(frozen=True, eq=False)
class Turnover(NonlinearLimit):
    """Σ max(0, x_j − previous_j) ≤ limit. What `previous` lacks of 1 is cash."""

    previous: Floats
    limit: float

    oracle = _oracle
    subject = 0

    @property
    def description(self) -> str:
        return f"turnover_limit {self.limit}"

    def miss(self, weights: Floats) -> float:
        bought = np.maximum(weights - self.previous, 0.0).sum()
        return float(bought - self.limit)

    def parameters(self) -> Floats:
        return np.concatenate([[self._least_kept], self.previous])

    def stated(self) -> Stated:
        return Stated({"turnover_limit": self.limit}, {"previous": np.array(self.previous, float)})

    def among(self, assets: Sequence[int]) -> Self:
        return replace(self, previous=self.previous[list(assets)])

    def add_rows(
        self, model: Any, label: str, weights: Variables, chosen: Variables, slack: Any
    ) -> list[Auxiliary]:
        """A variable for what is kept of each previous holding."""
        kept = {}
        for j in weights:
            if self.previous[j] > 0:
                kept[j] = model.addVar(f"kept{j}", ub=self.previous[j])
        for j, part in kept.items():
            model.addCons(part <= weights[j], f"keep{j}")
            if chosen:
                model.addCons(part <= self.previous[j] * chosen[j], f"keep{j}_if_held")

        bought = 1 + 0.0 * next(iter(weights.values()))  # SCIP needs a variable in every row
        bought -= quicksum(kept.values())
        model.addCons(bought - slack <= self.limit, label)
        return [Auxiliary(part, partial(self._kept, j)) for j, part in kept.items()]

    def ceilings(self, size: int) -> Floats:
        return self.previous + 1.0 - self._least_kept

    def free_share(self, cash: int, others: Ints) -> float:
        """The purchases are linear in that share until some weight passes its previous value.

        Their slope is at most 1, so the slack that cash alone leaves lasts for at least as much.
        """
        purchase = 1.0 - self.previous[cash]
        bends = [purchase, *self.previous[others]]
        slack = self.limit - purchase
        return float(min(share for share in (1.0, slack, *bends) if share > tolerances.ZERO))

    def tight_rows(self, size: int) -> int:
        return int(np.count_nonzero(self.previous))

    @property
    def can_bind(self) -> bool:
        return self._least_kept > 0

    def preferred_weights(self) -> Floats:
        return self.previous

    @property
    def _least_kept(self) -> float:
        return 1.0 - self.limit - tolerances.LIMIT

    def _kept(self, j: int, weights: Floats) -> float:
        return float(min(weights[j], self.previous[j]))
