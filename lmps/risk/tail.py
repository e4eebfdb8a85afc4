"""The mean of the worst β share of some outcomes: directly, as dual weights and as LP rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.compiling import kernel


def tail_mean(outcomes: Floats, probabilities: Floats, beta: float) -> float:
    order = np.argsort(outcomes)
    taken = np.diff(np.minimum(np.cumsum(probabilities[order]), beta), prepend=0.0)
    return float(taken @ outcomes[order] / beta)


@kernel
def tail_weights(outcomes: Floats, weights: Floats, parameters: Floats, scratch: Floats) -> None:
    """The q with 0 ≤ q_t ≤ p_t / β and Σ q = 1 that has the least q·outcomes."""
    for t in range(len(outcomes)):
        weights[t], scratch[t] = 0.0, outcomes[t]
    left = 1.0
    for _ in range(len(outcomes)):
        worst, least = 0, np.inf
        for t in range(len(outcomes)):
            if scratch[t] < least:
                worst, least = t, scratch[t]
        weights[worst], scratch[worst] = min(left, parameters[1 + worst] / parameters[0]), np.inf
        left -= weights[worst]
        if left <= 1e-15:
            return


def add_tail_rows(model: Any, outcomes: Sequence[Any], probabilities: Floats, beta: float) -> Any:
    """Rockafellar and Uryasev's η − Σ p_t d_t / β, with d_t ≥ η − outcome_t and d_t ≥ 0."""
    quantile = model.addVar("quantile", lb=None)
    shortfalls = [model.addVar(f"shortfall{t}") for t in range(len(outcomes))]
    for shortfall, outcome in zip(shortfalls, outcomes, strict=True):
        model.addCons(shortfall >= quantile - outcome)
    return quantile - quicksum(
        p / beta * shortfall for p, shortfall in zip(probabilities, shortfalls, strict=True)
    )
