"""The efficient frontier of one window: the least risk at evenly spaced floors on the return."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmps.errors import InputError
from lmps.model.problem import Problem
from lmps.model.solution import Solution, no_portfolio
from lmps.model.warm_start import at_higher_floor
from lmps.selection.chain import plan_solve
from lmps.selection.instance import Instance
from lmps.selection.portfolio import Portfolio
from lmps.selection.steps import Step, anchors_proven
from lmps.solver.solve import solve

_SAME = 1e-7  # of a typical return; a smaller difference does not make a point dominated
_CLEARLY = 100  # times that, so that no two points can dominate each other


class _Solved(NamedTuple):
    problem: Problem
    solution: Solution


def efficient_points(instance: Instance, gammas: Sequence[float], count: int) -> list[Portfolio]:
    """For each γ in turn, a portfolio at each floor. Each floor has its own anchors."""
    base = instance.base
    if base.objective_function != "min_risk":
        raise InputError(
            "An efficient frontier has the least risk at each return. Leave objective_function out."
        )

    safest = _solved(instance, base)
    floors = np.linspace(_return_of(base, safest), _greatest_return(instance), count)
    curves: dict[float, list[Portfolio]] = {gamma: [] for gamma in gammas}
    latest = {Step("cvar_cc"): _Solved(base, safest)}
    for floor in floors.tolist():
        at_floor = replace(instance, base=replace(base, return_floor=floor))
        for gamma, portfolio in _points_at(at_floor, gammas, latest):
            curves[gamma].append(portfolio)

    tie = _SAME * base.scaling.return_scale
    return [_marked(point, curve, tie) for curve in curves.values() for point in curve]


def unlimited_points(
    instance: Instance, floors: Sequence[float | None]
) -> list[tuple[float, float]]:
    """The risk and the expected return with any number of assets: the safest, and at each floor."""
    relaxed = instance.base.with_any_size()
    points = []
    for floor in [instance.base.return_floor, *floors]:
        solution = solve(replace(relaxed, return_floor=floor), options=instance.options)
        if solution.risk is not None:
            points.append((solution.risk, _return_of(relaxed, solution)))
    return points


def _solved(instance: Instance, problem: Problem) -> Solution:
    solution = solve(problem, options=instance.options)
    if solution.weights is None:
        raise no_portfolio(solution.status, instance.window.explain(solution.reason, problem.p))
    return solution


def _return_of(problem: Problem, solution: Solution) -> float:
    return float(problem.means @ np.asarray(solution.weights))


def _greatest_return(instance: Instance) -> float:
    """Within the limits, whatever the risk. By convexity, none has more than the riskiest asset."""
    base = instance.base
    any_risk = max(base.own_risk(j) for j in base.candidates) + base.scaling.typical_return
    problem = replace(base, objective_function="max_return", max_risk=any_risk)
    return _return_of(problem, _solved(instance, problem))


def _points_at(
    instance: Instance, gammas: Sequence[float], latest: dict[Step, _Solved]
) -> Iterator[tuple[float, Portfolio]]:
    """One floor's chain. `latest` has each step's last solve, and gets the new one."""
    budgeted = sorted((gamma for gamma in gammas if gamma > 0), reverse=True)
    steps = [Step("cvar_cc")]
    if budgeted:
        steps = [Step("p_median"), *steps, *(Step("unified", gamma) for gamma in budgeted)]

    earlier: list[Solution] = []
    for step in steps:
        planned = plan_solve(step, earlier)
        problem = planned.problem(instance.base)
        if step in latest:
            before = at_higher_floor(latest[step].solution, latest[step].problem, problem)
            planned = replace(planned, related=(before, *planned.related))
        solution = planned.solve(instance.base, instance.options)
        latest[step] = _Solved(problem, solution)
        earlier.append(solution)

        if step.gamma is not None:
            yield step.gamma, instance.portfolio_of(solution, step, anchors_proven(earlier))
        elif step.model == "cvar_cc" and 0 in gammas:
            yield 0.0, instance.portfolio_of(solution, Step("unified", 0.0), anchors_proven=True)


def _marked(point: Portfolio, curve: list[Portfolio], tie: float) -> Portfolio:
    def beats(other: Portfolio) -> bool:
        gains = other.expected_return - point.expected_return, point.risk - other.risk
        return min(gains) >= -tie and max(gains) > _CLEARLY * tie

    return replace(point, is_dominated=any(map(beats, curve)))
