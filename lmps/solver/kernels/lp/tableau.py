"""A small dense LP whose rows come and go: min c·x, A x + s = b, low ≤ x ≤ high, s ≥ 0.

Every column has finite bounds, so any basis can be made dual feasible, and any multipliers give
a bound. Row i's slack is variable `columns + i`. A *slot* is a row's place in the store, and a
*place* is a variable's in the basis.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, aligned, padded, store
from lmps.jit.structs import Struct
from lmps.solver.kernels.clock import Clock
from lmps.solver.kernels.lp.ratio_test import RatioTest
from lmps.solver.kernels.lp.working_set import WorkingSet
from lmps.solver.kernels.vectors import clear, copy, dot, sum_rows

UNBOUNDED = 1e30

# The kinds of row that are never dropped. Callers number their own kinds from 2 on.
EQUALITY = 0
PERMANENT = 1

_ROW = np.dtype(
    [
        ("rhs", "f8"),
        ("kind", "i8"),
        ("number", "i8"),  # the row's number in a certificate, or -1
        ("pins", "i8"),  # how many use the row, among the LP and its saved copies
    ]
)


class Block(Struct):
    """A run of an LP's columns, with views of their entries."""

    first: Final[int]
    end: Final[int]
    value: Floats
    low: Floats
    high: Floats
    cost: Floats
    reduced: Floats


class Scratch(Struct):
    """The simplex method's work space."""

    by_column: Floats
    # By row
    raw_column: Floats
    residual: Floats
    signed: Floats
    duals: Floats
    # By place
    column: Floats  # B⁻¹ times `raw_column`
    value: Floats  # the basic variable's value; its bounds are `low` and `high`
    low: Floats
    high: Floats
    violation: Floats
    old_basis: Ints
    # A list of rows to sum
    starts: Ints
    factors: Floats
    tight: Ints  # the rows of the transposed inverse that a pivot changes
    tight_factors: Floats  # their entries at the leaving variable's place
    inverse_starts: Ints  # where each row of the inverse begins

    @classmethod
    def allocate(cls, columns: int, inverse: Floats) -> Self:
        rows, stride = inverse.shape
        by_row = ("raw_column", "residual", "signed", "duals", "factors", "tight_factors")
        floats = (*by_row, "column", "value", "low", "high", "violation")
        return cls(
            **dict(zip(floats, aligned(len(floats), rows), strict=True)),
            old_basis=np.zeros(rows, np.int64),
            starts=np.zeros(rows, np.int64),
            tight=np.zeros(rows, np.int64),
            by_column=aligned(1, columns)[0],
            inverse_starts=np.arange(rows) * stride,
        )


class Lp(Struct):
    columns: Final[int]
    max_rows: Final[int]
    size: int = 0  # rows in use
    pivots: int = 0  # since the basis was inverted
    pivots_left: int = 0  # for this call of the simplex method
    rows: Floats  # the store: [slot, column]
    about: Array  # _ROW, by slot
    next_slot: int = 0
    cost: Floats
    inverse: Floats  # of the basis, transposed: [row, place]; zero up to the next whole lanes
    ray: Floats  # multipliers that show the rows to be infeasible
    working: WorkingSet
    ratios: RatioTest
    scratch: Scratch
    clock: Clock

    reals: Floats  # holds the next six, so that they are saved in one piece
    low: Floats
    high: Floats
    x: Floats
    reduced: Floats  # out of date for the columns outside the working set
    move: Floats  # +1 at the lower bound, -1 at the upper, 0 if basic or fixed
    norm: Floats  # the squared norm of each place's row of the inverse
    multipliers: Floats  # by row: the slacks' part of `reduced`

    ints: Ints  # holds the next three
    slot: Ints  # by row
    basic: Ints  # the variable at each place
    place: Ints  # of each variable, or -1

    @classmethod
    def allocate(
        cls, columns: int, max_rows: int, stored_rows: int, working_size: int, clock: Clock
    ) -> Self:
        variables = columns + max_rows
        inverse = aligned(max_rows, max_rows)
        ints = np.zeros(2 * max_rows + variables, np.int64)
        reals = aligned(6, variables)
        low, high, x, reduced, move, norm = reals
        return cls(
            columns=columns,
            max_rows=max_rows,
            rows=aligned(stored_rows, columns),
            about=np.zeros(stored_rows, _ROW),
            cost=np.zeros(columns),
            inverse=inverse,
            ray=np.zeros(max_rows),
            working=WorkingSet.allocate(columns, max_rows, working_size),
            ratios=RatioTest.allocate(variables),
            scratch=Scratch.allocate(columns, inverse),
            clock=clock,
            reals=reals.reshape(-1),
            low=low,
            high=high,
            x=x,
            reduced=reduced,
            move=move,
            norm=norm,
            multipliers=reduced[columns:],
            ints=ints,
            slot=ints[:max_rows],
            basic=ints[max_rows : 2 * max_rows],
            place=ints[2 * max_rows :],
        )

    def blocks(self, **widths: int) -> dict[str, Block]:
        """Name the columns, from the first on."""
        named = {}
        first = 0
        for name, width in widths.items():
            part = slice(first, first + width)
            named[name] = Block(
                first=part.start,
                end=part.stop,
                value=self.x[part],
                low=self.low[part],
                high=self.high[part],
                cost=self.cost[part],
                reduced=self.reduced[part],
            )
            first = part.stop
        return named


