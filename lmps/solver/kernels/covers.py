"""Cover cuts: a portfolio that reaches the safety level holds an asset with a high score.

A global cover takes the level itself as the threshold. It depends on the returns and the floor
alone, so it is pooled, and serves the whole chain. A local cover also counts what the minimum
weights must cost below a node, and holds there only.
"""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels.market import Assets
from lmps.solver.kernels.pricing import (
    Pricing,
    add_member,
    begin,
    optimise,
    release_member,
    score_assets,
)
from lmps.solver.kernels.relaxation import BUDGET_ROW, COVER, LOCATION, RISK, Relaxation
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import SIZE, add_row, add_rows_to, blank_row
from lmps.solver.kernels.vectors import clear, copy, sort_descending

_SAFE = 1e-10  # an asset this near the threshold stays in the cover
_MARGIN = 0.3  # of the gap; a local cover's LP sees only an estimate of its threshold
_NEAR = 2e-3  # an asset that comes this near to passing the target is left out, to save pivots
_THINNINGS = 2
_USEFUL_MASS = 0.9  # a cover with more z-mass than this is not worth a row


class Covers(Struct):
    pool: Array  # 1 where [asset, cover] belongs
    level: Floats  # a pooled cover holds for every portfolio with M at least this
    length: Floats
    count: Ints
    mass: Array
    support: Ints
    inside: Ints
    scores: Floats  # of the best cover so far
    bonus: Floats
    top: Floats


@kernel
def add_pooled_cover(covers: Covers, node: Relaxation, level: float) -> bool:
    lp, mass, count = node.lp, covers.mass, min(covers.count[0], len(covers.level))
    for c in range(count):
        mass[c] = 0.0
    for j in range(len(covers.pool)):
        if lp.x[j] > 1e-6:
            share, belongs = np.float32(lp.x[j]), covers.pool[j]
            for c in range(count):
                mass[c] += share * np.float32(belongs[c])
    best, best_score = -1, 0.0
    for c in range(count):
        if mass[c] < _USEFUL_MASS and covers.level[c] <= level:
            score = (1.0 - mass[c]) ** 2 / (1.0 + covers.length[c])
            if score > best_score:
                best, best_score = c, score
    slot = blank_row(lp, COVER, len(covers.pool)) if best >= 0 else -1
    if slot < 0:
        return False
    for j in range(len(covers.pool)):
        lp.rows[slot, j] = -float(covers.pool[j, best])
    add_row(lp, slot, -1.0)
    return True


@kernel
def add_new_cover(
    covers: Covers,
    node: Relaxation,
    pricing: Pricing,
    assets: Assets,
    level: float,
    lower: float,
    gap: float,
) -> bool:
    """Separate a global cover if `lower` is 0, and else a local one for that least weight."""
    lp, size = node.lp, len(covers.pool)
    spread = 1.0 - lower * node.settings[0]["p"]
    constant, target = 0.0, level - 1e-7
    if lower > 0.0:
        constant, room = _price_location(covers, node, level, gap)
        target -= _MARGIN * room
    for j in range(size):
        pricing.held[j] = lower * lp.x[j] if lp.x[j] > 1e-9 else 0.0
    inside = _gather(covers, node, pricing, assets, spread, target)
    if inside < 0:
        return False
    best, best_threshold = 0.0, 0.0
    for attempt in range(_THINNINGS + 1):
        scores = pricing.scores
        threshold = level
        if lower > 0.0:
            threshold = (level - constant - _best_total(covers, node, scores, lower)) / spread
        mass, length = 0.0, 1.0
        for j in range(size):
            if lp.high[j] > 0.0 and not scores[j] < threshold - _SAFE:
                mass, length = mass + lp.x[j], length + 1.0
        if mass < _USEFUL_MASS and (1.0 - mass) ** 2 / length > best:
            best, best_threshold = (1.0 - mass) ** 2 / length, threshold
            copy(covers.scores, scores, size)
        elif attempt > 0:
            break
        if attempt == _THINNINGS or length <= 2.0:
            break
        if not _thin(covers, node, pricing, assets, inside, spread, target, threshold):
            break
    slot = blank_row(lp, COVER, size) if best > 0.0 else -1
    if slot < 0:
        return False
    for j in range(size):
        lp.rows[slot, j] = 0.0 if covers.scores[j] < best_threshold - _SAFE else -1.0
    add_row(lp, slot, -1.0)
    if lower == 0.0:
        _keep(covers, lp.rows[slot], level)
    return True


@kernel
def _keep(covers: Covers, row: Floats, level: float) -> None:
    c = covers.count[0] % len(covers.level)
    covers.count[0] += 1
    covers.level[c], covers.length[c] = level, 0.0
    for j in range(len(covers.pool)):
        covers.pool[j, c] = row[j] != 0.0
        covers.length[c] -= row[j]


