"""Primal heuristics: the tree search's first incumbent, and formulation 'heuristic'."""

from collections.abc import Sequence

import numpy as np

from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import FREE
from lmps.solver.search.workspace import Workspace


def try_set(space: Workspace, members: Sequence[int]) -> bool:
    """Offer the best portfolio on these assets. True if there is a feasible one."""
    evaluation = space.evaluator.evaluation
    space.run_tabu(members, patience=0)
    return evaluation.value > -np.inf and evaluation.bound >= space.best.least_safety


def construct(space: Workspace) -> list[int]:
    """Try the assets with the highest means, the LP's heaviest, and greedy medians.

    If the first have no weights, it tries those above the floor with the least minimum weights. A
    limit may suggest a set too, such as the assets that are held now. Returns the last set that
    was tried.
    """
    problem = space.problem
    state = space.state
    free = np.flatnonzero(space.fixed == FREE)

    def offer_the_first_by(key: np.ndarray) -> list[int]:
        to_choose = space.p - len(problem.required)
        members = [*problem.required, *free[np.argsort(-key[free])[:to_choose]]]
        space.run_tabu(members, patience=0)
        return members

    last = offer_the_first_by(problem.means)
    if not state.members and np.ptp(problem.lower):
        meets_floor = problem.floor.row >= 0
        last = offer_the_first_by(meets_floor - problem.lower / 2)
    if problem.risk_matters and space.evaluator.is_quick and not space.needs_no_lp:
        with space.control.until(tuning.START_SHARE * state.options.time_limit, interrupt_lp=True):
            relaxed = space.evaluator.relax()
        if relaxed and problem.goal == "risk":
            state.limit(relaxed.bound)
        if relaxed:
            last = offer_the_first_by(space.evaluator.evaluation.weights)
    for limit in problem.mandate.nonlinear:
        preferred = limit.preferred_weights()
        if preferred is not None:
            last = offer_the_first_by(preferred)
    if problem.clustering_matters:
        last = space.medians
        space.run_tabu(last, patience=0)
    return last


def improve(space: Workspace, effort: float, fallback: Sequence[int] = ()) -> None:
    """Run the tabu search from the incumbent, with this share of its usual patience."""
    space.run_tabu(space.state.members or fallback, round(effort * space.tabu.patience))


def follow_swap_prices(space: Workspace) -> None:
    """While moves are cheap, go on with the tabu search. If the gap is wide, go on for long."""
    state = space.state
    if not (state.members and space.tabu.prices.size):
        return
    with space.control.until(tuning.PRICED_SHARE * state.options.time_limit):
        improve(space, tuning.START_EFFORT)
        if not space.tabu.follows_prices:
            return
        patience = tuning.BRIEF_PATIENCE * space.p
        if has_wide_gap(space):
            patience = round(tuning.PRICED_PATIENCE * space.problem.size * space.p)
        # The moves may cease to be cheap, so their work is limited too.
        work = patience * tuning.PRICED_MOVE_WORK * space.problem.size * space.p
        if space.problem.mandate.curved:  # each of its nodes costs more too
            work *= tuning.CURVED_PRICED_WORK
        with space.control.until(space.control.worked + work / tuning.WORK_PER_SECOND):
            space.run_tabu(state.members, patience)


def has_wide_gap(space: Workspace) -> bool:
    """Whether the incumbent's risk is far from the bound, and no strong cuts are in sight."""
    state = space.state
    if state.weights is None or space.problem.goal != "risk" or space.needs_no_lp:
        return False
    return state.bound - state.merit > tuning.WIDE_GAP * space.problem.risk_of(state.weights)


def dive(space: Workspace) -> None:
    """Alternate the tabu search with short dives of the tree, which change many assets at once."""
    for _ in range(tuning.HEURISTIC_DIVES):
        if search_briefly(space, tuning.DIVE_NODES) or space.control.clock.phase_over:
            return
        if space.state.members:
            improve(space, effort=1.0)


def search_briefly(space: Workspace, nodes: int) -> bool:
    """Search from the root for so many nodes. True if that was the whole proof."""
    is_finished = space.search(space.fixed, nodes)
    if is_finished:
        space.state.limit(space.closed_bound() * space.problem.scaling.unit)
    return is_finished
