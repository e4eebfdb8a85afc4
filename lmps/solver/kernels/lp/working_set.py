"""The few columns of an LP that the simplex method pivots on, packed side by side.

Most columns never move: assets that are fixed or dear, scenarios far from the tail's edge. They
rest at their bounds while the others are solved for, and are priced afterwards.
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, aligned, bits, load, lowest_bit, padded, spread, total, where
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning

OUTSIDE = 1e30  # the key of a fixed column


class Focus(Struct):
    wanted: int  # columns, roughly
    reluctance: Floats  # by column: its key is this times |reduced cost|; 0 keeps it in focus
    keys: Floats
    threshold: float = 1.0  # the keys in focus are at most this

    is_chosen: bool = False
    is_whole: bool = False  # no column that can move was left out
    age: int = 0  # pivots since it was chosen
    patience: int = 0  # the age at which one that is far too wide is chosen again
    count: int = 0
    width: int = 0  # the count, padded
    column: Ints  # by position
    position: Ints  # by column, or -1
    rows: Floats  # flat: [row, position]
    packed: int = 0  # rows that are up to date

    @classmethod
    def allocate(cls, columns: int, rows: int, wanted: int) -> Self:
        keys = aligned(1, columns)[0]
        keys[columns:] = OUTSIDE
        return cls(
            wanted=wanted,
            reluctance=np.ones(columns),
            keys=keys,
            column=np.zeros(len(keys), np.int64),
            position=np.zeros(columns, np.int64),
            rows=aligned(rows, columns).reshape(-1),
        )


@kernel
def choose(focus: Focus, wanted: int) -> None:
    """Take about so many columns, those with the least `keys`."""
    keys, movable = focus.keys, _count(focus.keys, OUTSIDE / 2)
    threshold = OUTSIDE / 2
    if movable > tuning.FOCUS_WORTH * wanted:
        threshold = _find_threshold(focus, wanted)
    focus.position[:], count = -1, 0
    for at in range(0, len(keys), WIDTH):
        found = bits(load(keys, at) <= threshold)
        while found:
            j = at + lowest_bit(found)
            focus.column[count], focus.position[j] = j, count
            found, count = found & (found - 1), count + 1
    focus.count, focus.width = count, padded(count)
    focus.is_chosen, focus.is_whole, focus.packed, focus.age = True, count >= movable, 0, 0


@kernel
def _find_threshold(focus: Focus, wanted: int) -> float:
    """Bisect from the last one that was found, which is seldom far off."""
    low, high, guess = 0.0, np.inf, focus.threshold
    for _ in range(tuning.FOCUS_TRIES):
        count = _count(focus.keys, guess)
        if abs(count - wanted) <= tuning.FOCUS_SLACK * wanted:
            focus.threshold = guess
            return guess
        low, high = (guess, high) if count < wanted else (low, guess)
        guess = 4.0 * guess if high == np.inf else (low + high) / 2 if low else guess / 4.0
    return min(high, OUTSIDE / 2)


@kernel
def _count(keys: Floats, threshold: float) -> int:
    count = spread(0.0)
    for at in range(0, len(keys), WIDTH):
        count += where(load(keys, at) <= threshold, 1.0, 0.0)
    return int(total(count))


@kernel
def pack(focus: Focus, row: Floats) -> None:
    """Append the next row."""
    target, column = focus.rows[focus.packed * focus.width :], focus.column.view(np.uint64)
    for k in range(focus.count):
        target[k] = row[column[k]]
    for k in range(focus.count, focus.width):
        target[k] = 0.0
    focus.packed += 1
