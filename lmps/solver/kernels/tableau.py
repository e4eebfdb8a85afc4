"""A small dense LP whose rows come and go: min c·x, A x + s = b, low ≤ x ≤ high, s ≥ 0.

Every column has finite bounds, so any basis can be made dual feasible, and any multipliers give
a bound. Row i's slack is variable `columns + i`. A *slot* is a row's place in the store, and a
*place* is a variable's in the basis.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Array, Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels.clock import Clock
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot

UNBOUNDED = 1e30
EQUALITY, PERMANENT = 0, 1  # kinds of row that are never dropped; users add their own above

_ROW = np.dtype(
    [
        ("rhs", "f8"),
        ("width", "i8"),  # entries from here on are zero
        ("first", "i8"),  # the two entries of a two-entry row, or -1
        ("second", "i8"),
        ("kind", "i8"),
        ("pins", "i8"),  # the LP and each saved copy of it that use the row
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

    # By variable
    pivot_row: Floats
    ratio: Floats
    loose_ratio: Floats
    candidates: Ints
    # By row or place
    raw_column: Floats
    column: Floats  # the same, multiplied by the inverse
    scaled_row: Floats
    residual: Floats
    flipped: Floats  # what the flipped columns add to each row
    signed: Floats
    duals: Floats
    old_basis: Ints

    @classmethod
    def allocate(cls, variables: int, rows: int) -> Self:
        by_variable = ("pivot_row", "ratio", "loose_ratio")
        by_row = ("raw_column", "column", "scaled_row", "residual", "flipped", "signed", "duals")
        return cls(
            **dict(zip(by_variable, _aligned(len(by_variable), variables), strict=True)),
            **dict(zip(by_row, _aligned(len(by_row), rows), strict=True)),
            candidates=np.zeros(variables, np.int64),
            old_basis=np.zeros(rows, np.int64),
        )


class Lp(Struct):
    columns: Final[int]
    max_rows: Final[int]
    size: int = 0  # rows in use
    pivots: int = 0  # since the basis was inverted
    rows: Floats  # the store: [slot, column]
    about: Array  # _ROW, by slot
    next_slot: int = 0
    cost: Floats
    inverse: Floats  # of the basis: [place, row]
    ray: Floats  # multipliers that show the rows to be infeasible
    scratch: Scratch
    clock: Clock

    reals: Floats  # holds the next six, so that they are saved in one piece
    low: Floats
    high: Floats
    x: Floats
    reduced: Floats
    move: Floats  # +1 at the lower bound, -1 at the upper, 0 if basic or fixed
    norm: Floats  # squared, of each row of the inverse
    multipliers: Floats  # by row: the slacks' part of `reduced`

    ints: Ints  # holds the next three
    slot: Ints  # by row
    basic: Ints  # the variable at each place
    place: Ints  # of each variable, or -1

    @classmethod
    def allocate(cls, columns: int, max_rows: int, stored_rows: int, clock: Clock) -> Self:
        variables = columns + max_rows
        reals, ints = np.zeros(6 * variables), np.zeros(2 * max_rows + variables, np.int64)
        low, high, x, reduced, move, norm = reals.reshape(6, variables)
        return cls(
            columns=columns,
            max_rows=max_rows,
            rows=_aligned(stored_rows, columns),
            about=np.zeros(stored_rows, _ROW),
            cost=np.zeros(columns),
            inverse=_aligned(max_rows, max_rows),
            ray=np.zeros(max_rows),
            scratch=Scratch.allocate(variables, max_rows),
            clock=clock,
            reals=reals,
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
        named, first = {}, 0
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


def _aligned(rows: int, columns: int) -> Floats:
    """Zeros whose rows each start on a cache line, and are padded to fill their last one."""
    width = -(-columns // 8) * 8
    memory = np.zeros(rows * width + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


@kernel
def empty(lp: Lp) -> None:
    """Remove every row, and put each column at the bound that its cost prefers."""
    for slot in range(len(lp.about)):
        lp.about[slot].pins = 0
    lp.size = lp.pivots = lp.next_slot = 0
    for j in range(lp.columns):
        lp.place[j] = -1
        lp.reduced[j] = lp.cost[j]
        lp.x[j] = lp.high[j] if lp.cost[j] < 0.0 else lp.low[j]
        lp.move[j] = 0.0 if lp.low[j] == lp.high[j] else -1.0 if lp.cost[j] < 0.0 else 1.0


@kernel
def blank_row(lp: Lp, kind: int, width: int) -> int:
    """A zeroed slot for the caller to fill and pass to `add_row`; -1 if there is no room."""
    if lp.size == lp.max_rows:
        drop_slack_rows(lp)
    if lp.size < lp.max_rows:
        for _ in range(len(lp.about)):
            slot = lp.next_slot
            lp.next_slot = slot + 1 if slot + 1 < len(lp.about) else 0
            about = lp.about[slot]
            if about.pins == 0:
                clear(lp.rows[slot])
                about.kind, about.width, about.first = kind, width, -1
                return slot
    return -1


@kernel
def add_row(lp: Lp, slot: int, rhs: float) -> None:
    """Append a row with its slack basic, which keeps the basis dual feasible."""
    size, row, about = lp.size, lp.rows[slot], lp.about[slot]
    about.rhs, about.pins = rhs, 1
    last = lp.inverse[size]
    clear(last[:size])
    for place in range(size):
        lp.inverse[place, size] = 0.0
        j = lp.basic[place]
        if j < lp.columns and row[j] != 0.0:
            add_scaled(last, -row[j], lp.inverse[place], size)
    last[size] = 1.0
    slack = lp.columns + size
    lp.norm[size] = dot(last, last, size + 1)
    lp.slot[size], lp.basic[size], lp.place[slack] = slot, slack, size
    lp.low[slack], lp.high[slack] = 0.0, 0.0 if about.kind == EQUALITY else UNBOUNDED
    lp.x[slack] = rhs - dot(row, lp.x, about.width)
    lp.reduced[slack] = lp.move[slack] = 0.0
    lp.size = size + 1


@kernel
def drop_slack_rows(lp: Lp) -> None:
    """Remove the cuts that the current point meets without their help."""
    for i in range(lp.size - 1, -1, -1):
        slack, about = lp.columns + i, lp.about[lp.slot[i]]
        if lp.place[slack] >= 0 and about.kind > PERMANENT and lp.x[slack] >= -tolerances.PRIMAL:
            about.pins -= 1
            _remove_row(lp, i)


@kernel
def _remove_row(lp: Lp, i: int) -> None:
    """The last place fills that of the row's basic slack, and the last row becomes row i."""
    slack, last = lp.columns + i, lp.size - 1
    place, lp.size = lp.place[slack], last
    copy(lp.inverse[place], lp.inverse[last], last + 1)
    lp.basic[place], lp.norm[place] = lp.basic[last], lp.norm[last]
    lp.place[lp.basic[place]] = place
    if i == last:
        return
    for other in range(last):
        lp.inverse[other, i] = lp.inverse[other, last]
    moved = lp.columns + last
    lp.slot[i], lp.place[slack] = lp.slot[last], lp.place[moved]
    lp.x[slack], lp.high[slack] = lp.x[moved], lp.high[moved]
    lp.reduced[slack], lp.move[slack] = lp.reduced[moved], lp.move[moved]
    if lp.place[slack] >= 0:
        lp.basic[lp.place[slack]] = slack


