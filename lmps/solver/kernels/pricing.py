"""The risk LP of a few assets, solved on its dual side, where each asset is a row.

A point of the dual set is q = Σ w_c q_c with 0 ≤ w ≤ cap and Σ w = 1. With λ ≥ 0 it scores asset j
as a_j = q·r_j + λ (μ_j − μ0), and every portfolio that meets the floor has M(x) ≤ a·x. The LP is

    min t + a·pull + Σ room_j s_j   subject to   spread · a_j + a·held ≤ t + s_j   for members j.

If the measure gives no fixed q_c, they are vertices that its oracle supplies as they are needed.
"""

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.compiling import entry, kernel
from lmps.solver.kernels import simplex
from lmps.solver.kernels.market import Assets, fill_by, safety
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import EQUALITY, SIZE, Lp, add_row, blank_row, empty
from lmps.solver.kernels.vectors import add_scaled, clear, combine, copy, dot

_MEMBER = 2  # kind of row
_PRICE_LIMIT = 1e4  # on λ
_SCORE_LIMIT = 1e6  # on t and s


class Pricing(Struct):
    lp: Lp  # columns: w, λ, t, then s if a weight limit can bind
    features: Floats  # q_c·r_j as [c, asset], then a row of μ_j − μ0
    cap: Floats
    generated: bool
    age: Ints  # the next generated column to replace
    owner: Ints  # the asset of each stored row
    held: Floats
    pull: Floats
    base: Floats  # features · held
    shares: Floats  # (w, λ), moved into the dual set
    scores: Floats
    weights: Floats
    spare: Floats


@kernel
def begin(pricing: Pricing, ceiling: float) -> None:
    """Start without members. With a finite `ceiling`, t is fixed there and `pull` counts."""
    lp, count = pricing.lp, len(pricing.cap)
    clear(pricing.base)
    for j in range(len(pricing.held)):
        if pricing.held[j] != 0.0:
            for c in range(count + 1):
                pricing.base[c] += pricing.held[j] * pricing.features[c, j]
    pulled = ceiling < np.inf
    if not pulled:
        clear(pricing.pull)
    clear(lp.cost)
    clear(lp.high[: len(lp.cost)])
    for c in range(count + 1):
        lp.high[c] = pricing.cap[c] if c < count else _PRICE_LIMIT
        if pulled:
            lp.cost[c] = dot(pricing.features[c], pricing.pull, len(pricing.pull))
    lp.cost[count + 1] = 0.0 if pulled else 1.0
    lp.low[count + 1] = ceiling if pulled else -_SCORE_LIMIT
    lp.high[count + 1] = ceiling if pulled else _SCORE_LIMIT
    empty(lp)
    slot = blank_row(lp, EQUALITY, count)
    for c in range(count):
        lp.rows[slot, c] = 1.0
    add_row(lp, slot, 1.0)


@kernel
def add_member(pricing: Pricing, j: int, spread: float) -> int:
    lp, count = pricing.lp, len(pricing.cap)
    limited = len(lp.cost) > count + 2 and lp.high[count + 2 + j] > 0.0
    slot = blank_row(lp, _MEMBER, len(lp.cost) if limited else count + 2)
    if slot >= 0:
        row = lp.rows[slot]
        for c in range(count + 1):
            row[c] = spread * pricing.features[c, j] + pricing.base[c]
        row[count + 1] = -1.0
        if limited:
            row[count + 2 + j] = -1.0
        pricing.owner[slot] = j
        add_row(lp, slot, 0.0)
    return slot


@kernel
def release_member(pricing: Pricing, slot: int) -> None:
    """Loosen a member's row so far that the next solve leaves it behind."""
    pricing.lp.about[slot]["rhs"] = 1e3
    simplex.settle(pricing.lp)


@kernel
def optimise(pricing: Pricing, assets: Assets, spread: float, limit: float, slack: float) -> bool:
    """Solve to within `slack`. False if the value is above `limit`, or the LP broke down."""
    lp = pricing.lp
    for _ in range(2000):
        status = simplex.solve(lp, limit)
        if not pricing.generated or status >= simplex.INFEASIBLE:
            return status == simplex.OPTIMAL
        if status == simplex.OPTIMAL and limit < np.inf:
            return True
        _read_weights(pricing, spread)
        reduced = safety(assets, pricing.weights) + lp.reduced[len(lp.cost)]
        if not reduced < -slack or dot(lp.cost, lp.x, len(lp.cost)) + reduced > limit:
            return status == simplex.OPTIMAL
        c = _idle_column(pricing)
        if c < 0:
            return status == simplex.OPTIMAL
        feature = pricing.features[c]
        combine(feature, assets.worst, assets.returns)
        pricing.base[c] = dot(feature, pricing.held, len(feature))
        lp.cost[c], lp.reduced[c] = dot(feature, pricing.pull, len(feature)), reduced
        for i in range(1, lp.counts[SIZE]):
            slot = lp.slot[i]
            lp.rows[slot, c] = spread * feature[pricing.owner[slot]] + pricing.base[c]
        lp.move[c] = -1.0
        simplex.settle(lp)
    return False


