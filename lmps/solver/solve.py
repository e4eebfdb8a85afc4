"""The entry to the solver, and the course of one solve."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from math import inf

from lmps.errors import InputError
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.saved_tree import SavedTree
from lmps.model.solution import LearnedCuts, Solution
from lmps.model.warm_start import usable_tree, usable_warm_start
from lmps.settings.solver import SolverOptions
from lmps.solver.any_size import best_of_any_size
from lmps.solver.compilation import call_entries, compile_if_needed
from lmps.solver.greatest_return import maximise_return
from lmps.solver.kernels import tuning
from lmps.solver.least_volatility import find_within_cap
from lmps.solver.ratio import maximise_ratio
from lmps.solver.scip import master
from lmps.solver.scip.child_process import run_in_child
from lmps.solver.scip.common import scip_log
from lmps.solver.scip.final_check import check_in_scip
from lmps.solver.scip.iis import describe_iis, find_feasible
from lmps.solver.scip.parameters import check_parameters
from lmps.solver.scip.printed_solver import PrintedSolver
from lmps.solver.search import starts
from lmps.solver.search.all_sets import (
    prove_by_all_sets,
    seconds_for_all_sets,
    tree_seconds_before,
)
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.parallel import search_in_parallel, thread_count
from lmps.solver.search.probing import DepthFirstSearch
from lmps.solver.search.subtrees import can_resume
from lmps.solver.search.workspace import Workspace
from lmps.solver.sizes import search_sizes
from lmps.solver.state import OutOfTimeError, SolveState
from lmps.solver.step import Hints
from lmps.solver.stopping import StopControl


def solve(
    problem: Problem,
    start: Sequence[int] | None = None,
    options: SolverOptions | None = None,
    *,
    related: Sequence[Solution] = (),
    on_progress: Callable[[Solution], None] | None = None,
) -> Solution:
    """Solve a `Problem`, and check the answer outside the solver.

    Args:
        problem: What to solve.
        start: The columns of a set of representatives to begin from.
        options: The time limit, the tolerance and so on.
        related: Earlier solutions, whose assets are tried too. Under a built-in risk measure, those
            of the same problem with any budget also pass on their cuts and, if their budget was no
            tighter, their bound. An unfinished one of this very problem is resumed.
        on_progress: A function that gets the `Solution` so far, about once a second.

    Returns:
        A `Solution`. If there is no portfolio, its `status` and `reason` say why.

    Raises:
        InputError: The start or an option is wrong.
        SolverError: The answer failed its check, so nothing is claimed.

    Example:
        >>> import lmps
        >>> returns = [[0.02, -0.01, 0.03], [-0.01, 0.02, -0.05]]
        >>> problem = lmps.Problem(returns, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], p=2)
        >>> lmps.solve(problem).weights.round(2).tolist()
        [0.5, 0.5, 0.0]
    """
    options = options or SolverOptions()
    check_parameters(options)
    if start is not None and any(j not in range(problem.size) for j in start):
        raise InputError(f"start must hold column numbers from 0 to {problem.size - 1}.")
    if options.formulation != "paper":
        prepare()
    return _solve(SolveState(problem, options, on_progress), start, related)


@cache
def prepare() -> None:
    """Compile the kernels, or load them from disk, so that no solve's clock includes that."""
    compile_if_needed()
    call_entries()


def _solve(state: SolveState, start: Sequence[int] | None, related: Sequence[Solution]) -> Solution:
    problem = state.problem
    state.warm_start = "none" if start is None else "rejected"
    conflict = evident_conflict(problem)
    if conflict:
        state.reason = conflict
        state.bound = -inf
        return state.solution()
    bound, learned = usable_warm_start(problem, related)
    state.limit(bound)
    state.is_one_of_many = any(other.loan.is_of_a_series for other in related)
    if problem.goal == "clustering":
        state.limit(0.0)  # F is never negative
    first_hint = () if start is None else tuple(start)
    hints = [first_hint, *(other.representatives for other in related)]

    if problem.maximises_ratio:
        maximise_ratio(state, hints, _search)
    elif problem.maximises_return:
        maximise_return(state, hints, _search)
    else:
        state.resumes = usable_tree(problem, related)
        _search(state, hints, learned)
    if problem.mandate and state.weights is None and state.is_proven:
        state.reason = describe_iis(state, partial(find_within_cap, state, _search)) or state.reason
    state.end_phase("search")
    solution = state.solution()
    check_in_scip(problem, solution)
    return replace(solution, timings=state.log.timings(state.elapsed, "check"))


def _search(state: SolveState, hints: Hints, learned: LearnedCuts | None = None) -> None:
    problem = state.problem
    if state.options.formulation == "paper":
        _solve_printed(state, hints)
        return
    if problem.min_assets is not None:
        search_sizes(state, hints, learned, _search)
        return
    control = StopControl(state)
    with control.watching(), suppress(OutOfTimeError):
        _solve_compiled(control, hints, learned)
    # Supporting rows converge slowly over hundreds of assets, while SCIP has each limit whole.
    is_open = problem.p is None and not state.is_proven and state.remaining > 0
    if is_open and problem.mandate and not problem.mandate.curved and problem.risk_is_built_in:
        _solve_printed(state, hints)


