"""The best weights on a given set of assets, with a bound that no weights on them pass.

The risk LP only proposes both. The weights are repaired and valued directly, and the bound comes
from scores that are valid whatever the LP did.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import entry, kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets, fill_by, safety
from lmps.solver.kernels.limits import miscount, shortfall, turnover_row
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.risk.column_generation import Generator, forget_centre, optimise
from lmps.solver.kernels.risk.dual_lp import (
    Pricing,
    add_member,
    begin,
    limit_weight,
    read_portfolio,
    read_witness,
)
from lmps.solver.kernels.risk.scores import (
    Scores,
    add_prices,
    note_scores,
    price_turnover,
    score_all,
    take_point,
)
from lmps.solver.kernels.vectors import clear, copy, dot


class Weighing(Struct):
    """The outcome for the last set. Its value is minus infinity if no weights were found.

    The `scores` hold for every set afterwards, unless this one was miscounted.
    """

    assets: Assets
    pricing: Pricing
    generator: Generator
    scores: Scores
    weights: Floats
    value: float = -np.inf  # M of those weights
    bound: float = -np.inf
    cut_short: bool = False  # by the clock
    has_scores: bool = False
    score_error: float = 0.0  # the round-off in a bound from the scores
    best_scoring: Floats  # the set's weights with the highest score, or the most room in a row
    unmixed: Floats  # its weights as the LP left them

    @classmethod
    def of(cls, assets: Assets, pricing: Pricing) -> Self:
        return cls(
            assets=assets,
            pricing=pricing,
            generator=Generator.of(pricing),
            scores=pricing.scores,
            weights=np.zeros(assets.count),
            best_scoring=np.zeros(assets.count),
            unmixed=np.zeros(assets.count),
        )


@kernel
def weigh(weighing: Weighing, members: Ints, rough_below: float, roughness: float) -> bool:
    """False if it is proven that no weights on `members` meet the limits. Reorders `members`.

    If the bound is under `rough_below`, the value may be `roughness` short of it.
    """
    assets, pricing, generator = weighing.assets, weighing.pricing, weighing.generator
    generator.rough_below, generator.roughness = rough_below - tolerances.LEVEL_MARGIN, roughness
    weighing.value = weighing.bound = -np.inf
    weighing.has_scores = weighing.cut_short = False
    if miscount(assets.limits, members) > 0.0 or not _meets_each_limit(weighing, members):
        return False
    weighing.has_scores = True
    if _hold_minimums(pricing, assets, members):
        return _solve(weighing, members)
    clear(weighing.weights)
    fill_by(assets, members, assets.limits.rows[0], weighing.weights)
    value = safety(assets, weighing.weights)
    take_point(weighing.scores, assets.worst)
    score_all(weighing.scores)
    weighing.value, weighing.score_error = value if _is_within(weighing) else -np.inf, 0.0
    weighing.bound = score_bound(weighing, members)
    return True


@kernel
def _meets_each_limit(weighing: Weighing, members: Ints) -> bool:
    """Taken one at a time. A row that no weights meet, at a high price, serves as scores."""
    assets, limits, weights = weighing.assets, weighing.assets.limits, weighing.best_scoring
    scores, row = weighing.scores, weighing.generator.new_row
    for k in range(len(limits.rows)):
        most = fill_by(assets, members, limits.rows[k], weights)
        if most < 0.0:
            take_point(scores, assets.any_point)
            scores.prices[k] = tuning.PRICE_LIMIT
            return _rule_out(weighing)
    if limits.least_kept > 0.0:
        clear(weights)
        most, by_minimums = 0.0, 1.0
        for j in members:
            most += min(limits.previous[j], assets.upper[j])
            by_minimums -= max(assets.lower[j] - limits.previous[j], 0.0)
        if min(most, by_minimums) < limits.least_kept:
            for j in members:
                weights[j] = assets.upper[j] if most < by_minimums else assets.lower[j]
            turnover_row(limits, weights, 1.0, row)
            take_point(scores, assets.any_point)
            price_turnover(scores, tuning.PRICE_LIMIT, row)
            return _rule_out(weighing)
    return True


@kernel
def _rule_out(weighing: Weighing) -> bool:
    """Finish the scores of a limit's high price. Returns False, for the caller to pass on."""
    score_all(weighing.scores)
    weighing.has_scores, weighing.score_error = True, tolerances.EPSILON * tuning.PRICE_LIMIT
    return False


@entry
def weigh_set(weighing: Weighing, members: Ints) -> bool:
    """`weigh`, for Python."""
    is_feasible = weigh(weighing, members, -np.inf, 0.0)
    note_weighing(weighing, is_feasible)
    return is_feasible


