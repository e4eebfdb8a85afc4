"""What a solve may take from earlier ones.

Any solve's portfolio may be tried as a start. Its bound and its cuts would become part of the new
proof, so they pass only between problems that are the same but for the budget. Its open
subtrees pass only if that is the same too.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from lmps.model.problem import Problem
from lmps.model.saved_tree import SavedTree
from lmps.model.solution import CutsAndPseudocosts, Solution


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


def usable_tree(problem: Problem, related: Sequence[Solution]) -> SavedTree | None:
    """The newest one that was saved for this very problem."""
    for data in (other.loan for other in reversed(related) if other.loan.tree):
        tree = SavedTree.from_bytes(data.tree)
        if (
            tree
            and tree.problem == problem.identity
            and (data.is_trusted or problem.risk_is_built_in)
        ):
            return tree
    return None


def with_tree(solution: Solution, tree: bytes) -> Solution:
    return replace(solution, loan=replace(solution.loan, tree=tree))


def as_warm_starts(solutions: Sequence[Solution]) -> tuple[Solution, ...]:
    """Solves under one risk measure, marked as trusted and cut down to what a later one can use."""
    newest = next((one for one in reversed(solutions) if one.loan.learned), None)
    return tuple(_trusted(one, one.loan.learned if one is newest else None) for one in solutions)


def _trusted(solution: Solution, learned: CutsAndPseudocosts | None) -> Solution:
    if solution.loan.is_trusted and solution.loan.learned is learned:
        return solution
    data = replace(solution.loan, learned=learned, is_trusted=True)
    return replace(solution, weights=None, timings={}, trace=(), log="", loan=data)
