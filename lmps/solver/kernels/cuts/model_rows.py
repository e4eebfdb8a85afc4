"""The cuts that stand for the rows a node's LP leaves out: limits, links, risk and location."""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets, safety, score_by_worst
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.limits import Limits
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import (
    BUDGET_ROW,
    BY_COST,
    BY_RISK,
    BY_SEATS,
    COVER,
    LIMIT,
    LINK,
    LOCATION,
    RISK,
    Relaxation,
    set_weight_entry,
)
from lmps.solver.kernels.vectors import clear, copy, dot

_STRIDE = 8


@kernel
def add_plain_cuts(
    node: Relaxation, assets: Assets, network: Network, best: Incumbent, gap: float, is_root: bool
) -> bool:
    """Add those that are violated, unless they would close only a small share of the `gap`."""
    worthwhile = gap * (tuning.ROOT_GAP_SHARE if is_root else tuning.NODE_GAP_SHARE)
    added = _add_counts(node, assets.limits)
    has_weights = node.kind != BY_SEATS
    if node.weights_matter and has_weights:
        for j in range(assets.count):
            node.weights[j] = assets.lower[j] * node.z.value[j] + node.y.value[j]
        added |= _add_links(node, assets) | _add_limits(node, assets) | _add_turnover(node, assets)
    if node.risk_matters and has_weights:
        price = 1.0 if node.kind == BY_RISK else max(abs(node.theta.reduced[0]), tuning.LEAST_PRICE)
        slack = min(worthwhile / price, tuning.RISK_SHARE * abs(best.safety_level))
        added |= _add_risk_cut(node, assets, max(slack, tolerances.RISK_CUT))
    if added or not node.cost_matters:
        return added
    cost = find_radii(node, network, node.z.value)
    if node.kind != BY_COST:
        price = max(node.lp.multipliers[BUDGET_ROW], tuning.LEAST_PRICE)
        excess = cost - best.cost_level
        slack = min(worthwhile / price, tuning.LOCATION_SHARE * cost)
    else:
        excess, slack = cost - (best.cost_level - gap), worthwhile
    if not excess > max(slack, tolerances.LOCATION_CUT):
        return False
    if is_root:
        if _add_steady_cuts(node, network, tuning.STEADY_GROUP_SHARE * excess / network.groups):
            return True
        find_radii(node, network, node.z.value)
    added, least = False, tuning.GROUP_SHARE * excess / network.groups
    for g in range(network.groups):
        if node.group_costs[g] - node.w.value[g] > least:
            added |= _add_location_cut(node, network, g, least)
    return added


@kernel
def _add_counts(node: Relaxation, limits: Limits) -> bool:
    lp, z, added = node.lp, node.z, False
    for k in range(len(limits.counted)):
        count = dot(limits.counted[k], z.value, len(z.value))
        if count > limits.most_counted[k] + tuning.WHOLE:
            slot = blank_row(lp, COVER)
            if slot >= 0:
                copy(lp.rows[slot, z.first : z.end], limits.counted[k], len(z.value))
                lp.about[slot].number = proof_log.LIMITS + len(limits.rows) + k
                add_row(lp, slot, limits.most_counted[k])
                added = True
    return added


@kernel
def _add_limits(node: Relaxation, assets: Assets) -> bool:
    lp, rows, added = node.lp, assets.limits.rows, False
    for k in range(len(rows)):
        if dot(rows[k], node.weights, assets.count) < -tuning.LIMIT_VIOLATION:
            slot = blank_row(lp, LIMIT)
            if slot >= 0:
                for j in range(assets.count):
                    set_weight_entry(node, assets, slot, j, -rows[k, j])
                lp.about[slot].number = proof_log.LIMITS + k
                add_row(lp, slot, 0.0)
                added = True
    return added


@kernel
def _add_turnover(node: Relaxation, assets: Assets) -> bool:
    """Of what is kept of asset j, both x_j and previous_j z_j are upper bounds."""
    lp, z, previous, short = node.lp, node.z, assets.limits.previous, assets.limits.least_kept
    for j in range(assets.count * (short > 0.0)):
        short -= min(node.weights[j], previous[j] * z.value[j])
    slot = blank_row(lp, LIMIT) if short > tuning.TURNOVER_VIOLATION else -1
    if slot < 0:
        return False
    lp.about[slot].number = proof_log.note(node.ledger, proof_log.TURNOVER, 0)
    for j in range(assets.count):
        if node.weights[j] < previous[j] * z.value[j]:
            set_weight_entry(node, assets, slot, j, -1.0)
            proof_log.put(node.ledger, j, 1.0)
        else:
            lp.rows[slot, z.first + j] = -previous[j]
    add_row(lp, slot, -assets.limits.least_kept)
    return True


