"""Benchmarks that follow a rule and optimise nothing."""

from collections.abc import Callable
from functools import cache

import numpy as np

from lmps.arrays import Floats
from lmps.model.problem import Problem


def equal_weight(returns: Floats) -> Floats:
    return np.full(returns.shape[1], 1.0 / returns.shape[1])


def hrp(returns: Floats) -> Floats:
    """Hierarchical risk parity, with skfolio's defaults."""
    from skfolio.optimization import HierarchicalRiskParity

    return np.asarray(HierarchicalRiskParity().fit(returns).weights_)


RULES: dict[str, Callable[[Floats], Floats]] = {"equal_weight": equal_weight, "hrp": hrp}


@cache
def prepare_rule(name: str) -> None:
    """Load what it needs, so that no clock includes that."""
    RULES[name](np.random.default_rng(0).normal(0, 0.01, (30, 5)))


def rule_weights(name: str, problem: Problem) -> Floats:
    """Over the assets that may be held. A rule ignores the floor and the weight limits."""
    weights = np.zeros(problem.size)
    weights[problem.candidates] = RULES[name](problem.returns[:, problem.candidates])
    return weights
