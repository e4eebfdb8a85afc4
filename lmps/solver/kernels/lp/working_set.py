"""Sifting: the simplex method pivots on a working set of columns, which are packed side by side.

Most columns never move: assets that are fixed or have a high reduced cost, and scenarios far from
the tail's edge. They rest at their bounds while the others are solved for, and are priced
afterwards.
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, aligned, bits, load, lowest_bit, padded, spread, total, where
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning

OUTSIDE = 1e30  # the key of a fixed column


class WorkingSet(Struct):
    wanted: int  # about how many columns it should have
    key_factor: Floats  # by column: its key is this times |reduced cost|; 0 keeps it in the set
    keys: Floats
    threshold: float = 1.0  # the keys in the set are at most this

    is_chosen: bool = False
    is_whole: bool = False  # no column that can move was left out
    age: int = 0  # pivots since it was chosen
    patience: int = 0  # past this age, a set that is far too wide is chosen again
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
            key_factor=np.ones(columns),
            keys=keys,
            column=np.zeros(len(keys), np.int64),
            position=np.zeros(columns, np.int64),
            rows=aligned(rows, columns).reshape(-1),
        )


@kernel
def choose(working: WorkingSet, wanted: int) -> None:
    """Take about `wanted` columns: those with the smallest keys."""
    keys = working.keys
    movable = _count(working.keys, OUTSIDE / 2)
    threshold = OUTSIDE / 2
    if movable > tuning.SIFTING_WORTH * wanted:
        threshold = _find_threshold(working, wanted)

    working.position[:] = -1
    count = 0
    for at in range(0, len(keys), WIDTH):
        found = bits(load(keys, at) <= threshold)
        while found:
            j = at + lowest_bit(found)
            working.column[count] = j
            working.position[j] = count
            found &= found - 1
            count += 1

    working.count = count
    working.width = padded(count)
    working.is_chosen = True
    working.is_whole = count >= movable
    working.packed = 0
    working.age = 0


@kernel
def _find_threshold(working: WorkingSet, wanted: int) -> float:
    """Bisect for the key that admits about `wanted` columns. The last one is seldom far off."""
    low = 0.0
    high = np.inf
    guess = working.threshold
    for _ in range(tuning.SIFTING_TRIES):
        count = _count(working.keys, guess)
        if abs(count - wanted) <= tuning.SIFTING_SLACK * wanted:
            working.threshold = guess
            return guess

        if count < wanted:
            low = guess
        else:
            high = guess

        if high == np.inf:
            guess = 4.0 * guess
        elif low == 0.0:
            guess = guess / 4.0
        else:
            guess = (low + high) / 2
    return min(high, OUTSIDE / 2)


@kernel
def _count(keys: Floats, threshold: float) -> int:
    """How many keys are at most the threshold."""
    count = spread(0.0)
    for at in range(0, len(keys), WIDTH):
        count += where(load(keys, at) <= threshold, 1.0, 0.0)
    return int(total(count))


@kernel
def pack(working: WorkingSet, row: Floats) -> None:
    """Append the LP's next row, with only the working set's columns."""
    target = working.rows[working.packed * working.width :]
    column = working.column.view(np.uint64)
    for k in range(working.count):
        target[k] = row[column[k]]
    for k in range(working.count, working.width):
        target[k] = 0.0
    working.packed += 1
