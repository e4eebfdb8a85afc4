"""The state of the tabu search, and how it tries one swap."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.incumbent import Incumbent, offer
from lmps.solver.kernels.limits import miscount
from lmps.solver.kernels.network import Network, clustering_cost
from lmps.solver.kernels.risk.evaluation import Evaluation, evaluate, score_bound
from lmps.solver.kernels.swap_prices import (
    SwapPrices,
    take_gains,
)
from lmps.solver.kernels.vectors import copy

BARRED = -1e100  # added to the gain of an asset that may not enter


class Tabu(Struct):
    evaluation: Evaluation
    network: Network
    best: Incumbent
    fixed: Ints

    members: Ints  # by position
    position: Ints  # of each asset, or -1
    safety: float = -np.inf  # of the members
    trial: Ints
    patience: int  # moves without a gain that suit a market of this size
    move: int = 0
    last_gain: int = 0  # the move at which the incumbent last changed
    known_merit: float = -np.inf  # the incumbent's merit at that move
    tabu_until: Ints  # the move from which each asset may change sides again
    draws: Floats  # uniform, from a seeded generator: [move, purpose]
    penalty: float  # for each unit over the budget, or over the risk cap

    swap_cost: Floats  # F after [position, asset]
    swap_safety: Floats  # an estimate of M after [position, asset]
    open_swaps: Ints  # as position × assets + asset
    gain: Floats  # by asset: how far F falls if it is added
    loss: Floats  # by position: how far F rises if it is emptied
    recent_scores: Floats  # a ring of the last few evaluations' scores
    remembered: int = 0  # how many scores have gone into that ring

    prices: SwapPrices
    follows_prices: bool = False  # whether the last move did
    barred: Floats  # by asset

    @classmethod
    def at(
        cls,
        members: Sequence[int],
        fixed: Ints,
        evaluation: Evaluation,
        network: Network,
        best: Incumbent,
        seed: int,
    ) -> Self:
        size = len(fixed)
        p = len(members)
        position = np.full(size, -1, np.int64)
        position[list(members)] = range(p)
        prices = SwapPrices.of(evaluation.assets, p)
        return cls(
            evaluation=evaluation,
            network=network,
            best=best,
            fixed=fixed,
            members=np.array(members, np.int64),
            position=position,
            trial=np.zeros(p, np.int64),
            patience=round(min(tuning.PATIENCE_PER_ASSET * size, tuning.MOST_PATIENCE)),
            tabu_until=np.zeros(size, np.int64),
            draws=np.random.default_rng(seed).random((tuning.DRAWS, 2)),
            penalty=tuning.BUDGET_PENALTY if best.goal_is_risk else tuning.CAP_PENALTY,
            swap_cost=np.zeros((p, size)),
            swap_safety=np.zeros((p, size)),
            open_swaps=np.zeros(p * size, np.int64),
            gain=np.zeros(size),
            loss=np.zeros(p),
            recent_scores=np.zeros((tuning.REMEMBERED_SCORES, size)),
            prices=prices,
            barred=np.full(len(prices.gains), BARRED),
        )


@kernel
def try_swap(tabu: Tabu, position: int, j: int) -> float:
    """Evaluate and offer the set with j in this position. Returns its M, or a penalty."""
    evaluation = tabu.evaluation
    trial = tabu.trial
    copy(trial, tabu.members, len(trial))
    trial[position] = j
    best = tabu.best
    cost = clustering_cost(tabu.network, trial) if best.clustering_matters else 0.0
    rough_below = best.safety_cutoff if cost <= best.cost_cutoff else np.inf
    evaluate(evaluation, trial, rough_below, tuning.SWAP_ROUGHNESS)
    if not evaluation.has_scores:
        missed = miscount(evaluation.assets.limits, trial)
        return -tuning.INFEASIBLE_LOSS * (tuning.PRICE_LIMIT + missed)

    kept = tabu.recent_scores[tabu.remembered % tuning.REMEMBERED_SCORES]
    copy(kept, evaluation.scores.values, len(kept))
    tabu.remembered += 1
    if not evaluation.value > -np.inf:
        return min(score_bound(evaluation, trial), 0.0) - tuning.INFEASIBLE_LOSS

    offer(best, trial, evaluation, cost)
    if tabu.prices.size > 0:
        take_gains(tabu.prices, evaluation)
    _damp(kept, trial)
    return evaluation.value


@kernel
def _damp(scores: Floats, members: Ints) -> None:
    """Turn the bounds that the scores give into estimates.

    A bound lets a new asset with a high score take all the weight. In truth it takes a small part.
    """
    top = -np.inf
    for j in members:
        top = max(top, scores[j])
    for j in range(len(scores)):
        scores[j] = min(scores[j], top + tuning.SCORE_DAMPING * (scores[j] - top))


@kernel
def penalised(tabu: Tabu, value: float, cost: float) -> float:
    """The merit of a set with this M and this F, less the penalty for passing the limit."""
    best = tabu.best
    if best.goal_is_risk:
        return value - tabu.penalty * max(cost - best.budget, 0.0)
    return -cost - tabu.penalty * max(best.least_safety - value, 0.0)
