"""Cover cuts: a portfolio that reaches the safety level holds an asset with a high score.

A global cover takes the level itself as the threshold. It depends on the returns and the limits
alone, so it is pooled, and serves the whole chain. A local cover also counts what the minimum
weights must cost below a node, and holds there only.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.pool import Pool, keep, strength
from lmps.solver.kernels.pricing import (
    Pricing,
    add_member,
    begin,
    begin_pulling,
    optimise,
    release_member,
    score_assets,
)
from lmps.solver.kernels.relaxation import BUDGET_ROW, COVER, LOCATION, RISK, Relaxation, is_free
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import add_row, add_rows_to, blank_row
from lmps.solver.kernels.vectors import clear, copy, dot, sort_descending


class Covers(Struct):
    node: Relaxation
    assets: Assets
    pricing: Pricing
    pool: Pool

    # The cover being sought
    level: float = 0.0
    lower: float = 0.0  # the minimum weight ℓ that it charges for; 0 if it is global
    target: float = 0.0  # what the gathered assets must stay under
    support: Ints  # the assets with some z, by falling z
    gathered: Ints  # those that the cover leaves out ...
    gathered_count: int = 0
    best_scores: Floats

    # A local cover's term  constant + bonus·z,  which is not negative for a set of interest
    constant: float = 0.0
    bonus: Floats  # by column
    row_factors: Floats
    largest: Floats  # the best values for the open seats, falling

    @classmethod
    def of(cls, node: Relaxation, assets: Assets, pricing: Pricing) -> Self:
        return cls(
            node=node,
            assets=assets,
            pricing=pricing,
            pool=Pool.allocate(assets.count),
            support=np.zeros(assets.count, np.int64),
            gathered=np.zeros(assets.count, np.int64),
            best_scores=np.zeros(assets.count),
            bonus=np.zeros(node.lp.columns),
            row_factors=np.zeros(node.lp.max_rows),
            largest=np.zeros(node.p),
        )


@kernel
def add_new_cover(covers: Covers, level: float, gap: float) -> bool:
    """A global cover if there is one, else a local one."""
    covers.level, covers.lower, covers.target = level, 0.0, level - tuning.TARGET_OFFSET
    if _separate(covers):
        return True
    covers.lower = covers.assets.least_weight
    if not 0.0 < covers.lower * covers.node.p < 1.0 - tuning.LOCAL_SPREAD:
        return False
    covers.target -= tuning.LOCAL_MARGIN * _price_location(covers, gap)
    return _separate(covers)


@kernel
def _separate(covers: Covers) -> bool:
    """Find scores that leave out most of the LP's z, thin them, and add the strongest cover."""
    pricing, z = covers.pricing, covers.node.z
    pricing.spread = 1.0 - covers.lower * covers.node.p
    for j in range(len(z.value)):
        pricing.held[j] = covers.lower * z.value[j] if z.value[j] > tolerances.PRIMAL else 0.0
    if not _gather(covers):
        return False
    strongest, best_threshold = 0.0, 0.0
    for thinnings in range(tuning.THINNINGS + 1):
        threshold = _threshold(covers)
        mass, length = 0.0, 0.0
        for j in range(len(z.value)):
            if z.high[j] > 0.0 and _is_covered(pricing.scores[j], threshold):
                mass, length = mass + z.value[j], length + 1.0
        if strength(mass, length) > strongest:
            strongest, best_threshold = strength(mass, length), threshold
            copy(covers.best_scores, pricing.scores, len(z.value))
        elif thinnings > 0:
            break
        if thinnings == tuning.THINNINGS or length <= 1.0 or not _thin(covers, threshold):
            break
    return strongest > 0.0 and _add_cover(covers, best_threshold)


@kernel
def _threshold(covers: Covers) -> float:
    """The score that one asset of each set of interest reaches: v, or (v − L) / (1 − pℓ)."""
    if covers.lower == 0.0:
        return covers.level
    return (covers.level - covers.constant - _best_total(covers)) / covers.pricing.spread


@kernel
def _is_covered(score: float, threshold: float) -> bool:
    return not score < threshold - tolerances.SCORE_MARGIN


@kernel
def _add_cover(covers: Covers, threshold: float) -> bool:
    """Σ z_j ≥ 1 over the assets whose score reaches the threshold."""
    lp, z = covers.node.lp, covers.node.z
    slot = blank_row(lp, COVER, z.end)
    if slot < 0:
        return False
    entries = lp.rows[slot, z.first : z.end]
    for j in range(len(entries)):
        entries[j] = -1.0 if _is_covered(covers.best_scores[j], threshold) else 0.0
    add_row(lp, slot, -1.0)
    if covers.lower == 0.0:
        keep(covers.pool, entries, covers.level)
    return True


