"""`cvar_cc` beside skfolio's cardinality-constrained CVaR, which also runs on SCIP."""

import time
from typing import Any

from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.common import Bench, show, window
from lmps import solve


def race(dataset: str, ours: bool) -> list[Any]:
    problem = window(dataset, 4, 5).base
    if ours:
        solution = solve(problem)
        return ["lmps", solution.seconds, f"{solution.risk:.6f}"]
    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR,
        cardinality=problem.p,
        threshold_long=1 / problem.size,
        min_return=problem.return_floor,
        solver="SCIP",
    )
    started = time.perf_counter()
    weights = model.fit(problem.returns).weights_
    return ["skfolio", time.perf_counter() - started, f"{-problem.safety(weights):.6f}"]


def run(bench: Bench) -> None:
    dataset = "DowJones" if bench.quick else "SP500"
    show(["Library", "Seconds", "CVaR"], bench.each(race, [(dataset, False), (dataset, True)]))
