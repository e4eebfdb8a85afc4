"""The cutting-plane loop at one node, then its bound and reduced-cost fixing."""

from typing import Self

import numpy as np

from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.cuts.covers import Covers, add_new_cover
from lmps.solver.kernels.cuts.gathering import Gathering
from lmps.solver.kernels.cuts.model_rows import add_violated_rows
from lmps.solver.kernels.cuts.perspective import Perspective, add_perspective_cut
from lmps.solver.kernels.cuts.pool import Pool
from lmps.solver.kernels.cuts.pooled_covers import CoverTable, add_pooled_covers
from lmps.solver.kernels.cuts.unmet import UnmetCovers
from lmps.solver.kernels.enumeration import Enumerator, enumerate_node, offer_if_whole
from lmps.solver.kernels.hitting.search import HittingSearch, close_by_hitting
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import drop_slack_rows
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import (
    BUDGET_ROW,
    MIN_CARDINALITY,
    MIN_RISK,
    NodeLp,
    apply_cutoffs,
    fix_by_reduced_cost,
    limit_of,
    log_bound,
    proves_infeasible,
    safe_bound,
)
from lmps.solver.kernels.risk.evaluation import Evaluation
from lmps.solver.kernels.vectors import dot

CLOSED = np.inf  # the bound of a node that holds no set of interest
_SOLVED, _PRUNED, _FAILED = range(3)


class NodeSolver(Struct):
    """Everything that bounds a node: its LP, the separators of its cuts, and two searches."""

    node: NodeLp
    assets: Assets
    network: Network
    best: Incumbent
    covers: Covers
    perspective: Perspective
    table: CoverTable
    enumerator: Enumerator
    hitting: HittingSearch
    covers_left: int = 0  # how many new covers the node may still get

    @classmethod
    def of(
        cls, node: NodeLp, evaluation: Evaluation, network: Network, best: Incumbent, pool: Pool
    ) -> Self:
        unmet = UnmetCovers.of(pool, node)
        gathering = Gathering.of(evaluation, node.mean_weights)
        enumerator = Enumerator.of(node, evaluation, network, best, unmet)
        return cls(
            node=node,
            assets=evaluation.assets,
            network=network,
            best=best,
            covers=Covers.of(node, gathering, pool),
            perspective=Perspective.of(node, evaluation.assets),
            table=CoverTable.of(unmet),
            enumerator=enumerator,
            hitting=HittingSearch.of(enumerator, gathering),
        )


@kernel
def bound_node(solver: NodeSolver, is_root: bool) -> float:
    """A lower bound on the LP objective of every set of interest below the node, or CLOSED."""
    node = solver.node
    best = solver.best
    if enumerate_node(solver.enumerator):
        return CLOSED

    perspective = solver.perspective
    if perspective.is_on:
        is_empty = add_perspective_cut(perspective, best.safety_cutoff, is_root)
        if is_empty or enumerate_node(solver.enumerator):
            return CLOSED
        if perspective.replaces_lp:
            is_known = node.kind == MIN_RISK and perspective.least_risk > 0.0
            return perspective.least_risk if is_known else -np.inf

    work_before = node.lp.clock.work
    if _run_cutting_planes(solver, is_root) == _PRUNED:
        return CLOSED

    limit = limit_of(node, best)
    bound = safe_bound(node, limit)
    if bound > limit:
        log_bound(node, is_ray=False)
        return CLOSED
    if fix_by_reduced_cost(node, limit - bound):
        log_bound(node, is_ray=False)

    if enumerate_node(solver.enumerator):
        return CLOSED
    if close_by_hitting(solver.hitting, node.lp.clock.work - work_before):
        return CLOSED
    return max(-np.inf, bound)  # a NaN becomes minus infinity


@kernel
def _run_cutting_planes(solver: NodeSolver, is_root: bool) -> int:
    """Solve the LP and add cuts in turn, for a limited number of rounds.

    Returns the outcome of the last solve.
    """
    node = solver.node
    best = solver.best
    apply_cutoffs(node, best)
    solver.covers_left = tuning.ROOT_COVERS if is_root else tuning.NODE_COVERS
    solver.table.is_filled = False
    rounds = tuning.ROOT_ROUNDS if is_root else tuning.NODE_ROUNDS

    number = 0
    while True:
        number += 1
        outcome = _solve(node, limit_of(node, best))
        if outcome != _SOLVED or number > rounds:
            return outcome

        is_crowded = node.lp.size > tuning.PURGE_FILL * node.lp.max_rows
        if is_crowded and number % tuning.ROUNDS_PER_PURGE == 0:
            drop_slack_rows(node.lp)
        if not _tighten(solver, is_root):
            return outcome


@kernel
def _solve(node: NodeLp, limit: float) -> int:
    """Solve the LP. It prunes the node only if a bound recomputed from its rows agrees."""
    lp = node.lp
    status = simplex.solve(lp, limit + tuning.LIMIT_OVERRUN, thorough=True)
    if status == simplex.ABOVE_LIMIT:
        if safe_bound(node, limit) > limit:
            log_bound(node, is_ray=False)
            return _PRUNED
        status = simplex.solve(lp, np.inf, thorough=True)

    if status == simplex.OPTIMAL:
        return _SOLVED
    if status == simplex.INFEASIBLE and proves_infeasible(node):
        log_bound(node, is_ray=True)
        return _PRUNED
    if not lp.clock.stopped:
        basis.refresh(lp)
    return _FAILED


@kernel
def _tighten(solver: NodeSolver, is_root: bool) -> bool:
    """Separate cuts, the cheapest kinds first. Returns False if nothing cuts off the LP's point."""
    node = solver.node
    best = solver.best
    objective = dot(node.objective, node.lp.x, node.lp.columns)
    gap = max(limit_of(node, best) - objective, 0.0)
    cutoff = best.safety_cutoff
    is_cardinality_lp = node.kind == MIN_CARDINALITY

    pooled = False
    if is_cardinality_lp:
        pooled = add_pooled_covers(solver.table, cutoff)
    if pooled and node.lp.multipliers[BUDGET_ROW] < tuning.IDLE_BUDGET:
        return True
    if add_violated_rows(node, solver.assets, solver.network, best, gap, is_root) or pooled:
        return True

    if offer_if_whole(solver.enumerator):
        apply_cutoffs(node, best)
        return True

    if not node.weights_matter:
        return False
    if not is_cardinality_lp and add_pooled_covers(solver.table, cutoff):
        return True
    solver.covers_left -= 1
    if solver.covers_left < 0:
        return False
    return add_new_cover(solver.covers, cutoff, gap)
