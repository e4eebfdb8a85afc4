"""Gini's mean difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.risk.base import CompiledRisk


def _oracle(returns: Any, worst: Any, parameters: Any, size: int) -> None:
    """q_t = p_t (P(above t) − P(below t)). The last call's order is kept, and is nearly right."""
    first = 1 + size
    for k in range(first + 1, first + size):
        t = int(parameters[k])
        while k > first and returns[int(parameters[k - 1])] > returns[t]:
            parameters[k] = parameters[k - 1]
            k -= 1
        parameters[k] = t
    below = 0.0
    for k in range(first, first + size):
        t = int(parameters[k])
        worst[t] = parameters[1 + t] * (1.0 - 2.0 * below - parameters[1 + t])
        below += parameters[1 + t]


@dataclass(frozen=True)
class Gini(CompiledRisk):
    """Half the mean absolute difference of two independent draws: ½ Σ_s Σ_t p_s p_t |y_s − y_t|."""

    name = "gini"
    oracle = _oracle

    def risk(self, returns: Floats, probabilities: Floats) -> float:
        return float(probabilities @ np.abs(returns[:, None] - returns) @ probabilities / 2.0)

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        outcomes = [model.addVar(f"outcome{t}", lb=None) for t in range(len(returns))]
        for outcome, expression in zip(outcomes, returns, strict=True):
            model.addCons(outcome == expression)
        terms = []
        for s, t in combinations(range(len(returns)), 2):  # |a| = 2 max(a, 0) − a
            excess, difference = model.addVar(f"excess{s}_{t}"), outcomes[s] - outcomes[t]
            model.addCons(excess >= difference)
            terms.append(probabilities[s] * probabilities[t] * (2.0 * excess - difference))
        return -quicksum(terms)
