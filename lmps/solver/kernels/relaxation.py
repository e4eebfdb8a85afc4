"""A node's LP and its plain cuts.

The columns are z, one clustering cost w_g per group, the safety θ, and y = x − ℓ z. The LP
minimises −θ or Σ w, whichever prunes better; the other criterion is then a limit.
"""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels.market import Assets, Network, safety
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import (
    EQUALITY,
    PERMANENT,
    SIZE,
    Lp,
    add_row,
    blank_row,
    empty,
)
from lmps.solver.kernels.vectors import clear, combine, copy

RISK, LINK, LOCATION, COVER = 2, 3, 4, 5  # kinds of row
BUDGET_ROW = 3

SETTINGS = np.dtype(
    [
        ("by_risk", "?"),  # the LP's objective is −θ
        ("risk_matters", "?"),
        ("weights_matter", "?"),  # risk does, or the floor or a weight limit has ruled out a set
        ("most_safety", "f8"),
        ("least_safety", "f8"),
        ("p", "i8"),
    ]
)


class Relaxation(Struct):
    lp: Lp
    settings: Array
    objective: Floats  # the LP's cost, without the nudges that break its ties
    nudge: Floats
    reduced: Floats  # belongs to the last Lagrangian bound
    weights: Floats
    centre: Floats  # a slowly moving point inside the z-polytope
    savings: Floats  # [group, asset]
    radii: Floats  # summed by group
    ceiling: Floats  # the largest cost a group can have


@kernel
def start(node: Relaxation, assets: Assets, fixed: Ints, budget: float) -> None:
    """The LP without cuts: Σ z = p, Σ x = 1, the return floor and the budget."""
    lp, settings, size = node.lp, node.settings[0], len(fixed)
    theta = size + len(node.radii)
    clear(node.objective)
    for j in range(size):
        lp.low[j], lp.high[j] = 1.0 if fixed[j] == 1 else 0.0, 0.0 if fixed[j] == 0 else 1.0
        lp.high[theta + 1 + j] = lp.high[j] * (assets.upper[j] - assets.lower[j])
    seats, free = settings["p"], 0
    for j in range(size):
        seats, free = seats - (fixed[j] == 1), free + (fixed[j] < 0)
    for j in range(size):
        node.centre[j] = seats / free if fixed[j] < 0 else fixed[j]
    for g in range(len(node.radii)):
        lp.high[size + g] = node.ceiling[g]
        node.objective[size + g] = 0.0 if settings["by_risk"] else 1.0
    lp.low[theta], lp.high[theta] = settings["least_safety"], settings["most_safety"]
    node.objective[theta] = -1.0 if settings["by_risk"] else 0.0
    for j in range(len(lp.cost)):
        lp.cost[j] = node.objective[j] + node.nudge[j]
    empty(lp)
    count, invested = blank_row(lp, EQUALITY, size), blank_row(lp, EQUALITY, len(lp.cost))
    floor, total = blank_row(lp, PERMANENT, len(lp.cost)), blank_row(lp, PERMANENT, theta)
    for j in range(size):
        lp.rows[count, j] = 1.0
        lp.rows[invested, j], lp.rows[invested, theta + 1 + j] = assets.lower[j], 1.0
        lp.rows[floor, j] = -assets.lower[j] * assets.excess[j]
        lp.rows[floor, theta + 1 + j] = -assets.excess[j]
    for g in range(len(node.radii)):
        lp.rows[total, size + g] = 1.0
    add_row(lp, count, float(settings["p"]))
    add_row(lp, invested, 1.0)
    add_row(lp, floor, 0.0)
    add_row(lp, total, budget)


@kernel
def fix(node: Relaxation, j: int, chosen: bool) -> None:
    if chosen:
        node.lp.low[j] = 1.0
    else:
        node.lp.high[j] = node.lp.high[len(node.weights) + len(node.radii) + 1 + j] = 0.0


