"""Choose a tabu move by the swap prices alone."""

import numpy as np

from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, bits, greater, load, lowest_bit, spread
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.limits import miscount
from lmps.solver.kernels.network import FREE
from lmps.solver.kernels.swap_prices import (
    move_to,
    safety_at,
    value_at,
    value_of_swap,
    value_without,
)
from lmps.solver.kernels.tabu_state import BARRED, Tabu, penalised, try_swap
from lmps.solver.kernels.vectors import copy


@kernel
def error_of_prices(tabu: Tabu) -> float:
    """By how much the swap prices overrate the members' M. Infinite if there are none."""
    prices = tabu.prices
    if not prices.risk > 0.0:
        return np.inf
    move_to(prices, tabu.members)
    return safety_at(prices, prices.value) - tabu.safety


@kernel
def best_priced_swap(tabu: Tabu) -> tuple[int, int, float]:
    """Like `best_swap`, by the swap prices alone. A member with a negative weight leaves first."""
    prices = tabu.prices
    best = tabu.best
    for j in range(prices.size):
        may_enter = tabu.position[j] < 0 and tabu.fixed[j] == FREE
        tabu.barred[j] = 0.0 if may_enter and tabu.tabu_until[j] <= tabu.move else BARRED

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
        value = try_swap(tabu, chosen_position, chosen)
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
            score = penalised(tabu, safety, tabu.swap_cost[position, j])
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