@kernel
def _gather(covers: Covers) -> bool:
    """Collect assets by falling z while together they cannot pass the target.

    False if those that must stay in the cover have too much z for it to be of use.
    """
    pricing, z = covers.pricing, covers.node.z.value
    support = covers.support[: _sort_support(covers)]
    begin(pricing, 1.0)
    count, ceiling, left_out = 0, -np.inf, 0.0
    while count < len(support) and z[support[count]] > tuning.USEFUL_MASS:
        covers.gathered[count] = support[count]
        add_member(pricing, support[count])
        count += 1
    if count > 0:
        if not _stays_under_target(covers):
            return False
        ceiling = _rescore(covers)
    for j in support[count:]:
        slot = add_member(pricing, j)
        if slot < 0:
            return False
        if not pricing.scores[j] <= ceiling:
            if not _stays_under_target(covers):
                left_out += z[j]
                if left_out > tuning.USEFUL_MASS or pricing.lp.clock.stopped:
                    return False
                release_member(pricing, slot)
                continue
            ceiling = _rescore(covers)
        covers.gathered[count] = j
        count += 1
    covers.gathered_count = count
    return count > 0


@kernel
def _sort_support(covers: Covers) -> int:
    z, count = covers.node.z.value, 0
    for j in range(len(z)):
        if z[j] > tuning.SUPPORT:
            covers.support[count] = j
            count += 1
    sort_descending(covers.support, count, z)
    return count


@kernel
def _stays_under_target(covers: Covers) -> bool:
    precision = tuning.NEAR_TARGET * abs(covers.target)
    return optimise(covers.pricing, covers.assets, covers.target, precision)


@kernel
def _rescore(covers: Covers) -> float:
    """Score the assets, and return the score up to which one may be gathered for free."""
    pricing = covers.pricing
    score_assets(pricing)
    return (covers.target - dot(pricing.base, pricing.shares, len(pricing.base))) / pricing.spread


@kernel
def _thin(covers: Covers, threshold: float) -> bool:
    """Push down the scores near the threshold, keeping the gathered assets below it."""
    pricing, gathered = covers.pricing, covers.gathered[: covers.gathered_count]
    width = tuning.PULL_WIDTH * max(abs(threshold), tuning.LEAST_THRESHOLD)
    for j in range(len(pricing.pull)):
        height = (pricing.scores[j] - threshold) / width
        near = height > -tuning.PULL_DEPTH and covers.node.z.high[j] > 0.0
        pricing.pull[j] = 1.0 / (1.0 + tuning.PULL_DECAY * height * height) if near else 0.0
    for j in gathered:
        pricing.pull[j] = 0.0
    begin_pulling(pricing, covers.target)
    for j in gathered:
        add_member(pricing, j)
    if not optimise(pricing, covers.assets, np.inf, tuning.THINNING_PRECISION):
        return False
    score_assets(pricing)
    return True


@kernel
def _price_location(covers: Covers, gap: float) -> float:
    """Σ π (b − A·(z, w)) ≥ 0 over the rows in z and w alone, written as constant + bonus·z.

    The multipliers are the LP's, in units of safety. Returns `gap` in those units.
    """
    node, factors = covers.node, covers.row_factors
    lp, w, risk_price = node.lp, node.w, 0.0
    for i in range(lp.size):
        kind, multiplier = lp.about[lp.slot[i]].kind, max(lp.multipliers[i], 0.0)
        risk_price += multiplier if kind == RISK else 0.0
        factors[i] = multiplier if kind in (LOCATION, COVER) or i == BUDGET_ROW else 0.0
    clear(covers.bonus)
    covers.constant = 0.0
    if risk_price < tuning.LEAST_RISK_PRICE:
        return tuning.UNPRICED_GAP * abs(covers.level)
    if not node.by_risk:
        factors[BUDGET_ROW] += 1.0
    for i in range(lp.size):
        factors[i] /= -risk_price
        rhs = lp.about[lp.slot[i]].rhs
        round_off = tolerances.MULTIPLIER_ERROR * (1.0 + abs(rhs))
        covers.constant -= factors[i] * (rhs + round_off)
    add_rows_to(lp, covers.bonus, factors)
    for g in range(len(w.value)):
        bonus = covers.bonus[w.first + g]
        covers.constant += bonus * (w.high[g] if bonus > 0.0 else w.low[g])
    return gap / risk_price


@kernel
def _best_total(covers: Covers) -> float:
    """The largest Σ (ℓ a_j + bonus_j) over the sets of p assets below the node."""
    node, scores, lower, largest = covers.node, covers.pricing.scores, covers.lower, covers.largest
    bonus, seats, total = covers.bonus[node.z.first : node.z.end], node.p, 0.0
    for j in range(len(scores)):
        if node.z.low[j] > 0.0:
            seats, total = seats - 1, total + lower * scores[j] + bonus[j]
    if seats <= 0:
        return total
    for k in range(seats):
        largest[k] = -np.inf
    for j in range(len(scores)):
        value = lower * scores[j] + bonus[j]
        if value > largest[seats - 1] and is_free(node, j):
            k = seats - 1
            while k > 0 and largest[k - 1] < value:
                largest[k] = largest[k - 1]
                k -= 1
            largest[k] = value
    for k in range(seats):
        total += largest[k]
    return total if total > -np.inf else np.inf  # scores that are no numbers must cut nothing
