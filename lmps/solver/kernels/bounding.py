"""The work at one node: solve the LP, cut, and again; then bound and fix."""

from typing import Self

import numpy as np

from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.cuts.covers import Covers, add_new_cover
from lmps.solver.kernels.cuts.model_rows import add_plain_cuts
from lmps.solver.kernels.cuts.pool import Pool, add_pooled_cover
from lmps.solver.kernels.enumeration import Completion, finish, offer_if_whole
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import drop_slack_rows
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import (
    BUDGET_ROW,
    BY_SEATS,
    Relaxation,
    apply_levels,
    fix_by_reduced_cost,
    limit_of,
    note_bound,
    proves_infeasible,
    safe_bound,
)
from lmps.solver.kernels.risk.evaluation import Weighing
from lmps.solver.kernels.vectors import dot

CLOSED = np.inf
_SOLVED, _PRUNED, _FAILED = range(3)


class Bounder(Struct):
    node: Relaxation
    assets: Assets
    network: Network
    best: Incumbent
    covers: Covers
    completion: Completion
    covers_left: int = 0  # new ones that the node may still get

    @classmethod
    def of(
        cls, node: Relaxation, weighing: Weighing, network: Network, best: Incumbent, pool: Pool
    ) -> Self:
        return cls(
            node=node,
            assets=weighing.assets,
            network=network,
            best=best,
            covers=Covers.of(node, weighing.generator, pool),
            completion=Completion.of(node, weighing, network, best, pool),
        )


@kernel
def bound_node(bounder: Bounder, is_root: bool) -> float:
    """A lower bound on the LP objective of every set of interest below the node, or CLOSED."""
    node, best = bounder.node, bounder.best
    if finish(bounder.completion):
        return CLOSED
    apply_levels(node, best)
    bounder.covers_left = tuning.ROOT_COVERS if is_root else tuning.NODE_COVERS
    rounds = tuning.ROOT_ROUNDS if is_root else tuning.NODE_ROUNDS
    for number in range(1, rounds + 2):
        outcome = _solve(node, limit_of(node, best))
        if outcome == _PRUNED:
            return CLOSED
        if outcome == _FAILED or number > rounds:
            break
        crowded = node.lp.size > tuning.PURGE_FILL * node.lp.max_rows
        if crowded and number % tuning.ROUNDS_PER_PURGE == 0:
            drop_slack_rows(node.lp)
        if not _tighten(bounder, is_root):
            break
    limit = limit_of(node, best)
    bound = safe_bound(node, limit)
    if bound > limit or fix_by_reduced_cost(node, limit - bound):
        note_bound(node, False)
    if bound > limit or finish(bounder.completion):
        return CLOSED
    return bound if bound > -np.inf else -np.inf


@kernel
def _solve(node: Relaxation, limit: float) -> int:
    """Solve the LP. It prunes the node only if a bound recomputed from its rows agrees."""
    lp = node.lp
    status = simplex.solve(lp, limit + tuning.LIMIT_OVERRUN, True)
    if status == simplex.ABOVE_LIMIT:
        if safe_bound(node, limit) > limit:
            note_bound(node, False)
            return _PRUNED
        status = simplex.solve(lp, np.inf, True)
    if status == simplex.OPTIMAL:
        return _SOLVED
    if status == simplex.INFEASIBLE and proves_infeasible(node):
        note_bound(node, True)
        return _PRUNED
    if not lp.clock.stopped:
        basis.refresh(lp)
    return _FAILED


@kernel
def _tighten(bounder: Bounder, is_root: bool) -> bool:
    """Change the LP in the cheapest way that cuts off its point. False if there is none."""
    node, best = bounder.node, bounder.best
    gap = max(limit_of(node, best) - dot(node.objective, node.lp.x, node.lp.columns), 0.0)
    pool, level, by_seats = bounder.covers.pool, best.safety_level, node.kind == BY_SEATS
    pooled = by_seats and add_pooled_cover(pool, node, level)
    if pooled and node.lp.multipliers[BUDGET_ROW] < tuning.IDLE_BUDGET:
        return True
    if add_plain_cuts(node, bounder.assets, bounder.network, best, gap, is_root) or pooled:
        return True
    if offer_if_whole(bounder.completion):
        apply_levels(node, best)
        return True
    if not node.weights_matter:
        return False
    if not by_seats and add_pooled_cover(pool, node, level):
        return True
    bounder.covers_left -= 1
    return bounder.covers_left >= 0 and add_new_cover(bounder.covers, level, gap)
