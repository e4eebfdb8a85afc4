"""The one door to the solver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from math import inf

import numpy as np

from lmps.errors import InputError
from lmps.jit.compiling import KERNELS
from lmps.jit.machine_code import Progress, compile_lock
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.solution import Solution, SolverOptions
from lmps.model.warm_start import Lessons, borrow
from lmps.risk import MEASURES, RiskMeasure
from lmps.solver.kernels import tuning
from lmps.solver.scip import master
from lmps.solver.scip.child_process import run_apart
from lmps.solver.scip.common import scip_log
from lmps.solver.scip.final_check import check_in_scip
from lmps.solver.scip.iis import explain
from lmps.solver.scip.parameters import check_parameters
from lmps.solver.scip.printed_solver import PrintedSolver
from lmps.solver.search import starts
from lmps.solver.search.evaluator import Weigher
from lmps.solver.search.parallel import search_together
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import Attempt, OutOfTimeError
from lmps.solver.stopping import Pacer

Hints = list[tuple[int, ...]]  # sets to try; the first is the caller's start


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
    are tried too. Under a built-in risk measure, those of the same problem with any budget also
    lend their cuts and, if their budget was no tighter, their bound. `on_progress` gets the state
    so far about once a second.
    """
    options = options or SolverOptions()
    check_parameters(options)
    if start is not None and any(j not in range(problem.size) for j in start):
        raise InputError(f"start must hold column numbers from 0 to {problem.size - 1}.")
    if options.formulation != "paper":
        prepare()
    return _solve(Attempt(problem, options, on_progress), start, related)


@cache
def prepare(on_progress: Progress | None = None) -> None:
    """Compile the kernels, or load them from disk, so that no solve's clock includes that."""
    returns = np.random.default_rng(0).normal(size=(20, 8))
    with compile_lock(KERNELS, on_progress):
        for p in (None, 3):
            _solve(Attempt(Problem(returns, 1 - np.eye(8), p), SolverOptions()), None, ())
        measures: list[RiskMeasure] = [kind() for kind in MEASURES.values()]
        for measure in measures:
            measure.worst_case(returns[:, 0], np.full(20, 1 / 20))


def _solve(attempt: Attempt, start: Sequence[int] | None, related: Sequence[Solution]) -> Solution:
    problem = attempt.problem
    attempt.warm_start = "none" if start is None else "rejected"
    if conflict := evident_conflict(problem):
        attempt.reason, attempt.bound = conflict, -inf
        return attempt.solution()
    borrowed = borrow(problem, related)
    attempt.limit(min(borrowed.bound, inf if problem.goal == "risk" else 0.0))
    hints = [() if start is None else tuple(start), *(other.representatives for other in related)]
    if attempt.options.formulation == "paper":
        _solve_printed(attempt, hints)
    else:
        with (pacer := Pacer(attempt)).watching(), suppress(OutOfTimeError):
            _solve_compiled(pacer, hints, borrowed.lessons)
        # Turnover rows converge slowly over hundreds of assets, where SCIP has one for each.
        is_open = problem.p is None and not attempt.is_proven and attempt.remaining > 0
        if is_open and problem.mandate and problem.risk_is_built_in:
            _solve_printed(attempt, hints)
    if problem.mandate and attempt.weights is None and attempt.is_proven:
        attempt.reason = explain(attempt) or ""
    attempt.end_phase("search")
    solution = attempt.solution()
    check_in_scip(problem, solution)
    return replace(solution, timings=attempt.journal.timings(attempt.elapsed, "check"))


def _solve_printed(attempt: Attempt, hints: Hints) -> None:
    def work() -> None:
        with (pacer := Pacer(attempt)).watching():
            solver = PrintedSolver(pacer, log)
            if attempt.problem.p is None:
                solver.solve_lp()
            else:
                _try_hints(attempt, hints, solver.try_set)
                solver.solve()

    with scip_log(attempt) as log:
        run_apart(attempt, work)


def _solve_compiled(pacer: Pacer, hints: Hints, lessons: Lessons | None) -> None:
    attempt, problem = pacer.attempt, pacer.attempt.problem
    weigher = Weigher(problem, pacer)
    if problem.goal == "risk":
        attempt.limit(weigher.quick_bound())
    if problem.p is None:
        attempt.offer_lp(*(weigher.relax() or (None, -inf)))
        return
    space = Workspace(weigher, problem.p)
    if lessons:
        space.learn(lessons)
    _try_hints(attempt, hints, partial(starts.try_set, space))
    pacer.is_done = lambda: attempt.is_settled or attempt.bound == -inf
    with pacer.phase(tuning.HEURISTIC_SHARE if attempt.is_heuristic else tuning.START_SHARE):
        if not attempt.is_settled:
            starts.find_start(space)
        attempt.end_phase("start")
        if attempt.is_heuristic and not pacer.is_done():
            starts.dive(space)
    if attempt.is_heuristic:  # it needs the tree only to find a portfolio at all
        pacer.is_done = lambda: attempt.weights is not None or attempt.is_proven
    if pacer.is_done() or attempt.remaining <= 0:
        return
    threads = attempt.options.threads if problem.risk_is_built_in else 1  # a user's may be unsafe
    if threads > 1 or problem.is_swamped:  # there SCIP would take bounds that differ for equal
        search_together(space, threads)
    else:
        master.branch_and_cut(space)


def _try_hints(attempt: Attempt, hints: Hints, try_set: Callable[[Sequence[int]], bool]) -> None:
    problem = attempt.problem
    for members in dict.fromkeys(hints):
        held = set(members)
        fits = len(held) == len(members) == problem.p and max(held) < problem.size
        allowed = held.issuperset(problem.required) and held.isdisjoint(problem.excluded)
        if fits and allowed and try_set(members) and members == hints[0]:
            attempt.warm_start = "accepted"
