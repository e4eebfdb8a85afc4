"""Tabu search over swaps, with an adaptive penalty on the criterion that is only a limit.

F is exact for every swap at once. Recent scores estimate M for every swap at once, so the risk LP
is solved only for the few swaps that are likely to be the best. Under the volatility, the estimates
of `swap_prices.py` join those. While they prove right, the search follows them alone, and evaluates
only a set that may be the best so far.
"""

import numpy as np

from lmps.arrays import Ints
from lmps.jit.compiling import entry, kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import is_up, spend
from lmps.solver.kernels.priced_swaps import best_priced_swap, error_of_prices
from lmps.solver.kernels.swap_ranking import best_swap
from lmps.solver.kernels.tabu_state import Tabu, try_swap
from lmps.solver.kernels.vectors import clear


@entry
def tabu_search(tabu: Tabu, members: Ints, patience: int) -> None:
    """Try the members, then search until `patience` moves in a row bring no better portfolio."""
    clock = tabu.evaluation.assets.clock
    _go_to(tabu, members)
    tabu.safety = try_swap(tabu, 0, tabu.members[0])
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
    error = error_of_prices(tabu)
    is_accurate = abs(error) < tuning.TRUSTED_ERROR * tabu.prices.risk
    tabu.follows_prices = is_accurate and best.goal_is_risk and tabu.prices.variance.has_own
    if tabu.follows_prices:
        position, j, value = best_priced_swap(tabu)
    else:
        position, j, value = best_swap(tabu, error)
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
