"""The model as the paper prints it, with n × n assignment variables, in plain SCIP.

It uses none of the kernels, so it is also an independent check on them.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, quicksum

from lmps.arrays import Floats
from lmps.errors import SolverError
from lmps.model.problem import Problem
from lmps.solver.attempt import Attempt
from lmps.solver.callbacks import Guard
from lmps.solver.scip import add_choices, add_weights, merit_bound, new_model, set_time_limit
from lmps.solver.weights import return_scale

_SLACK = 1e-9


class _OutOfTimeError(Exception):
    pass


def best_weights(
    problem: Problem, members: Sequence[int]
) -> tuple[Floats, dict[str, float]] | None:
    """The LP on these assets: its weights, and every variable's value by name."""
    model = new_model()
    model.setParam("numerics/feastol", _SLACK)
    weights = add_weights(model, problem, members)
    for j, x in zip(members, weights, strict=True):
        model.chgVarLb(x, problem.lower[j])
    model.setObjective(_add_safety(model, problem, members, weights), "maximize")
    model.optimize()
    if model.getStatus() != "optimal":
        return None
    found, kept = np.zeros(problem.size), list(members)
    found[kept] = np.clip(
        [model.getVal(x) for x in weights], problem.lower[kept], problem.upper[kept]
    )
    return found, {variable.name: model.getVal(variable) for variable in model.getVars()}


def build_model(problem: Problem, attempt: Attempt | None = None) -> tuple[Any, list[Any], float]:
    """The model, which minimises minus the merit times a unit; its z; and that unit."""
    model, assets = new_model(), range(problem.size)
    weights = add_weights(model, problem, assets)
    chosen = add_choices(model, problem, weights)
    if problem.goal == "risk" or problem.risk_cap is not None:
        safety = _add_safety(model, problem, assets, weights)
    if problem.goal == "clustering" or problem.clustering_budget is not None:
        terms = []
        for i in assets:
            if attempt and attempt.remaining <= 0:
                raise _OutOfTimeError
            served = {j: model.addVar(f"a{i}_{j}") for j in assets if j != i}
            model.addCons(quicksum(served.values()) + chosen[i] == 1)
            for j, share in served.items():
                model.addCons(share <= chosen[j])
                terms.append(problem.distances[i, j] * share)
        cost = quicksum(terms) + 0.0 * chosen[0]
    if problem.clustering_budget is not None:
        model.addCons(cost <= problem.allowed_cost)
    model.setObjective(-safety if problem.goal == "risk" else cost)
    return model, chosen, return_scale(problem) if problem.goal == "risk" else 1.0


def solve_printed(attempt: Attempt, guard: Guard) -> None:
    problem = attempt.problem
    start = best_weights(problem, attempt.members) if attempt.members else None
    attempt.end_phase("start")
    try:
        model, chosen, unit = build_model(problem, attempt)
    except _OutOfTimeError:
        return
    model.setParam("limits/gap", attempt.options.tolerance / 100)
    if start:
        _add_start(model, problem, attempt.members, start[1])
    watcher = _Watcher(attempt, guard, chosen, unit)
    model.includeEventhdlr(watcher, "progress", "reports the incumbent and the bound")
    attempt.end_phase("build")
    while True:
        set_time_limit(model, attempt.remaining)
        model.optimizeNogil()
        guard.check()
        attempt.nodes += model.getNNodes()
        attempt.limit(merit_bound(model) / unit)
        members = watcher.members()
        if not members or try_set(attempt, members) or attempt.remaining <= 0:
            break
        # SCIP's tolerance let in a set that is just infeasible: forbid it and go again.
        model.freeTransform()
        model.addCons(quicksum(chosen[j] for j in members) <= len(members) - 1)
    if model.getStatus() not in ("optimal", "gaplimit", "infeasible", "timelimit"):
        raise SolverError(f"SCIP stopped with the status {model.getStatus()}.")
    model.free()


def try_set(attempt: Attempt, members: Sequence[int]) -> bool:
    """Offer the best portfolio on these assets, if there is a feasible one."""
    problem = attempt.problem
    if problem.clustering_cost(members) > problem.allowed_cost:
        return False
    if (found := best_weights(problem, members)) is None:
        return False
    attempt.offer(members, found[0])
    return True


def _add_safety(model: Any, problem: Problem, assets: Sequence[int], weights: list[Any]) -> Any:
    scale = return_scale(problem)
    rows = problem.returns[:, list(assets)] * scale
    outcomes = [quicksum(r * x for r, x in zip(row.tolist(), weights, strict=True)) for row in rows]
    safety = problem.risk.add_rows(model, outcomes, problem.scenario_weights)
    if problem.risk_cap is not None:
        model.addCons(safety >= -problem.risk_cap * scale)
    return safety


def _add_start(
    model: Any, problem: Problem, members: Sequence[int], values: dict[str, float]
) -> None:
    values = values | {f"z{j}": 1.0 for j in members}
    values |= {f"a{i}_{j}": 1.0 for i, j in enumerate(problem.clusters(members))}
    solution = model.createSol()
    for variable in model.getVars():
        if value := values.get(variable.name):
            model.setSolVal(solution, variable, value)
    if model.checkSol(solution, printreason=False, original=True):
        model.addSol(solution)


class _Watcher(Eventhdlr):  # type: ignore[misc]
    def __init__(self, attempt: Attempt, guard: Guard, chosen: list[Any], unit: float) -> None:
        self.attempt, self.guard, self.chosen, self.unit = attempt, guard, chosen, unit
        self._next, self._best = 1.0, inf

    def eventinit(self) -> None:
        for kind in (SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        if self.attempt.elapsed > self._next:
            self._next = self.attempt.elapsed + 1.0
            self.guard.run(self._report)
        if self.guard.error:
            self.model.interruptSolve()

    def members(self) -> list[int]:
        if not self.model.getNSols():
            return []
        best = self.model.getBestSol()
        return [j for j, z in enumerate(self.chosen) if self.model.getSolVal(best, z) > 0.5]

    def _report(self) -> None:
        if self.model.getPrimalbound() < self._best and (members := self.members()):
            self._best = self.model.getPrimalbound()
            try_set(self.attempt, members)
        self.attempt.limit(merit_bound(self.model) / self.unit)
        self.attempt.report()
