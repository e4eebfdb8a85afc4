"""What both formulations share of SCIP: the linear rows, its bound, its status and its output."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyscipopt import Model, quicksum

from lmps.model.problem import Problem
from lmps.solver.attempt import Attempt

_OUR_STOPS = ("optimal", "infeasible", "timelimit", "userinterrupt")
_LONGEST_LIMIT = 1e9


def new_model() -> Any:
    model = Model("lmps")
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


def set_deadline(model: Any, seconds: float) -> None:
    model.setParam("limits/time", min(max(seconds, 0.0), _LONGEST_LIMIT))


def merit_bound(model: Any) -> float:
    """Minus SCIP's dual bound, with its infinities as real ones."""
    if model.getStatus() == "infeasible":
        return -inf
    dual = float(model.getDualbound())
    return -dual if abs(dual) < model.infinity() else -dual * inf


def note_stop(attempt: Attempt, model: Any) -> None:
    """Give the reason if one of the user's SCIP limits ended the solve."""
    if (status := model.getStatus()) not in _OUR_STOPS:
        attempt.reason = f"SCIP stopped with the status {status}. Check the parameters in scip."


@contextmanager
def scip_log(attempt: Attempt) -> Iterator[Path | None]:
    """A file for SCIP's output, which then goes to the journal, if a log is kept."""
    if not attempt.options.log:
        yield None
        return
    with TemporaryDirectory(prefix="lmps") as folder:
        (path := Path(folder, "scip.log")).touch()
        yield path
        attempt.journal.scip_output = path.read_text(errors="replace")


@contextmanager
def logging_to(model: Any, path: Path | None) -> Iterator[None]:
    model.setLogfile(path and str(path))
    try:
        yield
    finally:
        model.setLogfile(None)


def add_weights(
    model: Any, problem: Problem, assets: Sequence[int], slack: float = 0.0
) -> list[Any]:
    """x for these assets: fully invested, and above the return floor but for `slack`."""
    weights = [model.addVar(f"x{j}", ub=problem.upper[j]) for j in assets]
    model.addCons(quicksum(weights) == 1, "invested")
    if problem.return_floor is not None:
        excess = problem.excess[list(assets)]
        row = quicksum(e * x for e, x in zip(excess, weights, strict=True))
        model.addCons(row >= -slack, "floor")
    return weights


def add_choices(model: Any, problem: Problem, weights: list[Any]) -> list[Any]:
    """z: exactly p assets, with ℓ z ≤ x ≤ u z."""
    chosen = []
    for j, x in enumerate(weights):
        z = model.addVar(f"z{j}", "B", lb=j in problem.required, ub=j not in problem.excluded)
        model.addCons(x <= problem.upper[j] * z, f"most{j}")
        model.addCons(x >= problem.lower[j] * z, f"least{j}")
        chosen.append(z)
    model.addCons(quicksum(chosen) == problem.p, "cardinality")
    return chosen


def add_mandate(
    model: Any, problem: Problem, weights: Mapping[int, Any], chosen: list[Any], slack: float = 0.0
) -> None:
    """Its rows, over these assets' x and, if there are any, all assets' z."""
    mandate, nothing = problem.mandate, 0.0 * next(iter(weights.values()))
    parts = [("linear", mandate.linear, weights, slack)]
    parts += [("count", mandate.counts, dict(enumerate(chosen)), 0.0)] * bool(chosen)
    for kind, limits, variables, room in parts:
        for k, (_, coefficients, least, most) in enumerate(limits):
            size = limits[k].size if kind == "linear" else 1.0
            terms = (coefficients[j] / size * v for j, v in variables.items() if coefficients[j])
            row = quicksum(terms) + nothing
            if least > -inf:
                model.addCons(row >= least / size - room, f"{kind}{k}_least")
            if most < inf:
                model.addCons(row <= most / size + room, f"{kind}{k}_most")
    if mandate.turnover:  # what is not kept is bought
        previous, kept = mandate.turnover.previous, [nothing]
        for j in (j for j in weights if previous[j] > 0):
            kept.append(model.addVar(f"kept{j}", ub=previous[j]))
            model.addCons(kept[-1] <= weights[j], f"keep{j}")
            if chosen:
                model.addCons(kept[-1] <= previous[j] * chosen[j], f"keep{j}_if_held")
        model.addCons(quicksum(kept) >= 1 - mandate.turnover.limit - slack, "turnover")
