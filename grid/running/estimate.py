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
from lmps.door.basics import Floats

# The factor by which a group's mean may be wrong, for each group of `_groups_of`.
_ERROR_FACTORS = (1.0, 2.0, 3.0, 4.0, 6.0)
# The relative error of a mean of one solve. It falls with the square root of their number.
_SAMPLING_ERROR = 2.0
# What an overdue solve still needs, as multiples of its time so far: likely, least and most.
_OVERDUE_FACTORS = np.array([1.0, 0.1, 4.0])
_MARGIN = 1.15  # widens the whole range, for changes in the machine's speed


def _groups_of(cell: Cell) -> tuple[Hashable, ...]:
    """The groups that the cell belongs to, from the narrowest to the whole grid."""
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
        """The longer of the open work shared among the cores, and of the slowest running chain.

        Args:
            running: For each long solve, its chain from that cell on, and its seconds so far.
            cores: How many solves can run at once.
            overhead: The seconds that a core spends on a solve beside solving.
        """
        if not self._counts:
            return None

        work = np.zeros(3)  # likely, least and most, like every duration here
        for groups, count in self._open.items():
            work += count * (self._duration(groups) + overhead)

        slowest_chain = np.zeros(3)
        for (cell, *later_cells), seconds in running:
            usual = self._duration(_groups_of(cell))
            rest = np.maximum(usual - seconds, seconds * _OVERDUE_FACTORS)
            rest = np.minimum(rest, max(self._limit - seconds, 0.0))
            work += rest - usual

            later = sum(self._duration(_groups_of(other)) for other in later_cells)
            slowest_chain = np.maximum(slowest_chain, rest + later)

        likely, least, most = np.maximum(work / cores, slowest_chain).tolist()
        return TimeLeft(likely, least / _MARGIN, most * _MARGIN)

    def _duration(self, groups: tuple[Hashable, ...]) -> Floats:
        """A solve's likely, least and most seconds, by the narrowest group that has a solve."""
        level = 0
        while not self._counts[groups[level]]:
            level += 1

        count = self._counts[groups[level]]
        mean = self._seconds[groups[level]] / count
        factor = _ERROR_FACTORS[level] * (1 + _SAMPLING_ERROR / sqrt(count))
        return np.array([mean, mean / factor, mean * factor]).clip(max=self._limit)
