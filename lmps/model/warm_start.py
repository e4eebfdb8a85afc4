"""What one solve lends another, and on what terms.

Any solve lends its portfolio, which is only tried. Its bound and its cuts become part of the
borrower's proof, so they pass only between problems that are the same but for the budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from lmps.arrays import Array, Floats

if TYPE_CHECKING:
    from lmps.model.problem import Problem
    from lmps.model.solution import Solution


@dataclass(frozen=True)
class Lessons:
    covers: Array  # bits, [asset, cover]
    levels: Floats
    history: Floats  # of the branching ...
    kind: int  # ... under this kind of LP


@dataclass(frozen=True)
class Loan:
    """`scope` is the lender's `Problem.scope`.

    No fingerprint tells two of a user's risk measures apart, since one may depend on any state.
    Such a loan counts only where it is `vouched` for by code that posed both problems itself.
    """

    scope: str = ""
    lessons: Lessons | None = None
    vouched: bool = False


class Borrowed(NamedTuple):
    bound: float  # on the merit
    lessons: Lessons | None


def borrow(problem: "Problem", related: Sequence["Solution"]) -> Borrowed:
    """The best bound from a budget that was no tighter, and the newest lessons."""
    budget = inf if problem.clustering_budget is None else problem.clustering_budget
    bound, lessons = inf, None
    for other in related:
        if other.loan.scope == problem.scope and (other.loan.vouched or problem.risk_is_built_in):
            lessons = other.loan.lessons or lessons
            if other.bound is not None and (other.f_limit is None or other.f_limit >= budget):
                bound = min(bound, problem.sign * other.bound)
    return Borrowed(bound, lessons)


def lenders(solutions: Sequence["Solution"]) -> tuple["Solution", ...]:
    """Solves under one risk measure, vouched for, and cut down to what a later one can use."""
    newest = next((one for one in reversed(solutions) if one.loan.lessons), None)
    return tuple(_lender(one, one.loan.lessons if one is newest else None) for one in solutions)


def _lender(solution: "Solution", lessons: Lessons | None) -> "Solution":
    if solution.loan.vouched and solution.loan.lessons is lessons:
        return solution
    loan = Loan(solution.loan.scope, lessons, vouched=True)
    return replace(solution, weights=None, timings={}, trace=(), log="", loan=loan)
