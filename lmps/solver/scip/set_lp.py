"""The printed model's LP on one set of assets, in SCIP.

Where limits are exactly tight, SCIP may call a feasible LP infeasible, or never finish it. So each
LP has a deadline, and a set counts as infeasible only with a Farkas certificate that NumPy
confirms.
"""

from collections.abc import Callable, Sequence
from itertools import cycle
from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats
from lmps.cones import Variables
from lmps.model.feasibility import repaired, richest_weights
from lmps.model.problem import Problem
from lmps.model.verification import breaches
from lmps.solver.scip.common import (
    add_mandate,
    add_weights,
    has_cone,
    merit_bound,
    new_model,
    scip_margin,
    set_deadline,
    try_to_optimise,
)
from lmps.solver.scip.farkas import LinearSystem, least_violation
from lmps.solver.scip.printed_model import add_safety, weighted_sum
from lmps.solver.state import SolveState

_FIRST_SECONDS = 0.5  # the deadline of the first try
_SECONDS_PER_ENTRY = 1e-3  # it is this much later for each of the set's returns
_GROWTH = 4  # of the deadline, after a try that ran out of time
# Cuts never close a cone's gap entirely. SCIP's general ones get there sooner than those for cones,
# but each way stalls on some sets, so the tries take turns.
_CONE_GAP = {"limits/gap": 3e-8, "limits/absgap": 1e-8}
_CONE_WAYS: tuple[dict[str, Any], ...] = (
    {"nlhdlr/soc/enabled": False},
    {"nlhdlr/soc/enabled": False, "presolving/maxrounds": 0},
    {},
)
_SUPPORTING_ROUNDS = 50  # in a proof that a set cannot meet a limit whose rows are not linear
_SOLVED = ("optimal", "gaplimit")


class SetOutcome(NamedTuple):
    weights: Floats | None  # the best that were found
    bound: float  # on M, for any weights on the same assets
    values: dict[str, float]  # of the LP's variables, by name


def solve_set(
    state: SolveState, members: Sequence[int], optimise: Callable[[Any], None]
) -> SetOutcome | None:
    """None if it is proven that no weights on these assets meet the limits.

    An LP that fails is tried again with its rows moved a little. If none succeeds, the bound is
    infinite, which leaves the set open.
    """
    problem = state.problem
    richest = richest_weights(problem, members)
    if richest is None:
        return None
    if problem.mandate and _is_infeasible(problem, members, state.remaining):
        return None
    periods = problem.size if problem.factors else len(problem.outcomes)
    seconds = _FIRST_SECONDS + _SECONDS_PER_ENTRY * periods * len(members)
    failures = 0
    for slack, way in cycle(zip(tolerances.SET_SLACKS, _CONE_WAYS, strict=True)):
        model, weights = model_of_set(problem, members, slack)
        if has_cone(model):
            model.setParams(_CONE_GAP | way)
        set_deadline(model, min(seconds, state.remaining))
        try_to_optimise(optimise, model)
        if model.getStatus() in _SOLVED:
            return _outcome(problem, members, model, weights, optimise)
        if model.getStatus() == "timelimit":
            seconds *= _GROWTH
        else:
            failures += 1
        if state.remaining <= 0 or failures == len(tolerances.SET_SLACKS):
            break
    return SetOutcome(if_within_mandate(problem, richest), inf, {})


def _nearest_within(problem: Problem, members: Sequence[int], rough: Floats) -> Floats:
    """SCIP's nonlinear solver may pass a limit by a little. An LP finds the least way back."""
    model, weights = _limits_model(problem, members, 0.0)
    moves = {j: model.addVar(f"move{j}") for j in weights}
    for j, x in weights.items():
        model.addCons(moves[j] >= x - rough[j])
    model.setObjective(quicksum(moves.values()))
    set_deadline(model, _FIRST_SECONDS + _SECONDS_PER_ENTRY * len(members))
    try_to_optimise(lambda lp: lp.optimizeNogil(), model)
    return _weights_in(model, problem, weights) if model.getStatus() in _SOLVED else rough


