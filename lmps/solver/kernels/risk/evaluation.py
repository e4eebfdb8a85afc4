"""Evaluate a set of assets: its best weights, and a bound that no weights on it pass.

The risk LP, or for the volatility a QP, only proposes both. The weights are repaired and valued
directly, and the bound comes from scores that are valid whatever the LP did.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import entry, kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets, fill_by, safety
from lmps.solver.kernels.limits import NO_LIMIT, find_tightest_row, miscount, shortfall
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.risk.capped_qp import solve_on
from lmps.solver.kernels.risk.column_generation import ColumnGenerator, forget_centre, optimise
from lmps.solver.kernels.risk.cone_qp import (
    ConeQp,
    read_scores,
    read_y,
)
from lmps.solver.kernels.risk.dual_lp import (
    DualLp,
    add_member,
    begin,
    limit_weight,
    read_dual_solution,
    read_portfolio,
)
from lmps.solver.kernels.risk.scores import (
    Scores,
    add_prices,
    log_scores,
    price_row,
    score_all,
    take_point,
)
from lmps.solver.kernels.vectors import clear, copy, dot


class Evaluation(Struct):
    """The outcome for the last set. Its value is minus infinity if no weights were found.

    If `has_scores`, the `scores` bound every other set too.
    """

    assets: Assets
    dual: DualLp
    generator: ColumnGenerator
    qp: ConeQp
    scores: Scores
    weights: Floats
    value: float = -np.inf  # M of those weights
    bound: float = -np.inf
    cut_short: bool = False  # by the clock
    is_estimate: bool = False  # the weights may miss a curved limit by more than its tolerance
    hopeless_below: float = -np.inf  # the caller needs no closer estimate of a lower value
    has_scores: bool = False
    score_error: float = 0.0  # the round-off in a bound from the scores
    best_scoring: Floats  # the set's weights with the highest score, or the most room in a row
    unmixed: Floats  # its weights as the LP left them
    priced_rows: Floats  # the limits' part of the scores

    @classmethod
    def of(cls, assets: Assets, p: int | None, dual: DualLp) -> Self:
        return cls(
            assets=assets,
            dual=dual,
            generator=ColumnGenerator.of(dual),
            qp=ConeQp.of(assets, p, dual.held),
            scores=dual.scores,
            weights=np.zeros(assets.count),
            best_scoring=np.zeros(assets.count),
            unmixed=np.zeros(assets.count),
            priced_rows=np.zeros(assets.count),
        )


@kernel
def evaluate(evaluation: Evaluation, members: Ints, rough_below: float, roughness: float) -> bool:
    """False if it is proven that no weights on `members` meet the limits. Reorders `members`.

    If the bound is under `rough_below`, the value may be `roughness` short of it, or an estimate.
    """
    limits = evaluation.assets.limits
    generator = evaluation.generator
    is_coarse = limits.curved != NO_LIMIT and rough_below > -np.inf
    while True:
        limits.coarseness = tuning.COARSENESS if is_coarse else tolerances.CURVED_AIM
        if is_coarse:
            hopeless = rough_below if roughness == np.inf else evaluation.hopeless_below
            generator.hopeless_below = min(hopeless, rough_below) - tolerances.CUTOFF_MARGIN
        is_feasible = _evaluate(evaluation, members, rough_below, roughness)
        limits.coarseness = tuning.COARSENESS
        generator.hopeless_below = -np.inf
        evaluation.is_estimate = is_coarse
        if is_coarse:
            evaluation.value = min(evaluation.value, evaluation.bound)
        if not (is_coarse and is_feasible and evaluation.bound >= rough_below):
            return is_feasible
        is_coarse = False


@kernel
def _evaluate(evaluation: Evaluation, members: Ints, rough_below: float, roughness: float) -> bool:
    assets = evaluation.assets
    dual = evaluation.dual
    generator = evaluation.generator
    generator.rough_below = rough_below - tolerances.CUTOFF_MARGIN
    generator.roughness = roughness
    evaluation.value = evaluation.bound = -np.inf
    evaluation.has_scores = evaluation.cut_short = False
    if miscount(assets.limits, members) > 0.0 or not _meets_each_limit(evaluation, members):
        return False
    evaluation.has_scores = True
    if _hold_minimums(dual, assets, members):
        is_solved = evaluation.qp.size > 0 and _solve_qp(evaluation, members)
        return is_solved or _solve(evaluation, members)
    clear(evaluation.weights)
    fill_by(assets, members, assets.limits.rows[0], evaluation.weights)
    value = safety(assets, evaluation.weights)
    take_point(evaluation.scores, assets.worst)
    score_all(evaluation.scores)
    evaluation.value = value if _is_within(evaluation) else -np.inf
    evaluation.score_error = 0.0
    evaluation.bound = score_bound(evaluation, members)
    return True


@kernel
def _meets_each_limit(evaluation: Evaluation, members: Ints) -> bool:
    """Test the limits one at a time. One that no weights meet gives scores, at a high price."""
    assets = evaluation.assets
    limits = evaluation.assets.limits
    weights = evaluation.best_scoring
    scores = evaluation.scores
    for k in range(len(limits.rows)):
        most = fill_by(assets, members, limits.rows[k], weights)
        if most < 0.0:
            take_point(scores, assets.any_point)
            scores.prices[k] = tuning.PRICE_LIMIT
            return _rule_out(evaluation)
    if limits.nonlinear == 0:
        return True
    for ends in (assets.upper, assets.lower):
        if _misses_row_at(evaluation, members, ends):
            take_point(scores, assets.any_point)
            price_row(scores, tuning.PRICE_LIMIT, limits.tightest, 0)
            return _rule_out(evaluation)
    return True


@kernel
def _misses_row_at(evaluation: Evaluation, members: Ints, point: Floats) -> bool:
    """Whether all weights on the set miss the supporting row at the members' part of this point."""
    assets = evaluation.assets
    weights = evaluation.best_scoring
    clear(weights)
    for j in members:
        weights[j] = point[j]
    find_tightest_row(assets.limits, weights, 1.0)
    return fill_by(assets, members, assets.limits.tightest.rows[0], weights) < 0.0


