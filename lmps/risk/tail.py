"""The mean of the worst β share of some outcomes: directly, as dual weights and as LP rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel


def tail_mean(outcomes: Floats, probabilities: Floats, beta: float) -> float:
    """The mean of the worst `beta` share of the outcomes."""
    order = np.argsort(outcomes)
    taken = np.diff(np.minimum(np.cumsum(probabilities[order]), beta), prepend=0.0)
    return float(taken @ outcomes[order] / beta)


@kernel
def tail_weights(outcomes: Floats, weights: Floats, parameters: Floats, heap: Floats) -> None:
    """Write to `weights` the q with 0 ≤ q_t ≤ p_t / β and Σ q = 1 that has the least q·outcomes.

    The parameters are β and then the probabilities. `heap` is scratch space.
    """
    size = len(outcomes)
    for t in range(size):
        weights[t] = 0.0
        heap[t] = t
    for place in range(size // 2, -1, -1):
        _sink(heap, size, place, outcomes)

    left = 1.0
    while size > 0 and left > tolerances.EPSILON:
        worst = int(heap[0])
        size -= 1
        weights[worst] = min(left, parameters[1 + worst] / parameters[0])
        left -= weights[worst]
        heap[0] = heap[size]
        _sink(heap, size, 0, outcomes)


@kernel
def _sink(heap: Floats, size: int, place: int, outcomes: Floats) -> None:
    """Move a scenario down a binary heap that has the worst outcome on top."""
    t = int(heap[place])
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and outcomes[int(heap[child + 1])] < outcomes[int(heap[child])]:
            child += 1
        if not outcomes[int(heap[child])] < outcomes[t]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = t


def add_tail_rows(model: Any, outcomes: Sequence[Any], probabilities: Floats, beta: float) -> Any:
    """Rockafellar and Uryasev's η − Σ p_t d_t / β, with d_t ≥ η − outcome_t and d_t ≥ 0."""
    quantile = model.addVar("quantile", lb=None)
    shortfalls = [model.addVar(f"shortfall{t}") for t in range(len(outcomes))]
    for shortfall, outcome in zip(shortfalls, outcomes, strict=True):
        model.addCons(shortfall >= quantile - outcome)
    return quantile - quicksum(
        p / beta * shortfall for p, shortfall in zip(probabilities, shortfalls, strict=True)
    )


def tail_row_values(outcomes: Floats, probabilities: Floats, beta: float) -> Floats:
    """η at the β-quantile, and each d_t."""
    order = np.argsort(outcomes)
    place = int(np.searchsorted(np.cumsum(probabilities[order]), beta))
    quantile = outcomes[order[min(place, len(order) - 1)]]
    return np.append(quantile, np.maximum(quantile - outcomes, 0.0))
