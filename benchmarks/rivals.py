"""`cvar_cc` beside SCIP, HiGHS and skfolio. Each gives its seconds, its gap and its risk."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show, window
from benchmarks.picture import draw_race
from lmps.selection.instance import Instance
from lmps.solver.scip.printed_model import model_text

_LIMIT = 30.0
_CASES: dict[str, Callable[[], Instance]] = {
    "28 × 104": lambda: window("DowJones", 12, 5),
    "83 × 104": lambda: window("FTSE100", 5, 5),
    "442 × 104": lambda: window("SP500", 4, 5),
    "487 × 252": lambda: hard.instance(756, 1008, "cvar", 10),
    "487 × 504": lambda: hard.instance(754, 1258, "cvar", 10),
    "487 × 1,258": lambda: hard.instance(0, 1258, "cvar", 10),
}


def ours(problem: lmps.Problem, limit: float, **options: Any) -> list[Any]:
    solution = lmps.solve(problem, options=lmps.SolverOptions(time_limit=limit, **options))
    return [solution.seconds, solution.gap, solution.risk]


def highs(problem: lmps.Problem, limit: float) -> list[Any]:
    """The printed model, without a start, and without the time to build it."""
    import highspy

    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": limit}.items():
        solver.setOptionValue(name, value)
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        path.write_text(model_text(problem, ".mps", [], []))
        solver.readModel(str(path))
    started = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - started
    info = solver.getInfo()
    proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    gap = 0.0 if proven else info.mip_gap
    return [seconds, gap, -info.objective_function_value]


def skfolio(
    problem: lmps.Problem, limit: float, assets: Sequence[str] | None = None, **settings: Any
) -> list[Any]:
    """It runs on SCIP, may hold fewer than p assets, and tells no gap."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR if problem.risk.name == "cvar" else RiskMeasure.VARIANCE,
        cardinality=problem.p,
        threshold_long=float(problem.lower[0]),
        min_return=problem.return_floor,
        solver="SCIP",
        solver_params={"limits/time": limit, "limits/gap": 1e-4},
        raise_on_failure=False,
        **settings,
    )
    started = time.perf_counter()
    returns = problem.returns if problem.covariance is None else problem.outcomes + problem.means
    weights = model.fit(pd.DataFrame(returns, columns=assets)).weights_
    seconds = time.perf_counter() - started
    risk = nan if weights is None else problem.risk_of(weights)
    return [seconds, nan, risk]


_SOLVERS: dict[str, Callable[[lmps.Problem, float], list[Any]]] = {
    "lmps": ours,
    "SCIP": partial(ours, formulation="paper"),
    "HiGHS": highs,
    "skfolio": skfolio,
}


def race(solver: str, number: int) -> list[Any]:
    name = list(_CASES)[number]
    problem = _CASES[name]().base
    return [name, problem.p, solver, *_SOLVERS[solver](problem, _LIMIT)]


def run(bench: Bench) -> None:
    numbers = range(2) if bench.quick else range(len(_CASES))
    rows = bench.each(race, [(solver, number) for number in numbers for solver in _SOLVERS])
    table = pd.DataFrame(rows, columns=["case", "p", "solver", "seconds", "gap", "risk"])
    draw_race(table, _LIMIT, bench.folder / "rivals.svg")

    table["gap"] = table["gap"].map("{:.2%}".format)
    table["risk"] = table["risk"].map("{:.4%}".format)
    show(["Assets × periods", "p", "Solver", "Seconds", "Gap", "CVaR"], table.to_numpy().tolist())
