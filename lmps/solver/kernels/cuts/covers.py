"""Cover cuts: a portfolio that reaches the safety level holds an asset with a high score.

A global cover takes the level itself as the threshold. It depends on the returns and the limits
alone, so it is pooled, and serves the whole chain. A local cover also counts what the minimum
weights must cost below a node, and holds there only.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.cuts.lagrangian import Charge, best_total, price_rows
from lmps.solver.kernels.cuts.pool import Pool, keep, strength
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import (
    BY_SEATS,
    COVER,
    Relaxation,
    put_rows,
)
from lmps.solver.kernels.risk.column_generation import Generator, forget_centre, optimise
from lmps.solver.kernels.risk.dual_lp import (
    Pricing,
    add_member,
    begin,
    begin_pulling,
    read_portfolio,
    read_witness,
    release_member,
)
from lmps.solver.kernels.risk.scores import note_scores, score_all, score_of
from lmps.solver.kernels.vectors import copy, dot, sort_descending


class Covers(Struct):
    node: Relaxation
    assets: Assets
    pricing: Pricing
    generator: Generator
    pool: Pool
    charge: Charge

    # The cover being sought
    level: float = 0.0
    lower: float = 0.0  # the minimum weight ℓ that it charges for; 0 if it is global
    target: float = 0.0  # what the gathered assets must stay under
    support: Ints  # the assets with some z, by falling z
    gathered: Ints  # those that the cover leaves out ...
    gathered_count: int = 0
    batch: float = tuning.FIRST_BATCH  # the share of the support that lately fitted in at once
    best_scores: Floats
    best_witness: Floats

    @classmethod
    def of(cls, node: Relaxation, generator: Generator, pool: Pool) -> Self:
        assets = generator.pricing.assets
        return cls(
            node=node,
            assets=assets,
            pricing=generator.pricing,
            generator=generator,
            pool=pool,
            charge=Charge.of(node),
            support=np.zeros(assets.count, np.int64),
            gathered=np.zeros(assets.count, np.int64),
            best_scores=np.zeros(assets.count),
            best_witness=np.zeros_like(generator.pricing.scores.witness),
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
    if covers.node.kind != BY_SEATS:
        covers.target -= tuning.LOCAL_MARGIN * price_rows(covers.charge, level, gap)
    return _separate(covers)


@kernel
def _separate(covers: Covers) -> bool:
    """Find scores that leave out most of the LP's z, thin them, and add the strongest cover."""
    pricing, z = covers.pricing, covers.node.z
    _charge_minimums(covers)
    if not _gather(covers):
        return False
    strongest, best_threshold = 0.0, 0.0
    for thinnings in range(tuning.THINNINGS + 1):
        threshold = _threshold(covers)
        mass, length = 0.0, 0.0
        for j in range(len(z.value)):
            if z.high[j] > 0.0 and _is_covered(pricing.scores.values[j], threshold):
                mass, length = mass + z.value[j], length + 1.0
        if strength(mass, length) > strongest:
            strongest, best_threshold = strength(mass, length), threshold
            copy(covers.best_scores, pricing.scores.values, len(z.value))
            copy(covers.best_witness, pricing.scores.witness, len(covers.best_witness))
        elif thinnings > 0:
            break
        if thinnings == tuning.THINNINGS or length <= 1.0 or not _thin(covers, threshold):
            break
    return strongest > 0.0 and _add_cover(covers, best_threshold)


@kernel
def _charge_minimums(covers: Covers) -> None:
    """By seats only those of the assets that are fixed in, as the LP leaves seats empty."""
    node, pricing = covers.node, covers.pricing
    z, seats = node.z.low if node.kind == BY_SEATS else node.z.value, 0.0
    for j in range(len(z)):
        pricing.held[j], seats = (
            covers.lower * z[j] if z[j] > tolerances.PRIMAL else 0.0,
            seats + z[j],
        )
    pricing.spread = 1.0 - covers.lower * (seats if node.kind == BY_SEATS else node.p)


@kernel
def _threshold(covers: Covers) -> float:
    """The score that one asset of each set of interest reaches: v, or (v − L) / (1 − pℓ)."""
    if covers.lower == 0.0:
        return covers.level
    pricing, scores = covers.pricing, covers.pricing.scores.values
    if covers.node.kind == BY_SEATS:
        return (covers.level - dot(pricing.held, scores, len(scores))) / pricing.spread
    return (covers.level - best_total(covers.charge, scores, covers.lower)) / pricing.spread


@kernel
def _is_covered(score: float, threshold: float) -> bool:
    return not score < threshold - tolerances.SCORE_MARGIN


@kernel
def _add_cover(covers: Covers, threshold: float) -> bool:
    """Σ z_j ≥ 1 over the assets whose score reaches the threshold."""
    lp, z = covers.node.lp, covers.node.z
    number, slot = _note_cover(covers, threshold), blank_row(lp, COVER)
    if slot < 0:
        return False
    entries = lp.rows[slot, z.first : z.end]
    for j in range(len(entries)):
        entries[j] = -1.0 if _is_covered(covers.best_scores[j], threshold) else 0.0
    add_row(lp, slot, -1.0)
    lp.about[slot].number = number
    if covers.lower == 0.0:
        keep(covers.pool, entries, covers.level, number)
    return True


