"""Tabu search over swaps, with an adaptive penalty on the criterion that is only a limit.

F is exact for every swap at once. Recent scores estimate M for every swap at once, so the risk LP
is solved only for the few swaps that are likely to be the best. Under the volatility, the estimates
of `swap_prices.py` join those. While they prove right, the search follows them alone, and evaluates
only a set that may be the best so far.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import entry, kernel
from lmps.jit.lanes import WIDTH, bits, greater, load, lowest_bit, spread
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import is_up, spend
from lmps.solver.kernels.incumbent import Incumbent, offer
from lmps.solver.kernels.limits import miscount
from lmps.solver.kernels.network import FREE, Network, clustering_cost
from lmps.solver.kernels.risk.evaluation import Evaluation, evaluate, score_bound
from lmps.solver.kernels.swap_prices import (
    SwapPrices,
    move_to,
    safety_at,
    take_gains,
    value_at,
    value_of_swap,
    value_without,
)
from lmps.solver.kernels.vectors import clear, copy

_BARRED = -1e100  # added to the gain of an asset that may not enter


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
            barred=np.full(len(prices.gains), _BARRED),
        )


@entry
def tabu_search(tabu: Tabu, members: Ints, patience: int) -> None:
    """Try the members, then search until `patience` moves in a row bring no better portfolio."""
    clock = tabu.evaluation.assets.clock
    _go_to(tabu, members)
    tabu.safety = _try_swap(tabu, 0, tabu.members[0])
    tabu.last_gain = tabu.move
    tabu.known_merit = tabu.best.merit
    while tabu.move - tabu.last_gain < patience:
        is_stopped = clock.stopped if tabu.follows_prices else is_up(clock)
        if is_stopped or clock.phase_over:
            return
        take_step(tabu)


@kernel
def take_step(tabu: Tabu) -> None:
    """Make one move. It starts from the incumbent if that is new, and at long intervals."""
    best = tabu.best
    tabu.move += 1
    if best.merit > tabu.known_merit:
        tabu.last_gain = tabu.move
    if best.merit > -np.inf and (tabu.move - tabu.last_gain) % tuning.MOVES_PER_RETURN == 0:
        _go_to(tabu, best.members)
        tabu.safety = best.merit if best.goal_is_risk else best.least_safety

    before = best.merit
    if best.clustering_matters:
        swap_costs(tabu)
    error = _error_of_prices(tabu)
    tabu.follows_prices = best.goal_is_risk and abs(error) < tuning.TRUSTED_ERROR * tabu.prices.risk
    if tabu.follows_prices:
        position, j, value = _best_priced_swap(tabu)
    else:
        position, j, value = _best_swap(tabu, error)
    if best.merit > before:
        tabu.last_gain = tabu.move
    tabu.known_merit = best.merit

    if position >= 0:
        feasible = tabu.swap_cost[position, j] <= best.budget and value >= best.least_safety
        _swap(tabu, position, j, feasible)
        tabu.safety = value


@kernel
def _go_to(tabu: Tabu, members: Ints) -> None:
    """Make these members the current set, with nothing tabu."""
    tabu.position[:] = -1
    tabu.tabu_until[:] = 0
    for position in range(len(members)):
        tabu.members[position] = members[position]
        tabu.position[members[position]] = position


@kernel
def _swap(tabu: Tabu, position: int, j: int, feasible: bool) -> None:
    """Make the move, make both assets tabu for a while, and adapt the penalty."""
    p = len(tabu.members)
    leaving = tabu.members[position]
    draws = tabu.draws[tabu.move % tuning.DRAWS]
    out_range = min(tuning.OUT_TENURE_RANGE, len(tabu.position) - p)
    tabu.tabu_until[leaving] = tabu.move + tuning.OUT_TENURE + int(draws[0] * out_range)
    tabu.tabu_until[j] = tabu.move + 1 + int(draws[1] * (1 + tuning.IN_TENURE_SHARE * p))

    tabu.members[position] = j
    tabu.position[j] = position
    tabu.position[leaving] = -1

    factor = tuning.PENALTY_STEP + tuning.PENALTY_STEP_RANGE * draws[0]
    penalty = tabu.penalty / factor if feasible else tabu.penalty * factor
    tabu.penalty = min(max(penalty, tuning.LEAST_PENALTY), tuning.MOST_PENALTY)


@kernel
def swap_costs(tabu: Tabu) -> None:
    """Fast interchange: F(S − k + j) = F(S) − gain(j) + loss(k) − what j recovers of that loss."""
    size = len(tabu.position)
    cost = tabu.swap_cost
    gain = tabu.gain
    loss = tabu.loss
    total = 0.0
    clear(cost.reshape(-1))
    clear(gain)
    clear(loss)

    for i in range(size):
        neighbour = tabu.network.neighbour[i]
        reach = tabu.network.reach[i]
        first = 0  # the ranks of the nearest member and of the second nearest
        while tabu.position[neighbour[first]] < 0:
            first += 1
        second = min(first + 1, size - 1)
        while second < size - 1 and tabu.position[neighbour[second]] < 0:
            second += 1

        position = tabu.position[neighbour[first]]
        near = reach[first]
        far = reach[second]
        total += near
        loss[position] += far - near
        row = cost[position]
        for k in range(first):
            gain[neighbour[k]] += near - reach[k]
            row[neighbour[k]] -= far - near
        for k in range(first + 1, second):
            row[neighbour[k]] -= far - reach[k]
    entries = cost.size + size * size // len(cost)
    spend(tabu.evaluation.assets.clock, tuning.SWAP_WORK * entries)

    for position in range(len(cost)):
        row = cost[position]
        base = total + loss[position]
        for j in range(size):
            row[j] += base - gain[j]


@kernel
def _try_swap(tabu: Tabu, position: int, j: int) -> float:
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
def _bound_swaps(tabu: Tabu, scores: Floats) -> None:
    """M(S) ≤ ℓ Σ a_j + (1 − pℓ) max a_j over j in S, for every S one swap away."""
    lower = tabu.evaluation.assets.least_weight
    total = 0.0
    top = -np.inf
    runner_up = -np.inf
    for j in tabu.members:
        total += scores[j]
        runner_up = max(runner_up, min(top, scores[j]))
        top = max(top, scores[j])
    spend(tabu.evaluation.assets.clock, 2 * tabu.swap_safety.size)

    spread = 1.0 - lower * len(tabu.members)
    for position in range(len(tabu.members)):
        own = scores[tabu.members[position]]
        row = tabu.swap_safety[position]
        others = runner_up if own == top else top
        rest = lower * (total - own)
        for j in range(len(scores)):
            bound = rest + lower * scores[j] + spread * max(others, scores[j])
            row[j] = min(row[j], bound)


@kernel
def _list_swaps(tabu: Tabu) -> int:
    """Write the swaps that are allowed to `open_swaps`, and return their number.

    A swap must not take the set further from the mandate's limits on the number of assets.
    """
    size = len(tabu.position)
    move = tabu.move
    limits = tabu.evaluation.assets.limits
    missed = miscount(limits, tabu.members)
    count = 0
    for position in range(len(tabu.members)):
        leaving = tabu.members[position]
        if tabu.fixed[leaving] != FREE or tabu.tabu_until[leaving] > move:
            continue
        for j in range(size):
            if tabu.position[j] < 0 and tabu.fixed[j] == FREE and tabu.tabu_until[j] <= move:
                tabu.members[position] = j
                if miscount(limits, tabu.members) <= missed:
                    tabu.open_swaps[count] = position * size + j
                    count += 1
        tabu.members[position] = leaving
    return count


@kernel
def _penalised(tabu: Tabu, value: float, cost: float) -> float:
    """The merit of a set with this M and this F, less the penalty for passing the limit."""
    best = tabu.best
    if best.goal_is_risk:
        return value - tabu.penalty * max(cost - best.budget, 0.0)
    return -cost - tabu.penalty * max(best.least_safety - value, 0.0)


@kernel
def _error_of_prices(tabu: Tabu) -> float:
    """By how much the swap prices overrate the members' M. Infinite if there are none."""
    prices = tabu.prices
    if not prices.risk > 0.0:
        return np.inf
    move_to(prices, tabu.members)
    return safety_at(prices, prices.value) - tabu.safety


