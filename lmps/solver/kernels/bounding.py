"""The work at one node: cut, bound, fix, and finish a set that lacks at most one asset."""

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels import simplex
from lmps.solver.kernels.covers import Covers, add_new_cover, add_pooled_cover
from lmps.solver.kernels.incumbent import Incumbent, must_stop, offer
from lmps.solver.kernels.market import Assets, Network, clustering_cost, fill_by, least_weight
from lmps.solver.kernels.pricing import Pricing, best_weights
from lmps.solver.kernels.relaxation import (
    BUDGET_ROW,
    Relaxation,
    add_links,
    add_location_cuts,
    add_risk_cut,
    add_steady_cuts,
    fix,
    location_terms,
)
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import SIZE, drop_slack_rows
from lmps.solver.kernels.vectors import clear, copy, dot

CLOSED = np.inf


class Bounder(Struct):
    node: Relaxation
    pricing: Pricing
    covers: Covers
    assets: Assets
    network: Network
    best: Incumbent
    members: Ints
    trial: Ints
    nearest: Floats
    promise: Floats


@kernel
def limit_of(bounder: Bounder) -> float:
    """The LP objective above which a node holds nothing of interest."""
    state = bounder.best.state[0]
    by_risk = bounder.node.settings[0]["by_risk"]
    return float(-state["safety_level"] if by_risk else state["cost_level"])


@kernel
def bound_node(bounder: Bounder, is_root: bool) -> float:
    """A lower bound on the LP objective of every set of interest below the node, or CLOSED."""
    node, lp = bounder.node, bounder.node.lp
    if _finish(bounder):
        return CLOSED
    _apply_levels(bounder)
    covers_left = 10 if is_root else 4
    rounds = 3000 if is_root else 150
    for done in range(rounds + 1):
        limit = limit_of(bounder)
        status = simplex.solve(lp, limit + 1e-7)
        if status == simplex.ABOVE_LIMIT:
            if _safe_bound(node) > limit:
                return CLOSED
            status = simplex.solve(lp, np.inf)
        if status == simplex.INFEASIBLE and _proves_infeasible(node):
            return CLOSED
        if status != simplex.OPTIMAL:
            simplex.refresh(lp)
            break
        if done == rounds or (done % 16 == 15 and must_stop(bounder.best)):
            break
        if done % 8 == 7 and lp.counts[SIZE] > 0.7 * len(lp.slot):
            drop_slack_rows(lp)
        gap = max(limit - dot(node.objective, lp.x, len(lp.cost)), 0.0)
        if _add_plain_cuts(bounder, gap, is_root):
            continue
        if _offer_if_whole(bounder):
            _apply_levels(bounder)
        elif not node.settings[0]["weights_matter"]:
            break
        elif add_pooled_cover(bounder.covers, node, bounder.best.state[0]["safety_level"]):
            continue
        elif covers_left > 0 and _add_cover(bounder, gap):
            covers_left -= 1
        else:
            break
    bound, limit = _safe_bound(node), limit_of(bounder)
    if bound > limit:
        return CLOSED
    _fix_by_reduced_cost(node, limit - bound)
    if _finish(bounder):
        return CLOSED
    return bound if bound > -np.inf else -np.inf


@kernel
def _apply_levels(bounder: Bounder) -> None:
    node, state = bounder.node, bounder.best.state[0]
    lp, theta = node.lp, len(node.weights) + len(node.radii)
    lp.about[lp.slot[BUDGET_ROW]]["rhs"] = state["cost_level"]
    if not node.settings[0]["by_risk"]:
        lp.low[theta] = lp.high[theta] = state["safety_level"]
    simplex.settle(lp)


@kernel
def _safe_bound(node: Relaxation) -> float:
    lp, columns = node.lp, len(node.lp.cost)
    copy(node.reduced, node.objective, columns)
    return simplex.lagrangian_bound(lp, lp.reduced[columns:], node.reduced) - 1e-11


@kernel
def _proves_infeasible(node: Relaxation) -> bool:
    lp, largest = node.lp, 0.0
    ray = lp.work[simplex.RAY]
    for i in range(lp.counts[SIZE]):
        largest = max(largest, abs(ray[i]))
    clear(node.reduced)
    return simplex.lagrangian_bound(lp, ray, node.reduced) > 1e-10 * largest


@kernel
def _add_plain_cuts(bounder: Bounder, gap: float, is_root: bool) -> bool:
    """Add risk, link and location cuts, unless they would close only a small share of the gap."""
    node, state = bounder.node, bounder.best.state[0]
    lp, settings, size = node.lp, node.settings[0], len(node.weights)
    columns, theta = len(lp.cost), size + len(node.radii)
    share = 0.2 if is_root else 0.5
    added = settings["weights_matter"] and add_links(node, bounder.assets, 0.01)
    if settings["risk_matters"]:
        price = 1.0 if settings["by_risk"] else abs(lp.reduced[theta])
        slack = min(share * gap / max(price, 1e-12), 0.01 * abs(state["safety_level"]))
        added |= add_risk_cut(node, bounder.assets, max(slack, 1e-8))
    if added:
        return True
    cost = location_terms(node, bounder.network, lp.x)
    if settings["by_risk"]:
        price = lp.reduced[columns + BUDGET_ROW]
        excess, slack = (
            cost - state["cost_level"],
            min(share * gap / max(price, 1e-12), 2e-3 * cost),
        )
    else:
        excess, slack = cost - (state["cost_level"] - gap), share * gap
    if not excess > max(slack, 1e-7):
        return False
    if is_root:
        if add_steady_cuts(node, bounder.network, 0.1 * excess / len(node.radii)):
            return True
        location_terms(node, bounder.network, lp.x)
    return add_location_cuts(node, 0.5 * excess / len(node.radii))


