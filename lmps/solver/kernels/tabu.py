"""Tabu search over swaps, with an adaptive penalty on the criterion that is only a limit.

F is exact for every swap at once. Recent scores bound M for every swap at once, so the risk LP is
solved only for the few swaps that could still be the best.
"""

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.compiling import entry, kernel
from lmps.solver.kernels.incumbent import Incumbent, must_stop, offer
from lmps.solver.kernels.market import Assets, Network, clustering_cost, least_weight
from lmps.solver.kernels.pricing import Pricing, best_weights
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import clear, copy

_LPS_PER_MOVE = 40


class Tabu(Struct):
    fixed: Ints  # 1 for a required asset, 0 for an excluded one, else -1
    members: Ints
    trial: Ints
    frozen_until: Ints
    chance: Floats  # uniform draws, from a seeded generator
    seat: Ints  # a member's place in `members`, else -1
    swap_cost: Floats  # F after [place, asset]
    swap_safety: Floats  # a bound on M after [place, asset]
    open_swaps: Ints
    memory: Floats  # recent scores
    remembered: Ints
    gain: Floats


@entry
def tabu_search(
    tabu: Tabu, pricing: Pricing, assets: Assets, network: Network, best: Incumbent, patience: int
) -> None:
    """Walk from `tabu.members` until `patience` moves in a row bring no better portfolio."""
    state, members, p = best.state[0], tabu.members, len(tabu.members)
    for j in range(len(tabu.seat)):
        tabu.frozen_until[j], tabu.seat[j] = 0, -1
    for place in range(p):
        tabu.seat[members[place]] = place
    _evaluate(tabu, pricing, assets, network, best, 0, members[0])
    penalty = 0.01 if state["goal_is_risk"] else 10.0
    move, last_gain = 0, 0
    while move - last_gain < patience and not must_stop(best):
        move += 1
        before = state["merit"]
        swap_costs(tabu, network)
        place, j, value = _best_swap(tabu, pricing, assets, network, best, penalty, move)
        if state["merit"] > before:
            last_gain = move
        if place < 0:
            continue
        draw, leaving = tabu.chance[move % len(tabu.chance)], members[place]
        tabu.frozen_until[leaving] = move + 3 + int(draw * min(12, len(tabu.seat) - p))
        tabu.frozen_until[j] = move + 1 + int((draw * 97) % 1 * (1 + p / 3))
        members[place], tabu.seat[j], tabu.seat[leaving] = j, place, -1
        feasible = tabu.swap_cost[place, j] <= state["budget"] and value >= state["least_safety"]
        factor = 1.15 + 0.5 * draw
        penalty = min(max(penalty / factor if feasible else penalty * factor, 1e-7), 1e5)


@kernel
def swap_costs(tabu: Tabu, network: Network) -> None:
    """F(S − k + j) = F(S) − gain(j) + loss(k) − what j takes back of that loss."""
    size, cost, gain = len(tabu.seat), tabu.swap_cost, tabu.gain
    for place in range(len(cost)):
        clear(cost[place])
    clear(gain)
    loss, total = tabu.swap_safety[:, 0], 0.0
    for place in range(len(cost)):
        loss[place] = 0.0
    for i in range(size):
        neighbour, reach = network.neighbour[i], network.reach[i]
        first = 0
        while tabu.seat[neighbour[first]] < 0:
            first += 1
        second = min(first + 1, size - 1)
        while second < size - 1 and tabu.seat[neighbour[second]] < 0:
            second += 1
        place, near, far = tabu.seat[neighbour[first]], reach[first], reach[second]
        total += near
        loss[place] += far - near
        row = cost[place]
        for k in range(first):
            gain[neighbour[k]] += near - reach[k]
            row[neighbour[k]] -= far - near
        for k in range(first + 1, second):
            row[neighbour[k]] -= far - reach[k]
    for place in range(len(cost)):
        row, base = cost[place], total + loss[place]
        for j in range(size):
            row[j] += base - gain[j]


