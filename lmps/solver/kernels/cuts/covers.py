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
from lmps.solver.kernels.cuts.lagrangian import LagrangianTerm, best_total, price_rows
from lmps.solver.kernels.cuts.pool import Pool, keep, strength
from lmps.solver.kernels.cuts.qp_covers import gather_in_qp, shorten
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import (
    COVER,
    MIN_CARDINALITY,
    NodeLp,
    log_rows,
)
from lmps.solver.kernels.risk.column_generation import ColumnGenerator, forget_centre, optimise
from lmps.solver.kernels.risk.cone_qp import ConeQp, begin_qp
from lmps.solver.kernels.risk.dual_lp import (
    DualLp,
    add_member,
    begin,
    begin_sparsifying,
    read_dual_solution,
    read_portfolio,
    release_member,
)
from lmps.solver.kernels.risk.evaluation import Evaluation
from lmps.solver.kernels.risk.scores import log_scores, score_all, score_of
from lmps.solver.kernels.vectors import copy, dot, sort_descending


class Covers(Struct):
    node: NodeLp
    assets: Assets
    dual: DualLp
    generator: ColumnGenerator
    qp: ConeQp
    pool: Pool
    lagrangian: LagrangianTerm

    # The cover being sought
    cutoff: float = 0.0
    lower: float = 0.0  # the minimum weight ℓ that it takes into account; 0 if it is global
    target: float = 0.0  # what the gathered assets must stay under
    support: Ints  # the assets with some z, by falling z
    gathered: Ints  # those that the cover leaves out ...
    gathered_count: int = 0
    batch: float = tuning.FIRST_BATCH  # the share of the support that lately fitted in at once
    best_scores: Floats
    best_dual_solution: Floats

    @classmethod
    def of(cls, node: NodeLp, evaluation: Evaluation, pool: Pool) -> Self:
        assets, generator = evaluation.assets, evaluation.generator
        return cls(
            node=node,
            assets=assets,
            dual=generator.dual,
            generator=generator,
            qp=evaluation.qp,
            pool=pool,
            lagrangian=LagrangianTerm.of(node),
            support=np.zeros(assets.count, np.int64),
            gathered=np.zeros(assets.count, np.int64),
            best_scores=np.zeros(assets.count),
            best_dual_solution=np.zeros_like(generator.dual.scores.dual_solution),
        )


@kernel
def add_new_cover(covers: Covers, cutoff: float, gap: float) -> bool:
    """A global cover if there is one, else a local one."""
    covers.cutoff, covers.lower, covers.target = cutoff, 0.0, cutoff - tuning.TARGET_OFFSET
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
    """Find scores that leave out most of the LP's z, sparsify, and add the strongest cover."""
    dual, z = covers.dual, covers.node.z
    _set_minimum_weights(covers)
    is_quadratic = covers.qp.size > 0
    if is_quadratic:
        support = covers.support[: _sort_support(covers)]
        begin_qp(covers.qp, dual.spread, covers.target, False)
        if not gather_in_qp(covers.qp, covers.node, support, dual.scores):
            return False
    elif not _gather(covers):
        return False
    strongest, best_threshold = 0.0, 0.0
    last = tuning.SHORTENING_ROUNDS if is_quadratic else tuning.SPARSIFYING_ROUNDS
    for rounds in range(last + 1):
        threshold = _threshold(covers)
        mass, length = 0.0, 0.0
        for j in range(len(z.value)):
            if z.high[j] > 0.0 and _is_covered(dual.scores.values[j], threshold):
                mass, length = mass + z.value[j], length + 1.0
        if strength(mass, length) > strongest:
            strongest, best_threshold = strength(mass, length), threshold
            copy(covers.best_scores, dual.scores.values, len(z.value))
            copy(
                covers.best_dual_solution, dual.scores.dual_solution, len(covers.best_dual_solution)
            )
        elif rounds > 0:
            break
        if rounds == last or length <= 1.0:
            break
        if is_quadratic:
            if not shorten(covers.qp, covers.node, covers.support, dual.scores, threshold):
                break
        elif not _sparsify(covers, threshold):
            break
    return strongest > 0.0 and _add_cover(covers, best_threshold)


@kernel
def _set_minimum_weights(covers: Covers) -> None:
    """The minimum-cardinality LP may choose under p assets, so there only the fixed ones count."""
    node, dual = covers.node, covers.dual
    z, count = node.z.low if node.kind == MIN_CARDINALITY else node.z.value, 0.0
    for j in range(len(z)):
        dual.held[j], count = (
            covers.lower * z[j] if z[j] > tolerances.PRIMAL else 0.0,
            count + z[j],
        )
    dual.spread = 1.0 - covers.lower * (count if node.kind == MIN_CARDINALITY else node.p)


@kernel
def _threshold(covers: Covers) -> float:
    """The score that one asset of each set of interest reaches: v, or (v − L) / (1 − pℓ)."""
    if covers.lower == 0.0:
        return covers.cutoff
    dual, scores = covers.dual, covers.dual.scores.values
    if covers.node.kind == MIN_CARDINALITY:
        return (covers.cutoff - dot(dual.held, scores, len(scores))) / dual.spread
    return (covers.cutoff - best_total(covers.lagrangian, scores, covers.lower)) / dual.spread


@kernel
def _is_covered(score: float, threshold: float) -> bool:
    return not score < threshold - tolerances.SCORE_MARGIN