@kernel
def _best_priced_swap(tabu: Tabu) -> tuple[int, int, float]:
    """Like `_best_swap`, by the swap prices alone. A member with a negative weight leaves first."""
    prices = tabu.prices
    best = tabu.best
    for j in range(prices.size):
        may_enter = tabu.position[j] < 0 and tabu.fixed[j] == FREE
        tabu.barred[j] = 0.0 if may_enter and tabu.tabu_until[j] <= tabu.move else _BARRED

    shorted = -1
    for position in range(len(tabu.members)):
        least = prices.weights[shorted] if shorted >= 0 else 0.0
        if prices.weights[position] < least and tabu.fixed[tabu.members[position]] == FREE:
            shorted = position

    chosen_position = chosen = -1
    chosen_score = -np.inf
    for position in range(len(tabu.members)):
        leaving = tabu.members[position]
        may_leave = tabu.fixed[leaving] == FREE and tabu.tabu_until[leaving] <= tabu.move
        if position == shorted or (may_leave and shorted < 0):
            j, score = _best_entry(tabu, position, chosen_score)
            if j >= 0:
                chosen_position = position
                chosen = j
                chosen_score = score
    spend(prices.assets.clock, 2 * tabu.swap_safety.size + tuning.STEP_WORK)
    if chosen < 0:
        tabu.safety = -np.inf  # so that the next move does without the prices
        return -1, -1, -np.inf

    value = safety_at(prices, value_of_swap(prices, chosen_position, chosen))
    if value > best.safety_cutoff and tabu.swap_cost[chosen_position, chosen] <= best.budget:
        value = _try_swap(tabu, chosen_position, chosen)
    return chosen_position, chosen, value


