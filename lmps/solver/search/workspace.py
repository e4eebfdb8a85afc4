"""One thread's kernels for one problem: their structs, and the calls from Python into them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.model.solution import LearnedCuts
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import safety_range
from lmps.solver.kernels.bounding import NodeSolver
from lmps.solver.kernels.cuts.pool import Pool
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED, Network
from lmps.solver.kernels.node_lp import MIN_CARDINALITY, MIN_COST, MIN_RISK, NodeLp
from lmps.solver.kernels.subtree import Tree, search_subtree
from lmps.solver.kernels.tabu import tabu_search
from lmps.solver.kernels.tabu_state import Tabu
from lmps.solver.search.diagonal import diagonal_seconds, large_diagonal, may_be_regular
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.last_network import network_and_medians
from lmps.solver.state import OutOfTimeError

_FEW_ABOVE_FLOOR = 0.1  # of the assets


class Workspace:
    """A kernel's merit times `problem.scaling.unit` is the problem's."""

    def __init__(
        self, evaluator: SetEvaluator, p: int, first: "Workspace | None" = None, thread: int = 0
    ) -> None:
        """A further thread's workspace shares the sorted distances of the `first` one."""
        problem = evaluator.problem
        control = evaluator.control
        state = evaluator.control.state
        self.problem = problem
        self.p = p
        self.evaluator = evaluator
        self.control = control
        self.state = state
        self.seed = state.options.seed + thread
        self.fixed = np.full(problem.size, FREE, np.int64)
        self.fixed[list(problem.required)] = REQUIRED
        self.fixed[list(problem.excluded)] = EXCLUDED
        self.network: Network
        self.medians: list[int]  # a greedy p-median solution, or any set if F does not matter
        if first:
            self.network = first.network.for_thread()
            self.medians = first.medians
        elif problem.clustering_matters:
            self.network, self.medians = network_and_medians(
                problem, p, self.fixed, state.check_time
            )
        else:
            state.check_time()
            self.network = Network.without_distances(problem.size)
            self.medians = [*problem.required, *np.flatnonzero(self.fixed == FREE).tolist()][:p]
        least, most = safety_range(evaluator.assets)
        if control.clock.stopped:
            raise OutOfTimeError
        self.safety_range = least - 1.0, most + 1.0
        self.best = Incumbent.of(problem, p, self.network, self.safety_range[0])
        self.best.least_cutoff = state.target / problem.scaling.unit
        self.pool = Pool.allocate(problem.size)
        self.tabu = Tabu.at(
            self.medians,
            self.fixed.copy(),
            evaluator.evaluation,
            self.network,
            self.best,
            self.seed,
        )
        self._root_relaxation: Floats | None = None
        self._collected_merit = -np.inf
        self._collected_nodes = 0
        self.has_searched = False
        # Perspective cuts begin once the solve has taken as long as finding their diagonal does.
        self._perspective_start = diagonal_seconds(problem)
        self._has_risk_cuts = self._perspective_start < np.inf
        if self._has_cap_cuts:
            self._perspective_start = 0.0
        control.collect = self._collect

    @cached_property
    def node(self) -> NodeLp:
        """The node LP. It is made on first use, when the incumbent tells which objective suits."""
        problem = self.problem
        node = NodeLp.of(
            self.evaluator.assets,
            self.network,
            self.p,
            self.safety_range,
            self._kind(),
            seed=self.seed,
            clustering_matters=problem.clustering_matters,
            risk_matters=problem.risk_matters,
        )
        has_covariance = self.evaluator.assets.variance.size > 0
        if node.kind == MIN_COST and problem.goal == "risk" and has_covariance:
            node.risk_matters = False  # F does the pruning, and a sphere takes very many risk cuts
        return node

    @cached_property
    def solver(self) -> NodeSolver:
        return NodeSolver.of(
            self.node, self.evaluator.evaluation, self.network, self.best, self.pool
        )

    @cached_property
    def tree(self) -> Tree:
        return Tree.of(self.solver, self.tabu)

    @property
    def bounds_merit(self) -> bool:
        """Whether the LP's objective is the goal, so that its bound is one on the merit."""
        goal = MIN_RISK if self.best.goal_is_risk else MIN_COST
        return self.node.kind == goal

    @property
    def needs_no_lp(self) -> bool:
        """Whether it is known from the start that perspective cuts replace the LP."""
        has_cuts = self.problem.factors is not None and self._has_risk_cuts
        return has_cuts and self._has_only_weight_limits

    @property
    def _prices_cap(self) -> bool:
        """Whether the risk's perspective cuts take in a cap. That needs a fixed sum of weights."""
        problem = self.problem
        return self._has_risk_cuts and bool(problem.mandate.curved) and problem.linear_term is None

    @property
    def _has_cap_cuts(self) -> bool:
        """Whether a cap has perspective cuts of its own, since the risk has none."""
        return not self._has_risk_cuts and bool(self.evaluator.assets.capped.diagonal.any())

    @property
    def _has_only_weight_limits(self) -> bool:
        mandate = self.problem.mandate
        if self._prices_cap:
            mandate = mandate.without_curved()
        return not (self.problem.clustering_matters or mandate.nonlinear or mandate.counts)

    @property
    def probing_start(self) -> float:
        """The nominal second at which objective probing begins.

        It is off when the node LP minimises F without a risk cap: each probe would take as long as
        the full proof.
        """
        if self.node.kind == MIN_COST and self.problem.risk_cap is None:
            return np.inf
        limit = self.state.options.time_limit
        return min(tuning.PROBING_START_SHARE * limit, tuning.PROBING_START_SECONDS)

    def run_tabu(self, members: Sequence[int], patience: int) -> None:
        """Offer this set, and with some patience those that a tabu search finds from it."""
        tabu_search(self.tabu, np.array(members, np.int64), patience)
        self._collect()

    def search(self, fixed: Ints, max_nodes: int, probe_cutoff: float = -np.inf) -> bool:
        """Branch and cut below these fixings. If that is not finished, `tree` has what is left.

        With a `probe_cutoff`, the sets whose merit does not pass it are left out too. Once probing
        has begun, the search also ends after a while, so that probing gets its turn.
        """
        self.best.relative_margin, self.best.absolute_margin = self.state.margins()
        turn = tuning.SUBTREE_SHARE * self.state.options.time_limit
        self.has_searched = True
        if self.control.worked >= self._perspective_start:
            self._begin_perspective_cuts()
        end = max(self.probing_start, self.control.worked + turn)
        awaits_cuts = self._perspective_start < end
        self._return_to_root_relaxation()
        with self.control.until(min(end, self._perspective_start), interrupt_lp=awaits_cuts):
            finished = search_subtree(self.solver, self.tree, fixed, max_nodes, probe_cutoff)
        self._collect()

        is_at_root = not finished and self.tree.depth == 0 and not self.control.clock.stopped
        if awaits_cuts and is_at_root and self.control.worked >= self._perspective_start:
            return self.search(fixed, max_nodes, probe_cutoff)
        return finished

    def closed_bound(self) -> float:
        """No set that the kernels have ruled out so far has a larger merit, in their units."""
        return max(self.best.cutoff, self.best.unsettled)

    def learned(self) -> LearnedCuts:
        covers = self.pool.newest(self.pool.count)
        diagonal = self.evaluator.assets.variance.diagonal
        return LearnedCuts(*covers, diagonal)

    def take_warm_start(self, learned: LearnedCuts) -> None:
        self.pool.add(learned.covers, learned.cutoffs, learned.floor_prices)
        if learned.diagonal.any() and self._perspective_start < np.inf:
            self.evaluator.assets.variance.diagonal[:] = learned.diagonal
            self._perspective_start = 0.0

    def adopt_incumbent(self) -> None:
        """Take the merit and the assets of a better portfolio that another thread has found."""
        merit = self.state.merit / self.problem.scaling.unit
        if merit > self.best.merit:
            self.best.merit = self._collected_merit = merit
            self.best.members[:] = self.state.members

    def _return_to_root_relaxation(self) -> None:
        """Under a cap, let each subtree start from the perspective relaxation of the first root.

        The last node's is no start. Where the cap can hardly be met, its price grows without end.
        """
        cuts = self.solver.perspective
        if not (cuts.is_on and self._prices_cap):
            return
        if self._root_relaxation is None and self.tree.relaxations[0].any():
            self._root_relaxation = self.tree.relaxations[0].copy()
        if self._root_relaxation is not None:
            cuts.qp.point[:] = self._root_relaxation

    def _begin_perspective_cuts(self) -> None:
        """Switch them on, if the diagonal part or the minimum weights make them strong enough."""
        problem = self.problem
        assets = self.evaluator.assets
        variance = assets.variance
        cuts = self.solver.perspective
        cuts.replaces_lp = self.needs_no_lp
        self._perspective_start = np.inf
        cuts.qp.prices_cap = self._prices_cap
        self.node.has_curved_rows = not self._prices_cap
        cuts.qp.variance.has_own = self._has_risk_cuts
        if problem.factors or self._has_cap_cuts:
            cuts.is_on = True
            return

        if may_be_regular(problem) and not variance.diagonal.any():
            diagonal = large_diagonal(variance.matrix)
            variance.diagonal[:] = 0.0 if diagonal is None else diagonal
        if problem.linear_term is not None and not variance.diagonal.any():
            return

        weights = self.state.weights
        if weights is None:
            weights = np.isin(np.arange(problem.size), self.medians) / self.p
        total = float(weights @ variance.matrix @ weights)
        share = float(variance.diagonal @ weights**2) / (total or np.inf)
        # An LP would need very many rows to see a cap as well as these cuts do.
        is_strong = share > tuning.USEFUL_DIAGONAL or self._prices_cap
        cuts.is_on = is_strong or self._has_idle_weights()
        cuts.replaces_lp = is_strong and self._has_only_weight_limits

    def _has_idle_weights(self) -> bool:
        """Whether the minimum weights are large, and hold back the incumbent."""
        held, weights = self.state.portfolio
        lower = self.evaluator.assets.lower
        if weights is None:
            return True
        at_minimum = weights[held] <= lower[held] + tuning.SUPPORT
        return bool(lower[held] @ at_minimum > tuning.USEFUL_MINIMUMS)

    def _kind(self) -> int:
        problem = self.problem
        assets = self.evaluator.assets
        held, weights = self.state.portfolio
        # If even the greedy medians do not fit the budget, so few sets do that F prunes best.
        if (
            problem.goal != "risk"
            or problem.clustering_cost(self.medians) >= problem.margins.allowed_cost
        ):
            return MIN_COST
        # The minimum-cardinality LP has only covers, which hardly see limits on the weights.
        if weights is None or problem.mandate.nonlinear or self.needs_no_lp:
            return MIN_RISK
        lower = assets.lower[held]
        upper = assets.upper[held]
        is_slight = lower.sum() <= tuning.SLIGHT_MINIMUMS[assets.variance.size > 0]
        is_clear = (weights[held] > tuning.IDLE_WEIGHT * lower).all()
        is_full = (weights[held] >= upper - tuning.SUPPORT).any()
        # Under a floor that few assets reach, even a slight minimum weight costs much.
        is_dear = np.count_nonzero(problem.floor.row >= 0) < _FEW_ABOVE_FLOOR * problem.size
        may_ignore_minimums = is_clear or (is_slight and not (is_dear and lower.any()))
        return MIN_CARDINALITY if may_ignore_minimums and not is_full else MIN_RISK

    def _collect(self) -> None:
        self.control.check()
        with self.state.lock:
            nodes = self.tree.nodes if self.has_searched else 0
            self.state.nodes += nodes - self._collected_nodes
            self._collected_nodes = nodes
            if self.best.merit > self._collected_merit:
                self._collected_merit = self.best.merit
                self.state.offer(self.best.members, self.best.weights)
