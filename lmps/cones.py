"""The volatility under a covariance, as a second-order cone in a SCIP model."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.covariance import Covariance
from lmps.factors import FactorCovariance

Variables = dict[int, Any]  # SCIP's variables, by asset


class Auxiliary(NamedTuple):
    """A variable that is added to a SCIP model, and its best value under given weights."""

    variable: Any
    value_under: Callable[[Floats], float]


class _Part(NamedTuple):
    """constant + Σ factors·x"""

    factors: dict[int, float]
    constant: float = 0.0

    def value_under(self, weights: Floats) -> float:
        return self.constant + sum(factor * weights[j] for j, factor in self.factors.items())


def add_cone(
    model: Any,
    covariance: Covariance | FactorCovariance,
    weights: Variables,
    unit: float,
    prefix: str = "",
) -> list[Auxiliary]:
    """Add a variable that is at least the volatility in this unit. It is the last in the list.

    Assets that are not in `weights` have none.
    """
    parts = _parts(covariance, list(weights), unit)
    added = []
    for name, part in parts.items():
        largest = abs(part.constant) + max(map(abs, part.factors.values()), default=0.0)
        variable = model.addVar(f"{prefix}{name}", lb=-2 * largest, ub=2 * largest)
        total = quicksum(factor * weights[j] for j, factor in part.factors.items())
        model.addCons(variable == total + part.constant, f"defines_{prefix}{name}")
        added.append(Auxiliary(variable, part.value_under))

    norm = model.addVar(f"{prefix}norm")
    squares = quicksum(one.variable * one.variable for one in added)
    model.addCons(squares <= norm * norm, f"{prefix}cone")
    return [*added, Auxiliary(norm, partial(_length, list(parts.values())))]


def _length(parts: list[_Part], weights: Floats) -> float:
    return float(np.linalg.norm([part.value_under(weights) for part in parts]))


def _parts(
    covariance: Covariance | FactorCovariance, assets: list[int], unit: float
) -> dict[str, _Part]:
    """The volatility is the length of these: the exposures, and each asset's specific risk."""
    if isinstance(covariance, Covariance):
        loadings = np.linalg.qr(covariance.loadings[assets].T).R
    else:
        loadings = covariance.active_loadings[assets].T

    parts = {}
    for k, row in enumerate((loadings / unit).tolist()):
        factors = {j: factor for j, factor in zip(assets, row, strict=True) if factor}
        parts[f"exposure{k}"] = _Part(factors)
    if isinstance(covariance, Covariance):
        return parts

    risks = np.sqrt(covariance.specific) / unit
    of_index = risks * covariance.benchmark
    for j in assets:
        parts[f"specific{j}"] = _Part({j: float(risks[j])}, -float(of_index[j]))
    not_held = float(np.linalg.norm(np.delete(of_index, assets)))
    if not_held:
        parts["not_held"] = _Part({}, not_held)
    return parts
