"""The model as the paper prints it, with n × n assignment variables, and a file of it."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from pyscipopt import quicksum

from lmps.arrays import Floats
from lmps.cones import Variables, add_cone
from lmps.errors import InputError
from lmps.model.problem import Problem
from lmps.solver.scip.common import add_portfolio, new_model

_COMMENTS = {".mps": "*", ".lp": "\\"}
_COMMENT_WIDTH = 200  # readers limit the length of a line


class Printed(NamedTuple):
    model: Any  # without an objective
    z: Variables
    criterion: Any  # M, F, the ratio or the expected return, in the problem's `unit`


def build_model(problem: Problem, slack: float = 0.0) -> Printed:
    """`slack` loosens the scaled rows of the floor, the mandate, the cap and the budget."""
    model = new_model()
    weights, chosen = add_portfolio(model, problem, slack)
    safety = cost = None
    if problem.goal == "risk" or problem.risk_cap is not None:
        safety = add_safety(model, problem, weights)
        if problem.maximises_ratio:
            safety = _add_ratio(model, problem, weights, safety)
        if problem.risk_cap is not None:
            cap = problem.margins.allowed_risk / problem.scaling.typical_return
            model.addCons(safety >= -cap - slack, "cap")
    if problem.goal == "clustering" or problem.clustering_budget is not None:
        cost = _add_assignment(model, problem, chosen)
        if problem.clustering_budget is not None:
            budget = problem.margins.allowed_cost / problem.scaling.typical_distance
            model.addCons(cost <= budget + slack * max(abs(budget), 1.0), "budget")
    criterion = safety if problem.goal == "risk" else cost
    if problem.maximises_return:
        criterion = weighted_sum(problem.means / problem.scaling.unit, weights)
    return Printed(model, chosen, criterion)


def add_safety(model: Any, problem: Problem, weights: Variables) -> Any:
    unit = problem.scaling.typical_return
    if problem.factors:
        safety = -add_cone(model, problem.factors, weights, unit)[-1].variable
    else:
        rows = (problem.outcomes[:, list(weights)] / unit).tolist()
        variables = weights.values()
        outcomes = [quicksum(r * x for r, x in zip(row, variables, strict=True)) for row in rows]
        safety = problem.risk.add_rows(model, outcomes, problem.scenario_weights)
    if problem.linear_term is None:
        return safety
    return safety + weighted_sum(problem.linear_term / unit, weights)


def weighted_sum(values: Floats, weights: Variables) -> Any:
    return quicksum(float(values[j]) * x for j, x in weights.items())


def _add_ratio(model: Any, problem: Problem, weights: Variables, safety: Any) -> Any:
    """ratio × risk ≤ excess return. That is not convex, so a solve fixes one ratio at a time."""
    risk = model.addVar("risk")
    ratio = model.addVar("ratio")
    excess = (problem.means - problem.risk_free) / problem.scaling.typical_return
    model.addCons(risk >= -safety, "risk_of_ratio")
    model.addCons(ratio * risk <= weighted_sum(excess, weights), "ratio_of_excess")
    return ratio


def _add_assignment(model: Any, problem: Problem, chosen: Variables) -> Any:
    """Each asset is chosen, or served by one that is. Returns the summed distances."""
    terms = [0.0 * chosen[0]]
    distances = problem.distances / problem.scaling.typical_distance
    for i in range(problem.size):
        served = {j: model.addVar(f"a{i}_{j}") for j in range(problem.size) if j != i}
        model.addCons(quicksum(served.values()) + chosen[i] == 1, f"served{i}")
        for j, share in served.items():
            model.addCons(share <= chosen[j], f"open{i}_{j}")
            terms.append(distances[i, j] * share)
    return quicksum(terms)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _COMMENTS:
        raise InputError(f"{path} must end in {' or '.join(_COMMENTS)}, which names its format.")


def model_text(problem: Problem, suffix: str, notes: Sequence[str], assets: Sequence[str]) -> str:
    """An MPS or LP file whose optimum is the solve's objective. Comments name the assets."""
    printed = build_model(problem)
    suffix = suffix.lower()
    sense = "maximize" if problem.goal == "risk" else "minimize"
    printed.model.setObjective(problem.scaling.unit * printed.criterion, sense)
    with TemporaryDirectory(prefix="lmps") as folder:
        path = Path(folder, f"model{suffix}")
        printed.model.writeProblem(str(path), verbose=False)
        body = path.read_text()
    if suffix == ".mps":
        body = _with_single_entries(body)
    comments = [*notes, *(f"x{j}: {name}" for j, name in enumerate(assets))]
    for label, limit in (problem.mandate.on_weights | problem.mandate.on_counts).items():
        comments.append(f"{label}: {limit.description}")
    escaped = (json.dumps(comment)[1:-1][:_COMMENT_WIDTH] for comment in comments)
    return "".join(f"{_COMMENTS[suffix]} {comment}\n" for comment in escaped) + body


def _with_single_entries(mps: str) -> str:
    """SCIP writes a square as two halves in QCMATRIX, and other solvers refuse a repeated entry."""
    sections = re.split(r"(?m)^(?=\S)", mps)  # the lines within a section are indented
    return "".join(map(_summed, sections))


def _summed(section: str) -> str:
    if not section.startswith("QCMATRIX"):
        return section

    title, *lines = section.splitlines()
    entries: defaultdict[tuple[str, str], float] = defaultdict(float)
    for first, second, value in map(str.split, lines):
        entries[first, second] += float(value)
    lines = [f"    {first} {second} {value!r}" for (first, second), value in entries.items()]
    return "\n".join([title, *lines, ""])
