"""Assemble the kernels' structs for a problem, and pass their findings to its attempt."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property

import numpy as np

from lmps.arrays import Ints
from lmps.model.warm_start import Lessons
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import safety_range
from lmps.solver.kernels.bounding import Bounder
from lmps.solver.kernels.cuts.pool import Pool
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED, Network, greedy_medians
from lmps.solver.kernels.node_lp import BY_COST, BY_RISK, BY_SEATS, Relaxation
from lmps.solver.kernels.subtree import Tree, search_subtree
from lmps.solver.kernels.tabu import Tabu, tabu_search
from lmps.solver.search.evaluator import Weigher
from lmps.solver.state import OutOfTimeError


class Workspace:
    """A kernel's merit times `problem.unit` is the problem's."""

    def __init__(
        self, weigher: Weigher, p: int, twin: "Workspace | None" = None, seed: int = 0
    ) -> None:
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
        self.best = Incumbent.of(problem, p, self.network, self.safety_range[0])
        self.pool = Pool.allocate(problem.size)
        self.tabu = Tabu.at(
            self.medians, self.fixed.copy(), weigher.weighing, self.network, self.best, seed
        )
        self._lessons: Lessons | None = None
        self._collected, self._counted = -np.inf, 0
        pacer.collect = self._collect

    @cached_property
    def node(self) -> Relaxation:
        """Made on first use, since the best portfolio by then tells which kind suits."""
        problem = self.problem
        return Relaxation.of(
            self.weigher.assets,
            self.network,
            self.p,
            self.safety_range,
            self._kind(),
            cost_matters=problem.cost_matters,
            risk_matters=problem.risk_matters,
        )

    @cached_property
    def bounder(self) -> Bounder:
        return Bounder.of(self.node, self.weigher.weighing, self.network, self.best, self.pool)

    @cached_property
    def tree(self) -> Tree:
        tree, lessons = Tree.of(self.node, self.tabu), self._lessons
        if lessons and lessons.kind == self.node.kind:
            tree.history.gains[:], tree.history.moves[:] = lessons.history * tuning.HISTORY_CARRIED
        return tree

    @property
    def bounds_merit(self) -> bool:
        """Whether the LP's objective is the goal, so that its bound is one on the merit."""
        return self.node.kind == (BY_RISK if self.best.goal_is_risk else BY_COST)

    @property
    def has_ladder(self) -> bool:
        """It makes up for a weak bound on risk. Where F prunes, a rung costs a whole proof."""
        return self.node.kind != BY_COST or self.problem.risk_cap is not None

    def walk(self, members: Sequence[int], patience: int) -> None:
        """Offer this set, and with some patience those that a tabu search finds from it."""
        tabu_search(self.tabu, np.array(members, np.int64), patience)
        self._collect()

    def search(self, fixed: Ints, max_nodes: int, aim: float = -np.inf) -> bool:
        """Branch and cut below these fixings. If that is not finished, `tree` has what is left.

        With an `aim`, the sets whose merit does not pass it are left out too.
        """
        self.best.relative_margin, self.best.absolute_margin = self.attempt.margins()
        with self.pacer.turn() if self.has_ladder else nullcontext():
            finished = search_subtree(self.bounder, self.tree, fixed, max_nodes, aim)
        self._collect()
        return finished

    def closed_bound(self) -> float:
        """No set that the kernels have ruled out so far has a larger merit, in their units."""
        return max(self.best.level, self.best.unsettled)

    def lessons(self) -> Lessons:
        history = np.stack([self.tree.history.gains, self.tree.history.moves])
        return Lessons(*self.pool.newest(tuning.COVERS_CARRIED), history, self.node.kind)

    def learn(self, lessons: Lessons) -> None:
        self.pool.add(lessons.covers, lessons.levels)
        self._lessons = lessons

    def adopt_incumbent(self) -> None:
        """Take the level and the assets of a better portfolio that another thread has found."""
        if (merit := self.attempt.merit / self.problem.unit) > self.best.merit:
            self.best.merit = self._collected = merit
            self.best.members[:] = self.attempt.members

    def _kind(self) -> int:
        problem, assets = self.problem, self.weigher.assets
        held, weights = self.attempt.portfolio
        # A budget that even greedy medians do not undercut leaves so few sets that F prunes best.
        if problem.goal != "risk" or problem.clustering_cost(self.medians) >= problem.allowed_cost:
            return BY_COST
        # Covers know nothing of maximum weights, and little of minimum ones.
        if weights is None or problem.mandate.turnover:
            return BY_RISK
        lower, upper = assets.lower[held], assets.upper[held]
        is_slight = lower.sum() <= tuning.SLIGHT_MINIMUMS
        is_clear = (weights[held] > tuning.IDLE_WEIGHT * lower).all()
        is_full = (weights[held] >= upper - tuning.SUPPORT).any()
        return BY_SEATS if (is_slight or is_clear) and not is_full else BY_RISK

    def _collect(self) -> None:
        self.pacer.check()
        with self.attempt.lock:
            nodes = self.tree.nodes if "tree" in vars(self) else 0
            self.attempt.nodes, self._counted = self.attempt.nodes + nodes - self._counted, nodes
            if self.best.merit > self._collected:
                self._collected = self.best.merit
                self.attempt.offer(self.best.members, self.best.weights)