@kernel
def _add_cover(covers: Covers, threshold: float) -> bool:
    """Σ z_j ≥ 1 over the assets whose score reaches the threshold."""
    lp, z = covers.node.lp, covers.node.z
    number, slot = _log_cover(covers, threshold), blank_row(lp, COVER)
    if slot < 0:
        return False
    entries = lp.rows[slot, z.first : z.end]
    for j in range(len(entries)):
        entries[j] = -1.0 if _is_covered(covers.best_scores[j], threshold) else 0.0
    add_row(lp, slot, -1.0)
    lp.about[slot].number = number
    if covers.lower == 0.0:
        keep(covers.pool, entries, covers.cutoff, number)
    return True


@kernel
def _log_cover(covers: Covers, threshold: float) -> int:
    """The checker is given a score halfway between the assets left out and the threshold."""
    node, scores, highest = covers.node, covers.dual.scores, threshold - 1.0
    if not proof_log.is_recording(node.proof):
        return proof_log.NO_ROW
    for score in covers.best_scores:
        highest = highest if _is_covered(score, threshold) else max(highest, score)
    copy(scores.dual_solution, covers.best_dual_solution, len(scores.dual_solution))
    kind = proof_log.COVER if covers.lower == 0.0 else proof_log.LOCAL_COVER
    number = log_scores(scores, kind, (highest + threshold - tolerances.SCORE_MARGIN) / 2, True)
    if kind == proof_log.LOCAL_COVER:
        log_rows(node, covers.lagrangian.row_factors, -1.0)
    return number


@kernel
def _gather(covers: Covers) -> bool:
    """Collect assets by falling z while together they cannot pass the target.

    False if those that must stay in the cover have too much z for it to be of use.
    """
    dual, z = covers.dual, covers.node.z.value
    support = covers.support[: _sort_support(covers)]
    count, left_out = _gather_at_once(covers, support), 0.0
    if count < 0:
        return False
    ceiling = _rescore(covers) if count else -np.inf
    for j in support[count:]:
        if z[j] < tuning.GATHERED_Z and count > 0:
            break
        slot = add_member(dual, j)
        if slot < 0:
            return False
        if not (count > 0 and score_of(dual.scores, j) <= ceiling):
            if not _stays_under_target(covers):
                if left_out == 0.0:
                    covers.batch += tuning.BATCH_STEP * (count / len(support) - covers.batch)
                left_out += z[j]
                _update_mean_weights(covers)
                if left_out > tuning.LEFT_OUT_MASS or dual.lp.clock.stopped:
                    return False
                release_member(dual, slot)
                forget_centre(covers.generator)
                continue
            ceiling = _rescore(covers)
        covers.gathered[count] = j
        count += 1
    covers.gathered_count = count
    score_all(dual.scores)
    return count > 0


@kernel
def _gather_at_once(covers: Covers, support: Ints) -> int:
    """Begin the risk LP with the first few assets, and count them. -1 if no cover can be of use."""
    dual, z = covers.dual, covers.node.z.value
    batch = 0
    if covers.node.kind == MIN_CARDINALITY:
        batch = int(tuning.BATCH_SHARE * covers.batch * len(support))
    covers.generator.rough_below = -np.inf
    while True:
        begin(dual, 1.0)
        forget_centre(covers.generator)
        count = 0
        while count < len(support) and (count < batch or z[support[count]] > tuning.USEFUL_MASS):
            covers.gathered[count] = support[count]
            add_member(dual, support[count])
            count += 1
        if count == 0 or _stays_under_target(covers):
            return count
        if z[support[count - 1]] > tuning.USEFUL_MASS:
            return -1
        batch = batch * 2 // 3


@kernel
def _update_mean_weights(covers: Covers) -> None:
    mean_weights, dual = covers.node.mean_weights, covers.dual
    read_portfolio(dual)
    for j in range(len(mean_weights)):
        mean_weights[j] += tuning.MEAN_WEIGHT_STEP * (dual.portfolio[j] - mean_weights[j])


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
    dual = covers.dual
    read_dual_solution(dual)
    return (covers.target - dot(dual.base, dual.lp.x, len(dual.base))) / dual.spread


@kernel
def _sparsify(covers: Covers, threshold: float) -> bool:
    """Shorten the cover: lower the scores near the threshold, with the gathered ones under it."""
    dual, gathered = covers.dual, covers.gathered[: covers.gathered_count]
    width = tuning.SCORE_COST_WIDTH * max(abs(threshold), tuning.LEAST_THRESHOLD)
    for j in range(len(dual.score_costs)):
        height = (dual.scores.values[j] - threshold) / width
        near = height > -tuning.SCORE_COST_DEPTH and covers.node.z.high[j] > 0.0
        dual.score_costs[j] = (
            1.0 / (1.0 + tuning.SCORE_COST_DECAY * height * height) if near else 0.0
        )
        dual.score_costs[j] /= 1.0 + tuning.SCORE_COST_RELIEF * max(covers.node.z.reduced[j], 0.0)
    for j in gathered:
        dual.score_costs[j] = 0.0
    begin_sparsifying(dual, covers.target)
    for j in gathered:
        add_member(dual, j)
    forget_centre(covers.generator)
    if not optimise(covers.generator, np.inf, tuning.SPARSIFYING_PRECISION):
        return False
    read_dual_solution(dual)
    score_all(dual.scores)
    return True