@kernel
def _best_entry(tabu: Tabu, position: int, score_to_beat: float) -> tuple[int, float]:
    """The best asset for this position and its penalised merit, if that beats the given one."""
    prices = tabu.prices
    products = prices.products[position]
    scale = 1.0 / prices.inverse[position, position]
    shift = scale * prices.weights[position]
    base = value_without(prices, position)
    chosen = -1
    needed = max(value_at(prices, score_to_beat) - base, 0.0)
    for at in range(0, len(products), WIDTH):
        # This is `value_of_swap` without its division.
        product = load(products, at)
        residual = load(prices.residuals, at) + load(tabu.barred, at) + shift * product
        residual = greater(residual, spread(0.0))
        complement = load(prices.complements, at) + scale * product * product
        passing = bits(residual * residual > needed * complement)
        while passing:
            j = at + lowest_bit(passing)
            passing &= passing - 1
            if tabu.barred[j] < 0.0:
                continue
            safety = safety_at(prices, value_of_swap(prices, position, j))
            score = _penalised(tabu, safety, tabu.swap_cost[position, j])
            if score > score_to_beat and _keeps_counts(tabu, position, j):
                chosen = j
                score_to_beat = score
                needed = max(value_at(prices, score) - base, 0.0)
    return chosen, score_to_beat


@kernel
def _keeps_counts(tabu: Tabu, position: int, j: int) -> bool:
    copy(tabu.trial, tabu.members, len(tabu.trial))
    tabu.trial[position] = j
    return miscount(tabu.evaluation.assets.limits, tabu.trial) == 0.0


@kernel
def _estimate_swaps(tabu: Tabu, error: float) -> None:
    """Fill in `swap_safety`, from recent scores and from the swap prices less their `error`."""
    prices = tabu.prices
    tabu.swap_safety[:] = np.inf
    if abs(error) < tuning.USEFUL_ERROR * prices.risk:
        for position in range(len(tabu.members)):
            row = tabu.swap_safety[position]
            for j in range(len(row)):
                row[j] = safety_at(prices, value_of_swap(prices, position, j)) - error
        spend(prices.assets.clock, tuning.SWAP_WORK * tabu.swap_safety.size)
    for k in range(min(tabu.remembered, tuning.REMEMBERED_SCORES)):
        _bound_swaps(tabu, tabu.recent_scores[k])


@kernel
def _best_swap(tabu: Tabu, error_of_prices: float) -> tuple[int, int, float]:
    """Try swaps from the most promising down, until no estimate beats the best one tried.

    Returns the best swap's position, its entering asset and its M. Without one, the position is -1.
    """
    size = len(tabu.position)
    evaluation = tabu.evaluation
    count = _list_swaps(tabu)
    costs = tabu.swap_cost.reshape(-1)
    bounds = tabu.swap_safety.reshape(-1)
    swaps = tabu.open_swaps
    _estimate_swaps(tabu, error_of_prices)

    chosen = -1
    chosen_score = -np.inf
    chosen_value = -np.inf
    for _ in range(tuning.LPS_PER_MOVE):
        # Keep the swaps that may still beat the chosen one, and find the most promising.
        kept = 0
        top = -1
        top_score = -np.inf
        for swap in swaps[:count]:
            score = _penalised(tabu, bounds[swap], costs[swap])
            if score > chosen_score + tuning.LEAST_SWAP_GAIN:
                if score > top_score:
                    top = kept
                    top_score = score
                swaps[kept] = swap
                kept += 1
        if top < 0 or evaluation.assets.clock.phase_over:
            break

        swap = swaps[top]
        count = kept - 1
        swaps[top] = swaps[count]
        value = _try_swap(tabu, swap // size, swap % size)
        if evaluation.has_scores:
            newest = (tabu.remembered - 1) % tuning.REMEMBERED_SCORES
            _bound_swaps(tabu, tabu.recent_scores[newest])
        score = _penalised(tabu, value, costs[swap])
        if score > chosen_score:
            chosen = swap
            chosen_score = score
            chosen_value = value
    return chosen // size, chosen % size, chosen_value
