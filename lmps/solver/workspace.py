"""Allocate and fill what the search kernels work on."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.compiling import Callback
from lmps.model.problem import Problem
from lmps.model.solution import Lessons
from lmps.solver.callbacks import Guard
from lmps.solver.kernels.bounding import Bounder
from lmps.solver.kernels.covers import Covers
from lmps.solver.kernels.incumbent import STATE, Incumbent
from lmps.solver.kernels.market import Network, safety_range
from lmps.solver.kernels.relaxation import SETTINGS, Relaxation
from lmps.solver.kernels.subtree import STEP, Tree
from lmps.solver.kernels.tableau import new_lp
from lmps.solver.kernels.tabu import Tabu
from lmps.solver.weights import Weigher

_POOL = 4160  # not a power of two, whose strides would collide in the cache
_COVERS_CARRIED = 1024
_BLOCK = 256  # rows of the distance matrix handled at a time, to keep temporaries small
_GROUPS = 8  # more converge in fewer rounds, but make every pivot dearer


class Workspace:
    """Kernel values are scaled; `unit` turns a problem's merit into theirs."""

    def __init__(self, problem: Problem, p: int, guard: Guard) -> None:
        self.problem, self.p, self.guard = problem, p, guard
        self.weigher = Weigher(problem, guard)
        self.fixed = np.full(problem.size, -1, np.int64)
        self.fixed[list(problem.required)], self.fixed[list(problem.excluded)] = 1, 0
        typical = float(problem.distances.mean() or 1.0)
        self.distance_scale = 1.0 if 0.2 < typical < 5.0 else 1.0 / typical
        self.unit = self.weigher.scale if problem.goal == "risk" else self.distance_scale
        self.network = _network(problem.distances, self.distance_scale, _GROUPS)
        self.medians = _greedy_medians(self.network.distance, p, self.fixed)
        self.should_stop: Callable[[], bool] = lambda: False
        self.collected = -np.inf  # the merit of the last incumbent that was passed on
        self._clock = Callback(self._read_clock)
        self.node = self._relaxation()
        self.best = self._incumbent()
        self.state = self.best.state[0]
        self.bounder = Bounder(
            self.node,
            self.weigher.pricing,
            self._covers(),
            self.weigher.assets,
            self.network,
            self.best,
            *np.zeros((2, p), np.int64),
            *np.zeros((2, problem.size)),
        )
        self.tree = self._tree()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        """The callbacks form cycles, so free the n × n arrays now and not at a later collection."""
        vars(self).clear()

    @property
    def bounds_merit(self) -> bool:
        """Whether the LP's objective is the goal, so that its bound is one on the merit."""
        return bool(self.node.settings[0]["by_risk"] == self.state["goal_is_risk"])

    def _read_clock(self, _source: Any, signal: Any, _parameters: Any, _size: int) -> None:
        signal[0] = float(self.guard.run(self.should_stop, True))

    def tabu(self, members: Sequence[int], seed: int) -> Tabu:
        size, p = self.problem.size, self.p
        return Tabu(
            self.fixed,
            np.array(members, np.int64),
            np.zeros(p, np.int64),
            np.zeros(size, np.int64),
            np.random.default_rng(seed).random(1009),
            np.zeros(size, np.int64),
            np.zeros((p, size)),
            np.zeros((p, size)),
            np.zeros(p * size, np.int64),
            np.zeros((24, size)),
            np.zeros(1, np.int64),
            np.zeros(size),
        )

    def lessons(self) -> Lessons:
        covers, tree = self.bounder.covers, self.tree
        count = int(covers.count[0])
        newest = np.arange(max(count - _COVERS_CARRIED, 0), count) % _POOL
        bits = np.packbits(covers.pool[:, newest], axis=0)
        return Lessons(
            bits, covers.level[newest], np.stack([tree.gains, tree.moves]) * self.bounds_merit
        )

    def learn(self, lessons: Lessons) -> None:
        covers, count = self.bounder.covers, len(lessons.levels)
        covers.pool[:, :count] = np.unpackbits(lessons.covers, axis=0, count=self.problem.size)
        covers.level[:count], covers.count[0] = lessons.levels, count
        covers.length[:count] = covers.pool[:, :count].sum(axis=0)
        # Gains carry over only in the same units, and so lightly that new ones soon outweigh them.
        self.tree.gains[:], self.tree.moves[:] = lessons.history * self.bounds_merit / 4

    def _relaxation(self) -> Relaxation:
        problem, network, size = self.problem, self.network, self.problem.size
        groups = int(network.group.max()) + 1
        columns = 2 * size + groups + 1
        least, most = safety_range(self.weigher.assets, np.zeros(size))
        settings = np.zeros(1, SETTINGS)
        risk_matters = problem.goal == "risk" or problem.risk_cap is not None
        # A budget that even greedy medians do not undercut leaves so few sets that F prunes best.
        by_risk = (
            problem.goal == "risk" and problem.clustering_cost(self.medians) < problem.allowed_cost
        )
        settings[0] = by_risk, risk_matters, risk_matters, most + 1.0, least - 1.0, self.p
        rows = min(200 + 6 * self.p, 600, 40 + 4 * size)
        return Relaxation(
            new_lp(columns, rows, 6 * rows),
            settings,
            np.zeros(columns),
            1e-9 * (1.0 + np.random.default_rng(0).random(columns)),
            np.zeros(columns),
            np.zeros(size),
            np.zeros(size),
            np.zeros((groups, size)),
            np.zeros(groups),
            np.bincount(network.group, network.reach[:, -1]).astype(float),
        )

    def _incumbent(self) -> Incumbent:
        problem, states = self.problem, np.zeros(1, STATE)
        state, least = states[0], self.node.settings[0]["least_safety"]
        cap = np.inf if problem.risk_cap is None else problem.risk_cap
        state["goal_is_risk"] = problem.goal == "risk"
        state["least_safety"] = max(least, -cap * self.weigher.scale)
        state["budget"] = min(
            problem.allowed_cost * self.distance_scale, self.node.ceiling.sum() + 1
        )
        state["merit"] = state["unsettled"] = -np.inf
        state["tolerance"] = 1e-9
        state["stop"] = ctypes.cast(self._clock, ctypes.c_void_p).value
        return Incumbent(states, np.zeros(self.p, np.int64), np.zeros(problem.size), np.zeros(1))

    def _covers(self) -> Covers:
        size, lp = self.problem.size, self.node.lp
        return Covers(
            np.zeros((size, _POOL), np.uint8),
            np.zeros(_POOL),
            np.zeros(_POOL),
            np.zeros(1, np.int64),
            np.zeros(_POOL, np.float32),
            np.zeros(size, np.int64),
            np.zeros(size, np.int64),
            np.zeros(size),
            np.zeros(len(lp.cost)),
            np.zeros(len(lp.slot) + self.p),
        )

    def _tree(self) -> Tree:
        size, lp, depth = self.problem.size, self.node.lp, min(self.p + 1, 48)
        return Tree(
            np.zeros(size + 1, STEP),
            np.zeros(depth, np.int64),
            np.zeros((depth, len(lp.reals))),
            np.zeros((depth, len(lp.ints)), np.int64),
            np.zeros((depth, lp.inverse.size)),
            *np.zeros((2, 2, size + 1)),
        )


