"""Cover cuts: a portfolio whose M reaches the cutoff holds an asset with a high score.

They are set-covering inequalities, Σ z_j ≥ 1 over those assets. A global cover takes the cutoff
itself as the threshold for the scores. It depends on the returns and the limits alone, so it goes
to the cut pool and serves the whole chain. A local cover also counts what the minimum weights must
cost below a node, and holds there only.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.bitsets import words_for
from lmps.solver.kernels.cuts.gathering import (
    Gathering,
    find_scores,
    gather,
    gather_first,
    is_covered,
    read_cover,
    shorten,
)
from lmps.solver.kernels.cuts.lagrangian import LagrangianTerm, best_total, price_rows
from lmps.solver.kernels.cuts.pool import Pool, keep
from lmps.solver.kernels.cuts.pooled_covers import add_cover_row, strength
from lmps.solver.kernels.node_lp import MIN_CARDINALITY, NodeLp, log_rows
from lmps.solver.kernels.risk.dual_lp import DualLp
from lmps.solver.kernels.risk.scores import log_scores
from lmps.solver.kernels.vectors import copy, dot, sort_descending


class Covers(Struct):
    node: NodeLp
    assets: Assets
    dual: DualLp
    gathering: Gathering
    pool: Pool
    lagrangian: LagrangianTerm

    # The cover being sought
    cutoff: float = 0.0
    lower: float = 0.0  # the minimum weight ℓ that it takes into account; 0 if it is global
    target: float = 0.0  # what the gathered assets must stay under
    support: Ints  # the assets with some z, by falling z
    batch: float = tuning.FIRST_BATCH  # the share of the support that lately fitted in at once
    best_scores: Floats  # of the strongest cover so far
    best_dual_solution: Floats
    best_floor_price: float = 0.0
    cover: Ints  # as bits

    @classmethod
    def of(cls, node: NodeLp, gathering: Gathering, pool: Pool) -> Self:
        dual = gathering.dual
        size = len(node.weights)
        return cls(
            node=node,
            assets=dual.assets,
            dual=dual,
            gathering=gathering,
            pool=pool,
            lagrangian=LagrangianTerm.of(node),
            support=np.zeros(size, np.int64),
            best_scores=np.zeros(size),
            best_dual_solution=np.zeros_like(dual.scores.dual_solution),
            cover=np.zeros(words_for(size), np.int64),
        )


@kernel
def add_new_cover(covers: Covers, cutoff: float, gap: float) -> bool:
    """Add a global cover if there is one, else a local one. Returns False if there is neither."""
    covers.cutoff = cutoff
    covers.lower = 0.0
    covers.target = cutoff - tuning.TARGET_OFFSET
    if _separate(covers):
        return True

    covers.lower = covers.assets.least_weight
    if not 0.0 < covers.lower * covers.node.p < 1.0 - tuning.LOCAL_SPREAD:
        return False
    if covers.node.kind != MIN_CARDINALITY:
        covers.target -= tuning.LOCAL_MARGIN * price_rows(covers.lagrangian, cutoff, gap)
    return _separate(covers)


@kernel
def _separate(covers: Covers) -> bool:
    """Find scores that leave out most of the LP's z, shorten, and add the strongest cover."""
    gathering = covers.gathering
    z = covers.node.z
    _set_minimum_weights(covers)
    if not _gather(covers):
        return False

    for j in range(len(z.value)):
        relief = tuning.SCORE_COST_RELIEF * max(z.reduced[j], 0.0)
        gathering.penalties[j] = z.high[j] / (1.0 + relief)

    strongest = 0.0
    best_threshold = 0.0
    last_round = tuning.SHORTENING_ROUNDS if gathering.qp.size > 0 else tuning.SPARSIFYING_ROUNDS
    for number in range(last_round + 1):
        threshold = _threshold(covers)
        mass, length = _mass_and_length(covers, threshold)
        if strength(mass, length) > strongest:
            strongest = strength(mass, length)
            best_threshold = threshold
            _keep_scores(covers)
        elif number > 0:
            break
        if number == last_round or length <= 1.0:
            break
        if not shorten(gathering, threshold):
            break

    if strongest > 0.0:
        return _add_cover(covers, best_threshold)
    return False


@kernel
def _mass_and_length(covers: Covers, threshold: float) -> tuple[float, float]:
    """The sum of z over the cover of the current scores, and how many of its assets may be held."""
    z = covers.node.z
    mass = 0.0
    length = 0.0
    for j in range(len(z.value)):
        if z.high[j] > 0.0 and is_covered(covers.dual.scores.values[j], threshold):
            mass += z.value[j]
            length += 1.0
    return mass, length


