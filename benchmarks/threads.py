"""Hard solves on one thread and on two, and what their subtrees' times imply for more."""

import time
from heapq import heappop, heappush, heapreplace
from typing import Any
from unittest.mock import patch

import numpy as np

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show
from lmps.arrays import Ints
from lmps.solver.kernels.network import FREE
from lmps.solver.search.workspace import Workspace
from lmps.solver.solve import prepare

_CASES = [
    (754, 1258, "cvar", 10),
    (387, 491, "mad", 10),
    (0, 1258, "cvar", 10),
    (387, 491, "gini", 20),
]
_NODES = 50  # of a recorded subtree; a busy thread hands over to an idle one at any node
_CORES = (2, 8, 32)


def solve(threads: int, *case: Any) -> list[Any]:
    instance = hard.instance(*case, threads=threads)
    solution = lmps.solve(instance.base, options=instance.options)
    return [solution.seconds, solution.objective]


def record(*case: Any) -> list[float]:
    """The gain on each number of cores, if a subtree can start once its parent has ended."""
    instance = hard.instance(*case, threads=2)
    fixings = list[Ints]()
    seconds = list[float]()

    def search(space: Workspace, fixed: Ints, _nodes: int, probe_cutoff: float = -np.inf) -> bool:
        started = time.thread_time()
        is_finished = own(space, fixed, _NODES, probe_cutoff)
        if probe_cutoff == -np.inf:
            with space.state.lock:
                fixings.append(fixed)
                seconds.append(time.thread_time() - started)
        return is_finished

    prepare()
    own = Workspace.search
    with patch.object(Workspace, "search", search):
        alone = lmps.solve(instance.base, options=instance.options).timings["start"]
    children = [list[int]() for _ in seconds]
    known = np.array(fixings)
    for k in range(1, len(known)):
        is_above = ((known[:k] == FREE) | (known[:k] == known[k])).all(axis=1)
        children[np.flatnonzero(is_above)[-1]].append(k)
    return [(alone + sum(seconds)) / (alone + _span(seconds, children, n)) for n in _CORES]


def _span(seconds: list[float], children: list[list[int]], cores: int) -> float:
    free = [0.0] * cores
    ready = [(0.0, 0)]
    while ready:
        since, k = heappop(ready)
        end = max(since, free[0]) + seconds[k]
        heapreplace(free, end)
        for child in children[k]:
            heappush(ready, (end, child))
    return max(free)


def run(bench: Bench) -> None:
    cases = _CASES[:1] if bench.quick else _CASES
    rows = []
    for case in cases:
        (one, value), (two, same) = bench.each(solve, [(1, *case), (2, *case)], workers=1)
        gains = bench.each(record, [case], workers=1)[0]
        rows.append([*case, one, two, one / two, f"{abs(same / value - 1):.0e}", *gains])
    header = ["First", "End", "Risk", "p", "One, s", "Two, s", "Gain", "Values differ by"]
    show([*header, *(f"Estimate for {cores}" for cores in _CORES)], rows)
