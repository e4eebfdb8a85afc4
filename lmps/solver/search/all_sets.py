"""Prove a problem with few assets under the volatility by going through all its sets.

That pays where the relaxations are weak, as in tracking an index under the sample's covariance.
"""

from math import comb, inf

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.solver.kernels import tuning
from lmps.solver.kernels.all_sets import AllSets, list_sets
from lmps.solver.kernels.network import FREE, REQUIRED
from lmps.solver.search.workspace import Workspace


def seconds_for_all_sets(space: Workspace) -> float:
    """The nominal seconds that it would take. Infinite if it is no use, or takes too long."""
    free = int(np.count_nonzero(space.fixed == FREE))
    to_choose = space.p - len(space.problem.required)
    is_dense = len(space.evaluator.assets.variance.matrix) > 0
    if not (is_dense and space.problem.goal == "risk" and 3 <= to_choose <= free / 2):
        return inf

    work = comb(free, to_choose) * tuning.PAIR_WORK
    work += comb(free, to_choose - 1) * tuning.PAIR_ROW_WORK
    allowed = min(tuning.ALL_SETS_SECONDS, tuning.ALL_SETS_SHARE * space.state.options.time_limit)
    if work > allowed * tuning.WORK_PER_SECOND:
        return inf
    return work / tuning.WORK_PER_SECOND


def tree_seconds_before(all_sets_seconds: float) -> float:
    """How long the tree search may try first."""
    return max(tuning.TREE_FIRST * all_sets_seconds, tuning.TREE_FIRST_SECONDS)


def sets_of_interest(space: Workspace, cutoff: float) -> Ints | None:
    """A row for each set whose M may reach the cutoff. None if they are too many."""
    required = np.flatnonzero(space.fixed == REQUIRED)
    free = np.flatnonzero(space.fixed == FREE)
    bordered = _bordered(space, np.concatenate([required, free]), cutoff)
    for _ in required:
        if not bordered[0, 0] > 0:
            return None
        bordered = bordered[1:, 1:] - np.outer(bordered[0, 1:] / bordered[0, 0], bordered[0, 1:])

    sets = AllSets.of(bordered, space.p - len(required), space.control.clock)
    is_complete = list_sets(sets)
    space.control.check()
    if not is_complete:
        return None
    chosen = free[sets.listed[: sets.count]]
    return np.hstack([np.tile(required, (len(chosen), 1)), chosen])


def prove_by_all_sets(space: Workspace) -> None:
    """Limit the solve's bound, unless too many sets are of interest or the time runs out."""
    cutoff = space.best.safety_cutoff
    sets = sets_of_interest(space, cutoff)
    if sets is None:
        return

    problem = space.problem
    evaluation = space.evaluator.evaluation
    bound = space.best.cutoff
    for members in sets:
        if problem.clustering_cost(members) > problem.margins.allowed_cost:
            continue
        is_feasible = space.evaluator.evaluate(members) is not None
        if space.control.clock.stopped:
            return
        if is_feasible and not evaluation.bound < cutoff:
            bound = max(bound, min(inf, evaluation.bound))  # a NaN becomes infinity
            space.run_tabu(members, patience=0)
    space.state.limit(bound * problem.scaling.unit)


def _bordered(space: Workspace, order: Ints, cutoff: float) -> Floats:
    """[[G, c], [c, 1]] for these assets. Its diagonal is lowered by more than all round-off."""
    assets = space.evaluator.assets
    gains = assets.linear_term[order] - cutoff
    covariance = assets.variance.matrix[np.ix_(order, order)]
    bordered = np.block([[covariance, gains[:, None]], [gains, 1.0]])
    bordered[np.diag_indices_from(bordered)] *= 1.0 - tolerances.SCHUR
    return bordered
