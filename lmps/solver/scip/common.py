"""What all our models in SCIP share: the portfolio's rows, its bound, its status and its output."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyscipopt import Model, quicksum

from lmps import tolerances
from lmps.cones import Auxiliary, Variables
from lmps.model.problem import Problem
from lmps.solver.state import SolveState

_OUR_STOPS = ("optimal", "infeasible", "timelimit", "userinterrupt")
_LIMITS = {  # the parameters behind each of SCIP's statuses
    "nodelimit": ["limits/nodes"],
    "totalnodelimit": ["limits/totalnodes"],
    "stallnodelimit": ["limits/stallnodes"],
    "memlimit": ["limits/memory"],
    "gaplimit": ["limits/gap", "limits/absgap"],
    "primallimit": ["limits/primal"],
    "duallimit": ["limits/dual"],
    "sollimit": ["limits/solutions"],
    "bestsollimit": ["limits/bestsol"],
    "restartlimit": ["limits/restarts"],
    "timelimit": ["limits/softtime"],
}
_LONGEST_LIMIT = 1e9
_ALWAYS = {
    "misc/catchctrlc": False,
    "constraints/nonlinear/tightenlpfeastol": False,  # fewer warnings from SoPlex
}


def new_model() -> Any:
    model = Model("lmps")
    model.hideOutput()
    model.setParams(_ALWAYS)
    return model


def has_cone(model: Any) -> bool:
    return any(row.isNonlinear() for row in model.getConss())


def set_deadline(model: Any, seconds: float) -> None:
    model.setParam("limits/time", min(max(seconds, 0.0), _LONGEST_LIMIT))


def try_to_optimise(optimise: Callable[[Any], None], model: Any) -> bool:
    """False after an error of SCIP's LP solver, for which PySCIPOpt has no class."""
    try:
        optimise(model)
    except Exception as error:
        if "error in LP solver" not in str(error):
            raise
        return False
    return True


def merit_bound(model: Any) -> float:
    """Minus SCIP's dual bound, with its infinities as real ones."""
    if model.getStatus() == "infeasible":
        return -inf
    dual = float(model.getDualbound())
    return -dual if abs(dual) < model.infinity() else -dual * inf


def scip_margin(problem: Problem) -> float:
    """What is added to a bound of SCIP's: its tolerance, if outliers have made that matter."""
    if problem.margins.is_badly_scaled:
        return tolerances.SCIP_FEASIBILITY[0] * problem.scaling.unit
    return 0.0


def note_stop(state: SolveState, model: Any) -> None:
    """Give the reason if one of the user's SCIP limits ended the solve."""
    status = model.getStatus()
    if status == "timelimit" and state.remaining <= 0:
        return
    limits = [name for name in _LIMITS.get(status, []) if name in (state.options.scip or {})]
    if limits:
        state.reason = (
            f"SCIP stopped with the status {status}, at the {' or '.join(limits)} that is set in "
            "scip. Loosen that limit, or leave it out."
        )
    elif status not in _OUR_STOPS:
        state.reason = f"SCIP stopped with the status {status}. Check the parameters in scip."


@contextmanager
def scip_log(state: SolveState) -> Iterator[Path | None]:
    """A file for SCIP's output, which then goes to the solve's log, if a log is kept."""
    if not state.options.log:
        yield None
        return
    with TemporaryDirectory(prefix="lmps") as folder:
        path = Path(folder, "scip.log")
        path.touch()
        yield path
        state.log.scip_output = path.read_text(errors="replace")


@contextmanager
def logging_to(model: Any, path: Path | None) -> Iterator[None]:
    model.setLogfile(path and str(path))
    try:
        yield
    finally:
        model.setLogfile(None)


def add_weights(model: Any, problem: Problem, assets: Iterable[int], slack: Any = 0.0) -> Variables:
    """x for these assets: fully invested, and above the return floor but for `slack`."""
    weights = {int(j): model.addVar(f"x{j}", ub=problem.upper[j]) for j in assets}
    model.addCons(quicksum(weights.values()) == 1, "invested")
    problem.floor.add_rows(model, "floor", weights, {}, slack)
    return weights


def add_choices(model: Any, problem: Problem, weights: Variables) -> Variables:
    """z for the same assets: as many as may be held, with ℓ z ≤ x ≤ u z."""
    chosen = {}
    for j, x in weights.items():
        z = model.addVar(f"z{j}", "B", lb=j in problem.required, ub=j not in problem.excluded)
        model.addCons(x <= problem.upper[j] * z, f"most{j}")
        model.addCons(x >= problem.lower[j] * z, f"least{j}")
        chosen[j] = z
    held = quicksum(chosen.values())
    if problem.min_assets is None:
        model.addCons(held == problem.p, "cardinality")
    else:
        model.addCons(held <= problem.p, "cardinality")
        model.addCons(held >= problem.min_assets, "min_assets")
    return chosen


def add_mandate(
    model: Any, problem: Problem, weights: Variables, chosen: Variables, slack: Any = 0.0
) -> list[Auxiliary]:
    """Its rows in x and, if there are any z, in z. Returns the variables that its limits add."""
    added = []
    for label, limit in problem.mandate.on_weights.items():
        added += limit.add_rows(model, label, weights, chosen, slack)
    if chosen:
        for label, count in problem.mandate.on_counts.items():
            count.add_sides(model, label, chosen)
    return added


def add_portfolio(model: Any, problem: Problem, slack: float = 0.0) -> tuple[Variables, Variables]:
    """x and z for the whole market, with every row but those of the risk and of F."""
    if problem.p is None:
        weights = add_weights(model, problem, problem.candidates, slack)
        chosen = {}
    else:
        weights = add_weights(model, problem, range(problem.size), slack)
        chosen = add_choices(model, problem, weights)
    add_mandate(model, problem, weights, chosen, slack)
    return weights, chosen
