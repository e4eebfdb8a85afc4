"""A problem's limits as the kernels read them: fixed rows, oracles, and limits on counts.

Weights meet a row if row·x ≥ 0. `lmps/limits/base.py` says what an oracle gives.
"""

from typing import Final, Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import call_back, callback_address, kernel
from lmps.jit.structs import Struct
from lmps.limits.base import SupportingRow
from lmps.model.problem import Problem
from lmps.solver.kernels import tuning
from lmps.solver.kernels.vectors import copy, dot

NO_LIMIT = -1
ANY_MISS = 1e30  # a coarseness or a tolerance at which all weights meet a curved limit


class SupportingRows(Struct):
    """A table of rows in x alone, with what a certificate needs to derive each."""

    rows: Floats  # [place, asset]
    constants: Floats  # the part of each row that is the same for all assets, and stands for Σx
    witnesses: Floats
    limit: Ints  # the nonlinear limit that each row supports, or NO_LIMIT

    @classmethod
    def allocate(cls, places: int, size: int, witness_length: int) -> Self:
        return cls(
            rows=np.zeros((places, size)),
            constants=np.zeros(places),
            witnesses=np.zeros((places, witness_length)),
            limit=np.full(places, NO_LIMIT, np.int64),
        )

    def put(self, place: int, limit: int, row: SupportingRow) -> None:
        self.constants[place] = row.constant[0] + row.credits.sum()
        self.rows[place] = row.slopes + self.constants[place]
        self.witnesses[place] = 0.0
        self.witnesses[place, : len(row.witness)] = row.witness
        self.limit[place] = limit


class Limits(Struct):
    rows: Floats  # [row, asset] of the linear limits; the first is the floor's

    counted: Floats  # [row, asset] in z, with counted·z ≤ most_counted
    most_counted: Floats
    p: Final[int]  # a set of another size is a relaxation, and is not counted

    nonlinear: Final[int]  # how many such limits there are
    oracles: Ints  # their addresses
    parameters: Floats  # [limit, parameter]
    subjects: Ints  # the checker's number for each
    tight_rows: Final[int]  # how many supporting rows an optimum may need at once
    tolerances: Floats  # by how much weights may miss the rows of each
    coarseness: float = tuning.COARSENESS  # the search aims at this multiple of those
    curved: Final[int]  # the one that caps a volatility, or NO_LIMIT

    point: Floats  # an oracle's input, which holds the next two
    x: Floats
    z: Floats
    output: Floats  # an oracle's output, which holds the next four
    constant: Floats
    slopes: Floats
    credits: Floats
    witness: Floats
    mean: Floats  # a moving mean of the portfolios that `ask_at_mean` was given
    tightest: SupportingRows  # the one row that `find_tightest_row` leaves

    @classmethod
    def of(cls, problem: Problem) -> Self:
        size = problem.size
        rows = [row for limit in problem.limits for row in limit.rows()]
        sides = [side for limit in problem.mandate.counts for side in reversed(limit.sides())]

        nonlinear = [limit for limit in problem.mandate.nonlinear if limit.can_bind]
        oracles = [callback_address(type(limit).oracle) for limit in nonlinear]
        witness_length = max((limit.witness_length(size) for limit in nonlinear), default=0)
        curved = problem.mandate.curved
        point = np.zeros(2 * size)
        output = np.zeros(1 + 2 * size + witness_length)
        return cls(
            rows=np.array(rows),
            counted=np.array([-side.coefficients for side in sides], float).reshape(-1, size),
            most_counted=np.array([-side.least for side in sides], float),
            p=problem.p or -1,
            nonlinear=len(nonlinear),
            oracles=np.array(oracles, np.int64),
            parameters=_padded([limit.parameters() for limit in nonlinear]),
            subjects=np.array([limit.subject for limit in nonlinear], np.int64),
            tight_rows=sum(limit.tight_rows(size) for limit in nonlinear),
            tolerances=np.array([limit.tolerance for limit in nonlinear], float),
            curved=nonlinear.index(curved) if curved else NO_LIMIT,
            point=point,
            x=point[:size],
            z=point[size:],
            output=output,
            **SupportingRow.views_of(output, size)._asdict(),
            mean=np.zeros(size),
            tightest=SupportingRows.allocate(1, size, witness_length),
        )