@kernel
def _rule_out(evaluation: Evaluation) -> bool:
    """Finish the scores of a limit's high price. Returns False, for the caller to pass on."""
    score_all(evaluation.scores)
    evaluation.has_scores = True
    evaluation.score_error = tolerances.EPSILON * tuning.PRICE_LIMIT
    return False


@entry
def evaluate_set(evaluation: Evaluation, members: Ints, rough_below: float) -> bool:
    """`evaluate`, for Python. With a bound under `rough_below`, the weights mean nothing."""
    is_feasible = evaluate(evaluation, members, rough_below, np.inf)
    log_evaluation(evaluation, is_feasible)
    return is_feasible


@kernel
def log_evaluation(evaluation: Evaluation, is_feasible: bool) -> None:
    """Log the last scores. For an infeasible set, also log the limits' prices as a Farkas proof.

    A set that is infeasible by less than the LP's tolerance shows only in very high prices. Those
    are logged in the same way.
    """
    if not evaluation.has_scores:
        return
    scores = evaluation.scores
    log_scores(scores, proof_log.PRUNE, 0.0, with_risk=True)

    total_price = 0.0
    for price in scores.prices:
        total_price += price
    if not is_feasible or total_price > tuning.PRICE_LIMIT:
        log_scores(scores, proof_log.PRUNE, 0.0, with_risk=False)


@kernel
def score_bound(evaluation: Evaluation, members: Ints) -> float:
    """M(x) ≤ a·x for any weights on `members`, with the scores that the last evaluation left."""
    most = fill_by(evaluation.assets, members, evaluation.scores.values, evaluation.best_scoring)
    return most + tolerances.ROUND_OFF + evaluation.score_error


@kernel
def _hold_minimums(dual: DualLp, assets: Assets, members: Ints) -> bool:
    """False if the limits leave no choice, as with equal weights."""
    spread = 1.0
    room = 0.0
    clear(dual.held)
    for j in members:
        dual.held[j] = assets.lower[j]
        spread -= assets.lower[j]
        room += assets.upper[j] - assets.lower[j]
    dual.spread = spread
    return tolerances.WEIGHT_SUM < spread < room - tolerances.WEIGHT_SUM


@kernel
def _solve_qp(evaluation: Evaluation, members: Ints) -> bool:
    """False if its weights and its bound do not meet, which leaves the set to the risk LP.

    If M has no linear term, any target below 0 gives the best weights. If it has one, each round
    takes the last weights' M as its target.
    """
    assets = evaluation.assets
    qp = evaluation.qp
    generator = evaluation.generator
    has_linear_term = len(assets.outcome) > assets.periods
    target = -1.0
    for j in members:
        target = min(target, assets.linear_term[j] - 1.0)
    rounds = tuning.TARGET_ROUNDS if has_linear_term else 1
    for _ in range(rounds):
        solve_on(qp, members, evaluation.dual.spread, target, len(evaluation.dual.s.high) > 0)
        prices = read_scores(qp, evaluation.scores)
        qp.variance.price = 0.0
        evaluation.score_error = tolerances.EPSILON * prices
        total = read_y(qp)
        if not total > 0.0:
            break
        for j in members:
            evaluation.dual.portfolio[j] = qp.y[j] / total
        evaluation.cut_short = assets.clock.stopped
        if not _repair(evaluation, members):
            if _is_far_outside(evaluation, members):
                return True
            break
        target = evaluation.value = safety(assets, evaluation.weights)
        is_riskless = target > -tolerances.SET_PRECISION and not has_linear_term
        if is_riskless:  # so the risk has no gradient
            clear(evaluation.scores.dual_solution)
            clear(evaluation.scores.values)
        bound = evaluation.bound = score_bound(evaluation, members)
        near = generator.roughness if bound < generator.rough_below else 0.0
        if bound - target <= max(near, tolerances.SET_PRECISION) or evaluation.cut_short:
            return True
    evaluation.value = evaluation.bound = -np.inf
    return False


