"""Close a node that lacks at most one asset by enumerating its sets."""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import has
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.unmet import UnmetCovers, find_last_assets
from lmps.solver.kernels.incumbent import Incumbent, offer
from lmps.solver.kernels.network import Network, clustering_cost, cost_with
from lmps.solver.kernels.node_lp import NodeLp, is_free
from lmps.solver.kernels.risk.evaluation import Evaluation, evaluate, log_evaluation, score_bound
from lmps.solver.kernels.vectors import copy


class Enumerator(Struct):
    node: NodeLp
    evaluation: Evaluation
    network: Network
    best: Incumbent
    unmet: UnmetCovers
    fixed_in: Ints  # the assets that the node has fixed in
    trial: Ints  # a whole set
    bounds: Floats  # for each asset, a bound on M if it completes the set

    @classmethod
    def of(
        cls,
        node: NodeLp,
        evaluation: Evaluation,
        network: Network,
        best: Incumbent,
        unmet: UnmetCovers,
    ) -> Self:
        return cls(
            node=node,
            evaluation=evaluation,
            network=network,
            best=best,
            unmet=unmet,
            fixed_in=np.zeros(node.p, np.int64),
            trial=np.zeros(node.p, np.int64),
            bounds=np.zeros(len(network.group)),
        )


@kernel
def offer_if_whole(enumerator: Enumerator) -> bool:
    """If z is integral, evaluate that set. Returns True if the LP must then be solved again."""
    node = enumerator.node
    trial = enumerator.trial
    count = 0
    for j in range(len(node.z.value)):
        if node.z.value[j] > 1.0 - tuning.WHOLE and count < node.p:
            trial[count] = j
            count += 1
    if count < node.p:
        return False

    is_feasible = evaluate(enumerator.evaluation, trial, enumerator.best.safety_cutoff, np.inf)
    if not is_feasible and not node.weights_matter:
        node.weights_matter = True
        return True

    cost = clustering_cost(enumerator.network, trial)
    return offer(enumerator.best, trial, enumerator.evaluation, cost)


@kernel
def enumerate_node(enumerator: Enumerator) -> bool:
    """Try all the node's sets, if it leaves at most one choice.

    Returns True if that has closed the node: it has no set, or all were tried in time.
    """
    node = enumerator.node
    fixed_in = enumerator.fixed_in
    p = node.p
    count = 0
    free = 0
    for j in range(len(enumerator.bounds)):
        if node.z.low[j] > 0.0:
            if count == p:
                return True
            fixed_in[count] = j
            count += 1
        elif node.z.high[j] > 0.0:
            free += 1

    if count + free < p:
        return True
    if count + free == p:
        _take_all_free(enumerator, count)
        count = p

    if count == p:
        _settle_set(enumerator, fixed_in[p - 1])
    elif count == p - 1:
        find_last_assets(enumerator.unmet, enumerator.best.safety_cutoff)
        try_last_assets(enumerator, enumerator.unmet.free)
    else:
        return False
    return not node.lp.clock.stopped


@kernel
def _take_all_free(enumerator: Enumerator, count: int) -> None:
    """Append the node's free assets to the first `count` of `fixed_in`."""
    for j in range(len(enumerator.bounds)):
        if is_free(enumerator.node, j):
            enumerator.fixed_in[count] = j
            count += 1


@kernel
def try_last_assets(enumerator: Enumerator, candidates: Ints) -> None:
    """Complete `fixed_in` by each of the candidates, given as bits, that fits the budget.

    Each try leaves scores that bound M for all the others.
    """
    node = enumerator.node
    best = enumerator.best
    bounds = enumerator.bounds
    size = len(bounds)
    allowed = best.cost_cutoff * (1.0 + tolerances.BUDGET)
    clustering_cost(enumerator.network, enumerator.fixed_in[: node.p - 1])
    for j in range(size):
        fits = has(candidates, j) and cost_with(enumerator.network, j) <= allowed
        bounds[j] = np.inf if fits else -np.inf

    while not spend(node.lp.clock, size * node.p):
        last = 0
        for j in range(size):
            if bounds[j] > bounds[last]:
                last = j
        if bounds[last] < best.safety_cutoff:
            return

        bounds[last] = -np.inf
        if not _settle_set(enumerator, last):
            continue
        for j in range(size):
            if bounds[j] >= best.safety_cutoff:
                _set_last_asset(enumerator, j)
                bound = score_bound(enumerator.evaluation, enumerator.trial)
                bounds[j] = min(bounds[j], bound)  # a NaN leaves the old bound


@kernel
def _set_last_asset(enumerator: Enumerator, last: int) -> None:
    trial = enumerator.trial
    copy(trial, enumerator.fixed_in, len(trial))
    trial[len(trial) - 1] = last


@kernel
def _settle_set(enumerator: Enumerator, last: int) -> bool:
    """Evaluate the set that `last` completes. Returns True if that left fresh scores.

    If round-off leaves the set's bound above the cutoff, that bound becomes part of the solve's.
    """
    best = enumerator.best
    evaluation = enumerator.evaluation
    trial = enumerator.trial
    _set_last_asset(enumerator, last)
    cost = clustering_cost(enumerator.network, trial)
    if cost > best.cost_cutoff:
        return False

    is_feasible = evaluate(evaluation, trial, best.safety_cutoff, np.inf)
    log_evaluation(evaluation, is_feasible)
    if not is_feasible:
        return evaluation.has_scores
    offer(best, trial, evaluation, cost)

    is_ruled_out = evaluation.bound < best.safety_cutoff or cost > best.cost_cutoff
    if not is_ruled_out and not evaluation.cut_short:
        merit_bound = evaluation.bound if best.goal_is_risk else -cost
        merit_bound = min(np.inf, merit_bound)  # a NaN becomes infinity
        best.unsettled = max(best.unsettled, merit_bound)
    return True