class Saved(Struct):
    """A stack of an LP's earlier states."""

    count: int = 0
    size: Ints
    pivots: Ints
    reals: Floats
    ints: Ints
    inverse: Floats

    @classmethod
    def allocate(cls, lp: Lp, depth: int) -> Self:
        return cls(
            size=np.zeros(depth, np.int64),
            pivots=np.zeros(depth, np.int64),
            reals=np.zeros((depth, len(lp.reals))),
            ints=np.zeros((depth, len(lp.ints)), np.int64),
            inverse=np.zeros((depth, lp.inverse.size)),
        )


@kernel
def empty(lp: Lp) -> None:
    """Remove every row, and put each column at the bound that its cost prefers."""
    for slot in range(len(lp.about)):
        lp.about[slot].pins = 0
    lp.size = 0
    lp.pivots = 0
    lp.next_slot = 0
    lp.working.is_chosen = False

    for j in range(lp.columns):
        lp.place[j] = -1
        lp.reduced[j] = lp.cost[j]
        lp.x[j] = lp.high[j] if lp.cost[j] < 0.0 else lp.low[j]
        direction = -1.0 if lp.cost[j] < 0.0 else 1.0
        lp.move[j] = 0.0 if lp.low[j] == lp.high[j] else direction


@kernel
def blank_row(lp: Lp, kind: int) -> int:
    """A zeroed slot for the caller to fill and pass to `add_row`; -1 if there is no room."""
    if lp.size == lp.max_rows:
        drop_slack_rows(lp)
    if lp.size >= lp.max_rows:
        return -1

    for _ in range(len(lp.about)):
        slot = lp.next_slot
        lp.next_slot = slot + 1 if slot + 1 < len(lp.about) else 0
        about = lp.about[slot]
        if about.pins == 0:
            clear(lp.rows[slot])
            about.kind = kind
            about.number = -1
            return slot
    return -1


@kernel
def add_row(lp: Lp, slot: int, rhs: float) -> None:
    """Append a row with its slack basic, which keeps the basis dual feasible."""
    size = lp.size
    row = lp.rows[slot]
    about = lp.about[slot]
    about.rhs = rhs
    about.pins = 1

    # The inverse gains the row −a_B B⁻¹, where a_B are the new row's entries for basic columns.
    entries = lp.scratch.column
    norm = 1.0
    for place in range(size):
        j = lp.basic[place]
        entries[place] = row[j] if j < lp.columns else 0.0
    entries[size : padded(size)] = 0.0
    for i in range(size):
        is_tight = lp.place[lp.columns + i] < 0
        entry = -dot(lp.inverse[i], entries, padded(size)) if is_tight else 0.0
        if size % WIDTH == 0:
            store(lp.inverse[i], size, 0.0)
        lp.inverse[i, size] = entry
        norm += entry * entry
    clear(lp.inverse[size, : padded(size + 1)])
    lp.inverse[size, size] = 1.0
    lp.norm[size] = norm

    slack = lp.columns + size
    lp.slot[size] = slot
    lp.basic[size] = slack
    lp.place[slack] = size
    lp.low[slack] = 0.0
    lp.high[slack] = 0.0 if about.kind == EQUALITY else UNBOUNDED
    lp.x[slack] = rhs - dot(row, lp.x, lp.columns)
    lp.reduced[slack] = 0.0
    lp.move[slack] = 0.0
    lp.size = size + 1


