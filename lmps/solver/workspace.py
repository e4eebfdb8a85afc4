"""Assemble the kernels' structs for a problem, and pass their findings to its attempt."""

from collections.abc import Sequence

import numpy as np

from lmps.arrays import Ints
from lmps.model.lending import Lessons
from lmps.solver.attempt import OutOfTimeError
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import safety_range
from lmps.solver.kernels.bounding import Bounder
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED, Network, greedy_medians
from lmps.solver.kernels.relaxation import Relaxation
from lmps.solver.kernels.subtree import Tree, search_subtree
from lmps.solver.kernels.tabu import Tabu, tabu_search
from lmps.solver.weights import Weigher


class Workspace:
    """A kernel's merit times `problem.unit` is the problem's."""

    def __init__(self, weigher: Weigher, p: int, twin: "Workspace | None" = None) -> None:
        """A `twin` of the same problem shares what it has sorted."""
        problem, pacer, attempt = weigher.problem, weigher.pacer, weigher.pacer.attempt
        self.problem, self.p, self.weigher = problem, p, weigher
        self.pacer, self.attempt = pacer, attempt
        self.fixed = np.full(problem.size, FREE, np.int64)
        self.fixed[list(problem.required)], self.fixed[list(problem.excluded)] = REQUIRED, EXCLUDED
        self.network: Network = (
            twin.network.twin() if twin else Network.of(problem, attempt.check_time)
        )
        self.medians: list[int] = (
            twin.medians
            if twin
            else greedy_medians(self.network.distance, p, self.fixed, attempt.check_time)
        )
        least, most = safety_range(weigher.assets)
        if pacer.clock.stopped:
            raise OutOfTimeError
        self.safety_range = least - 1.0, most + 1.0
        # A budget that even greedy medians do not undercut leaves so few sets that F prunes best.
        loose = problem.clustering_cost(self.medians) < problem.allowed_cost
        self.node = Relaxation.of(
            weigher.assets,
            self.network,
            p,
            self.safety_range,
            by_risk=problem.goal == "risk" and loose,
            cost_matters=problem.goal != "risk" or problem.clustering_budget is not None,
            risk_matters=problem.goal == "risk" or problem.risk_cap is not None,
        )
        self.best = Incumbent.of(problem, p, self.network, self.safety_range[0])
        self.bounder = Bounder.of(self.node, weigher.weighing, self.network, self.best)
        self.tree = Tree.of(self.node)
        self.pool = self.bounder.covers.pool
        self._collected, self._counted = -np.inf, 0
        pacer.collect = self._collect

    @property
    def bounds_merit(self) -> bool:
        """Whether the LP's objective is the goal, so that its bound is one on the merit."""
        return self.node.by_risk == self.best.goal_is_risk

    def walk(self, members: Sequence[int], patience: int) -> None:
        """Offer this set, and with some patience those that a tabu search finds from it."""
        weighing, seed = self.weigher.weighing, self.tree.nodes
        tabu_search(Tabu.at(members, self.fixed, weighing, self.network, self.best, seed), patience)
        self._collect()

    def search(self, fixed: Ints, max_nodes: int) -> bool:
        """Branch and cut below these fixings. If that is not finished, `tree` has what is left."""
        self.best.relative_margin, self.best.absolute_margin = self.attempt.margins()
        finished = search_subtree(self.bounder, self.tree, fixed, max_nodes)
        self._collect()
        return finished

    def closed_bound(self) -> float:
        """No set that the kernels have ruled out so far has a larger merit, in their units."""
        return max(self.best.level, self.best.unsettled)

    def lessons(self) -> Lessons:
        history = np.stack([self.tree.history.gains, self.tree.history.moves])
        return Lessons(*self.pool.newest(tuning.COVERS_CARRIED), history * self.bounds_merit)

    def learn(self, lessons: Lessons) -> None:
        """Gains carry over only between LPs whose objective is the goal."""
        self.pool.add(lessons.covers, lessons.levels)
        carried = lessons.history * self.bounds_merit * tuning.HISTORY_CARRIED
        self.tree.history.gains[:], self.tree.history.moves[:] = carried

    def adopt_incumbent(self) -> None:
        """Take the level from a better portfolio that another thread has found."""
        if (merit := self.attempt.merit / self.problem.unit) > self.best.merit:
            self.best.merit = self._collected = merit

    def _collect(self) -> None:
        self.pacer.check()
        with self.attempt.lock:
            self.attempt.nodes += self.tree.nodes - self._counted
            self._counted = self.tree.nodes
            if self.best.merit > self._collected:
                self._collected = self.best.merit
                self.attempt.offer(self.best.members, self.best.weights)