def _greedy_medians(distance: Floats, count: int, fixed: Ints) -> list[int]:
    """The required assets, then again and again the free one that lowers F most."""
    chosen = [int(j) for j in np.flatnonzero(fixed == 1)]
    nearest = distance[chosen].min(axis=0, initial=np.inf)
    while len(chosen) < count:
        blocks = range(0, len(distance), _BLOCK)
        cost = np.concatenate(
            [np.minimum(distance[b : b + _BLOCK], nearest).sum(1) for b in blocks]
        )
        cost[fixed == 0] = cost[chosen] = np.inf
        chosen.append(int(cost.argmin()))
        nearest = np.minimum(nearest, distance[chosen[-1]])
    return chosen


def _network(distances: Floats, scale: float, groups: int) -> Network:
    distance = distances if scale == 1.0 else distances * scale
    size = len(distance)
    neighbour, reach = np.empty((size, size), np.uint32), np.empty((size, size))
    for first in range(0, size, _BLOCK):
        block = slice(first, first + _BLOCK)
        neighbour[block] = np.argsort(distance[block], axis=1)
        reach[block] = np.take_along_axis(distance[block], neighbour[block], axis=1)
    centres = _greedy_medians(distance, min(groups, size), np.full(size, -1))
    _, group = np.unique(distance[centres].argmin(axis=0), return_inverse=True)
    return Network(distance, neighbour, reach, group)