def _solve_printed(state: SolveState, hints: Hints) -> None:
    def work() -> None:
        control = StopControl(state)
        with control.watching():
            solver = PrintedSolver(control, log)
            if state.problem.p is None:
                solver.solve_lp()
            else:
                _try_hints(state, hints, solver.try_set)
                solver.solve()

    with scip_log(state) as log:
        run_in_child(state, work)


def _solve_compiled(control: StopControl, hints: Hints, learned: LearnedCuts | None) -> None:
    state = control.state
    problem = control.state.problem
    evaluator = SetEvaluator(problem, control)
    if problem.goal == "risk":
        state.limit(evaluator.quick_bound())
    if problem.p is None and problem.mandate.curved:
        with suppress(OutOfTimeError):
            if find_within_cap(state, _search, problem, state.remaining) is None:
                state.limit(-inf)
                return
    if problem.p is None:
        state.offer_lp(*(best_of_any_size(evaluator) or (None, -inf)))
        return
    space = Workspace(evaluator, problem.p)
    if learned:
        space.take_warm_start(learned)
    _try_hints(state, hints, partial(starts.try_set, space))
    control.is_done = lambda: state.is_settled or state.bound == -inf
    start_end = inf if state.is_heuristic else tuning.START_SHARE * state.options.time_limit
    with control.until(start_end):
        if not state.is_settled:
            _find_start(space)
    saved = state.resumes if state.resumes and can_resume(space, state.resumes) else None
    if not (saved or control.is_done()):
        starts.follow_swap_prices(space)
    state.end_phase("start")
    _search_tree(space, saved)


def _search_tree(space: Workspace, saved: SavedTree | None) -> None:
    control = space.control
    state = space.state
    problem = space.problem
    if state.is_heuristic:
        if not control.is_done():
            starts.dive(space)
        # From here on, it needs the tree only if it has found no portfolio at all.
        control.is_done = lambda: state.weights is not None or state.is_proven
    elif not (saved or control.is_done()):
        _try_all_sets(space)
    if control.is_done() or state.remaining <= 0:
        state.learned = space.learned() if space.has_searched else None
        return

    threads = thread_count(problem, state.options)
    if saved:  # the earlier solve has searched around this incumbent
        space.tabu.last_gain -= tuning.RESUMED_PATIENCES * space.tabu.patience
    saves_time = state.is_one_of_many and not state.options.needs_scips_tree
    # On a badly scaled problem, SCIP would take bounds that differ for equal.
    if threads > 1 or saved or saves_time or problem.margins.is_badly_scaled:
        search_in_parallel(space, threads, saved)
    else:
        master.branch_and_cut(space)
    state.learned = space.learned()


def _try_all_sets(space: Workspace) -> None:
    """If that is within reach and the gap is wide. The tree search gets a short try first."""
    seconds = seconds_for_all_sets(space)
    if seconds == inf or not starts.has_wide_gap(space):
        return
    search = DepthFirstSearch(space, -inf)
    if search.run(tree_seconds_before(seconds)):
        space.state.limit(search.bound * space.problem.scaling.unit)
    elif not space.control.clock.stopped:
        prove_by_all_sets(space)


def _find_start(space: Workspace) -> None:
    """Run the heuristics. If they find no set within a mandate, SCIP looks for one.

    If it finds none either, our own search, whose bounds are checked, may overrule or confirm that.
    SCIP's verdict stands only where whole numbers of assets conflict, which no LP bound shows.
    """
    state = space.state
    if space.problem.mandate.curved and not state.members:
        _start_within_cap(space)
        if state.bound == -inf:
            return

    last = starts.construct(space)
    if space.problem.mandate and not state.members and not space.problem.mandate.curved:
        with suppress(OutOfTimeError):
            feasible = find_feasible(space.problem, tuning.START_SHARE * state.remaining)
            if feasible:
                last = list(feasible.members)
                space.run_tabu(last, patience=0)
            elif not starts.search_briefly(space, tuning.CONFIRMING_NODES) and not state.members:
                state.limit(-inf)
    state.report()
    if not space.control.is_done():
        effort = 1.0 if state.is_heuristic else tuning.START_EFFORT
        starts.improve(space, effort, fallback=last)


def _start_within_cap(space: Workspace) -> None:
    """Find a first portfolio within a cap on a volatility, or prove that there is none."""
    state = space.state
    with suppress(OutOfTimeError):
        feasible = find_within_cap(state, _search, space.problem, state.remaining)
        if feasible:
            space.run_tabu(feasible.members, patience=0)
        else:
            state.limit(-inf)


def _try_hints(state: SolveState, hints: Hints, try_set: Callable[[Sequence[int]], bool]) -> None:
    for members in dict.fromkeys(hints):
        if state.problem.allows(members) and try_set(members) and members == hints[0]:
            state.warm_start = "accepted"