@kernel
def add_rows_to(lp: Lp, target: Floats, factors: Floats) -> None:
    """target += factors · A."""
    narrow = wide = -1  # rows that wait for a partner: two at a time halve the traffic on `target`
    for i in range(lp.size):
        if factors[i] == 0.0:
            continue
        row, about = lp.rows[lp.slot[i]], lp.about[lp.slot[i]]
        if about.first >= 0:
            target[about.first] += factors[i] * row[about.first]
            target[about.second] += factors[i] * row[about.second]
            continue
        if about.width == lp.columns:
            partner, wide = wide, i if wide < 0 else -1
        else:
            partner, narrow = narrow, i if narrow < 0 else -1
        if partner >= 0:
            factor, other_factor, other = factors[i], factors[partner], lp.rows[lp.slot[partner]]
            for j in range(max(about.width, lp.about[lp.slot[partner]].width)):
                target[j] += factor * row[j] + other_factor * other[j]
    for i in (narrow, wide):
        if i >= 0:
            add_scaled(target, factors[i], lp.rows[lp.slot[i]], lp.about[lp.slot[i]].width)


@kernel
def push(saved: Saved, lp: Lp) -> None:
    top, size = saved.count, lp.size
    saved.count, saved.size[top], saved.pivots[top] = top + 1, size, lp.pivots
    copy(saved.reals[top], lp.reals, len(lp.reals))
    copy(saved.ints[top], lp.ints, len(lp.ints))
    for i in range(size):
        copy(saved.inverse[top, i * size :], lp.inverse[i], size)
        lp.about[lp.slot[i]].pins += 1


@kernel
def pop(saved: Saved, lp: Lp) -> None:
    """Go back to the last saved state, which hands its rows over."""
    for i in range(lp.size):
        lp.about[lp.slot[i]].pins -= 1
    top = saved.count = saved.count - 1
    size = lp.size = saved.size[top]
    lp.pivots = saved.pivots[top]
    copy(lp.reals, saved.reals[top], len(lp.reals))
    copy(lp.ints, saved.ints[top], len(lp.ints))
    for i in range(size):
        copy(lp.inverse[i], saved.inverse[top, i * size :], size)
