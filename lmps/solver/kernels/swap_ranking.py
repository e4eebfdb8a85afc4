"""Choose a tabu move by evaluating the swaps with the best estimates."""

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.limits import NO_LIMIT, miscount
from lmps.solver.kernels.network import FREE
from lmps.solver.kernels.swap_prices import (
    safety_at,
    value_of_swap,
)
from lmps.solver.kernels.tabu_state import Tabu, penalised, try_swap


@kernel
def best_swap(tabu: Tabu, error: float) -> tuple[int, int, float]:
    """Try swaps from the most promising down, until no estimate beats the best one tried.

    Returns the best swap's position, its entering asset and its M. Without one, the position is -1.
    `error` is that of the swap prices. Under a curved limit the risk LP is dear, so the first swap
    that gains is taken.
    """
    size = len(tabu.position)
    evaluation = tabu.evaluation
    count = _list_swaps(tabu)
    costs = tabu.swap_cost.reshape(-1)
    swaps = tabu.open_swaps
    _estimate_swaps(tabu, error)

    is_dear = evaluation.assets.limits.curved != NO_LIMIT and evaluation.qp.size == 0
    chosen = swap = -1
    chosen_score = -np.inf
    chosen_value = -np.inf
    most_tries = tuning.DEAR_LPS_PER_MOVE if is_dear else tuning.LPS_PER_MOVE
    for _ in range(most_tries):
        top, kept = _narrow_swaps(tabu, count, chosen_score)
        if top < 0 or evaluation.assets.clock.phase_over:
            break

        swap = swaps[top]
        count = kept - 1
        swaps[top] = swaps[count]
        if tabu.best.goal_is_risk:
            evaluation.hopeless_below = chosen_score - penalised(tabu, 0.0, costs[swap])
        value = try_swap(tabu, swap // size, swap % size)
        evaluation.hopeless_below = -np.inf
        if evaluation.has_scores:
            newest = (tabu.remembered - 1) % tuning.REMEMBERED_SCORES
            _bound_swaps(tabu, tabu.recent_scores[newest])
        score = penalised(tabu, value, costs[swap])
        if score > chosen_score:
            chosen = swap
            chosen_score = score
            chosen_value = value
        if is_dear and chosen_score > tabu.safety > -np.inf and tabu.best.goal_is_risk:
            break

    if is_dear and chosen >= 0 and chosen != swap:  # the next move's prices come from this set
        try_swap(tabu, chosen // size, chosen % size)
    return chosen // size, chosen % size, chosen_value


@kernel
def _narrow_swaps(tabu: Tabu, count: int, score_to_beat: float) -> tuple[int, int]:
    """Keep the open swaps that may beat this score. Returns the best's place, and their number."""
    costs = tabu.swap_cost.reshape(-1)
    bounds = tabu.swap_safety.reshape(-1)
    swaps = tabu.open_swaps
    kept = 0
    top = -1
    top_score = -np.inf
    for swap in swaps[:count]:
        score = penalised(tabu, bounds[swap], costs[swap])
        if score > score_to_beat + tuning.LEAST_SWAP_GAIN:
            if score > top_score:
                top = kept
                top_score = score
            swaps[kept] = swap
            kept += 1
    return top, kept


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
