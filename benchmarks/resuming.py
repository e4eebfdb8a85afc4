"""A long proof that is stopped twice and resumed, beside one that is not."""

import time
from dataclasses import replace
from typing import Any

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show


def prove(stops: int, pause: float) -> list[Any]:
    """CVaR on 504 days of 487 stocks, with p = 10 and a budget."""
    problem = hard.instance(630, 1134, "cvar", 10).base
    anchors = lmps.solve(replace(problem, goal="clustering")), lmps.solve(problem)
    budget = sum((anchor.f_p or 0.0) for anchor in anchors) / 2
    problem, sizes = replace(problem, clustering_budget=budget), [0]
    related: list[lmps.Solution] = []
    started = time.perf_counter()
    for limit in [*[pause] * stops, 7200]:
        found = lmps.solve(
            problem,
            anchors[0].representatives,
            lmps.SolverOptions(time_limit=limit),
            related=related,
            on_progress=lambda state: sizes.append(len(state.loan.tree)),
        )
        related = [found]
    return [stops, time.perf_counter() - started, found.status, f"{found.risk:.6%}", max(sizes)]


def run(bench: Bench) -> None:
    rows = bench.each(prove, [(0, 0.0), (2, 2.0 if bench.quick else 20.0)])
    show(["Stops", "Seconds", "Status", "CVaR", "Largest saved tree, bytes"], rows)
