"""Find a cover's scores, by gathering assets that together cannot reach a target.

The scores that show this leave those assets out of the cover. They come from the risk LP, or for
the volatility from its QP. The assets' minimum weights are taken from `dual.held`.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import include
from lmps.solver.kernels.risk.column_generation import ColumnGenerator, forget_centre, optimise
from lmps.solver.kernels.risk.cone_qp import (
    ConeQp,
    add_asset,
    begin_qp,
    maximise,
    read_scores,
    try_asset,
)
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
from lmps.solver.kernels.risk.scores import score_all, score_of
from lmps.solver.kernels.vectors import dot, move_towards


class Gathering(Struct):
    dual: DualLp
    generator: ColumnGenerator
    qp: ConeQp
    scores: Floats
    mean_weights: Floats  # a moving mean of the portfolios that did reach the target

    target: float = 0.0
    assets: Ints  # the first `count` are gathered
    count: int = 0
    ceiling: float = -np.inf  # an asset with a lower score fits in without a pivot
    penalties: Floats  # what it costs to have each asset in the cover; the caller fills them in
    waiting: Ints  # the cover's assets that have yet to be tried

    @classmethod
    def of(cls, evaluation: Evaluation, mean_weights: Floats) -> Self:
        size = evaluation.assets.count
        return cls(
            dual=evaluation.dual,
            generator=evaluation.generator,
            qp=evaluation.qp,
            scores=evaluation.scores.values,
            mean_weights=mean_weights,
            assets=np.zeros(size, np.int64),
            penalties=np.zeros(size),
            waiting=np.zeros(size, np.int64),
        )


@kernel
def is_covered(score: float, threshold: float) -> bool:
    """Whether an asset with this score belongs to the cover. One with a NaN does."""
    return not score < threshold - tolerances.SCORE_MARGIN


@kernel
def read_cover(scores: Floats, threshold: float, cover: Ints) -> None:
    """Write to `cover` the assets whose score reaches the threshold, as bits."""
    cover[:] = 0
    for j in range(len(scores)):
        if is_covered(scores[j], threshold):
            include(cover, j)


@kernel
def gather_first(gathering: Gathering, assets: Ints, target: float) -> bool:
    """Begin with these assets, all at once. Returns False if they reach the target."""
    dual = gathering.dual
    qp = gathering.qp
    gathering.target = target
    gathering.count = len(assets)
    gathering.ceiling = -np.inf

    if qp.size > 0:
        begin_qp(qp, dual.spread, target, limits_weights=False)
        for j in assets:
            add_asset(qp, j)
        return maximise(qp, 1.0)

    gathering.generator.rough_below = -np.inf
    begin(dual, 1.0)
    forget_centre(gathering.generator)
    for k in range(len(assets)):
        gathering.assets[k] = assets[k]
        add_member(dual, assets[k])

    near = target - tuning.NEAR_TARGET * abs(target)
    for _ in range(len(assets)):  # one call generates only as many vertices as one asset may need
        if _stays_under_target(gathering):
            return True
        if not -np.inf < gathering.generator.centre_value < near:
            break
    return len(assets) == 0


@kernel
def gather(gathering: Gathering, j: int) -> bool:
    """Gather asset j too. Returns False if the assets would then reach the target."""
    if gathering.qp.size > 0:
        fits = try_asset(gathering.qp, j, gathering.mean_weights)
    else:
        fits = _gather_in_lp(gathering, j)
    if fits:
        gathering.assets[gathering.count] = j
        gathering.count += 1
    return fits


@kernel
def _gather_in_lp(gathering: Gathering, j: int) -> bool:
    dual = gathering.dual
    slot = add_member(dual, j)
    if slot < 0:
        return False
    if score_of(dual.scores, j) <= gathering.ceiling or _stays_under_target(gathering):
        return True

    read_portfolio(dual)
    move_towards(gathering.mean_weights, tuning.MEAN_WEIGHT_STEP, dual.portfolio)
    release_member(dual, slot)
    forget_centre(gathering.generator)
    return False


@kernel
def _stays_under_target(gathering: Gathering) -> bool:
    """Whether the gathered assets stay under the target. It keeps the dual solution."""
    dual = gathering.dual
    target = gathering.target
    if not optimise(gathering.generator, target, tuning.NEAR_TARGET * abs(target)):
        return False
    read_dual_solution(dual)
    gathering.ceiling = (target - dot(dual.base, dual.lp.x, len(dual.base))) / dual.spread
    return True


@kernel
def find_scores(gathering: Gathering) -> None:
    """Score all assets. At least one must have been gathered."""
    if gathering.qp.size > 0:
        read_scores(gathering.qp, gathering.dual.scores)
    else:
        score_all(gathering.dual.scores)


@kernel
def shorten(gathering: Gathering, threshold: float) -> bool:
    """Try for scores of which fewer reach the threshold. Returns False if there are no new ones."""
    if gathering.qp.size > 0:
        return _gather_lowest(gathering, threshold)
    return _sparsify(gathering, threshold)


@kernel
def _gather_lowest(gathering: Gathering, threshold: float) -> bool:
    """Gather assets of the cover, from the lowest score up, for as long as they fit."""
    qp = gathering.qp
    scores = gathering.scores
    waiting = gathering.waiting
    count = 0
    failures = 0
    before = qp.count
    for j in range(len(scores)):
        if gathering.penalties[j] > 0.0 and scores[j] >= threshold:
            waiting[count] = j
            count += 1

    for _ in range(min(count, tuning.SHORTENING_ASSETS)):
        lowest = 0
        for k in range(count):
            if scores[waiting[k]] < scores[waiting[lowest]]:
                lowest = k
        if not try_asset(qp, waiting[lowest], gathering.mean_weights):
            failures += 1
        if failures == tuning.SHORTENING_FAILURES:
            break
        count -= 1
        waiting[lowest] = waiting[count]

    if qp.count > before:
        find_scores(gathering)
    return qp.count > before


@kernel
def _sparsify(gathering: Gathering, threshold: float) -> bool:
    """Lower the scores near the threshold, while the gathered ones stay under it."""
    dual = gathering.dual
    gathered = gathering.assets[: gathering.count]
    width = tuning.SCORE_COST_WIDTH * max(abs(threshold), tuning.LEAST_THRESHOLD)
    for j in range(len(dual.score_costs)):
        height = (gathering.scores[j] - threshold) / width
        cost = gathering.penalties[j] / (1.0 + tuning.SCORE_COST_DECAY * height * height)
        dual.score_costs[j] = cost if height > -tuning.SCORE_COST_DEPTH else 0.0
    for j in gathered:
        dual.score_costs[j] = 0.0

    begin_sparsifying(dual, gathering.target)
    for j in gathered:
        add_member(dual, j)
    forget_centre(gathering.generator)
    if not optimise(gathering.generator, np.inf, tuning.SPARSIFYING_PRECISION):
        return False
    read_dual_solution(dual)
    score_all(dual.scores)
    return True