def _padded(vectors: list[Floats]) -> Floats:
    """The vectors as the rows of a table, filled up with zeros."""
    table = np.zeros((len(vectors), max(map(len, vectors), default=0)))
    for row, vector in zip(table, vectors, strict=True):
        row[: len(vector)] = vector
    return table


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
def ask_oracle(limits: Limits, k: int) -> float:
    """Find the supporting row of nonlinear limit k at `point`, and return its value there."""
    size = len(limits.x)
    limits.witness[:] = 0.0  # another limit's may have been longer
    call_back(limits.oracles[k], limits.point, limits.output, limits.parameters[k])
    value = dot(limits.slopes, limits.x, size) + dot(limits.credits, limits.z, size)
    return float(value + limits.constant[0])


@kernel
def find_tightest_row(limits: Limits, weights: Floats, total: float) -> float:
    """Leave in `tightest` the supporting row with the least value at `weights` / `total`.

    Returns that value, which is negative if the weights miss the row by more than its tolerance.
    """
    _set_point(limits, weights, total)
    least = np.inf
    for k in range(limits.nonlinear):
        value = ask_oracle(limits, k)
        if -limits.coarseness * limits.tolerances[k] <= value < 0.0:
            value = 0.0
        if not value >= least:
            least = value
            _take_answer(limits, k)
    return least


@kernel
def find_curved_row(limits: Limits, weights: Floats, total: float) -> None:
    """Leave in `tightest` the curved limit's row at `weights` / `total`."""
    _set_point(limits, weights, total)
    ask_oracle(limits, limits.curved)
    _take_answer(limits, limits.curved)


@kernel
def stabilise_row(limits: Limits, weights: Floats, total: float, value: float) -> float:
    """After `find_tightest_row` gave this value, prefer the curved limit's row at the moving mean.

    Returns the value of the row that is left.
    """
    if limits.tightest.limit[0] != limits.curved or not value < 0.0:
        return value
    own_value = ask_at_mean(limits, weights, total, value)
    if own_value != value:
        _take_answer(limits, limits.curved)
    return own_value


@kernel
def ask_at_mean(limits: Limits, weights: Floats, total: float, value: float) -> float:
    """Move the mean towards these weights, and ask for the curved limit's row there.

    An LP's portfolios swing around the best one, and their mean is far nearer to it. Returns that
    row's value at the weights, or the `value` of their own row if it cuts off too little.
    """
    size = len(weights)
    step = tuning.MEAN_ROW_STEP if dot(limits.mean, limits.mean, size) > 0.0 else 1.0
    for j in range(size):
        limits.mean[j] += step * (weights[j] / total - limits.mean[j])

    _set_point(limits, limits.mean, 1.0)
    ask_oracle(limits, limits.curved)
    credits = dot(limits.credits, limits.z, size)
    own_value = dot(limits.slopes, weights, size) / total + credits + limits.constant[0]
    return float(own_value) if own_value < tuning.STABILISED_VIOLATION * value else value


@kernel
def _set_point(limits: Limits, weights: Floats, total: float) -> None:
    scale = 1.0 / total if total > 0.0 else 0.0
    for j in range(len(weights)):
        limits.x[j] = scale * weights[j]
        limits.z[j] = 1.0


@kernel
def _take_answer(limits: Limits, k: int) -> None:
    """Make the last answer of limit k's oracle the row in `tightest`."""
    size = len(limits.x)
    tightest = limits.tightest
    constant = limits.constant[0] + dot(limits.credits, limits.z, size)
    for j in range(size):
        tightest.rows[0, j] = limits.slopes[j] + constant
    tightest.constants[0] = constant
    tightest.limit[0] = k
    copy(tightest.witnesses[0], limits.witness, len(limits.witness))


@kernel
def keep_tightest_row(limits: Limits, table: SupportingRows, place: int) -> None:
    """Copy the row that `find_tightest_row` left to this place of a table."""
    tightest = limits.tightest
    copy(table.rows[place], tightest.rows[0], len(limits.x))
    copy(table.witnesses[place], tightest.witnesses[0], len(limits.witness))
    table.constants[place] = tightest.constants[0]
    table.limit[place] = tightest.limit[0]


@kernel
def shortfall(limits: Limits, weights: Floats) -> tuple[int, float]:
    """The fixed row that these weights miss most, or -1 for a supporting row, and by how much."""
    worst = -1
    most = -np.inf
    if limits.nonlinear > 0:
        aim = limits.coarseness
        limits.coarseness = max(aim, 1.0)
        most = -find_tightest_row(limits, weights, 1.0)
        limits.coarseness = aim
    for k in range(len(limits.rows)):
        short = -dot(limits.rows[k], weights, len(weights))
        if not short <= most:
            worst = k
            most = short
    return worst, most