@kernel
def _idle_column(pricing: Pricing) -> int:
    lp, count = pricing.lp, len(pricing.cap)
    for _ in range(count):
        c = pricing.age[0] = (pricing.age[0] + 1) % count
        if lp.place[c] < 0 and lp.x[c] == 0.0:
            return int(c)
    return -1


@kernel
def _read_weights(pricing: Pricing, spread: float) -> None:
    """The portfolio that the rows' multipliers describe."""
    lp, weights, total = pricing.lp, pricing.weights, 0.0
    copy(weights, pricing.pull, len(weights))
    for i in range(1, lp.counts[SIZE]):
        share = lp.reduced[len(lp.cost) + i]
        if share > 1e-13:
            weights[pricing.owner[lp.slot[i]]] += spread * share
            total += share
    add_scaled(weights, total, pricing.held, len(weights))


@kernel
def score_assets(pricing: Pricing) -> None:
    """Move the LP's point into the dual set, whatever state it is in, and score every asset."""
    lp, shares, count, missing = pricing.lp, pricing.shares, len(pricing.cap), 1.0
    for c in range(count):
        shares[c] = min(lp.x[c], pricing.cap[c]) if lp.x[c] > 0.0 else 0.0
        missing -= shares[c]
    for c in range(count):
        if abs(missing) < 1e-15:
            break
        change = min(max(missing, -shares[c]), pricing.cap[c] - shares[c])
        shares[c] += change
        missing -= change
    shares[count] = min(lp.x[count], _PRICE_LIMIT) if lp.x[count] > 0.0 else 0.0
    combine(pricing.scores, shares, pricing.features)


@kernel
def best_weights(pricing: Pricing, assets: Assets, members: Ints) -> tuple[float, float]:
    """M of the best weights found on `members`, and a bound that no weights on them pass.

    Both are computed directly, from `pricing.weights` and `pricing.scores`. Both are minus infinity
    if no weights meet the limits and the floor.
    """
    richest = pricing.spare
    clear(richest)
    most = fill_by(assets, members, assets.excess, richest)
    if most < 0.0:
        return -np.inf, -np.inf
    lp, count, spread = pricing.lp, len(pricing.cap), 1.0
    clear(pricing.held)
    for j in members:
        pricing.held[j] = assets.lower[j]
        spread -= assets.lower[j]
    spread = max(spread, 0.0)
    begin(pricing, np.inf)
    for j in members:
        room = assets.upper[j] - assets.lower[j]
        if room < spread and len(lp.cost) > count + 2:
            s = count + 2 + j
            lp.cost[s] = lp.reduced[s] = room / spread
            lp.high[s], lp.move[s] = _SCORE_LIMIT, 1.0
    _solve_members(pricing, assets, members, spread)
    _read_weights(pricing, spread)
    _repair(assets, members, pricing.weights, richest, most)
    return safety(assets, pricing.weights), fill_by(assets, members, pricing.scores, richest)


@kernel
def _solve_members(pricing: Pricing, assets: Assets, members: Ints, spread: float) -> None:
    """Take in all the members, or, if they are too many, those whose rows are violated."""
    lp, count = pricing.lp, len(pricing.cap)
    few = len(members) < len(lp.slot)
    for j in members[: len(members) if few else 1]:
        add_member(pricing, j, spread)
    for _ in range(20 * len(members)):
        optimise(pricing, assets, spread, np.inf, 1e-9)
        simplex.settle(lp)
        score_assets(pricing)
        if few:
            return
        ceiling = lp.x[count + 1] - dot(pricing.scores, pricing.held, len(pricing.held))
        worst, violation = -1, 1e-8
        for j in members:
            relief = lp.x[count + 2 + j] if len(lp.cost) > count + 2 else 0.0
            if spread * pricing.scores[j] - relief - ceiling > violation:
                worst, violation = j, spread * pricing.scores[j] - relief - ceiling
        if worst < 0 or add_member(pricing, worst, spread) < 0:
            return


@kernel
def _repair(assets: Assets, members: Ints, weights: Floats, richest: Floats, most: float) -> None:
    """Make the weights meet their limits, sum to one and reach the floor, whatever the LP left."""
    missing = 1.0
    for j in members:
        weights[j] = min(weights[j], assets.upper[j]) if weights[j] > 0.0 else 0.0
        weights[j] = max(weights[j], assets.lower[j])
        missing -= weights[j]
    for already_held in (True, False):
        for j in members:
            if abs(missing) > 1e-14 and (weights[j] > 0.0) == already_held:
                change = max(missing, assets.lower[j] - weights[j])
                change = min(change, assets.upper[j] - weights[j])
                weights[j] += change
                missing -= change
    short = -dot(weights, assets.excess, len(weights))
    if short > 1e-12:
        for j in members:
            weights[j] += (richest[j] - weights[j]) * short / (short + most)


@entry
def weigh(pricing: Pricing, assets: Assets, members: Ints) -> tuple[float, float]:
    """`best_weights`, for Python."""
    return best_weights(pricing, assets, members)
