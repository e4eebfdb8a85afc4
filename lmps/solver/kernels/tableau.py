"""A small dense LP whose rows come and go: min c·x, A x + s = b, low ≤ x ≤ high, s ≥ 0.

Every column has finite bounds, so any basis can be made dual feasible, and any multipliers give
a bound. Row i's slack is variable `columns + i`.
"""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot

UNBOUNDED = 1e30
SIZE, PIVOTS = 0, 1  # places in Lp.counts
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


class Lp(Struct):
    rows: Floats  # a store of rows, of which `slot` names those in use
    about: Array
    cursor: Ints
    inverse: Floats  # of the basis: [place, row]
    cost: Floats
    work: Floats
    reals: Floats  # holds the next six
    low: Floats
    high: Floats
    x: Floats
    reduced: Floats  # a slack's is its row's multiplier
    move: Floats  # +1 at the lower bound, -1 at the upper, 0 if basic or fixed
    norm: Floats  # squared, of each row of the inverse
    ints: Ints  # holds the next four
    counts: Ints
    slot: Ints
    basic: Ints
    place: Ints  # a variable's place in `basic`, or -1


def new_lp(columns: int, max_rows: int, store: int) -> Lp:
    total = columns + max_rows
    reals = np.zeros(6 * total)
    low, high, x, reduced, move, norm = reals.reshape(6, total)
    ints = np.zeros(2 + 2 * max_rows + total, np.int64)
    counts, slot, basic, place = np.split(ints, [2, 2 + max_rows, 2 + 2 * max_rows])
    return Lp(
        _aligned(store, columns),
        np.zeros(store, _ROW),
        np.zeros(1, np.int64),
        _aligned(max_rows, max_rows),
        np.zeros(columns),
        _aligned(6, total),
        *(reals, low, high, x, reduced, move, norm),
        *(ints, counts, slot, basic, place),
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
        lp.about[slot]["pins"] = 0
    lp.counts[SIZE] = lp.counts[PIVOTS] = lp.cursor[0] = 0
    for j in range(len(lp.cost)):
        lp.place[j] = -1
        lp.reduced[j] = lp.cost[j]
        lp.x[j] = lp.high[j] if lp.cost[j] < 0.0 else lp.low[j]
        lp.move[j] = 0.0 if lp.low[j] == lp.high[j] else -1.0 if lp.cost[j] < 0.0 else 1.0


@kernel
def blank_row(lp: Lp, kind: int, width: int) -> int:
    """A zeroed slot for the caller to fill and pass to `add_row`; -1 if there is no room."""
    if lp.counts[SIZE] == len(lp.slot):
        drop_slack_rows(lp)
    if lp.counts[SIZE] < len(lp.slot):
        for _ in range(len(lp.about)):
            slot = lp.cursor[0]
            lp.cursor[0] = slot + 1 if slot + 1 < len(lp.about) else 0
            about = lp.about[slot]
            if about["pins"] == 0:
                clear(lp.rows[slot])
                about["kind"], about["width"], about["first"] = kind, width, -1
                return int(slot)
    return -1


@kernel
def add_row(lp: Lp, slot: int, rhs: float) -> None:
    """Append a row with its slack basic, which keeps the basis dual feasible."""
    size, columns, row = lp.counts[SIZE], len(lp.cost), lp.rows[slot]
    about = lp.about[slot]
    about["rhs"], about["pins"] = rhs, 1
    last = lp.inverse[size]
    clear(last[:size])
    for place in range(size):
        lp.inverse[place, size] = 0.0
        j = lp.basic[place]
        if j < columns and row[j] != 0.0:
            add_scaled(last, -row[j], lp.inverse[place], size)
    last[size] = 1.0
    slack = columns + size
    lp.norm[size] = dot(last, last, size + 1)
    lp.slot[size], lp.basic[size], lp.place[slack] = slot, slack, size
    lp.low[slack], lp.high[slack] = 0.0, 0.0 if about["kind"] == EQUALITY else UNBOUNDED
    lp.x[slack] = rhs - dot(row, lp.x, about["width"])
    lp.reduced[slack] = lp.move[slack] = 0.0
    lp.counts[SIZE] = size + 1


@kernel
def drop_slack_rows(lp: Lp) -> None:
    """Remove the cuts that the current point meets without their help."""
    columns = len(lp.cost)
    for i in range(lp.counts[SIZE] - 1, -1, -1):
        slack, about = columns + i, lp.about[lp.slot[i]]
        place = lp.place[slack]
        if place < 0 or about["kind"] <= PERMANENT or lp.x[slack] < -1e-9:
            continue
        about["pins"] -= 1
        last = lp.counts[SIZE] = lp.counts[SIZE] - 1
        copy(lp.inverse[place], lp.inverse[last], last + 1)
        lp.basic[place], lp.norm[place] = lp.basic[last], lp.norm[last]
        lp.place[lp.basic[place]] = place
        if i == last:
            continue
        for other in range(last):
            lp.inverse[other, i] = lp.inverse[other, last]
        moved = columns + last
        lp.slot[i], lp.place[slack] = lp.slot[last], lp.place[moved]
        lp.x[slack], lp.high[slack] = lp.x[moved], lp.high[moved]
        lp.reduced[slack], lp.move[slack] = lp.reduced[moved], lp.move[moved]
        if lp.place[slack] >= 0:
            lp.basic[lp.place[slack]] = slack


@kernel
def add_rows_to(lp: Lp, target: Floats, factors: Floats) -> None:
    """target += factors · A."""
    narrow = wide = -1  # rows that wait for a partner: two at a time halve the traffic on `target`
    for i in range(lp.counts[SIZE]):
        if factors[i] == 0.0:
            continue
        row, about = lp.rows[lp.slot[i]], lp.about[lp.slot[i]]
        if about["first"] >= 0:
            target[about["first"]] += factors[i] * row[about["first"]]
            target[about["second"]] += factors[i] * row[about["second"]]
            continue
        if about["width"] == len(lp.cost):
            partner, wide = wide, i if wide < 0 else -1
        else:
            partner, narrow = narrow, i if narrow < 0 else -1
        if partner >= 0:
            factor, other_factor, other = factors[i], factors[partner], lp.rows[lp.slot[partner]]
            for j in range(max(about["width"], lp.about[lp.slot[partner]]["width"])):
                target[j] += factor * row[j] + other_factor * other[j]
    for i in (narrow, wide):
        if i >= 0:
            add_scaled(target, factors[i], lp.rows[lp.slot[i]], lp.about[lp.slot[i]]["width"])


@kernel
def save(lp: Lp, reals: Floats, ints: Ints, inverse: Floats) -> None:
    size = lp.counts[SIZE]
    copy(reals, lp.reals, len(reals))
    copy(ints, lp.ints, len(ints))
    for i in range(size):
        copy(inverse[i * size :], lp.inverse[i], size)
        lp.about[lp.slot[i]]["pins"] += 1


@kernel
def restore(lp: Lp, reals: Floats, ints: Ints, inverse: Floats) -> None:
    """Go back to a saved state, which hands its rows over and is used up."""
    for i in range(lp.counts[SIZE]):
        lp.about[lp.slot[i]]["pins"] -= 1
    copy(lp.reals, reals, len(reals))
    copy(lp.ints, ints, len(ints))
    size = lp.counts[SIZE]
    for i in range(size):
        copy(lp.inverse[i], inverse[i * size :], size)
