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
    floor_price: float = 0.0  # in the scores that gave it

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
    """Set each asset's penalty for being in the new cover.

    It is high for those in the level's short covers, and for those in `last`, which may complete
    the set.
    """
    levels = separator.levels
    penalties = separator.gathering.penalties
    most = 0.0
    find_frequencies(levels, level, penalties)
    for frequency in penalties:
        most = max(most, frequency)

    for j in range(len(penalties)):
        penalty = penalties[j] / most if most > 0.0 else 0.0
        if has(last, j):
            penalty += 1.0
        if has(levels.unmet.free, j):
            penalty += tuning.FREE_ASSET_PENALTY
        penalties[j] = penalty


@kernel
def separate_set(separator: SetSeparator, members: Ints, cutoff: float, held: int) -> bool:
    """Write to `separator.cover` a cover that the members miss.

    It counts the minimum weights of the first `held` members, so it holds only for sets with them.
    Returns False if there is none, as when the set may reach the cutoff.
    """
    gathering = separator.gathering
    keys = separator.keys
    dual = separator.gathering.dual
    clear(dual.held)
    for j in members[:held]:
        dual.held[j] = dual.assets.least_weight
    dual.spread = 1.0 - held * dual.assets.least_weight
    target = cutoff - tuning.TARGET_OFFSET
    if dual.spread < tuning.LOCAL_SPREAD:
        return False
    if not gather_first(gathering, members, target):
        return False

    for j in range(len(keys)):
        penalty = gathering.penalties[j]
        keys[j] = penalty if penalty > tuning.GATHERED_PENALTY else 0.0
    for j in members:
        keys[j] = 0.0
    _gather_by_key(separator)
    find_scores(gathering)

    threshold = _threshold(gathering, cutoff)
    shortest = _keep_if_shorter(separator, members, threshold, np.inf)
    if shorten(gathering, threshold):
        threshold = _threshold(gathering, cutoff)
        shortest = _keep_if_shorter(separator, members, threshold, shortest)
    return bool(shortest < np.inf)


@kernel
def _keep_if_shorter(
    separator: SetSeparator, members: Ints, threshold: float, shortest: float
) -> float:
    """Take the current scores' cover if it beats `shortest`. Returns the lesser of the lengths."""
    length = _length(separator.gathering, members, threshold)
    if length < shortest:
        read_cover(separator.gathering.scores, threshold, separator.cover)
        separator.floor_price = separator.gathering.dual.scores.prices[0]
        return length
    return shortest


@kernel
def _threshold(gathering: Gathering, cutoff: float) -> float:
    """The score that one asset must reach, beside what the minimum weights bring."""
    dual = gathering.dual
    from_minimums = dot(dual.held, gathering.scores, len(gathering.scores))
    return (cutoff - from_minimums) / dual.spread


@kernel
def _gather_by_key(separator: SetSeparator) -> None:
    """Gather further assets, from the largest key down, until a few have not fitted."""
    keys = separator.keys
    failures = 0
    for _ in range(tuning.FURTHER_ASSETS):
        best = -1
        largest = 0.0
        for j in range(len(keys)):
            if keys[j] > largest:
                best = j
                largest = keys[j]
        if best < 0 or failures == tuning.FURTHER_FAILURES:
            break

        keys[best] = 0.0
        if not gather(separator.gathering, best):
            failures += 1
        separator.levels.clock.work += 2 * len(keys)


@kernel
def _length(gathering: Gathering, members: Ints, threshold: float) -> float:
    """The summed penalties of the cover's assets; infinite if the set meets it."""
    for j in members:
        if is_covered(gathering.scores[j], threshold):
            return np.inf
    total = 0.0
    for j in range(len(gathering.penalties)):
        if is_covered(gathering.scores[j], threshold):
            total += gathering.penalties[j]
    return total