@kernel
def _keep_scores(covers: Covers) -> None:
    """Remember the current scores as the best, with the dual solution that gives them."""
    scores = covers.dual.scores
    copy(covers.best_scores, scores.values, len(covers.best_scores))
    copy(covers.best_dual_solution, scores.dual_solution, len(covers.best_dual_solution))
    covers.best_floor_price = scores.prices[0]


@kernel
def _set_minimum_weights(covers: Covers) -> None:
    """Give the risk LP the minimum weights that the cover counts, and the weight that is left.

    The minimum-cardinality LP may choose under p assets, so there only the fixed ones count.
    """
    node = covers.node
    dual = covers.dual
    z = node.z.low if node.kind == MIN_CARDINALITY else node.z.value
    count = 0.0
    for j in range(len(z)):
        dual.held[j] = covers.lower * z[j] if z[j] > tolerances.PRIMAL else 0.0
        count += z[j]
    if node.kind != MIN_CARDINALITY:
        count = float(node.p)
    dual.spread = 1.0 - covers.lower * count


@kernel
def _threshold(covers: Covers) -> float:
    """The score that one asset of each set of interest reaches: v, or (v − L) / (1 − pℓ)."""
    if covers.lower == 0.0:
        return covers.cutoff
    dual = covers.dual
    scores = covers.dual.scores.values
    if covers.node.kind == MIN_CARDINALITY:
        from_minimums = dot(dual.held, scores, len(scores))
    else:
        from_minimums = best_total(covers.lagrangian, scores, covers.lower)
    return (covers.cutoff - from_minimums) / dual.spread


@kernel
def _add_cover(covers: Covers, threshold: float) -> bool:
    """Give the LP the cover of the best scores, and the pool too if it is global."""
    number = _log_cover(covers, threshold)
    read_cover(covers.best_scores, threshold, covers.cover)
    if covers.lower == 0.0:
        keep(covers.pool, covers.cover, covers.cutoff, covers.best_floor_price, number)
    return add_cover_row(covers.node, covers.cover, number)


@kernel
def _log_cover(covers: Covers, threshold: float) -> int:
    """Write the cover to the certificate, and return its number there.

    The checker is given a score halfway between the assets left out and the threshold.
    """
    node = covers.node
    scores = covers.dual.scores
    if not proof_log.is_recording(node.proof):
        return proof_log.NO_ROW

    highest_left_out = threshold - 1.0
    for score in covers.best_scores:
        if not is_covered(score, threshold):
            highest_left_out = max(highest_left_out, score)
    halfway = (highest_left_out + threshold - tolerances.SCORE_MARGIN) / 2

    copy(scores.dual_solution, covers.best_dual_solution, len(scores.dual_solution))
    kind = proof_log.COVER if covers.lower == 0.0 else proof_log.LOCAL_COVER
    number = log_scores(scores, kind, halfway, with_risk=True)
    if kind == proof_log.LOCAL_COVER:
        log_rows(node, covers.lagrangian.row_factors, -1.0)
    return number


@kernel
def _gather(covers: Covers) -> bool:
    """Collect assets by falling z while together they cannot pass the target.

    Returns False if those that must stay in the cover have too much z for it to be of use.
    """
    gathering = covers.gathering
    z = covers.node.z.value
    count = _sort_support(covers)
    support = covers.support[:count]
    if not _gather_at_once(covers, support):
        return False

    left_out = 0.0
    for j in support[gathering.count :]:
        if not gather(gathering, j):
            if left_out == 0.0:
                covers.batch += tuning.BATCH_STEP * (gathering.count / len(support) - covers.batch)
            left_out += z[j]
            if left_out > tuning.LEFT_OUT_MASS or covers.assets.clock.stopped:
                return False

    find_scores(gathering)
    return gathering.count > 0


@kernel
def _gather_at_once(covers: Covers, support: Ints) -> bool:
    """Begin with the first few assets. Returns False if no cover can be of use."""
    z = covers.node.z.value
    batch = 0
    if covers.node.kind == MIN_CARDINALITY and covers.gathering.qp.size == 0:
        batch = int(tuning.BATCH_SHARE * covers.batch * len(support))

    # Shrink the batch until it fits. The assets whose z alone would spoil the cover must be in it.
    while True:
        count = 0
        while count < len(support) and (count < batch or z[support[count]] > tuning.USEFUL_MASS):
            count += 1
        if gather_first(covers.gathering, support[:count], covers.target):
            return True
        if count == 0 or z[support[count - 1]] > tuning.USEFUL_MASS:
            return False
        batch = batch * 2 // 3


@kernel
def _sort_support(covers: Covers) -> int:
    """Write the assets with some z to `support`, by falling z, and return their number."""
    z = covers.node.z.value
    count = 0
    for j in range(len(z)):
        if z[j] > tuning.SUPPORT:
            covers.support[count] = j
            count += 1
    sort_descending(covers.support, count, z)
    return count
