"""Find a cover that a whole set misses, and that rules out many of the sets to come."""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import has
from lmps.solver.kernels.cuts.gathering import (
    Gathering,
    find_scores,
    gather,
    gather_first,
    is_covered,
    read_cover,
    shorten,
)
from lmps.solver.kernels.hitting.levels import Levels, find_frequencies
from lmps.solver.kernels.vectors import clear, dot


class SetSeparator(Struct):
    gathering: Gathering
    levels: Levels
    keys: Floats  # of the assets that are to be gathered, the largest first; 0 for the others
    cover: Ints  # the result, as bits

    @classmethod
    def of(cls, gathering: Gathering, levels: Levels) -> Self:
        return cls(
            gathering=gathering,
            levels=levels,
            keys=np.zeros(len(gathering.penalties)),
            cover=np.zeros_like(levels.unmet.free),
        )


@kernel
def weigh_assets(separator: SetSeparator, level: int, last: Ints) -> None:
    """Those in the level's short covers, and those that may be `last`, are best left out."""
    levels = separator.levels
    penalties = separator.gathering.penalties
    most = 0.0
    find_frequencies(levels, level, penalties)
    for frequency in penalties:
        most = max(most, frequency)
    for j in range(len(penalties)):
        share = (penalties[j] / most if most > 0.0 else 0.0) + has(last, j)
        penalties[j] = share + tuning.FREE_ASSET_PENALTY * has(levels.unmet.free, j)


@kernel
def separate_set(separator: SetSeparator, members: Ints, cutoff: float, held: int) -> bool:
    """False if there is none, as when the set may reach the cutoff.

    It counts the minimum weights of the first `held` members, so it holds only for sets with them.
    """
    gathering = separator.gathering
    keys = separator.keys
    dual = separator.gathering.dual
    clear(dual.held)
    for j in members[:held]:
        dual.held[j] = dual.assets.least_weight
    dual.spread = 1.0 - held * dual.assets.least_weight
    target = cutoff - tuning.TARGET_OFFSET
    if dual.spread < tuning.LOCAL_SPREAD or not gather_first(gathering, members, target):
        return False
    for j in range(len(keys)):
        keys[j] = (
            gathering.penalties[j] if gathering.penalties[j] > tuning.GATHERED_PENALTY else 0.0
        )
    for j in members:
        keys[j] = 0.0
    _gather_by_key(separator)
    find_scores(gathering)
    shortest = np.inf
    for is_last in (False, True):
        threshold = (cutoff - dot(dual.held, gathering.scores, len(keys))) / dual.spread
        length = _length(gathering, members, threshold)
        if length < shortest:
            shortest = length
            read_cover(gathering.scores, threshold, separator.cover)
        if is_last or not shorten(gathering, threshold):
            break
    return bool(shortest < np.inf)


@kernel
def _gather_by_key(separator: SetSeparator) -> None:
    keys = separator.keys
    failures = 0
    for _ in range(tuning.FURTHER_ASSETS):
        best = -1
        largest = 0.0
        for j in range(len(keys)):
            best, largest = (j, keys[j]) if keys[j] > largest else (best, largest)
        if best < 0 or failures == tuning.FURTHER_FAILURES:
            break
        keys[best] = 0.0
        failures += not gather(separator.gathering, best)
        separator.levels.clock.work += 2 * len(keys)


@kernel
def _length(gathering: Gathering, members: Ints, threshold: float) -> float:
    """The summed penalties of the cover's assets; infinite if the set meets it."""
    for j in members:
        if is_covered(gathering.scores[j], threshold):
            return np.inf
    total = 0.0
    for j in range(len(gathering.penalties)):
        total += gathering.penalties[j] if is_covered(gathering.scores[j], threshold) else 0.0
    return total