@kernel
def add_links(node: Relaxation, assets: Assets, tolerance: float) -> bool:
    """y_j ≤ (u_j − ℓ_j) z_j, where it is violated.

    Even at y = z = 0 such a row stays in the basis, so they may fill only part of the LP.
    """
    lp, first, added = node.lp, len(node.weights) + len(node.radii) + 1, 0
    spare = int(len(lp.slot) * 0.2)
    for i in range(lp.counts[SIZE]):
        spare -= lp.about[lp.slot[i]]["kind"] == LINK
    for j in range(len(node.weights)):
        if lp.x[first + j] > tolerance and added < spare:
            room = assets.upper[j] - assets.lower[j]
            if lp.x[first + j] - room * lp.x[j] > tolerance:
                slot = blank_row(lp, LINK, len(lp.cost))
                if slot >= 0:
                    lp.rows[slot, j], lp.rows[slot, first + j] = -room, 1.0
                    lp.about[slot]["first"], lp.about[slot]["second"] = j, first + j
                    add_row(lp, slot, 0.0)
                    added += 1
    return added > 0


@kernel
def add_risk_cut(node: Relaxation, assets: Assets, tolerance: float) -> bool:
    """θ ≤ q·(r x), for the q that is worst for the LP's portfolio."""
    lp, size = node.lp, len(node.weights)
    theta = size + len(node.radii)
    extra = lp.x[theta + 1 :]
    for j in range(size):
        node.weights[j] = assets.lower[j] * lp.x[j] + extra[j]
    if not lp.x[theta] - safety(assets, node.weights) > tolerance:
        return False
    slot = blank_row(lp, RISK, len(lp.cost))
    if slot < 0:
        return False
    row = lp.rows[slot]
    tail = row[theta + 1 : theta + 1 + size]
    combine(tail, assets.worst, assets.returns)
    for j in range(size):
        tail[j] = -tail[j]
        row[j] = assets.lower[j] * tail[j]
    row[theta] = 1.0
    add_row(lp, slot, 0.0)
    return True


@kernel
def location_terms(node: Relaxation, network: Network, z: Floats) -> float:
    """For each group, the terms of  w_g ≥ Σ_i u_i − Σ_j z_j Σ_i max(0, u_i − d_ij).

    That holds for any u. Here u_i is the distance at which the z-mass nearest to i reaches 1, which
    is the tightest at z. Returns the sum of the right-hand sides at z.
    """
    size, total = len(node.weights), 0.0
    clear(node.radii)
    clear(node.savings.reshape(-1))
    for i in range(size):
        neighbour, reach = network.neighbour[i], network.reach[i]
        last, mass = 0, z[neighbour[0]]
        while mass < 1.0 - 1e-7 and last < size - 1:
            last += 1
            mass += z[neighbour[np.uint64(last)]]
        radius, saving = reach[last], node.savings[network.group[i]]
        node.radii[network.group[i]] += radius
        for k in range(last):
            saving[neighbour[k]] += radius - reach[k]
    for g in range(len(node.radii)):
        total += _group_cost(node, g, z)
    return total


@kernel
def _group_cost(node: Relaxation, g: int, z: Floats) -> float:
    cost, saving = node.radii[g], node.savings[g]
    for j in range(len(saving)):
        cost -= saving[j] * z[j]
    return float(cost)


@kernel
def add_steady_cuts(node: Relaxation, network: Network, tolerance: float) -> bool:
    """Location cuts at a point between the centre and the LP's, which swings wildly at first."""
    for j in range(len(node.centre)):
        node.centre[j] += 0.3 * (node.lp.x[j] - node.centre[j])
    location_terms(node, network, node.centre)
    return add_location_cuts(node, tolerance)


@kernel
def add_location_cuts(node: Relaxation, tolerance: float) -> bool:
    """Add those of the last `location_terms` that the LP's point violates."""
    lp, size, added = node.lp, len(node.weights), False
    for g in range(len(node.radii)):
        if _group_cost(node, g, lp.x) - lp.x[size + g] > tolerance:
            slot = blank_row(lp, LOCATION, size + len(node.radii))
            if slot >= 0:
                row = lp.rows[slot]
                copy(row, node.savings[g], size)
                for j in range(size):
                    row[j] = -row[j]
                row[size + g] = -1.0
                add_row(lp, slot, -node.radii[g])
                added = True
    return added
