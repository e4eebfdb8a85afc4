"""The sorted distances of the last solve. The solves of a window mostly follow one another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.model.problem import Problem
from lmps.solver.kernels.network import Network, greedy_medians

_MOST_ASSETS = 1000  # a larger one would hold on to over 30 MB


class _Kept(NamedTuple):
    distances: Floats
    network: Network
    medians: dict[bytes, list[int]]  # the last ones, by p and the fixed assets


_last: list[_Kept] = []  # at most one


def network_and_medians(
    problem: Problem, p: int, fixed: Ints, check_time: Callable[[], None]
) -> tuple[Network, list[int]]:
    """The sorted distances, and a greedy p-median solution."""
    kept = _kept_for(problem, check_time)
    key = np.append(fixed, p).tobytes()
    medians = kept.medians.get(key)
    if medians is None:
        medians = greedy_medians(kept.network.distance, p, fixed, check_time)
        kept.medians.clear()
        kept.medians[key] = medians
    return kept.network.for_thread(), list(medians)


def _kept_for(problem: Problem, check_time: Callable[[], None]) -> _Kept:
    """A network is made from the distances alone, so it serves any problem that has the same."""
    for kept in _last[:]:
        if np.array_equal(kept.distances, problem.distances):
            return kept

    kept = _Kept(problem.distances, Network.of(problem, check_time), medians={})
    if problem.size <= _MOST_ASSETS:
        _last[:] = [kept]
    return kept
