"""Good portfolios without proof: SCIP's start, and the heuristic mode."""

from collections.abc import Sequence
from math import inf

import numpy as np

from lmps.solver.attempt import Attempt
from lmps.solver.kernels.subtree import FINISHED, search_subtree
from lmps.solver.kernels.tabu import tabu_search
from lmps.solver.workspace import Workspace

_HEURISTIC_ROUNDS = 3
_DIVE_NODES = 100


def try_set(attempt: Attempt, space: Workspace, members: Sequence[int]) -> bool:
    """Offer the best portfolio on these assets. True if there is a feasible one."""
    problem, found = attempt.problem, space.weigher.weigh(members)
    if found is None or problem.clustering_cost(members) > problem.allowed_cost:
        return False
    _walk(attempt, space, members, patience=0)
    return problem.risk_cap is None or -problem.safety(found.weights) <= problem.risk_cap + 1e-11


def find_start(attempt: Attempt, space: Workspace) -> None:
    """Try the richest assets, the safest and greedy medians, then walk from the best."""
    problem, free = space.problem, np.flatnonzero(space.fixed < 0)
    preferences = [problem.means]
    # With generated columns this LP is slow, and it cannot be stopped at the time limit.
    quick = space.node.settings[0]["risk_matters"] and not space.weigher.pricing.generated
    if quick and (relaxed := space.weigher.relax()):
        preferences.append(relaxed.weights)
        attempt.limit(relaxed.bound + 1e-12 if problem.goal == "risk" else inf)
    seats = space.p - len(problem.required)
    starts = [[*problem.required, *free[np.argsort(-key[free])[:seats]]] for key in preferences]
    if problem.goal != "risk" or problem.clustering_budget is not None:
        starts.append(space.medians)
    for members in starts:
        _walk(attempt, space, members, patience=0)
    attempt.report()
    improve(attempt, space, effort=1.0, fallback=starts[-1])


def improve(
    attempt: Attempt, space: Workspace, effort: float, fallback: Sequence[int] = ()
) -> None:
    """Walk from the incumbent. In a small market the exact search is the quicker way."""
    patience = round(effort * min(space.problem.size / 4, 100))
    _walk(attempt, space, attempt.members or fallback, patience)


def search_heuristically(attempt: Attempt, space: Workspace) -> None:
    """Alternate short dives of the tree search, which change many assets at once, with walks."""
    space.state["tolerance"] = attempt.options.tolerance / 100
    for _ in range(_HEURISTIC_ROUNDS):
        depth, nodes = search_subtree(space.bounder, space.tree, space.fixed, _DIVE_NODES)
        attempt.nodes += nodes
        collect(attempt, space)
        if depth == FINISHED and attempt.weights is None:
            attempt.limit(space.state["unsettled"] / space.unit)
        if depth == FINISHED or space.should_stop():
            return
        if attempt.members:
            improve(attempt, space, effort=1.0)


def collect(attempt: Attempt, space: Workspace) -> None:
    """Pass on the kernels' incumbent."""
    space.guard.check()
    if space.state["merit"] > space.collected:
        space.collected = float(space.state["merit"])
        attempt.offer(space.best.members, space.best.weights)


def _walk(attempt: Attempt, space: Workspace, members: Sequence[int], patience: int) -> None:
    weigher, tabu = space.weigher, space.tabu(members, seed=attempt.nodes)
    tabu_search(tabu, weigher.pricing, weigher.assets, space.network, space.best, patience)
    collect(attempt, space)