@kernel
def _add_cover(bounder: Bounder, gap: float) -> bool:
    """A global cover if there is one, else a local one."""
    covers, node, assets = bounder.covers, bounder.node, bounder.assets
    level, lower = bounder.best.state[0]["safety_level"], least_weight(assets)
    if add_new_cover(covers, node, bounder.pricing, assets, level, 0.0, gap):
        return True
    local = 0.0 < lower * node.settings[0]["p"] < 0.999
    return bool(local and add_new_cover(covers, node, bounder.pricing, assets, level, lower, gap))


@kernel
def _fix_by_reduced_cost(node: Relaxation, room: float) -> None:
    """Moving z_j off its cheaper bound adds |reduced cost| to the Lagrangian bound."""
    for j in range(len(node.weights)):
        if node.lp.low[j] < node.lp.high[j] and abs(node.reduced[j]) > room:
            fix(node, j, node.reduced[j] < 0.0)


@kernel
def _offer_if_whole(bounder: Bounder) -> bool:
    """If the LP has chosen p assets outright, try them. True if that changes the LP's task."""
    z, count = bounder.node.lp.x, 0
    for j in range(len(bounder.nearest)):
        if z[j] > 1.0 - 1e-5 and count < len(bounder.trial):
            bounder.trial[count] = j
            count += 1
    if count < len(bounder.trial):
        return False
    value, _ = best_weights(bounder.pricing, bounder.assets, bounder.trial)
    settings = bounder.node.settings[0]
    if value == -np.inf and not settings["weights_matter"]:
        settings["weights_matter"] = True
        return True
    cost = clustering_cost(bounder.network, bounder.trial, bounder.nearest)
    return offer(bounder.best, bounder.trial, bounder.pricing.weights, value, cost)


@kernel
def _finish(bounder: Bounder) -> bool:
    """Close the node by trying each of its sets, if it has at most one seat left to fill."""
    lp, members, p = bounder.node.lp, bounder.members, len(bounder.members)
    size, chosen, free = len(bounder.nearest), 0, 0
    for j in range(size):
        if lp.low[j] > 0.0:
            if chosen == p:
                return True
            members[chosen] = j
            chosen += 1
        elif lp.high[j] > 0.0:
            free += 1
    if chosen + free < p:
        return True
    if chosen + free == p:
        for j in range(size):
            if lp.low[j] < lp.high[j]:
                members[chosen] = j
                chosen += 1
    if chosen == p:
        _settle_set(bounder, members[p - 1])
    elif chosen == p - 1:
        _fill_last_seat(bounder)
    return chosen >= p - 1


@kernel
def _fill_last_seat(bounder: Bounder) -> None:
    """Each set that is tried leaves scores that bound M for all the others."""
    lp, state, promise = bounder.node.lp, bounder.best.state[0], bounder.promise
    size, p, nearest = len(promise), len(bounder.members), bounder.nearest
    clustering_cost(bounder.network, bounder.members[: p - 1], nearest)
    for j in range(size):
        promise[j] = -np.inf
        if lp.low[j] < lp.high[j]:
            cost, row = 0.0, bounder.network.distance[j]
            for i in range(size):
                cost += min(nearest[i], row[i])
            if cost <= state["cost_level"] + 1e-10:
                promise[j] = np.inf
    while True:
        last = 0
        for j in range(size):
            last = j if promise[j] > promise[last] else last
        if promise[last] < state["safety_level"]:
            return
        promise[last] = -np.inf
        if not _settle_set(bounder, last):
            continue
        for j in range(size):
            if promise[j] >= state["safety_level"]:
                copy(bounder.trial, bounder.members, p)
                bounder.trial[p - 1] = j
                pricing = bounder.pricing
                bound = fill_by(bounder.assets, bounder.trial, pricing.scores, pricing.spare)
                if bound + 1e-11 < promise[j]:
                    promise[j] = bound + 1e-11


@kernel
def _settle_set(bounder: Bounder, last: int) -> bool:
    """Try the members with `last` in the last seat. True if that left fresh scores."""
    trial, state = bounder.trial, bounder.best.state[0]
    copy(trial, bounder.members, len(trial))
    trial[len(trial) - 1] = last
    cost = clustering_cost(bounder.network, trial, bounder.nearest)
    if cost > state["cost_level"]:
        return False
    value, bound = best_weights(bounder.pricing, bounder.assets, trial)
    offer(bounder.best, trial, bounder.pricing.weights, value, cost)
    if not (bound < state["safety_level"] or cost > state["cost_level"]):
        doubt = bound if state["goal_is_risk"] else -cost
        state["unsettled"] = max(state["unsettled"], doubt if doubt < np.inf else np.inf)
    return bound > -np.inf
