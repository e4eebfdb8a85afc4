"""SCIP's check of a final portfolio against the rows of the printed model.

Variables that are zero in the portfolio are left out, together with the rows that have no other.
That leaves p weights, one assignment variable for each other asset, and the risk measure's own.
"""

import os
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.cones import Variables
from lmps.errors import SolverError
from lmps.model.problem import Problem
from lmps.model.solution import Solution
from lmps.risk.base import CompiledRisk
from lmps.solver.scip.common import (
    add_choices,
    add_mandate,
    add_weights,
    logging_to,
    new_model,
)
from lmps.solver.scip.printed_model import add_safety, weighted_sum

Values = list[tuple[Any, float]]  # SCIP's variables, each with its value
# A model with this many rows, or this many returns in them, takes about 30 ms to build.
_MOST_RISK_ROWS = 2000
_MOST_RETURNS = 20_000
_per_thread = threading.local()


def check_in_scip(problem: Problem, solution: Solution) -> None:
    """Raises SolverError unless SCIP accepts the portfolio, with its stated risk and F."""
    weights = solution.weights
    if weights is None or solution.risk is None or solution.f_p is None:
        return
    model = _empty_model()
    held = add_weights(model, problem, solution.representatives)
    chosen = {} if problem.p is None else add_choices(model, problem, held)
    auxiliaries = add_mandate(model, problem, held, chosen)
    values = [(x, weights[j]) for j, x in held.items()] + [(z, 1.0) for z in chosen.values()]
    values += [(one.variable, one.value_under(weights)) for one in auxiliaries]
    safety = _add_risk(model, problem, held, weights, values)
    risk = solution.risk / problem.scaling.typical_return
    model.addCons(safety == -risk, "stated_risk")
    if problem.maximises_ratio and solution.objective is not None:
        excess = weighted_sum(
            (problem.means - problem.risk_free) / problem.scaling.typical_return, held
        )
        model.addCons(excess == solution.objective * risk, "stated_ratio")
    if problem.maximises_return and solution.objective is not None:
        unit = problem.scaling.unit
        stated = solution.objective / unit
        model.addCons(weighted_sum(problem.means / unit, held) == stated, "stated_return")
    if problem.risk_cap is not None:
        model.addCons(safety >= -problem.risk_cap / problem.scaling.typical_return, "cap")
    if chosen and problem.clustering_matters:
        cost = _add_assignment(model, problem, chosen, values)
        model.addCons(cost == solution.f_p / problem.scaling.typical_distance, "stated_f")
        if problem.clustering_budget is not None:
            model.addCons(
                cost <= problem.clustering_budget / problem.scaling.typical_distance, "budget"
            )
    point = model.createOrigSol()
    for variable, value in values:
        model.setSolVal(point, variable, value)
    require_feasible(model, point)


def require_feasible(model: Any, point: Any) -> None:
    """Raises SolverError, with SCIP's reason, unless the point meets the model's rows."""
    if model.checkSol(point, printreason=False, original=True):
        return
    with TemporaryDirectory(prefix="lmps") as folder:
        path = Path(folder, "scip.log")
        with logging_to(model, path):
            model.checkSol(point, original=True)
        lines = [line.strip() for line in path.read_text(errors="replace").splitlines()]
    reason = " ".join(line[:60] for line in lines if line)
    raise SolverError(
        f"SCIP rejects the portfolio that the search found, so nothing is claimed ({reason}). "
        "Please report this with the data."
    )


def _empty_model() -> Any:
    """Each thread keeps one model, since making it takes longer than a small check."""
    if getattr(_per_thread, "process", None) != os.getpid():
        _per_thread.process = os.getpid()
        _per_thread.model = new_model()
    _per_thread.model.freeProb()
    _per_thread.model.createProbBasic("check")
    return _per_thread.model


def _add_risk(
    model: Any, problem: Problem, held: Variables, weights: Floats, values: Values
) -> Any:
    """M(x). If the measure's rows are too many, or a user's, the tightest risk cut stands in."""
    if problem.factors:
        scores = problem.factors.scores_under(problem.factors.worst_case(weights))
        return weighted_sum(scores / problem.scaling.typical_return, held)

    risk = problem.risk
    probabilities = problem.scenario_weights
    members = list(held)
    periods = len(probabilities)
    outcome = problem.outcomes @ weights / problem.scaling.typical_return
    if (
        problem.risk_is_built_in
        and isinstance(risk, CompiledRisk)
        and risk.row_count(periods) <= _MOST_RISK_ROWS
        and periods * len(members) <= _MOST_RETURNS
    ):
        before = {variable.name for variable in model.getVars()}
        safety = add_safety(model, problem, held)
        own = [variable for variable in model.getVars() if variable.name not in before]
        own.sort(key=lambda variable: variable.getIndex())
        values += zip(own, risk.row_values(outcome, probabilities).tolist(), strict=True)
        return safety
    scores = risk.worst_case(outcome, probabilities) @ problem.outcomes[:, members]
    terms = zip((scores / problem.scaling.typical_return).tolist(), held.values(), strict=True)
    return quicksum(score * x for score, x in terms)


def _add_assignment(model: Any, problem: Problem, chosen: Variables, values: Values) -> Any:
    """F: each other asset is served by its nearest representative.

    An asset's row has one variable here, so it is that variable's bounds. The rows that let only a
    chosen asset serve are summed by cluster.
    """
    nearest = problem.clusters(list(chosen))
    assets = np.arange(problem.size)
    distances = (problem.distances[assets, nearest] / problem.scaling.typical_distance).tolist()
    terms = [0.0 * next(iter(chosen.values()))]
    for j, z in chosen.items():
        served = np.flatnonzero((nearest == j) & (assets != j)).tolist()
        shares = [model.addVar(f"a{i}_{j}", lb=1, ub=1) for i in served]
        model.addCons(quicksum(shares) - len(served) * z <= 0, f"open{j}")
        terms += [distances[i] * share for i, share in zip(served, shares, strict=True)]
        values += [(share, 1.0) for share in shares]
    return quicksum(terms)
