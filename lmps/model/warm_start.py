"""What a solve may take from earlier ones.

Any solve's portfolio may be tried as a start. Its bound and its cuts would become part of the new
proof, so they pass only between problems that are the same but for the budget. Its open
subtrees pass only if that is the same too.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from lmps import tolerances
from lmps.arrays import fingerprint
from lmps.covariance import Covariance
from lmps.model.identity import SCOPE_PREFIX, with_budget
from lmps.model.problem import Problem
from lmps.model.saved_tree import SavedTree
from lmps.model.solution import LearnedCuts, Solution, WarmStartData


def usable_warm_start(
    problem: Problem, related: Sequence[Solution]
) -> tuple[float, LearnedCuts | None]:
    """The best bound on the merit from a budget that was no tighter, and the newest cuts."""
    budget = inf if problem.clustering_budget is None else problem.clustering_budget
    bound = inf
    learned = None
    for other in related:
        data = other.loan
        if _is_for(problem, data):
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
            and _is_for(problem, data)
            and tree.problem == with_budget(data.scope, problem.clustering_budget)
        ):
            return tree
    return None


def _is_for(problem: Problem, data: WarmStartData) -> bool:
    """Whether it comes from the same problem, but perhaps for the budget."""
    if data.scope == problem.scope:
        return data.is_trusted or problem.risk_is_built_in
    is_stored = data.is_trusted and not data.scope.startswith(SCOPE_PREFIX)
    return is_stored and data.scope == _scope_up_to_format_4(problem)


def _scope_up_to_format_4(problem: Problem) -> str:
    """Its parts have no names, so it tells apart only the problems of one chain."""
    measure = problem.risk if problem.risk_is_built_in else None
    parts: list[object] = [problem.returns, problem.distances, problem.p, problem.goal]
    parts += [type(problem.risk), measure, problem.scenario_weights, problem.return_floor]
    parts += [problem.lower, problem.upper, problem.risk_cap, problem.required, problem.excluded]
    if problem.index is not None:
        parts.append(np.asarray(problem.index, float))
    if problem.mandate:
        parts.append(problem.mandate.digest)
    if isinstance(problem.covariance, Covariance):
        parts.append(problem.covariance.digest)
    if problem.expected_returns is not None or problem.covariance is not None:
        parts.append(problem.means)
    if problem.maximises_ratio:
        parts += [problem.objective_function, problem.risk_free]
    return fingerprint(*parts)


def at_higher_floor(solution: Solution, problem: Problem, higher: Problem) -> Solution:
    """A solution of `problem`, as a warm start for one that differs only in a higher floor.

    Its bound still holds. Every score falls by the floor's rise times its price, and so does the
    cutoff from which a cover holds.
    """
    learned = solution.loan.learned
    if learned and problem.return_floor is not None and higher.return_floor is not None:
        prices = learned.floor_prices / problem.floor.unit  # for a unit of return
        rise = higher.return_floor - problem.return_floor
        cutoffs = learned.cutoffs - prices * rise * (1 - tolerances.ROUND_OFF)
        learned = replace(learned, cutoffs=cutoffs, floor_prices=prices * higher.floor.unit)
    elif learned:  # the price of a row of zeros means nothing
        learned = replace(learned, floor_prices=np.zeros(len(learned.cutoffs)))
    data = WarmStartData(higher.scope, learned, is_trusted=True, is_of_a_series=True)
    return replace(solution, loan=data)


def with_fewer_sets(solution: Solution, narrower: Problem) -> Solution:
    """A solution, as a warm start for a problem that differs only in further limits on counts.

    Its bound still holds, and its covers do not rest on the counts.
    """
    learned = solution.loan.learned
    data = WarmStartData(narrower.scope, learned, is_trusted=True, is_of_a_series=True)
    return replace(solution, loan=data)


def with_tree(solution: Solution, tree: bytes) -> Solution:
    return replace(solution, loan=replace(solution.loan, tree=tree))


def as_warm_starts(solutions: Sequence[Solution]) -> tuple[Solution, ...]:
    """Solves under one risk measure, marked as trusted and cut down to what a later one can use."""
    newest = next((one for one in reversed(solutions) if one.loan.learned), None)
    return tuple(_trusted(one, keeps_cuts=one is newest) for one in solutions)


def _trusted(solution: Solution, keeps_cuts: bool) -> Solution:
    learned = solution.loan.learned if keeps_cuts else None
    if solution.loan.is_trusted and solution.loan.learned is learned:
        return solution
    data = replace(solution.loan, learned=learned, is_trusted=True)
    return replace(solution, weights=None, timings={}, trace=(), log="", loan=data)
