"""The one door to the solver."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from math import inf

import numpy as np

from lmps.compiling import compile_lock
from lmps.errors import InputError
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.solution import Solution, SolverOptions, relative_gap
from lmps.solver import cuts, printed, starts
from lmps.solver.attempt import Attempt
from lmps.solver.callbacks import Guard
from lmps.solver.weights import Weigher
from lmps.solver.workspace import Workspace

_START_SHARE = 0.25  # of the time limit, at most, before SCIP takes over


def solve(
    problem: Problem,
    start: Sequence[int] | None = None,
    options: SolverOptions | None = None,
    *,
    related: Sequence[Solution] = (),
    on_progress: Callable[[Solution], None] | None = None,
) -> Solution:
    """Solve a problem, and check the answer outside the solver.

    `start` is a set of representatives to begin from. `related` are earlier solutions: their assets
    are tried too, and those of the same problem under any budget lend their cuts and, if their
    budget was no tighter, their bound. `on_progress` gets the state so far about once a second.
    """
    options = options or SolverOptions()
    if options.formulation != "paper":
        prepare()
    return _solve(Attempt(problem, options, on_progress), start, related)


@cache
def prepare() -> None:
    """Compile the kernels, or load them from disk, so that no solve's clock includes that."""
    returns = np.random.default_rng(0).normal(size=(20, 8))
    with compile_lock():
        _solve(Attempt(Problem(returns, 1 - np.eye(8), None), SolverOptions()), None, ())
        _solve(
            Attempt(Problem(returns, 1 - np.eye(8), 3, goal="clustering"), SolverOptions()),
            None,
            (),
        )


def _solve(attempt: Attempt, start: Sequence[int] | None, related: Sequence[Solution]) -> Solution:
    problem, guard = attempt.problem, Guard()
    if start is not None and any(j not in range(problem.size) for j in start):
        raise InputError(f"start must hold column numbers from 0 to {problem.size - 1}.")
    attempt.warm_start = "none" if start is None else "rejected"
    if conflict := evident_conflict(problem):
        attempt.reason, attempt.bound = conflict, -inf
        return attempt.solution("start")
    kin = [other for other in related if other._scope == problem.scope]
    for other in kin:
        budget = inf if problem.clustering_budget is None else problem.clustering_budget
        if other.bound is not None and (other.f_limit is None or other.f_limit >= budget):
            attempt.limit(attempt.sign * other.bound)
    attempt.limit(inf if problem.goal == "risk" else 0.0)
    hints = [
        tuple(start if start is not None else ()),
        *(other.representatives for other in related),
    ]
    with guard.watching():
        if problem.p is None:
            _solve_lp(attempt, guard)
        elif attempt.options.formulation == "paper":
            _try_hints(attempt, hints, partial(printed.try_set, attempt))
            printed.solve_printed(attempt, guard)
        else:
            with Workspace(problem, problem.p, guard) as space:
                for lessons in [other._lessons for other in kin if other._lessons][-1:]:
                    space.learn(lessons)
                _try_hints(attempt, hints, partial(starts.try_set, attempt, space))
                _search(attempt, space)
    return attempt.solution("search")


def _try_hints(
    attempt: Attempt, hints: list[tuple[int, ...]], try_set: Callable[[Sequence[int]], bool]
) -> None:
    """The first hint is the caller's start."""
    problem = attempt.problem
    for members in dict.fromkeys(hints):
        fits = len(set(members)) == len(members) == problem.p and max(members) < problem.size
        allowed = set(problem.required) <= set(members) and set(problem.excluded).isdisjoint(
            members
        )
        if fits and allowed and try_set(members) and members == hints[0]:
            attempt.warm_start = "accepted"


def _search(attempt: Attempt, space: Workspace) -> None:
    options = attempt.options
    heuristic = options.formulation == "heuristic"
    deadline = options.time_limit * (0.95 if heuristic else _START_SHARE)
    space.should_stop = lambda: attempt.elapsed > deadline
    if not _is_settled(attempt):
        starts.find_start(attempt, space)
    attempt.end_phase("start")
    if not _is_settled(attempt) and attempt.remaining > 0:
        (starts.search_heuristically if heuristic else cuts.branch_and_cut)(attempt, space)


def _is_settled(attempt: Attempt) -> bool:
    """Whether a portfolio in hand meets a bound that is known already."""
    gap = relative_gap(attempt.merit, attempt.bound)
    return attempt.weights is not None and gap is not None and gap <= attempt.options.tolerance / 99


def _solve_lp(attempt: Attempt, guard: Guard) -> None:
    problem, weights, bound = attempt.problem, None, -inf
    if attempt.options.formulation == "paper":
        if solved := printed.best_weights(problem, problem.candidates.tolist()):
            weights, bound = solved[0], problem.safety(solved[0])
    elif relaxed := Weigher(problem, guard).relax():
        weights, bound = relaxed
    if problem.risk_cap is not None and bound < -problem.risk_cap - 1e-10:
        weights, bound = None, -inf
    if weights is not None:
        weights[weights < 1e-12] = 0.0
        attempt.offer(np.flatnonzero(weights), weights)
    attempt.limit(bound)
