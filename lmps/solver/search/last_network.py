"""The sorted distances of the last solve. The solves of a window mostly follow one another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats
from lmps.model.problem import Problem
from lmps.solver.kernels.network import Network

_MOST_ASSETS = 1000  # a larger one would hold on to over 30 MB


class _Kept(NamedTuple):
    distances: Floats
    network: Network


_last: list[_Kept] = []  # at most one


def network_of(problem: Problem, check_time: Callable[[], None]) -> Network:
    """A network is made from the distances alone, so it serves any problem that has the same."""
    for kept in _last[:]:
        if np.array_equal(kept.distances, problem.distances):
            return kept.network.for_thread()

    network = Network.of(problem, check_time)
    if problem.size <= _MOST_ASSETS:
        _last[:] = [_Kept(problem.distances, network)]
    return network.for_thread()
