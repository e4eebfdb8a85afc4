"""Benders cuts for the p-median cost F, summed within each group of assets.

For any radii u, group g's part of F is  w_g ≥ Σ_i u_i − Σ_j z_j Σ_i max(0, u_i − d_ij).  They
are separated with in-out stabilisation.
"""

from lmps import tolerances
from lmps.jit.compiling import kernel
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import BENDERS, BUDGET_ROW, MIN_COST, NodeLp
from lmps.solver.kernels.radii import find_radii
from lmps.solver.kernels.vectors import dot, move_towards


@kernel
def add_benders_cuts(
    node: NodeLp, network: Network, best: Incumbent, gap: float, worthwhile: float
) -> bool:
    """Add the violated cuts, unless they would raise the bound by less than `worthwhile`.

    Returns True if any was added.
    """
    cost = find_radii(node.radii, node.z.value)
    if node.kind != MIN_COST:
        price = max(node.lp.multipliers[BUDGET_ROW], tuning.LEAST_PRICE)
        excess = cost - best.cost_cutoff
        slack = min(worthwhile / price, tuning.BENDERS_SHARE * cost)
    else:
        excess = cost - (best.cost_cutoff - gap)
        slack = worthwhile
    if not excess > max(slack, tolerances.BENDERS_CUT):
        return False

    stabilised_slack = tuning.STABILISED_GROUP_SHARE * excess / network.groups
    if _add_stabilised_cuts(node, network, stabilised_slack):
        return True

    find_radii(node.radii, node.z.value)
    added = False
    least = tuning.GROUP_SHARE * excess / network.groups
    for g in range(network.groups):
        if node.radii.group_costs[g] - node.w.value[g] > least:
            added |= _add_benders_cut(node, network, g, least)
    return added


@kernel
def _add_stabilised_cuts(node: NodeLp, network: Network, slack: float) -> bool:
    """Separate at a core point that slowly follows the LP's point, since that one swings wildly."""
    move_towards(node.core_point, tuning.CORE_POINT_STEP, node.z.value)
    for j in range(len(node.core_point)):
        node.core_point[j] = min(max(node.core_point[j], node.z.low[j]), node.z.high[j])
    find_radii(node.radii, node.core_point)
    added = False
    for g in range(network.groups):
        added |= _add_benders_cut(node, network, g, slack)
    return added


@kernel
def _add_benders_cut(node: NodeLp, network: Network, g: int, slack: float) -> bool:
    """Add group g's cut with the last radii, if the LP's point violates it by over `slack`."""
    lp = node.lp
    z = node.z
    slot = blank_row(lp, BENDERS)
    if slot < 0:
        return False

    radius_sum = 0.0
    entries = lp.rows[slot, z.first : z.end]
    node.cut_radii[slot, :] = -1.0
    for i in range(len(entries)):
        if network.group[i] == g:
            neighbour = network.neighbour[i]
            reach = network.reach[i]
            radius = reach[node.radii.ranks[i]]
            radius_sum += radius
            node.cut_radii[slot, i] = radius
            for k in range(node.radii.ranks[i]):
                entries[neighbour[k]] -= radius - reach[k]
    violation = radius_sum + dot(entries, z.value, len(entries)) - node.w.value[g]
    if not violation > slack:
        return False

    lp.rows[slot, node.w.first + g] = -1.0
    lp.about[slot].number = proof_log.begin_step(node.proof, proof_log.BENDERS, g)
    if proof_log.is_recording(node.proof):
        for i in range(len(entries)):
            if network.group[i] == g:
                proof_log.add_entry(node.proof, node.radii.ranks[i], 1.0)
    add_row(lp, slot, -radius_sum)
    return True