@kernel
def _is_far_outside(evaluation: Evaluation, members: Ints) -> bool:
    """Whether the price of a cap that the set misses gives a bound that is of no interest."""
    evaluation.value = -np.inf
    evaluation.bound = score_bound(evaluation, members)
    is_low = evaluation.bound < evaluation.generator.rough_below
    return is_low and evaluation.assets.limits.curved != NO_LIMIT


@kernel
def _solve(evaluation: Evaluation, members: Ints) -> bool:
    """Solve the risk LP, and again with a higher limit on λ for as long as that one binds.

    False if the prices prove that no weights meet the limits together.
    """
    assets = evaluation.assets
    dual = evaluation.dual
    generator = evaluation.generator
    for price_unit in tuning.PRICE_UNITS:
        begin(dual, price_unit)
        forget_centre(generator)
        for j in members:
            limit_weight(dual, j, assets.upper[j] - assets.lower[j])
        _take_in(generator, members)
        total = highest = 0.0
        for price in dual.lp.x[dual.prices.first : dual.support_prices.end]:
            total = total + abs(price) * price_unit
            highest = max(highest, price)
        evaluation.score_error = tolerances.EPSILON * total
        evaluation.cut_short = assets.clock.stopped
        if evaluation.cut_short or highest < 0.5 * tuning.PRICE_LIMIT:
            break
        clear(evaluation.priced_rows)
        add_prices(evaluation.scores, evaluation.priced_rows)
        most = fill_by(assets, members, evaluation.priced_rows, evaluation.best_scoring)
        if most < -tolerances.MULTIPLIER_ERROR * total:
            return False
    read_portfolio(dual)
    if generator.centre_value > -np.inf:
        copy(dual.portfolio, generator.centre, assets.count)
    if _repair(evaluation, members):
        evaluation.value = safety(assets, evaluation.weights)
    evaluation.bound = score_bound(evaluation, members)
    return True


@kernel
def _take_in(generator: ColumnGenerator, members: Ints) -> None:
    """Give all the members a row, or, if they are too many, those whose rows are violated."""
    dual = generator.dual
    assets = generator.dual.assets
    few = len(members) < dual.lp.max_rows
    at_once = len(members) if few else 1
    for j in members[:at_once]:
        add_member(dual, j)
        if assets.clock.stopped:
            break
    for _ in range(tuning.ROUNDS_PER_MEMBER * len(members)):
        _optimise_fully(generator)
        read_dual_solution(dual)
        score_all(dual.scores)
        if few or assets.clock.stopped:
            return
        j = _most_violated(dual, members)
        if j < 0 or add_member(dual, j) < 0:
            return


@kernel
def _optimise_fully(generator: ColumnGenerator) -> None:
    """After a stall, shed the round-off and go on, for as long as the value moves."""
    lp = generator.dual.lp
    before = np.inf
    stalls = 0
    most_stalls = 0 if len(generator.dual.vertices) else tuning.STALLS
    while not optimise(generator, np.inf, tolerances.SET_PRECISION):
        value = simplex.objective(lp)
        stalls += not abs(value - before) > tolerances.SET_PRECISION
        if lp.clock.stopped or stalls > most_stalls:
            break
        before = value
        basis.refresh(lp)
    basis.settle(lp)


@kernel
def _most_violated(dual: DualLp, members: Ints) -> int:
    scores = dual.scores.values
    relief = dual.s.value
    ceiling = dual.t.value[0] - dot(scores, dual.held, len(scores))
    worst = -1
    most = tolerances.RISK_CUT
    for j in members:
        own_relief = relief[j] if len(relief) else 0.0
        violation = dual.spread * scores[j] - own_relief - ceiling
        if violation > most:
            worst = j
            most = violation
    return worst


@kernel
def _repair(evaluation: Evaluation, members: Ints) -> bool:
    """Make the LP's weights sum to one and meet the limits. False if that fails."""
    assets = evaluation.assets
    proposed = evaluation.dual.portfolio
    weights = evaluation.weights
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
        copy(evaluation.unmixed, weights, len(weights))
        room = fill_by(assets, members, assets.limits.rows[k], evaluation.best_scoring)
        for j in members:
            weights[j] += short / (short + room) * (evaluation.best_scoring[j] - weights[j])
        if not _is_within(evaluation):
            copy(weights, evaluation.unmixed, len(weights))
    return _is_within(evaluation)


@kernel
def _is_within(evaluation: Evaluation) -> bool:
    return shortfall(evaluation.assets.limits, evaluation.weights)[1] <= tolerances.LIMIT_MISS