@kernel
def set_entry(lp: Lp, i: int, j: int, entry: float) -> None:
    """Change row i's entry for a column that is not basic."""
    working = lp.working
    lp.rows[lp.slot[i], j] = entry
    if i < working.packed and working.position[j] >= 0:
        working.rows[i * working.width + working.position[j]] = entry


@kernel
def drop_slack_rows(lp: Lp) -> None:
    """Remove the cuts that the current point meets without their help."""
    for i in range(lp.size - 1, -1, -1):
        slack = lp.columns + i
        about = lp.about[lp.slot[i]]
        is_slack = lp.place[slack] >= 0 and lp.x[slack] >= -tolerances.PRIMAL
        if is_slack and about.kind > PERMANENT:
            about.pins -= 1
            _remove_row(lp, i)


@kernel
def _remove_row(lp: Lp, i: int) -> None:
    """Remove row i, whose slack must be basic."""
    slack = lp.columns + i
    last = lp.size - 1
    place = lp.place[slack]
    lp.size = last

    # The variable at the last place moves to the place of the slack.
    for other in range(last + 1):
        lp.inverse[other, place] = lp.inverse[other, last]
        lp.inverse[other, last] = 0.0
    lp.basic[place] = lp.basic[last]
    lp.norm[place] = lp.norm[last]
    lp.place[lp.basic[place]] = place

    # The last row becomes row i, in the working set and then in the LP.
    working = lp.working
    if working.packed > last:
        copy(working.rows[i * working.width :], working.rows[last * working.width :], working.width)
        working.packed = last
    else:
        working.packed = min(working.packed, i)
    if i == last:
        return

    copy(lp.inverse[i], lp.inverse[last], last)
    moved = lp.columns + last
    lp.slot[i] = lp.slot[last]
    lp.place[slack] = lp.place[moved]
    lp.x[slack] = lp.x[moved]
    lp.high[slack] = lp.high[moved]
    lp.reduced[slack] = lp.reduced[moved]
    lp.move[slack] = lp.move[moved]
    if lp.place[slack] >= 0:
        lp.basic[lp.place[slack]] = slack


@kernel
def add_rows_to(lp: Lp, target: Floats, factors: Floats) -> None:
    """target += factors · A."""
    scratch = lp.scratch
    count = 0
    stride = lp.rows.shape[1]
    for i in range(lp.size):
        # Every row is written, and overwritten unless it counts, so that the loop needs no branch.
        scratch.starts[count] = lp.slot[i] * stride
        scratch.factors[count] = factors[i]
        count += int(factors[i] != 0.0)

    sum_rows(scratch.by_column, stride, lp.rows, scratch.starts, scratch.factors, count)
    for j in range(lp.columns):
        target[j] += scratch.by_column[j]


@kernel
def push(saved: Saved, lp: Lp) -> None:
    """Save the LP's state. Its rows stay in the store until that state is restored."""
    top = saved.count
    size = lp.size
    saved.count = top + 1
    saved.size[top] = size
    saved.pivots[top] = lp.pivots
    copy(saved.reals[top], lp.reals, len(lp.reals))
    copy(saved.ints[top], lp.ints, len(lp.ints))
    for i in range(size):
        copy(saved.inverse[top, i * padded(size) :], lp.inverse[i], padded(size))
        lp.about[lp.slot[i]].pins += 1


@kernel
def pop(saved: Saved, lp: Lp) -> None:
    """Restore the last saved state. The LP takes over that state's pins on the rows."""
    for i in range(lp.size):
        lp.about[lp.slot[i]].pins -= 1

    saved.count -= 1
    top = saved.count
    size = saved.size[top]
    lp.size = size
    lp.pivots = saved.pivots[top]
    lp.working.is_chosen = False
    copy(lp.reals, saved.reals[top], len(lp.reals))
    copy(lp.ints, saved.ints[top], len(lp.ints))
    for i in range(size):
        copy(lp.inverse[i], saved.inverse[top, i * padded(size) :], padded(size))
