"""Under the volatility, go through all sets of a few assets, and list any of interest.

A portfolio reaches the cutoff if σ(x) ≤ c·x, for c = linear term − cutoff. None on a set S does if
the matrix [[G_S, c_S], [c_S, 1]] is positive definite. Cholesky's method tests that. Sets that
begin alike share its first steps, and the last two steps are in closed form.
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import entry, kernel
from lmps.jit.lanes import WIDTH, aligned, bits, load, lowest_bit, store
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import Clock, spend

_ALL_LANES = 2**WIDTH - 1


class AllSets(Struct):
    """A level holds the Schur complement of the assets before the one that was chosen last."""

    clock: Clock
    matrices: Floats  # [level, asset, asset]; only the entries below the diagonal count
    diagonals: Floats  # [level, asset]
    borders: Floats  # [level, asset]
    corners: Floats  # [level]
    chosen: Ints  # by level, in falling order
    listed: Ints  # [set, position]
    count: int = 0

    @classmethod
    def of(cls, bordered: Floats, to_choose: int, clock: Clock) -> Self:
        """The border is the last row and column. At least three assets must be chosen."""
        size = len(bordered) - 1
        levels = to_choose - 1
        sets = cls(
            clock=clock,
            matrices=aligned(levels * size, size).reshape(levels, size, -1),
            diagonals=aligned(levels, size),
            borders=aligned(levels, size),
            corners=np.zeros(levels),
            chosen=np.full(to_choose, size, np.int64),
            listed=np.zeros((tuning.MOST_LISTED_SETS, to_choose), np.int64),
        )
        sets.matrices[0, :, :size] = bordered[:size, :size]
        sets.diagonals[0, :size] = bordered.diagonal()[:size]
        sets.borders[0, :size] = bordered[size, :size]
        sets.corners[0] = bordered[size, size]
        return sets


@entry
def list_sets(sets: AllSets) -> bool:
    """List the sets that fail the test. False if they are too many, or the clock has stopped."""
    chosen = sets.chosen
    third_last = len(chosen) - 3
    level = 0
    while level >= 0:
        chosen[level] -= 1
        if chosen[level] < len(chosen) - 1 - level:
            level -= 1
        elif not _eliminate(sets, level, level < third_last):
            return False
        elif level < third_last:
            level += 1
            chosen[level] = chosen[level - 1]
        elif not _list_pairs(sets, level):
            return False
    return True


@kernel
def _eliminate(sets: AllSets, level: int, with_matrix: bool) -> bool:
    """Take a step of Cholesky's method, to the next level. False if all sets below would fail."""
    asset = sets.chosen[level]
    own = sets.matrices[level, asset]
    pivot = sets.diagonals[level, asset]
    border = sets.borders[level, asset]
    scale = 1.0 / pivot
    sets.corners[level + 1] = sets.corners[level] - border * scale * border
    if not (pivot > 0.0 and sets.corners[level + 1] > 0.0):
        return False

    for at in range(0, asset, WIDTH):
        entries = load(own, at)
        factors = scale * entries
        store(sets.diagonals[level + 1], at, load(sets.diagonals[level], at) - factors * entries)
        store(sets.borders[level + 1], at, load(sets.borders[level], at) - border * factors)
    if with_matrix:
        for other in range(asset):
            factor = scale * own[other]
            source = sets.matrices[level, other]
            target = sets.matrices[level + 1, other]
            for at in range(0, other, WIDTH):
                store(target, at, load(source, at) - factor * load(own, at))
    work = asset * (asset * tuning.PAIR_WORK // 2 + tuning.PAIR_ROW_WORK)
    return not spend(sets.clock, work)


@kernel
def _list_pairs(sets: AllSets, level: int) -> bool:
    """Test every pair that completes the set. The next level's matrix is computed on the way."""
    asset = sets.chosen[level]
    own = sets.matrices[level, asset]
    scale = 1.0 / sets.diagonals[level, asset]
    diagonal = sets.diagonals[level + 1]
    border = sets.borders[level + 1]
    for first in range(1, asset):
        factor = scale * own[first]
        source = sets.matrices[level, first]
        inverse = 1.0 / diagonal[first]
        share = border[first] * inverse
        corner = sets.corners[level + 1] - share * border[first]
        if not (diagonal[first] > 0.0 and corner > 0.0):
            corner = 0.0

        for at in range(0, first, WIDTH):
            shared = load(source, at) - factor * load(own, at)
            pivots = load(diagonal, at) - inverse * shared * shared
            borders = load(border, at) - share * shared
            failing = bits(borders * borders < corner * pivots) ^ _ALL_LANES
            if failing and not _list(sets, first, at, failing):
                return False
    return True


@kernel
def _list(sets: AllSets, first: int, at: int, failing: int) -> bool:
    """List the sets that end with `first` and one of these lanes. False if the list is full."""
    last = len(sets.chosen) - 1
    while failing:
        second = at + lowest_bit(failing)
        failing &= failing - 1
        if second >= first:
            break
        if sets.count == len(sets.listed):
            return False
        for position in range(last - 1):
            sets.listed[sets.count, position] = sets.chosen[position]
        sets.listed[sets.count, last - 1] = first
        sets.listed[sets.count, last] = second
        sets.count += 1
    return True
