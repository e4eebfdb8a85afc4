"""Estimate the time that a grid still needs from the solves that it has done.

A cell is expected to take as long as its strategy has taken in other windows. Where there is none
yet, wider groups of cells stand in, and the range widens with them.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from math import sqrt

import numpy as np

from grid.config.plan import Cell
from grid.store.progress import TimeLeft
from lmps.arrays import Floats

# The factor by which a mean may be wrong, for each of the groups of `_groups_of`
_ERROR_FACTORS = (1.0, 2.0, 3.0, 4.0, 6.0)
_SAMPLING_ERROR = 2.0  # added for a mean of one solve; it falls with the root of their number
_MARGIN = 1.15  # widens the whole range, for changes in the machine's speed


def _groups_of(cell: Cell) -> tuple[Hashable, ...]:
    """From the cells most like this one to all."""
    study = cell.study.key
    step = (cell.model, cell.gamma)
    return (study, cell.p, step), (study, step), (study, cell.p), (study,), ()


class Estimator:
    def __init__(self, time_limit: float) -> None:
        self._limit = time_limit
        self._seconds: defaultdict[Hashable, float] = defaultdict(float)
        self._counts: Counter[Hashable] = Counter()
        self._open: Counter[tuple[Hashable, ...]] = Counter()

    def expect(self, cell: Cell) -> None:
        self._open[_groups_of(cell)] += 1

    def learn(self, cell: Cell, seconds: float, was_expected: bool) -> None:
        for group in _groups_of(cell):
            self._seconds[group] += seconds
            self._counts[group] += 1
        if was_expected:
            self._open[_groups_of(cell)] -= 1

    def time_left(
        self, running: Iterable[tuple[Sequence[Cell], float]], cores: float, overhead: float
    ) -> TimeLeft | None:
        """`running` has the rest of each chain that is in a long solve, and that solve's seconds.

        `overhead` is what a solve costs a core beside its own seconds.
        """
        if not self._counts:
            return None
        costs = {groups: self._cost(groups) + overhead for groups in self._open}
        work = sum((count * costs[groups] for groups, count in self._open.items()), np.zeros(3))
        longest = np.zeros(3)
        for (cell, *later), seconds in running:
            usual = self._cost(_groups_of(cell))
            # A solve that has outlasted similar ones is expected to need as long again.
            rest = np.maximum(usual - seconds, seconds * np.array([1.0, 0.1, 4.0]))
            rest = np.minimum(rest, max(self._limit - seconds, 0.0))
            work += rest - usual
            longest = np.maximum(longest, rest + sum(self._cost(_groups_of(c)) for c in later))
        likely, least, most = np.maximum(work / cores, longest).tolist()
        return TimeLeft(likely, least / _MARGIN, most * _MARGIN)

    def _cost(self, groups: tuple[Hashable, ...]) -> Floats:
        """The likely, the least and the most seconds of a solve."""
        group, factor = next(
            pair for pair in zip(groups, _ERROR_FACTORS, strict=True) if self._counts[pair[0]]
        )
        mean = self._seconds[group] / self._counts[group]
        factor *= 1 + _SAMPLING_ERROR / sqrt(self._counts[group])
        return np.array([mean, mean / factor, mean * factor]).clip(max=self._limit)
