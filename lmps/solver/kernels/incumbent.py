"""The best set so far, and what a set must reach to be of interest.

Merit is the quantity to raise: M, or −F when the goal is clustering.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.risk.evaluation import Weighing
from lmps.solver.kernels.vectors import copy


class Incumbent(Struct):
    goal_is_risk: bool
    cost_matters: bool
    least_safety: float  # minus the risk cap; without one, below every portfolio's M
    budget: float  # without one, above every set's F

    members: Ints
    weights: Floats
    merit: float = -np.inf

    relative_margin: float = 0.0  # the level lies the larger of these two above the merit
    absolute_margin: float = tolerances.LEVEL_MARGIN
    aim: float = -np.inf  # a search may be asked for a higher level than that
    level: float = -np.inf  # the merit that a set must pass
    safety_level: float = -np.inf  # a set of interest has M at least this ...
    cost_level: float = np.inf  # ... and F at most this
    unsettled: float = -np.inf  # the largest bound of a set whose weights stayed in doubt

    @classmethod
    def of(cls, problem: Problem, p: int, network: Network, least_safety: float) -> Self:
        return cls(
            goal_is_risk=problem.goal == "risk",
            cost_matters=problem.cost_matters,
            least_safety=max(least_safety, -problem.allowed_risk / problem.typical_return),
            budget=min(
                problem.allowed_cost / problem.typical_distance, network.reach[:, -1].sum() + 1
            ),
            members=np.zeros(p, np.int64),
            weights=np.zeros(problem.size),
        )


@kernel
def set_levels(best: Incumbent) -> None:
    best.level = best.merit
    if best.merit > -np.inf:
        best.level += max(best.relative_margin * abs(best.merit), best.absolute_margin)
    best.level = max(best.level, best.aim)
    if best.goal_is_risk:
        best.safety_level, best.cost_level = max(best.level, best.least_safety), best.budget
    else:
        best.safety_level, best.cost_level = best.least_safety, min(-best.level, best.budget)


@kernel
def offer(best: Incumbent, members: Ints, weighing: Weighing, cost: float) -> bool:
    """Keep the set that was just weighed, whose F is `cost`, if it is feasible and the best."""
    within_cap = (
        weighing.bound >= best.least_safety
        and weighing.value >= best.least_safety - tolerances.CAP_DOUBT
    )
    merit = weighing.value if best.goal_is_risk else -cost
    # Under the goal of clustering nothing would come back to weights that the clock cut short.
    rough = weighing.cut_short and not best.goal_is_risk
    better = merit > best.merit + tolerances.IMPROVEMENT
    if rough or not (within_cap and cost <= best.budget and better):
        return False
    best.merit = merit
    copy(best.members, members, len(members))
    copy(best.weights, weighing.weights, len(best.weights))
    set_levels(best)
    return True
