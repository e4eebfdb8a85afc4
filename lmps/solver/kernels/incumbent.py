"""The incumbent, and the cutoff that a set must pass to be of interest."""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.risk.evaluation import Evaluation
from lmps.solver.kernels.vectors import copy


class Incumbent(Struct):
    goal_is_risk: bool
    clustering_matters: bool
    least_safety: float  # minus the risk cap; without one, below every portfolio's M
    budget: float  # without one, above every set's F

    members: Ints
    weights: Floats
    merit: float = -np.inf

    # The cutoff lies above the merit by the larger of these two margins.
    relative_margin: float = 0.0
    absolute_margin: float = tolerances.CUTOFF_MARGIN
    least_cutoff: float = -np.inf  # a step towards the best ratio needs nothing below this
    probe_cutoff: float = -np.inf  # objective probing raises the cutoff to this
    cutoff: float = -np.inf  # the merit that a set must pass
    safety_cutoff: float = -np.inf  # the least M of a set of interest
    cost_cutoff: float = np.inf  # the largest F of a set of interest
    unsettled: float = -np.inf  # the largest bound of a set that round-off kept from being closed

    @classmethod
    def of(cls, problem: Problem, p: int, network: Network, least_safety: float) -> Self:
        allowed_risk = problem.margins.allowed_risk / problem.scaling.typical_return
        allowed_cost = problem.margins.allowed_cost / problem.scaling.typical_distance
        above_every_cost = network.reach[:, -1].sum() + 1
        return cls(
            goal_is_risk=problem.goal == "risk",
            clustering_matters=problem.clustering_matters,
            least_safety=max(least_safety, -allowed_risk),
            budget=min(allowed_cost, above_every_cost),
            members=np.zeros(p, np.int64),
            weights=np.zeros(problem.size),
        )


@kernel
def set_cutoffs(best: Incumbent) -> None:
    """Derive the three cutoffs from the merit, the margins and the limits."""
    best.cutoff = best.merit
    if best.merit > -np.inf:
        best.cutoff += max(best.relative_margin * abs(best.merit), best.absolute_margin)
    best.cutoff = max(best.cutoff, best.least_cutoff, best.probe_cutoff)

    if best.goal_is_risk:
        best.safety_cutoff = max(best.cutoff, best.least_safety)
        best.cost_cutoff = best.budget
    else:
        best.safety_cutoff = best.least_safety
        best.cost_cutoff = min(-best.cutoff, best.budget)


@kernel
def offer(best: Incumbent, members: Ints, evaluation: Evaluation, cost: float) -> bool:
    """Keep the set that was just evaluated, whose F is `cost`, if it is feasible and the best."""
    within_cap = (
        evaluation.bound >= best.least_safety
        and evaluation.value >= best.least_safety - tolerances.CAP_MISS
    )
    is_feasible = within_cap and cost <= best.budget and not evaluation.is_estimate
    merit = evaluation.value if best.goal_is_risk else -cost
    is_better = merit > best.merit + min(tolerances.IMPROVEMENT, best.absolute_margin)
    if not (is_feasible and is_better):
        return False
    # When F is the goal, weights that the clock cut short would never be improved later.
    if evaluation.cut_short and not best.goal_is_risk:
        return False

    best.merit = merit
    copy(best.members, members, len(members))
    copy(best.weights, evaluation.weights, len(best.weights))
    set_cutoffs(best)
    return True
