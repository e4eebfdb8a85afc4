"""The free assets and the unmet covers at each level of the hitting-set search.

Level k is the node with k more assets taken. A cover's length counts only free assets. It steers
the search and nothing else, so it may be out of date.
"""

from typing import Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import count_common, intersect, list_common
from lmps.solver.kernels.clock import Clock
from lmps.solver.kernels.cuts.unmet import UnmetCovers, find_unmet
from lmps.solver.kernels.vectors import clear, copy


class Levels(Struct):
    unmet: UnmetCovers
    clock: Clock
    free: Ints  # [level]: its free assets, as bits
    count: Ints  # [level]: the number of its covers
    covers: Array  # [level]: the places of its covers in `unmet`
    lengths: Array  # [level]: the lengths of its covers
    listed: Ints  # work space for a list of assets

    @classmethod
    def of(cls, unmet: UnmetCovers) -> Self:
        room, words = unmet.covers.shape
        depth = tuning.MOST_DEPTH
        return cls(
            unmet=unmet,
            clock=unmet.node.lp.clock,
            free=np.zeros((depth, words), np.int64),
            count=np.zeros(depth, np.int64),
            covers=np.zeros((depth, room), np.uint16),
            lengths=np.zeros((depth, room), np.int32),
            listed=np.zeros(len(unmet.node.weights), np.int64),
        )


@kernel
def begin_levels(levels: Levels, cutoff: float) -> None:
    """Set up level 0, which is the node as it is now. Its lengths are left to `recount`."""
    unmet = levels.unmet
    find_unmet(unmet, cutoff)
    copy(levels.free[0], unmet.free, len(unmet.free))
    levels.count[0] = unmet.count
    for c in range(unmet.count):
        levels.covers[0, c] = c


@kernel
def pass_on(levels: Levels, level: int, j: int) -> None:
    """Give the next level the covers that asset j does not meet.

    j is no longer free at this level, so the covers that it meets become shorter here.
    """
    bits = levels.unmet.covers
    word = np.uint64(j >> 6)
    bit = 1 << (j & 63)
    covers = levels.covers[level]
    lengths = levels.lengths[level]
    count = np.uint64(0)
    next_covers = levels.covers[level + 1]
    next_lengths = levels.lengths[level + 1]

    # A branch on `is_met` could not be predicted, so every cover is written and some overwritten.
    for k in range(levels.count[level]):
        c = covers[k]
        length = lengths[k]
        is_met = (bits[c, word] & bit) != 0
        next_covers[count] = c
        next_lengths[count] = length
        lengths[k] = length - int(is_met)
        count += np.uint64(not is_met)
    levels.count[level + 1] = count
    levels.clock.work += tuning.LEVEL_WORK + tuning.LISTING_WORK * levels.count[level]


@kernel
def recount(levels: Levels, level: int) -> None:
    """Bring the lengths up to date."""
    bits = levels.unmet.covers
    covers = levels.covers[level]
    lengths = levels.lengths[level]
    for k in range(levels.count[level]):
        lengths[k] = count_common(bits[covers[k]], levels.free[level])
    levels.clock.work += tuning.COVER_WORK * levels.count[level]


@kernel
def shortest_cover(levels: Levels, level: int) -> int:
    """The place in `unmet` of the level's shortest cover, or -1 if it has none."""
    lengths = levels.lengths[level]
    least = _least_length(levels, level)
    for k in range(levels.count[level]):
        if lengths[k] == least:
            return np.int64(levels.covers[level, k])  # type: ignore[return-value]
    return -1


@kernel
def _least_length(levels: Levels, level: int) -> int:
    lengths = levels.lengths[level]
    least = np.int32(len(levels.listed))
    for k in range(levels.count[level]):
        least = min(least, lengths[k])
    return int(least)


@kernel
def find_completions(levels: Levels, level: int, j: int, last: Ints) -> bool:
    """Write to `last` the free assets that meet all the covers that j does not.

    Returns False if there is none.
    """
    bits = levels.unmet.covers
    word = np.uint64(j >> 6)
    bit = 1 << (j & 63)
    copy(last, levels.free[level], len(last))
    any_left = True
    seen = 0
    for c in levels.covers[level, : levels.count[level]]:
        seen += 1
        if bits[c, word] & bit:
            continue
        if not intersect(last, bits[c]):
            any_left = False
            break
    levels.clock.work += tuning.LEVEL_WORK + tuning.LISTING_WORK * seen
    return any_left


@kernel
def add_cover(levels: Levels, first: int, last: int, cover: Ints) -> None:
    """Add a cover to the levels from `first` to `last`, if there is room. None may meet it yet."""
    unmet = levels.unmet
    if unmet.count < len(unmet.covers):
        copy(unmet.covers[unmet.count], cover, len(cover))
        for level in range(first, last + 1):
            k = levels.count[level]
            levels.covers[level, k] = unmet.count
            levels.count[level] = k + 1
            levels.lengths[level, k] = count_common(cover, levels.free[level])
        unmet.count += 1


@kernel
def find_frequencies(levels: Levels, level: int, frequencies: Floats) -> None:
    """Count how often each free asset is in the last few short covers. Shorter ones count more."""
    bits = levels.unmet.covers
    lengths = levels.lengths[level]
    listed = levels.listed
    longest = tuning.SHORT_FACTOR * _least_length(levels, level) + tuning.SHORT_EXTRA
    clear(frequencies)
    taken = 0
    for k in range(levels.count[level] - 1, -1, -1):
        if 0 < lengths[k] <= longest:
            count = list_common(levels.free[level], bits[levels.covers[level, k]], listed)
            share = 1.0 / lengths[k] ** 2
            for j in listed[:count]:
                frequencies[j] += share
            levels.clock.work += tuning.LISTING_WORK * count
            taken += 1
            if taken == tuning.COUNTED_COVERS:
                break
