"""The model's rows that a node's LP adds only once they are violated: limits, links and risk."""

from lmps import tolerances
from lmps.jit.compiling import kernel
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets, safety, safety_of_outcome, score_by_worst
from lmps.solver.kernels.cuts.benders import add_benders_cuts
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.limits import NO_LIMIT, Limits, ask_at_mean, ask_oracle, find_curved_row
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.network import Network
from lmps.solver.kernels.node_lp import (
    COVER,
    LIMIT,
    LINK,
    MIN_CARDINALITY,
    MIN_RISK,
    RISK,
    NodeLp,
    set_weight_entry,
)
from lmps.solver.kernels.vectors import copy, dot, move_towards


@kernel
def add_violated_rows(
    node: NodeLp, assets: Assets, network: Network, best: Incumbent, gap: float, is_root: bool
) -> bool:
    """Add those that are violated, unless they would close only a small share of the `gap`."""
    share = tuning.ROOT_GAP_SHARE if is_root else tuning.NODE_GAP_SHARE
    worthwhile = gap * share
    added = _add_counts(node, assets.limits)
    has_weights = node.kind != MIN_CARDINALITY
    curved = assets.limits.curved
    if node.weights_matter and has_weights:
        for j in range(assets.count):
            node.weights[j] = assets.lower[j] * node.z.value[j] + node.y.value[j]
        added |= _add_links(node, assets)
        added |= _add_limits(node, assets)
        for k in range(assets.limits.nonlinear):
            if k != curved:
                added |= _add_supporting_row(node, assets, k)
    if node.risk_matters and has_weights:
        price = 1.0
        if node.kind != MIN_RISK:
            price = max(abs(node.theta.reduced[0]), tuning.LEAST_PRICE)
        slack = min(worthwhile / price, tuning.RISK_SHARE * abs(best.safety_cutoff))
        added |= _add_risk_cut(node, assets, max(slack, tolerances.RISK_CUT))
    if not added and node.clustering_matters:
        added = add_benders_cuts(node, network, best, gap, worthwhile)

    # A curved limit's rows never end, so under the goal F they wait for the Benders cuts.
    is_due = curved != NO_LIMIT and node.has_curved_rows and node.weights_matter and has_weights
    if is_due and (best.goal_is_risk or not added):
        added |= _add_supporting_row(node, assets, curved)
    return added


@kernel
def _add_counts(node: NodeLp, limits: Limits) -> bool:
    lp = node.lp
    z = node.z
    added = False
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
def _add_limits(node: NodeLp, assets: Assets) -> bool:
    lp = node.lp
    rows = assets.limits.rows
    added = False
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
def _add_supporting_row(node: NodeLp, assets: Assets, k: int) -> bool:
    """The row of nonlinear limit k that is tightest at the LP's x and z, if they violate it."""
    lp = node.lp
    limits = assets.limits
    copy(limits.x, node.weights, assets.count)
    copy(limits.z, node.z.value, assets.count)
    value = ask_oracle(limits, k)
    if not value < -tuning.SUPPORT_VIOLATION:
        return False
    if k == limits.curved and ask_at_mean(limits, node.weights, 1.0, value) == value:
        find_curved_row(limits, node.weights, 1.0)
    slot = blank_row(lp, LIMIT)
    if slot < 0:
        return False

    for j in range(assets.count):
        set_weight_entry(node, assets, slot, j, -limits.slopes[j])
        lp.rows[slot, node.z.first + j] -= limits.credits[j]
    lp.about[slot].number = proof_log.log_vector(
        node.proof, proof_log.SUPPORT, limits.subjects[k], limits.witness, 1.0
    )
    add_row(lp, slot, limits.constant[0])
    return True


@kernel
def _add_links(node: NodeLp, assets: Assets) -> bool:
    """y_j ≤ (u_j − ℓ_j) z_j, where it is violated.

    Even at y = z = 0 such a row stays in the basis, so they may fill only part of the LP.
    """
    lp = node.lp
    z = node.z
    y = node.y
    added = 0
    spare = int(lp.max_rows * tuning.LINK_FILL)
    for i in range(lp.size):
        spare -= lp.about[lp.slot[i]].kind == LINK
    for j in range(assets.count):
        if y.value[j] > tuning.LINK_VIOLATION and added < spare:
            room = assets.ceiling[j] - assets.lower[j]
            if y.value[j] - room * z.value[j] > tuning.LINK_VIOLATION:
                slot = blank_row(lp, LINK)
                if slot >= 0:
                    lp.rows[slot, z.first + j] = -room
                    lp.rows[slot, y.first + j] = 1.0
                    add_row(lp, slot, 0.0)
                    added += 1
    return added > 0


@kernel
def _add_risk_cut(node: NodeLp, assets: Assets, slack: float) -> bool:
    """θ ≤ q·(r x), for a q under which the LP's portfolio falls short of θ."""
    lp = node.lp
    y = node.y
    violation = node.theta.value[0] - safety(assets, node.weights)
    slot = blank_row(lp, RISK) if violation > slack else -1
    if slot < 0:
        return False
    _stabilise(node, assets, violation)
    scores = lp.rows[slot, y.first : y.end]
    score_by_worst(assets, scores)
    for j in range(assets.count):
        set_weight_entry(node, assets, slot, j, -scores[j])
    lp.rows[slot, node.theta.first] = 1.0
    lp.about[slot].number = proof_log.log_vector(
        node.proof, proof_log.RISK, proof_log.POINT, assets.worst[: assets.periods], 1.0
    )
    add_row(lp, slot, 0.0)
    return True


@kernel
def _stabilise(node: NodeLp, assets: Assets, violation: float) -> None:
    """In-out: prefer the worst q of a core point, which follows the LP's portfolios slowly.

    Call it after `safety`. If the core point's q would cut off too little, the first q stays.
    """
    outcome = node.outcome
    periods = len(node.outcome)
    copy(outcome, assets.outcome, periods)
    move_towards(node.core_outcome, tuning.CORE_POINT_STEP, outcome)
    copy(assets.outcome, node.core_outcome, periods)
    safety_of_outcome(assets)
    own_violation = node.theta.value[0] - dot(assets.worst, outcome, periods)
    if not own_violation >= tuning.STABILISED_VIOLATION * violation:
        copy(assets.outcome, outcome, periods)
        safety_of_outcome(assets)
