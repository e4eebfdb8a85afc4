"""The least turnover that restores a portfolio's other limits. Plain SCIP solves that MILP."""

from dataclasses import replace

from lmps import tolerances
from lmps.model.problem import Problem
from lmps.solver.scip.common import add_portfolio, new_model, set_deadline

_SECONDS = 10.0
_DIGITS = 4  # the raised limit is a whole number of basis points


def with_reachable_turnover(problem: Problem) -> Problem:
    """The problem with its turnover limit raised, if nothing less meets the other limits.

    The new limit is at least half a basis point above the least turnover, so the solve does not
    depend on SCIP's tolerances. Where no turnover would do, the problem stays as it is.
    """
    turnover = problem.mandate.turnover
    if turnover is None:
        return problem

    model = new_model()
    model.setParams({"misc/usesymmetry": 0, "numerics/feastol": tolerances.SCIP_FEASIBILITY[1]})
    unlimited = replace(problem, mandate=replace(problem.mandate, turnover=None))
    weights, chosen = add_portfolio(model, unlimited, tolerances.SET_SLACKS[-1])
    bought = model.addVar("bought", obj=1.0)
    replace(turnover, limit=0.0).add_rows(model, "turnover", weights, chosen, slack=bought)
    model.setParam("limits/primal", turnover.limit)  # any portfolio within the limit ends it
    set_deadline(model, _SECONDS)
    model.optimizeNogil()
    if not model.getNSols():
        return problem

    least = model.getObjVal()
    if least <= turnover.limit + tolerances.LIMIT:
        return problem
    raised = round(round(least, _DIGITS) + 10**-_DIGITS, _DIGITS)
    return problem.with_turnover(min(raised, 1.0))