@kernel
def _evaluate(
    tabu: Tabu,
    pricing: Pricing,
    assets: Assets,
    network: Network,
    best: Incumbent,
    place: int,
    j: int,
) -> float:
    copy(tabu.trial, tabu.members, len(tabu.trial))
    tabu.trial[place] = j
    value, _ = best_weights(pricing, assets, tabu.trial)
    if value > -np.inf:
        copy(tabu.memory[tabu.remembered[0] % len(tabu.memory)], pricing.scores, len(tabu.seat))
        tabu.remembered[0] += 1
        cost = clustering_cost(network, tabu.trial, tabu.gain)
        offer(best, tabu.trial, pricing.weights, value, cost)
    return value


@kernel
def _tighten(tabu: Tabu, scores: Floats, lower: float) -> None:
    """M(S) ≤ ℓ Σ a_j + (1 − pℓ) max a_j over j in S, for every S one swap away."""
    total, top, runner_up = 0.0, -np.inf, -np.inf
    for j in tabu.members:
        total += scores[j]
        top, runner_up = max(top, scores[j]), max(runner_up, min(top, scores[j]))
    spread = 1.0 - lower * len(tabu.members)
    for place in range(len(tabu.members)):
        own, row = scores[tabu.members[place]], tabu.swap_safety[place]
        others, rest = runner_up if own == top else top, lower * (total - own)
        for j in range(len(scores)):
            bound = rest + lower * scores[j] + spread * max(others, scores[j])
            row[j] = min(row[j], bound)


@kernel
def _penalised(best: Incumbent, value: float, cost: float, penalty: float) -> float:
    state = best.state[0]
    over, under = max(cost - state["budget"], 0.0), max(state["least_safety"] - value, 0.0)
    if state["goal_is_risk"]:
        return float(value - penalty * over)
    return float(-cost - penalty * under)


@kernel
def _best_swap(
    tabu: Tabu,
    pricing: Pricing,
    assets: Assets,
    network: Network,
    best: Incumbent,
    penalty: float,
    move: int,
) -> tuple[int, int, float]:
    """Try swaps from the most promising down, until no bound beats the best one tried."""
    size, lower, count = len(tabu.seat), least_weight(assets), 0
    costs, bounds, swaps = tabu.swap_cost.reshape(-1), tabu.swap_safety.reshape(-1), tabu.open_swaps
    for swap in range(len(bounds)):
        bounds[swap] = np.inf
    for k in range(min(tabu.remembered[0], len(tabu.memory))):
        _tighten(tabu, tabu.memory[k], lower)
    for place in range(len(tabu.members)):
        leaving = tabu.members[place]
        if tabu.fixed[leaving] < 0 and tabu.frozen_until[leaving] <= move:
            for j in range(size):
                if tabu.seat[j] < 0 and tabu.fixed[j] < 0 and tabu.frozen_until[j] <= move:
                    swaps[count] = place * size + j
                    count += 1
    chosen, chosen_score, chosen_value = -1, -np.inf, -np.inf
    for _ in range(_LPS_PER_MOVE):
        kept, top, top_score = 0, -1, -np.inf
        for swap in swaps[:count]:
            score = _penalised(best, bounds[swap], costs[swap], penalty)
            if score > chosen_score + 1e-9:
                if score > top_score:
                    top, top_score = kept, score
                swaps[kept] = swap
                kept += 1
        if top < 0:
            break
        swap, count = swaps[top], kept - 1
        swaps[top] = swaps[count]
        value = _evaluate(tabu, pricing, assets, network, best, swap // size, swap % size)
        if value > -np.inf:
            _tighten(tabu, pricing.scores, lower)
            score = _penalised(best, value, costs[swap], penalty)
            if score > chosen_score:
                chosen, chosen_score, chosen_value = swap, score, value
    return chosen // size, chosen % size, chosen_value
