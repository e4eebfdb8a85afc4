"""Whole sets: close a node that lacks at most one asset by trying each of its sets."""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.pool import Pool, rule_out_last
from lmps.solver.kernels.incumbent import Incumbent, offer
from lmps.solver.kernels.network import Network, clustering_cost, cost_with
from lmps.solver.kernels.node_lp import Relaxation, is_free
from lmps.solver.kernels.risk.evaluation import Weighing, note_weighing, score_bound, weigh
from lmps.solver.kernels.vectors import copy


class Completion(Struct):
    node: Relaxation
    weighing: Weighing
    network: Network
    best: Incumbent
    pool: Pool
    seated: Ints  # the assets that the node has fixed in
    trial: Ints  # a whole set
    promise: Floats  # for each asset, a bound on M with it in the last seat

    @classmethod
    def of(
        cls, node: Relaxation, weighing: Weighing, network: Network, best: Incumbent, pool: Pool
    ) -> Self:
        return cls(
            node=node,
            weighing=weighing,
            network=network,
            best=best,
            pool=pool,
            seated=np.zeros(node.p, np.int64),
            trial=np.zeros(node.p, np.int64),
            promise=np.zeros(len(network.group)),
        )


@kernel
def offer_if_whole(completion: Completion) -> bool:
    """If the LP has chosen p assets outright, try them. True if that changes the LP's task."""
    node, trial, count = completion.node, completion.trial, 0
    for j in range(len(node.z.value)):
        if node.z.value[j] > 1.0 - tuning.WHOLE and count < node.p:
            trial[count] = j
            count += 1
    if count < node.p:
        return False
    if (
        not weigh(completion.weighing, trial, completion.best.safety_level, np.inf)
        and not node.weights_matter
    ):
        node.weights_matter = True
        return True
    cost = clustering_cost(completion.network, trial)
    return offer(completion.best, trial, completion.weighing, cost)


@kernel
def finish(completion: Completion) -> bool:
    """True if the node has at most one seat left to fill, and all its sets were tried in time."""
    node, seated, p = completion.node, completion.seated, completion.node.p
    size, count, free = len(completion.promise), 0, 0
    for j in range(size):
        if node.z.low[j] > 0.0:
            if count == p:
                return True
            seated[count] = j
            count += 1
        elif node.z.high[j] > 0.0:
            free += 1
    if count + free < p:
        return True
    if count + free == p:
        for j in range(size):
            if is_free(node, j):
                seated[count] = j
                count += 1
    if count == p:
        _settle_set(completion, seated[p - 1])
    elif count == p - 1:
        _fill_last_seat(completion)
    return count >= p - 1 and not node.lp.clock.stopped


@kernel
def _fill_last_seat(completion: Completion) -> None:
    """Try the assets within the budget. Each try leaves scores that bound M for all the others."""
    node, best, promise = completion.node, completion.best, completion.promise
    size, allowed = len(promise), best.cost_level * (1.0 + tolerances.BUDGET)
    clustering_cost(completion.network, completion.seated[: node.p - 1])
    for j in range(size):
        promise[j] = np.inf if is_free(node, j) else -np.inf
    rule_out_last(
        completion.pool, node, completion.seated[: node.p - 1], best.safety_level, promise
    )
    for j in range(size):
        if promise[j] > 0.0 and not cost_with(completion.network, j) <= allowed:
            promise[j] = -np.inf
    while not spend(node.lp.clock, size * node.p):
        last = 0
        for j in range(size):
            last = j if promise[j] > promise[last] else last
        if promise[last] < best.safety_level:
            return
        promise[last] = -np.inf
        if not _settle_set(completion, last):
            continue
        for j in range(size):
            if promise[j] >= best.safety_level:
                _seat_last(completion, j)
                bound = score_bound(completion.weighing, completion.trial)
                if bound < promise[j]:
                    promise[j] = bound


@kernel
def _seat_last(completion: Completion, last: int) -> None:
    trial = completion.trial
    copy(trial, completion.seated, len(trial))
    trial[len(trial) - 1] = last


@kernel
def _settle_set(completion: Completion, last: int) -> bool:
    """Try the set with `last` in the last seat. True if that left fresh scores.

    If it may still be of interest after the try, its bound stays part of the solve's.
    """
    best, weighing, trial = completion.best, completion.weighing, completion.trial
    _seat_last(completion, last)
    cost = clustering_cost(completion.network, trial)
    if cost > best.cost_level:
        return False
    is_feasible = weigh(weighing, trial, best.safety_level, np.inf)
    note_weighing(weighing, is_feasible)
    if not is_feasible:
        return weighing.has_scores
    offer(best, trial, weighing, cost)
    if not (weighing.bound < best.safety_level or cost > best.cost_level or weighing.cut_short):
        doubt = weighing.bound if best.goal_is_risk else -cost
        best.unsettled = max(best.unsettled, doubt if doubt < np.inf else np.inf)
    return True