@kernel
def _add_links(node: Relaxation, assets: Assets) -> bool:
    """y_j ≤ (u_j − ℓ_j) z_j, where it is violated.

    Even at y = z = 0 such a row stays in the basis, so they may fill only part of the LP.
    """
    lp, z, y, added = node.lp, node.z, node.y, 0
    spare = int(lp.max_rows * tuning.LINK_FILL)
    for i in range(lp.size):
        spare -= lp.about[lp.slot[i]].kind == LINK
    for j in range(assets.count):
        if y.value[j] > tuning.LINK_VIOLATION and added < spare:
            room = assets.ceiling[j] - assets.lower[j]
            if y.value[j] - room * z.value[j] > tuning.LINK_VIOLATION:
                slot = blank_row(lp, LINK)
                if slot >= 0:
                    lp.rows[slot, z.first + j], lp.rows[slot, y.first + j] = -room, 1.0
                    add_row(lp, slot, 0.0)
                    added += 1
    return added > 0


@kernel
def _add_risk_cut(node: Relaxation, assets: Assets, slack: float) -> bool:
    """θ ≤ q·(r x), for the q that is worst for the LP's portfolio."""
    lp, y = node.lp, node.y
    if not node.theta.value[0] - safety(assets, node.weights) > slack:
        return False
    slot = blank_row(lp, RISK)
    if slot < 0:
        return False
    scores = lp.rows[slot, y.first : y.end]
    score_by_worst(assets, scores)
    for j in range(assets.count):
        set_weight_entry(node, assets, slot, j, -scores[j])
    lp.rows[slot, node.theta.first] = 1.0
    lp.about[slot].number = proof_log.note_vector(
        node.ledger, proof_log.RISK, proof_log.POINT, assets.worst, 1.0
    )
    add_row(lp, slot, 0.0)
    return True


@kernel
def find_radii(node: Relaxation, network: Network, z: Floats) -> float:
    """The radii u of the cuts  w_g ≥ Σ_i u_i − Σ_j z_j Σ_i max(0, u_i − d_ij).

    Those hold for any u. Here u_i is the distance at which the z-mass nearest to i reaches 1, which
    is the tightest at z. Returns the sum of the right-hand sides at z.
    """
    size, total, work = len(z), 0.0, 0
    clear(node.group_costs)
    for i in range(size):
        neighbour, reach = network.neighbour[i], network.reach[i]
        last, mass, cost = -1, 0.0, 0.0
        while last + _STRIDE < size:  # whole strides first, whose sums need not wait for each other
            more_mass = more_cost = 0.0
            for k in range(_STRIDE):
                share = z[neighbour[np.uint64(last + 1 + k)]]
                more_mass, more_cost = (
                    more_mass + share,
                    more_cost + share * reach[np.uint64(last + 1 + k)],
                )
            if not mass + more_mass < tuning.FULL_MASS:
                break
            last, mass, cost = last + _STRIDE, mass + more_mass, cost + more_cost
        while mass < tuning.FULL_MASS and last < size - 1:
            last += 1
            share = z[neighbour[np.uint64(last)]]
            mass, cost = mass + share, cost + share * reach[np.uint64(last)]
        cost += (1.0 - mass) * reach[last]
        node.ranks[i], total, work = last, total + cost, work + last
        node.group_costs[network.group[i]] += cost
    spend(node.lp.clock, work)
    return total


@kernel
def _add_steady_cuts(node: Relaxation, network: Network, slack: float) -> bool:
    """Location cuts at a point between the centre and the LP's, which swings wildly at first."""
    for j in range(len(node.centre)):
        node.centre[j] += tuning.CENTRE_STEP * (node.z.value[j] - node.centre[j])
    find_radii(node, network, node.centre)
    added = False
    for g in range(network.groups):
        added |= _add_location_cut(node, network, g, slack)
    return added


@kernel
def _add_location_cut(node: Relaxation, network: Network, g: int, slack: float) -> bool:
    """This group's cut with the last radii, if the LP's point violates it by more than `slack`."""
    lp, z, radii = node.lp, node.z, 0.0
    slot = blank_row(lp, LOCATION)
    if slot < 0:
        return False
    entries = lp.rows[slot, z.first : z.end]
    for i in range(len(entries)):
        if network.group[i] == g:
            neighbour, reach = network.neighbour[i], network.reach[i]
            radius = reach[node.ranks[i]]
            radii += radius
            for k in range(node.ranks[i]):
                entries[neighbour[k]] -= radius - reach[k]
    if not radii + dot(entries, z.value, len(entries)) - node.w.value[g] > slack:
        return False
    lp.rows[slot, node.w.first + g] = -1.0
    lp.about[slot].number = proof_log.note(node.ledger, proof_log.LOCATION, g)
    for i in range(len(entries) * proof_log.is_kept(node.ledger)):
        proof_log.put(node.ledger, node.ranks[i], 1.0 * (network.group[i] == g))
    add_row(lp, slot, -radii)
    return True
