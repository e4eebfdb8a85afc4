"""The next best sets of assets. Each is the best one that differs enough from all before it."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from lmps.limits.linear import LinearLimit
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status
from lmps.model.warm_start import with_fewer_sets
from lmps.settings.solver import SolverOptions
from lmps.solver.solve import solve


def next_best(
    problem: Problem, best: Solution, count: int, differing: int, options: SolverOptions
) -> tuple[list[Solution], Solution | None]:
    """So many solutions, from `best` on. If there are fewer, the solve that failed comes too.

    A solve may beat an earlier one that stopped short of its optimum. It then takes that one's
    place, and the later ones are solved again. So the list is always in order.
    """
    found = [best]
    while len(found) < count:
        narrower = differing_from(problem, found, differing)
        solution = solve(narrower, options=options, related=[with_fewer_sets(found[-1], narrower)])
        if solution.objective is None:
            return found, solution

        beaten = [k for k, one in enumerate(found) if _beats(problem, solution, one)]
        if beaten:
            rank = beaten[0]
            found = [*found[:rank], _in_place_of(found[rank], solution, options)]
        else:
            found.append(solution)
    return found, None


def _beats(problem: Problem, one: Solution, other: Solution) -> bool:
    gain = problem.sign * ((one.objective or 0.0) - (other.objective or 0.0))
    return gain > 0


def _in_place_of(beaten: Solution, better: Solution, options: SolverOptions) -> Solution:
    """The better portfolio is feasible in the beaten solve's problem, whose bound still holds."""
    bound = beaten.bound
    if bound is not None and better.objective is not None and beaten.objective is not None:
        nearer = abs(bound - beaten.objective) < abs(better.objective - beaten.objective)
        bound = better.objective if nearer else bound
    solution = replace(better, bound=bound, status=beaten.status, reason=beaten.reason)
    is_proven = solution.gap is not None and solution.gap <= options.tolerance
    return replace(solution, status=Status.OPTIMAL, reason="") if is_proven else solution


def differing_from(problem: Problem, earlier: Sequence[Solution], differing: int) -> Problem:
    """The problem without the sets that differ from an earlier one in fewer assets.

    Among sets of several sizes, an asset more or less is half of a difference, rounded up.
    """
    limits = []
    for rank, solution in enumerate(earlier, 1):
        is_member = np.isin(np.arange(problem.size), solution.representatives).astype(float)
        name = f"{differing} assets that differ from those of set {rank}"
        if problem.min_assets is None:
            limits.append(LinearLimit(name, is_member, -inf, is_member.sum() - differing))
        else:
            most = is_member.sum() - (2 * differing - 1)
            limits.append(LinearLimit(name, 2 * is_member - 1, -inf, most))
    counts = (*problem.mandate.counts, *limits)
    return replace(problem, mandate=replace(problem.mandate, counts=counts))