def if_within_mandate(problem: Problem, weights: Floats) -> Floats | None:
    tolerance = tolerances.LIMIT + tolerances.LIMIT_MISS
    return None if problem.mandate.broken(weights, tolerance) else weights


def _limits_model(problem: Problem, members: Sequence[int], slack: float) -> tuple[Any, Variables]:
    model = new_model()
    model.setParam("numerics/feastol", tolerances.SCIP_FEASIBILITY[1])
    weights = _add_held_weights(model, problem, members, slack)
    add_mandate(model, problem, weights, {}, slack)
    return model, weights


def _add_held_weights(
    model: Any, problem: Problem, members: Sequence[int], slack: Any
) -> Variables:
    weights = add_weights(model, problem, members, slack)
    for j, x in weights.items():
        model.chgVarLb(x, problem.lower[j])
    return weights


def model_of_set(
    problem: Problem, members: Sequence[int], slack: float = 0.0
) -> tuple[Any, Variables]:
    """It minimises minus M."""
    model, weights = _limits_model(problem, members, slack)
    model.setObjective(-add_safety(model, problem, weights))
    return model, weights


def _outcome(
    problem: Problem,
    members: Sequence[int],
    model: Any,
    weights: Variables,
    optimise: Callable[[Any], None],
) -> SetOutcome:
    rough = _weights_in(model, problem, weights)
    bound = merit_bound(model) * problem.scaling.typical_return
    values = {v.name: model.getVal(v) for v in model.getVars()}
    found = if_within_mandate(problem, repaired(problem, members, rough))
    if found is None and has_cone(model):
        rough = _nearest_within(problem, members, rough)
        found = if_within_mandate(problem, repaired(problem, members, rough))
    if found is None and rough @ problem.floor.row < 0:
        # Lifting them to the floor broke the mandate. So move towards the highest mean within it.
        model.freeTransform()
        model.setObjective(-quicksum(problem.floor.row[j] * x for j, x in weights.items()))
        try_to_optimise(optimise, model)
        richer = _weights_in(model, problem, weights) if model.getStatus() in _SOLVED else rough
        if richer @ problem.floor.row >= 0:
            found = if_within_mandate(problem, repaired(problem, members, rough, richer))
    if found is None and not breaches(problem, tuple(members), rough):
        found = rough
    if problem.goal == "risk":
        bound += scip_margin(problem)
    if found is not None:
        bound = max(bound, problem.safety(found))
    return SetOutcome(found, bound, values)


def _weights_in(model: Any, problem: Problem, weights: Variables) -> Floats:
    found = np.zeros(problem.size)
    found[list(weights)] = [max(model.getVal(x), 0.0) for x in weights.values()]
    return found


def _is_infeasible(problem: Problem, members: Sequence[int], seconds: float) -> bool:
    """Whether a Farkas certificate shows that no weights on these assets meet the limits.

    It comes from the LP that minimises the largest violation of a limit. That LP lacks the rows of
    a limit that are not linear, so it gets the limit's supporting rows as they are violated.
    """
    model = new_model()
    violation = model.addVar("violation")
    weights = _add_held_weights(model, problem, members, violation)
    add_mandate(model, problem, weights, {}, violation + tolerances.LIMIT)
    for _ in range(_SUPPORTING_ROUNDS):
        least = least_violation(LinearSystem.of(model), "violation", max(seconds, _FIRST_SECONDS))
        if least is None:
            return False
        if least.is_infeasible:
            return True
        point = np.zeros(problem.size)
        point[list(weights)] = [least.values[x.name] for x in weights.values()]
        missed = [one for one in problem.mandate.nonlinear if one.miss(point) > tolerances.LIMIT]
        if not missed or not has_cone(model):
            return False
        for limit in missed:
            model.addCons(weighted_sum(limit.supporting_row(point), weights) + violation >= 0)
    return False
