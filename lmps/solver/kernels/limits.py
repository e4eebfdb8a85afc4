"""The limits on a portfolio as rows: the floor, a mandate's linear limits, counts and turnover.

Weights meet a row if row·x ≥ 0. The turnover limit is Σ min(x_j, previous_j) ≥ `least_kept`, which
is one such row for each choice of the smaller term.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.solver.kernels.vectors import dot


class Limits(Struct):
    rows: Floats  # [row, asset]; the first is the floor's
    counted: Floats  # [row, asset] in z, with counted·z ≤ most_counted
    most_counted: Floats
    p: Final[int]  # a set of another size is a relaxation, and is not counted
    previous: Floats
    least_kept: float  # not positive if there is no turnover limit

    @classmethod
    def of(cls, problem: Problem) -> Self:
        mandate = problem.mandate
        size = problem.size
        sides = [
            (sign * limit.coefficients, sign * side)
            for limit in mandate.counts
            for sign, side in ((1.0, limit.most), (-1.0, limit.least))
            if np.isfinite(side)
        ]
        previous, limit = mandate.turnover or (np.zeros(size), 1.0)
        return cls(
            rows=problem.limit_rows,
            counted=np.array([row for row, _ in sides]).reshape(-1, size),
            most_counted=np.array([most for _, most in sides], float),
            p=problem.p or -1,
            previous=np.array(previous, float),
            least_kept=1.0 - limit - tolerances.LIMIT,
        )

    def ceilings(self) -> Floats:
        """The most that each asset can weigh, whatever the others do for the mandate's rows."""
        most = self.previous + 1.0 - self.least_kept
        for row in self.rows[1:]:
            if (best := row.max()) >= 0:
                np.minimum(
                    most, best / np.maximum(best - row, tolerances.ZERO), out=most, where=row < 0
                )
        return np.asarray(most + tolerances.ROUND_OFF)


@kernel
def miscount(limits: Limits, members: Ints) -> float:
    """By how many assets the set misses its groups' counts."""
    missed = 0.0
    if len(members) != limits.p:
        return missed
    for k in range(len(limits.counted)):
        count = 0.0
        for j in members:
            count += limits.counted[k, j]
        missed += max(count - limits.most_counted[k], 0.0)
    return missed


@kernel
def turnover_row(limits: Limits, weights: Floats, total: float, row: Floats) -> float:
    """Fill in the row that is tightest for weights that sum to `total`, and return its value."""
    previous = limits.previous
    constant = -limits.least_kept
    for j in range(len(previous)):
        constant += previous[j] if weights[j] > previous[j] * total else 0.0
    for j in range(len(previous)):
        is_all_kept = previous[j] > 0.0 and not weights[j] > previous[j] * total
        row[j] = constant + 1.0 if is_all_kept else constant
    return dot(row, weights, len(previous))


@kernel
def shortfall(limits: Limits, weights: Floats) -> tuple[int, float]:
    """The row that these weights miss most, or -1 for the turnover limit, and by how much."""
    worst = -1
    most = limits.least_kept
    if most > 0.0:
        for j in range(len(weights)):
            most -= min(weights[j], limits.previous[j])
    for k in range(len(limits.rows)):
        short = -dot(limits.rows[k], weights, len(weights))
        if not short <= most:
            worst = k
            most = short
    return worst, most