@kernel
def _gather(
    covers: Covers,
    node: Relaxation,
    pricing: Pricing,
    assets: Assets,
    spread: float,
    target: float,
) -> int:
    """Collect assets by falling z while together they cannot pass `target`; -1 if too few can."""
    z, count, inside = node.lp.x, 0, 0
    for j in range(len(covers.pool)):
        if z[j] > 1e-6:
            covers.support[count] = j
            count += 1
    sort_descending(covers.support, count, z)
    begin(pricing, np.inf)
    while inside < count and z[covers.support[inside]] > _USEFUL_MASS:
        covers.inside[inside] = covers.support[inside]
        add_member(pricing, covers.support[inside], spread)
        inside += 1
    ceiling = -np.inf
    if inside > 0:
        if not optimise(pricing, assets, spread, target, _NEAR * abs(target)):
            return -1
        ceiling = _rescore(pricing, spread, target)
    left_out = 0.0
    for j in covers.support[inside:count]:
        slot = add_member(pricing, j, spread)
        if slot < 0:
            return -1
        if not pricing.scores[j] <= ceiling:
            if not optimise(pricing, assets, spread, target, _NEAR * abs(target)):
                left_out += z[j]
                if left_out > _USEFUL_MASS:
                    return -1
                release_member(pricing, slot)
                continue
            ceiling = _rescore(pricing, spread, target)
        covers.inside[inside] = j
        inside += 1
    return inside if inside > 0 else -1


@kernel
def _rescore(pricing: Pricing, spread: float, target: float) -> float:
    """Score the assets, and return the score up to which one may join for free."""
    score_assets(pricing)
    for c in range(len(pricing.base)):
        target -= pricing.base[c] * pricing.shares[c]
    return target / spread


@kernel
def _thin(
    covers: Covers,
    node: Relaxation,
    pricing: Pricing,
    assets: Assets,
    inside: int,
    spread: float,
    target: float,
    threshold: float,
) -> bool:
    """Push down the scores near the threshold, keeping the gathered assets below it."""
    unit = max(abs(threshold), 0.05) / 4.0
    for j in range(len(covers.pool)):
        height = (pricing.scores[j] - threshold) / unit
        near = height > -1.5 and node.lp.high[j] > 0.0
        pricing.pull[j] = 1.0 / (1.0 + 2.0 * height * height) if near else 0.0
    for j in covers.inside[:inside]:
        pricing.pull[j] = 0.0
    begin(pricing, target)
    for j in covers.inside[:inside]:
        add_member(pricing, j, spread)
    if not optimise(pricing, assets, spread, np.inf, 0.05):
        return False
    score_assets(pricing)
    return True


@kernel
def _price_location(
    covers: Covers, node: Relaxation, level: float, gap: float
) -> tuple[float, float]:
    """Σ π (b − A·(z, w)) ≥ 0 over the rows in z and w alone, written as constant + bonus·z.

    The multipliers are the LP's, in units of safety. Returns the constant, and `gap` in those
    units.
    """
    lp, size, columns = node.lp, len(covers.pool), len(node.lp.cost)
    theta, risk_share, constant = size + len(node.radii), 0.0, 0.0
    factors = covers.top
    for i in range(lp.counts[SIZE]):
        about, multiplier = lp.about[lp.slot[i]], max(lp.reduced[columns + i], 0.0)
        risk_share += multiplier if about["kind"] == RISK else 0.0
        priced = about["kind"] == LOCATION or about["kind"] == COVER or i == BUDGET_ROW
        factors[i] = multiplier if priced else 0.0
    clear(covers.bonus)
    if risk_share < 1e-4:
        return 0.0, 0.003 * abs(level)
    if not node.settings[0]["by_risk"]:
        factors[BUDGET_ROW] += 1.0
    for i in range(lp.counts[SIZE]):
        factors[i] /= -risk_share
        constant -= factors[i] * lp.about[lp.slot[i]]["rhs"]
    add_rows_to(lp, covers.bonus, factors)
    for w in range(size, theta):
        constant += covers.bonus[w] * (lp.high[w] if covers.bonus[w] > 0.0 else lp.low[w])
    return constant, gap / risk_share


@kernel
def _best_total(covers: Covers, node: Relaxation, scores: Floats, lower: float) -> float:
    """The largest Σ (ℓ a_j + bonus_j) over the sets of p assets below the node."""
    lp, top, seats, total = node.lp, covers.top, node.settings[0]["p"], 0.0
    for j in range(len(scores)):
        if lp.low[j] > 0.0:
            seats, total = seats - 1, total + lower * scores[j] + covers.bonus[j]
    if seats <= 0:
        return total
    for k in range(seats):
        top[k] = -1e12
    for j in range(len(scores)):
        value = lower * scores[j] + covers.bonus[j]
        if value > top[seats - 1] and lp.low[j] < lp.high[j]:
            k = seats - 1
            while k > 0 and top[k - 1] < value:
                top[k] = top[k - 1]
                k -= 1
            top[k] = value
    for k in range(seats):
        total += top[k]
    return total
