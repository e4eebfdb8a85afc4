"""The best weights on a given set of assets, with a bound that no weights on them pass.

The risk LP only proposes both. The weights are repaired and valued directly, and the bound comes
from scores that are valid whatever the LP did.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.compiling import entry, kernel
from lmps.solver.kernels import basis, simplex, tuning
from lmps.solver.kernels.assets import Assets, fill_by, richest_weights, safety, score_by_worst
from lmps.solver.kernels.pricing import (
    Pricing,
    add_member,
    begin,
    limit_weight,
    optimise,
    read_portfolio,
    score_assets,
)
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import clear, copy, dot


class Weighing(Struct):
    """Holds the outcome for the last set. Both values are minus infinity if it has no weights."""

    assets: Assets
    pricing: Pricing
    weights: Floats
    value: float = -np.inf  # M of those weights
    bound: float = -np.inf
    cut_short: bool = False  # by the clock
    score_error: float = 0.0  # the round-off in a bound from `pricing.scores`
    richest: Floats  # the set's weights with the highest mean ...
    most_excess: float = 0.0  # ... and that mean's excess over the floor
    best_scoring: Floats  # its weights with the highest score

    @classmethod
    def of(cls, assets: Assets, pricing: Pricing) -> Self:
        return cls(
            assets=assets,
            pricing=pricing,
            weights=np.zeros(assets.count),
            richest=np.zeros(assets.count),
            best_scoring=np.zeros(assets.count),
        )


@kernel
def weigh(weighing: Weighing, members: Ints) -> bool:
    """False if no weights on `members` meet their limits and the floor. Reorders `members`."""
    assets, pricing = weighing.assets, weighing.pricing
    weighing.value = weighing.bound = -np.inf
    weighing.most_excess = richest_weights(assets, members, weighing.richest)
    if weighing.most_excess < 0.0:
        return False
    if _hold_minimums(pricing, assets, members):
        _solve(weighing, members)
    else:
        copy(weighing.weights, weighing.richest, assets.count)
        weighing.value = safety(assets, weighing.weights)
        score_by_worst(assets, pricing.scores)
        weighing.score_error, weighing.cut_short = 0.0, False
        weighing.bound = score_bound(weighing, members)
    return True


@entry
def weigh_set(weighing: Weighing, members: Ints) -> bool:
    """`weigh`, for Python."""
    return weigh(weighing, members)


@kernel
def score_bound(weighing: Weighing, members: Ints) -> float:
    """M(x) ≤ a·x for any weights on `members`, with the scores that the last weighing left."""
    most = fill_by(weighing.assets, members, weighing.pricing.scores, weighing.best_scoring)
    return most + tolerances.ROUND_OFF + weighing.score_error


@kernel
def _hold_minimums(pricing: Pricing, assets: Assets, members: Ints) -> bool:
    """False if the limits leave no choice, as with equal weights."""
    spread, room = 1.0, 0.0
    clear(pricing.held)
    for j in members:
        pricing.held[j] = assets.lower[j]
        spread -= assets.lower[j]
        room += assets.upper[j] - assets.lower[j]
    pricing.spread = spread
    return tolerances.WEIGHT_SUM < spread < room - tolerances.WEIGHT_SUM


@kernel
def _solve(weighing: Weighing, members: Ints) -> None:
    """Solve the risk LP, and again with a higher limit on λ for as long as that one binds."""
    assets, pricing = weighing.assets, weighing.pricing
    for floor_unit in tuning.FLOOR_UNITS:
        begin(pricing, floor_unit)
        for j in members:
            limit_weight(pricing, j, assets.upper[j] - assets.lower[j])
        _take_in(pricing, assets, members)
        weighing.cut_short = assets.clock.stopped
        if weighing.cut_short or pricing.floor_price.value[0] < 0.5 * tuning.PRICE_LIMIT:
            break
    read_portfolio(pricing)
    _repair(weighing, members)
    weighing.value = safety(assets, weighing.weights)
    weighing.score_error = tolerances.EPSILON * pricing.shares[pricing.floor_price.first]
    weighing.bound = score_bound(weighing, members)


@kernel
def _take_in(pricing: Pricing, assets: Assets, members: Ints) -> None:
    """Give all the members a row, or, if they are too many, those whose rows are violated."""
    few = len(members) < pricing.lp.max_rows
    for j in members[: len(members) if few else 1]:
        add_member(pricing, j)
    for _ in range(tuning.ROUNDS_PER_MEMBER * len(members)):
        _optimise_fully(pricing, assets)
        score_assets(pricing)
        if few or assets.clock.stopped:
            return
        j = _most_violated(pricing, members)
        if j < 0 or add_member(pricing, j) < 0:
            return


@kernel
def _optimise_fully(pricing: Pricing, assets: Assets) -> None:
    """After a stall, shed the round-off and go on, for as long as the value moves."""
    lp, before = pricing.lp, np.inf
    while not optimise(pricing, assets, np.inf, tolerances.SET_PRECISION):
        value = simplex.objective(lp)
        if lp.clock.stopped or not abs(value - before) > tolerances.SET_PRECISION:
            break
        before = value
        basis.refresh(lp)
    basis.settle(lp)


@kernel
def _most_violated(pricing: Pricing, members: Ints) -> int:
    scores, relief = pricing.scores, pricing.s.value
    ceiling = pricing.t.value[0] - dot(scores, pricing.held, len(scores))
    worst, most = -1, tolerances.RISK_CUT
    for j in members:
        violation = pricing.spread * scores[j] - (relief[j] if len(relief) else 0.0) - ceiling
        if violation > most:
            worst, most = j, violation
    return worst


@kernel
def _repair(weighing: Weighing, members: Ints) -> None:
    """Make the LP's weights meet their limits, sum to one and reach the floor."""
    assets, proposed, weights = weighing.assets, weighing.pricing.portfolio, weighing.weights
    clear(weights)
    missing = 1.0
    for j in members:
        weights[j] = min(proposed[j], assets.upper[j]) if proposed[j] > 0.0 else 0.0
        weights[j] = max(weights[j], assets.lower[j])
        missing -= weights[j]
    for already_held in (True, False):
        for j in members:
            if abs(missing) > tolerances.ZERO and (weights[j] > 0.0) == already_held:
                change = max(missing, assets.lower[j] - weights[j])
                change = min(change, assets.upper[j] - weights[j])
                weights[j] += change
                missing -= change
    short = -dot(weights, assets.excess, len(weights))
    if short > tolerances.ZERO:
        share = short / (short + weighing.most_excess)
        for j in members:
            weights[j] += share * (weighing.richest[j] - weights[j])
