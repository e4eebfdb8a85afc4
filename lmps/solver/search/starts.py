"""Good portfolios without proof: the tree search's start, and the heuristic mode."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import FREE
from lmps.solver.scip.iis import find_witness
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import OutOfTimeError


def try_set(space: Workspace, members: Sequence[int]) -> bool:
    """Offer the best portfolio on these assets. True if there is a feasible one."""
    problem, weighing = space.problem, space.weigher.weighing
    if problem.clustering_cost(members) > problem.allowed_cost:
        return False
    space.walk(members, patience=0)
    return weighing.value > -np.inf and weighing.bound >= space.best.least_safety


def find_start(space: Workspace) -> None:
    """Try the richest assets, the safest and greedy medians, then walk from the best."""
    problem, attempt, free = space.problem, space.attempt, np.flatnonzero(space.fixed == FREE)

    def offer_the_first_by(key: np.ndarray) -> list[int]:
        seats = space.p - len(problem.required)
        members = [*problem.required, *free[np.argsort(-key[free])[:seats]]]
        space.walk(members, patience=0)
        return members

    last = offer_the_first_by(problem.means)
    if problem.risk_matters and space.weigher.has_box:
        with space.pacer.phase(tuning.START_SHARE, strict=True):
            relaxed = space.weigher.relax()
        if relaxed and problem.goal == "risk":
            attempt.limit(relaxed.bound)
        last = offer_the_first_by(space.weigher.weighing.weights) if relaxed else last
    if turnover := problem.mandate.turnover:
        last = offer_the_first_by(turnover.previous)
    if problem.cost_matters:
        space.walk(last := space.medians, patience=0)
    if problem.mandate and not attempt.members:
        with suppress(OutOfTimeError):
            if (witness := find_witness(problem, tuning.START_SHARE * attempt.remaining)) is None:
                _confirm_infeasibility(space)
                return
            space.walk(last := list(witness.members), patience=0)
    attempt.report()
    if not attempt.is_settled:
        improve(space, 1.0 if attempt.is_heuristic else tuning.START_EFFORT, fallback=last)


def _confirm_infeasibility(space: Workspace) -> None:
    """SCIP has found no portfolio. Hold that against our own search, whose bounds are checked.

    Only if it neither finds one nor ends does SCIP's verdict stand. That happens where whole
    numbers of assets conflict, which SCIP's presolving sees and no LP bound shows.
    """
    if space.search(space.fixed, tuning.CONFIRMING_NODES):
        space.attempt.limit(space.closed_bound() * space.problem.unit)
    elif not space.attempt.members:
        space.attempt.limit(-np.inf)


def improve(space: Workspace, effort: float, fallback: Sequence[int] = ()) -> None:
    """Walk from the incumbent. In a small market the exact search is the quicker way."""
    space.walk(space.attempt.members or fallback, round(effort * space.tabu.patience))


def dive(space: Workspace) -> None:
    """Alternate short dives of the tree search, which change many assets at once, with walks."""
    for _ in range(tuning.HEURISTIC_DIVES):
        if space.search(space.fixed, tuning.DIVE_NODES):
            space.attempt.limit(space.closed_bound() * space.problem.unit)
            return
        if space.pacer.clock.phase_over:
            return
        if space.attempt.members:
            improve(space, effort=1.0)
