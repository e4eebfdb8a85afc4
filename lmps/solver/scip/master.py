"""The master problem of the default formulation, in SCIP.

It has x, z, and one variable each for M and F. It has no assignment variables and no risk rows:
the constraint handler enforces those by branch-and-cut.
"""

from math import inf

from lmps import tolerances
from lmps.solver.kernels import tuning
from lmps.solver.scip.common import (
    add_choices,
    add_weights,
    logging_to,
    new_model,
    note_stop,
    scip_log,
)
from lmps.solver.scip.handler import ROOT, MasterVariables, SubtreeHandler
from lmps.solver.scip.parameters import configure
from lmps.solver.search.subtrees import Subtree, TreeBound, explore
from lmps.solver.search.workspace import Workspace

_FIRST = 10**7


def branch_and_cut(space: Workspace) -> None:
    """Most solves end within their first subtree. Building the master would take a third of those.

    So SCIP starts only if that subtree leaves some open, or the user has set its parameters or
    wants its log.
    """
    options = space.state.options
    tree = TreeBound(space, root=ROOT)
    if options.scip or options.log:
        _solve_master(space, tree, first_parts=None)
        return

    parts = explore(space, space.fixed, inf, tuning.SUBTREE_NODES)
    if parts and not space.control.clock.stopped:
        space.state.end_phase("search")
        _solve_master(space, tree, parts)
    else:
        tree.replace(ROOT, space.fixed, dict(enumerate(parts, ROOT + 1)), space)


def _solve_master(space: Workspace, tree: TreeBound, first_parts: list[Subtree] | None) -> None:
    problem = space.problem
    state = space.state
    best = space.best
    model = new_model()
    configure(model, state.options)
    weights = add_weights(model, problem, range(problem.size), 2 * tolerances.LIMIT_MISS)
    most = space.safety_range[1]
    variables = MasterVariables(
        x=list(weights.values()),
        z=list(add_choices(model, problem, weights).values()),
        safety=model.addVar("safety", lb=min(best.least_safety, most), ub=most),
        cost=model.addVar("cost", ub=max(best.budget, 0.0)),
    )
    objective = -variables.safety if problem.goal == "risk" else variables.cost
    model.setObjective(objective)
    handler = SubtreeHandler(space, variables, tree, first_parts)
    model.includeConshdlr(
        handler,
        "criteria",
        "M(x) and F(z)",
        enfopriority=_FIRST,
        chckpriority=-_FIRST,
        needscons=False,
    )
    try:
        if best.merit > -inf:
            handler.submit()
        state.end_phase("build")
        with scip_log(state) as path, logging_to(model, path):
            model.optimize()
        space.control.check()
        note_stop(state, model)
    finally:
        model.free()  # it is in a cycle with the handler, and would wait for a collection
