"""The part of the SCIP model that both formulations share."""

from collections.abc import Sequence
from math import inf
from typing import Any

from pyscipopt import Model, quicksum

from lmps.model.problem import Problem
from lmps.solver.weights import return_scale


def new_model() -> Any:
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


def set_time_limit(model: Any, seconds: float) -> None:
    model.setParam("limits/time", min(max(seconds, 0.0), 1e9))


def merit_bound(model: Any) -> float:
    """Minus SCIP's dual bound, with its infinities as real ones."""
    if model.getStatus() == "infeasible":
        return -inf
    dual = float(model.getDualbound())
    return -dual if abs(dual) < model.infinity() else -dual * inf


def add_weights(model: Any, problem: Problem, assets: Sequence[int]) -> list[Any]:
    """x for these assets: fully invested, and above the return floor."""
    weights = [model.addVar(f"x{j}", ub=problem.upper[j]) for j in assets]
    model.addCons(quicksum(weights) == 1)
    if problem.return_floor is not None:
        excess = (problem.means[list(assets)] - problem.return_floor) * return_scale(problem)
        model.addCons(quicksum(e * x for e, x in zip(excess, weights, strict=True)) >= 0)
    return weights


def add_choices(model: Any, problem: Problem, weights: list[Any]) -> list[Any]:
    """z: exactly p assets, with ℓ z ≤ x ≤ u z."""
    chosen = []
    for j, x in enumerate(weights):
        z = model.addVar(f"z{j}", "B", lb=j in problem.required, ub=j not in problem.excluded)
        model.addCons(x <= problem.upper[j] * z)
        model.addCons(x >= problem.lower[j] * z)
        chosen.append(z)
    model.addCons(quicksum(chosen) == problem.p)
    return chosen