@kernel
def note_weighing(weighing: Weighing, is_feasible: bool) -> None:
    """Write down the last scores. A set without weights is ruled out by their prices alone."""
    if weighing.has_scores:
        note_scores(weighing.scores, proof_log.PRUNE, 0.0, True)
        if not is_feasible:
            note_scores(weighing.scores, proof_log.PRUNE, 0.0, False)


@kernel
def score_bound(weighing: Weighing, members: Ints) -> float:
    """M(x) ≤ a·x for any weights on `members`, with the scores that the last weighing left."""
    most = fill_by(weighing.assets, members, weighing.scores.values, weighing.best_scoring)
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
def _solve(weighing: Weighing, members: Ints) -> bool:
    """Solve the risk LP, and again with a higher limit on λ for as long as that one binds.

    False if the prices prove that no weights meet the limits together.
    """
    assets, pricing, generator = weighing.assets, weighing.pricing, weighing.generator
    for price_unit in tuning.PRICE_UNITS:
        begin(pricing, price_unit)
        forget_centre(generator)
        for j in members:
            limit_weight(pricing, j, assets.upper[j] - assets.lower[j])
        _take_in(generator, members)
        total = highest = 0.0
        for price in pricing.lp.x[pricing.prices.first : pricing.turnovers.end]:
            total, highest = total + abs(price) * price_unit, max(highest, price)
        weighing.score_error, weighing.cut_short = tolerances.EPSILON * total, assets.clock.stopped
        if weighing.cut_short or highest < 0.5 * tuning.PRICE_LIMIT:
            break
        clear(generator.new_row)
        add_prices(weighing.scores, generator.new_row)
        most = fill_by(assets, members, generator.new_row, weighing.best_scoring)
        if most < -tolerances.MULTIPLIER_ERROR * total:
            return False
    read_portfolio(pricing)
    if generator.centre_value > -np.inf:
        copy(pricing.portfolio, generator.centre, assets.count)
    if _repair(weighing, members):
        weighing.value = safety(assets, weighing.weights)
    weighing.bound = score_bound(weighing, members)
    return True


@kernel
def _take_in(generator: Generator, members: Ints) -> None:
    """Give all the members a row, or, if they are too many, those whose rows are violated."""
    pricing, assets = generator.pricing, generator.pricing.assets
    few = len(members) < pricing.lp.max_rows
    for j in members[: len(members) if few else 1]:
        add_member(pricing, j)
        if assets.clock.stopped:
            break
    for _ in range(tuning.ROUNDS_PER_MEMBER * len(members)):
        _optimise_fully(generator)
        read_witness(pricing)
        score_all(pricing.scores)
        if few or assets.clock.stopped:
            return
        j = _most_violated(pricing, members)
        if j < 0 or add_member(pricing, j) < 0:
            return


@kernel
def _optimise_fully(generator: Generator) -> None:
    """After a stall, shed the round-off and go on, for as long as the value moves."""
    lp, before, stalls = generator.pricing.lp, np.inf, 0
    while not optimise(generator, np.inf, tolerances.SET_PRECISION):
        value = simplex.objective(lp)
        stalls += not abs(value - before) > tolerances.SET_PRECISION
        if lp.clock.stopped or stalls > tuning.STALLS * (not len(generator.pricing.vertices)):
            break
        before = value
        basis.refresh(lp)
    basis.settle(lp)


@kernel
def _most_violated(pricing: Pricing, members: Ints) -> int:
    scores, relief = pricing.scores.values, pricing.s.value
    ceiling = pricing.t.value[0] - dot(scores, pricing.held, len(scores))
    worst, most = -1, tolerances.RISK_CUT
    for j in members:
        violation = pricing.spread * scores[j] - (relief[j] if len(relief) else 0.0) - ceiling
        if violation > most:
            worst, most = j, violation
    return worst


@kernel
def _repair(weighing: Weighing, members: Ints) -> bool:
    """Make the LP's weights sum to one and meet the limits. False if that fails."""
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
    k, short = shortfall(assets.limits, weights)
    if k >= 0 and short > tolerances.ZERO:  # move towards the weights with most room in that row
        copy(weighing.unmixed, weights, len(weights))
        room = fill_by(assets, members, assets.limits.rows[k], weighing.best_scoring)
        for j in members:
            weights[j] += short / (short + room) * (weighing.best_scoring[j] - weights[j])
        if not _is_within(weighing):
            copy(weights, weighing.unmixed, len(weights))
    return _is_within(weighing)


@kernel
def _is_within(weighing: Weighing) -> bool:
    return shortfall(weighing.assets.limits, weighing.weights)[1] <= tolerances.LIMIT_DOUBT