@kernel
def _note_cover(covers: Covers, threshold: float) -> int:
    """The checker is given a score halfway between the assets left out and the threshold."""
    node, scores, highest = covers.node, covers.pricing.scores, threshold - 1.0
    if not proof_log.is_kept(node.ledger):
        return proof_log.NO_ROW
    for score in covers.best_scores:
        highest = highest if _is_covered(score, threshold) else max(highest, score)
    copy(scores.witness, covers.best_witness, len(scores.witness))
    kind = proof_log.COVER if covers.lower == 0.0 else proof_log.LOCAL_COVER
    number = note_scores(scores, kind, (highest + threshold - tolerances.SCORE_MARGIN) / 2, True)
    if kind == proof_log.LOCAL_COVER:
        put_rows(node, covers.charge.row_factors, -1.0)
    return number


@kernel
def _gather(covers: Covers) -> bool:
    """Collect assets by falling z while together they cannot pass the target.

    False if those that must stay in the cover have too much z for it to be of use.
    """
    pricing, z = covers.pricing, covers.node.z.value
    support = covers.support[: _sort_support(covers)]
    count, left_out = _gather_at_once(covers, support), 0.0
    if count < 0:
        return False
    ceiling = _rescore(covers) if count else -np.inf
    for j in support[count:]:
        if z[j] < tuning.GATHERED_Z and count > 0:
            break
        slot = add_member(pricing, j)
        if slot < 0:
            return False
        if not (count > 0 and score_of(pricing.scores, j) <= ceiling):
            if not _stays_under_target(covers):
                if left_out == 0.0:
                    covers.batch += tuning.BATCH_STEP * (count / len(support) - covers.batch)
                left_out += z[j]
                _update_guide(covers)
                if left_out > tuning.LEFT_OUT_MASS or pricing.lp.clock.stopped:
                    return False
                release_member(pricing, slot)
                forget_centre(covers.generator)
                continue
            ceiling = _rescore(covers)
        covers.gathered[count] = j
        count += 1
    covers.gathered_count = count
    score_all(pricing.scores)
    return count > 0


@kernel
def _gather_at_once(covers: Covers, support: Ints) -> int:
    """Begin the risk LP with the first few assets, and count them. -1 if no cover can be of use."""
    pricing, z = covers.pricing, covers.node.z.value
    batch = int(tuning.BATCH_SHARE * covers.batch * len(support)) * (covers.node.kind == BY_SEATS)
    covers.generator.rough_below = -np.inf
    while True:
        begin(pricing, 1.0)
        forget_centre(covers.generator)
        count = 0
        while count < len(support) and (count < batch or z[support[count]] > tuning.USEFUL_MASS):
            covers.gathered[count] = support[count]
            add_member(pricing, support[count])
            count += 1
        if count == 0 or _stays_under_target(covers):
            return count
        if z[support[count - 1]] > tuning.USEFUL_MASS:
            return -1
        batch = batch * 2 // 3


@kernel
def _update_guide(covers: Covers) -> None:
    guide, pricing = covers.node.guide, covers.pricing
    read_portfolio(pricing)
    for j in range(len(guide)):
        guide[j] += tuning.GUIDE_STEP * (pricing.portfolio[j] - guide[j])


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
    return optimise(covers.generator, covers.target, precision)


@kernel
def _rescore(covers: Covers) -> float:
    """Score the assets, and return the score up to which one may be gathered for free."""
    pricing = covers.pricing
    read_witness(pricing)
    return (covers.target - dot(pricing.base, pricing.lp.x, len(pricing.base))) / pricing.spread


@kernel
def _thin(covers: Covers, threshold: float) -> bool:
    """Push down the scores near the threshold, keeping the gathered assets below it."""
    pricing, gathered = covers.pricing, covers.gathered[: covers.gathered_count]
    width = tuning.PULL_WIDTH * max(abs(threshold), tuning.LEAST_THRESHOLD)
    for j in range(len(pricing.pull)):
        height = (pricing.scores.values[j] - threshold) / width
        near = height > -tuning.PULL_DEPTH and covers.node.z.high[j] > 0.0
        pricing.pull[j] = 1.0 / (1.0 + tuning.PULL_DECAY * height * height) if near else 0.0
        pricing.pull[j] /= 1.0 + tuning.PULL_RELIEF * max(covers.node.z.reduced[j], 0.0)
    for j in gathered:
        pricing.pull[j] = 0.0
    begin_pulling(pricing, covers.target)
    for j in gathered:
        add_member(pricing, j)
    forget_centre(covers.generator)
    if not optimise(covers.generator, np.inf, tuning.THINNING_PRECISION):
        return False
    read_witness(pricing)
    score_all(pricing.scores)
    return True
