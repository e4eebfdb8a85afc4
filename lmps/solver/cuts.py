"""The default formulation: no assignment variables, and cuts as they are needed."""

from math import inf

from pyscipopt import SCIP_PARAMSETTING

from lmps.errors import SolverError
from lmps.solver.attempt import Attempt
from lmps.solver.plugin import Criteria
from lmps.solver.scip import add_choices, add_weights, new_model, set_time_limit
from lmps.solver.starts import collect
from lmps.solver.workspace import Workspace

_SETTINGS = {
    "lp/solvefreq": -1,  # the handler solves each node's relaxation itself
    # SCIP does not see the handler's rows, so it must not reason from their absence.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/scaleobj": False,
    "conflict/enable": False,
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    # Best bound first.
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/maxplungedepth": 0,
    "nodeselection/bfs/minplungedepth": 0,
    # SCIP 10's tree-size estimate can crash on a solution that is found while branching.
    "estimation/ssg/nmaxsubtrees": 0,
    "estimation/restarts/restartpolicy": "n",
}
_FIRST = 10**7


def branch_and_cut(attempt: Attempt, space: Workspace) -> None:
    problem, state, model = attempt.problem, space.state, new_model()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS)
    weights = add_weights(model, problem, range(problem.size))
    chosen = add_choices(model, problem, weights)
    most = space.node.settings[0]["most_safety"]
    safety = model.addVar("safety", lb=min(state["least_safety"], most), ub=most)
    cost = model.addVar("cost", ub=max(state["budget"], 0.0))
    model.setObjective(-safety if problem.goal == "risk" else cost)
    handler = Criteria(attempt, space, {"x": weights, "z": chosen, "safety": safety, "cost": cost})
    model.includeConshdlr(
        handler,
        "criteria",
        "M(x) and F(z)",
        enfopriority=_FIRST,
        chckpriority=-_FIRST,
        needscons=False,
    )
    if state["merit"] > -inf:
        model.addSol(handler.solution())
    attempt.end_phase("build")
    limit = attempt.remaining

    def should_stop() -> bool:
        collect(attempt, space)
        attempt.report()
        return bool(model.getSolvingTime() >= limit)

    set_time_limit(model, limit)
    space.should_stop = should_stop
    try:
        model.optimize()
        space.guard.check()
        if model.getStatus() not in ("optimal", "infeasible", "timelimit"):
            raise SolverError(f"SCIP stopped with the status {model.getStatus()}.")
        attempt.limit(handler.bound())
        attempt.lessons = space.lessons()
    finally:
        model.free()  # it is in a cycle with the handler, and would wait for a collection
