"""What a solve may take from earlier ones.

Any solve's portfolio may be tried as a start. Its bound and its cuts would become part of the new
proof, so they pass only between problems that are the same but for the budget.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from lmps.model.problem import Problem
from lmps.model.solution import CutsAndPseudocosts, Solution, WarmStartData


def usable_warm_start(
    problem: Problem, related: Sequence[Solution]
) -> tuple[float, CutsAndPseudocosts | None]:
    """The best bound on the merit from a budget that was no tighter, and the newest cuts."""
    budget = inf if problem.clustering_budget is None else problem.clustering_budget
    bound, learned = inf, None
    for other in related:
        data = other.loan
        if data.scope == problem.scope and (data.is_trusted or problem.risk_is_built_in):
            learned = data.learned or learned
            if other.bound is not None and (other.f_limit is None or other.f_limit >= budget):
                bound = min(bound, problem.sign * other.bound)
    return bound, learned


def as_warm_starts(solutions: Sequence[Solution]) -> tuple[Solution, ...]:
    """Solves under one risk measure, marked as trusted and cut down to what a later one can use."""
    newest = next((one for one in reversed(solutions) if one.loan.learned), None)
    return tuple(_trusted(one, one.loan.learned if one is newest else None) for one in solutions)


def _trusted(solution: Solution, learned: CutsAndPseudocosts | None) -> Solution:
    if solution.loan.is_trusted and solution.loan.learned is learned:
        return solution
    data = WarmStartData(solution.loan.scope, learned, is_trusted=True)
    return replace(solution, weights=None, timings={}, trace=(), log="", loan=data)
