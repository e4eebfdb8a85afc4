"""Benders cuts for the p-median cost F, summed within each group of assets.

For any radii u, group g's part of F is  w_g ≥ Σ_i u_i − Σ_j z_j Σ_i max(0, u_i − d_ij).  At the
root of a subtree they are separated with in-out stabilisation.
"""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import (
    BENDERS,
    BUDGET_ROW,
    MIN_COST,
    NodeLp,
)
from lmps.solver.kernels.vectors import clear, dot

_STRIDE = 8


@kernel
def add_benders_cuts(
    node: NodeLp, network: Network, best: Incumbent, gap: float, worthwhile: float, is_root: bool
) -> bool:
    """Add those that are violated, unless they would raise the bound by less than `worthwhile`."""
    cost = find_radii(node, network, node.z.value)
    if node.kind != MIN_COST:
        price = max(node.lp.multipliers[BUDGET_ROW], tuning.LEAST_PRICE)
        excess = cost - best.cost_cutoff
        slack = min(worthwhile / price, tuning.BENDERS_SHARE * cost)
    else:
        excess, slack = cost - (best.cost_cutoff - gap), worthwhile
    if not excess > max(slack, tolerances.BENDERS_CUT):
        return False
    if is_root:
        if _add_stabilised_cuts(
            node, network, tuning.STABILISED_GROUP_SHARE * excess / network.groups
        ):
            return True
        find_radii(node, network, node.z.value)
    added, least = False, tuning.GROUP_SHARE * excess / network.groups
    for g in range(network.groups):
        if node.group_costs[g] - node.w.value[g] > least:
            added |= _add_benders_cut(node, network, g, least)
    return added


@kernel
def find_radii(node: NodeLp, network: Network, z: Floats) -> float:
    """Choose the radii that are tightest at z, and return the sum of the right-hand sides there.

    u_i is the distance at which the z-mass nearest to asset i reaches 1.
    """
    size, total, work = len(z), 0.0, 0
    clear(node.group_costs)
    for i in range(size):
        neighbour, reach = network.neighbour[i], network.reach[i]
        last, mass, cost = -1, 0.0, 0.0
        while last + _STRIDE < size:  # eight at a time first, so that the sums run in parallel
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
def _add_stabilised_cuts(node: NodeLp, network: Network, slack: float) -> bool:
    """In-out: separate at a core point that moves slowly towards the LP's, which swings wildly."""
    for j in range(len(node.core_point)):
        node.core_point[j] += tuning.CORE_POINT_STEP * (node.z.value[j] - node.core_point[j])
    find_radii(node, network, node.core_point)
    added = False
    for g in range(network.groups):
        added |= _add_benders_cut(node, network, g, slack)
    return added


@kernel
def _add_benders_cut(node: NodeLp, network: Network, g: int, slack: float) -> bool:
    """This group's cut with the last radii, if the LP's point violates it by more than `slack`."""
    lp, z, radii = node.lp, node.z, 0.0
    slot = blank_row(lp, BENDERS)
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
    lp.about[slot].number = proof_log.begin_step(node.proof, proof_log.BENDERS, g)
    if proof_log.is_recording(node.proof):
        for i in range(len(entries)):
            if network.group[i] == g:
                proof_log.add_entry(node.proof, node.ranks[i], 1.0)
    add_row(lp, slot, -radii)
    return True
