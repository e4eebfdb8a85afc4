"""The best weights on a given set of assets, by the compiled risk LP."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import callback_address
from lmps.model.problem import Problem
from lmps.risk.base import CompiledRisk
from lmps.risk.checking import check_dual_set
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets, Oracle
from lmps.solver.kernels.limits import ANY_MISS
from lmps.solver.kernels.proof_log import ProofLog
from lmps.solver.kernels.risk.dual_lp import DualLp
from lmps.solver.kernels.risk.evaluation import Evaluation, evaluate_set
from lmps.solver.stopping import StopControl


class BestWeights(NamedTuple):
    weights: Floats | None  # None if the LP found none that meet the limits
    bound: float  # on M, for any weights on the same assets


class SetEvaluator:
    """Owns the scaled returns and the risk LP's work space."""

    def __init__(
        self, problem: Problem, control: StopControl, proof: ProofLog | None = None
    ) -> None:
        self.problem = problem
        self.control = control
        if not problem.risk_is_built_in:
            check_dual_set(problem.risk, problem.outcomes, problem.scenario_weights)
        self.assets = Assets.of(
            problem, self._oracle(), control.clock, proof or ProofLog.allocate()
        )
        self.evaluation = Evaluation.of(self.assets, problem.p, self._dual_lp())

    @property
    def is_quick(self) -> bool:
        """Whether the best weights on many assets are quick to find. That takes a box or the QP."""
        is_one_lp = not len(self.evaluation.dual.vertices) and not self.problem.mandate.curved
        return is_one_lp or self.evaluation.qp.size > 0

    def evaluate(
        self, members: Sequence[int] | Ints, enough: float = -np.inf
    ) -> BestWeights | None:
        """None if no weights on these assets meet the limits.

        It may end at a bound under `enough`, in the kernels' units, and its weights are then poor.
        """
        feasible = evaluate_set(self.evaluation, np.array(members, np.int64), enough)
        self.control.check()
        if not feasible:
            return None
        evaluation = self.evaluation
        weights = evaluation.weights.copy() if evaluation.value > -np.inf else None
        return BestWeights(weights, evaluation.bound * self.problem.scaling.typical_return)

    def relax(
        self, assets: Sequence[int] | None = None, proposed: Floats | None = None
    ) -> BestWeights | None:
        """The best portfolio of any number of assets, or of these, without minimum weights.

        If another method has `proposed` the best weights, only their bound is sought.
        """
        members = self.problem.candidates.tolist() if assets is None else assets
        lower = self.assets.lower.copy()
        self.assets.lower[:] = 0.0
        relaxed = self.evaluate(members) if proposed is None else self._bounded(members, proposed)
        self.assets.lower[:] = lower
        return relaxed

    def _bounded(self, members: Sequence[int], best: Floats) -> BestWeights | None:
        """The best weights, with the bound that the curved limit's one row at them gives."""
        problem = self.problem
        limits = self.assets.limits
        dual = self.evaluation.dual
        worst = problem.risk.worst_case(problem.outcomes @ best, problem.scenario_weights)
        dual.vertices[:, : len(worst)] = worst
        if problem.mandate.curved:
            dual.supporting.put(0, limits.curved, problem.mandate.curved.row_at(best))

        tolerance = limits.tolerances[limits.curved]
        limits.tolerances[limits.curved] = ANY_MISS
        safety = problem.safety(best) / problem.scaling.typical_return
        found = self.evaluate(members, enough=safety + tuning.PROPOSED_GAP * abs(safety))
        limits.tolerances[limits.curved] = tolerance
        return found and found._replace(weights=best)

    def quick_bound(self) -> float:
        """M(x) ≤ max q·r_j for a few q that need no LP.

        They include the zero of a measure that is never negative, which proves cash to be best.
        """
        problem = self.problem
        unit = problem.scaling.typical_return
        if problem.factors:
            return (
                float(self.assets.linear_term[problem.candidates].max() + tolerances.ROUND_OFF)
                * unit
            )

        periods = self.assets.periods
        rising = np.arange(float(periods))
        flat, up, down = (
            problem.risk.worst_case(outcome, problem.scenario_weights)
            for outcome in (np.ones(periods), rising, -rising)
        )
        points = np.array([self.assets.any_point[:periods], flat, (up + down) / 2])
        scores = points @ problem.outcomes + self.assets.linear_term * unit
        best = float(scores[:, problem.candidates].max(axis=1).min())
        return best + tolerances.ROUND_OFF * unit

    def _oracle(self) -> Oracle:
        factors = self.problem.factors
        if factors:  # the kernels find its worst case themselves
            point = factors.worst_case(np.full(factors.size, 1 / factors.size))
            return Oracle(0, np.zeros(1), 4 * len(point), point)

        risk = self.problem.risk
        probabilities = self.problem.scenario_weights
        point = risk.worst_case(self.problem.outcomes.mean(axis=1), probabilities)
        point = np.array(point, float)
        if isinstance(risk, CompiledRisk) and type(risk).worst_case is CompiledRisk.worst_case:
            address = callback_address(type(risk).oracle)
            work = tuning.ORACLE_WORK * len(probabilities)
            return Oracle(address, risk.parameters(probabilities), work, point)

        def call(returns: Any, worst: Any, _parameters: Any, size: int) -> None:
            outcome = np.ctypeslib.as_array(returns, (size,)).copy()
            np.ctypeslib.as_array(worst, (size,))[:] = risk.worst_case(outcome, probabilities)

        return Oracle(self.control.address_of(call), np.zeros(1), tuning.WORK_PER_READING, point)

    def _dual_lp(self) -> DualLp:
        if self.assets.variance.size:
            return DualLp.of(self.assets, self.problem.p, self.assets.any_point, None)

        risk = self.problem.risk
        probabilities = self.problem.scenario_weights
        has_linear_term = self.problem.linear_term is not None
        returns = self.assets.returns[:-1] if has_linear_term else self.assets.returns
        if self.problem.risk_is_built_in and isinstance(risk, CompiledRisk):
            box = risk.box_times(returns, probabilities)
        else:
            box = risk.dual_box(probabilities)
            if box:
                box = box[0] @ returns, box[1]
        if box is None:
            return DualLp.of(self.assets, self.problem.p, self.assets.any_point, None)

        scores, cap = box
        if has_linear_term:
            scores = scores + self.assets.linear_term  # as the box's shares sum to 1
        return DualLp.of(self.assets, self.problem.p, scores, cap)
