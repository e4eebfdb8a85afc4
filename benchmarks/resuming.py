"""A long proof that is stopped twice and resumed, beside one that is not."""

import pickle
import time
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show
from grid.store.record import to_record
from lmps.solver.state import SolveState


def prove(stops: int, pause: float) -> list[Any]:
    """MAD on 104 weeks of 442 stocks, with p = 10 and γ = 0.8. Checkpoints are as in a grid."""
    instance = hard.instance(387, 491, "mad", 10)
    anchors = lmps.solve(replace(instance.base, goal="clustering")), lmps.solve(instance.base)
    budget = 0.8 * (anchors[0].f_p or 0.0) + 0.2 * (anchors[1].f_p or 0.0)
    problem, sizes, reporting = replace(instance.base, clustering_budget=budget), [0], [0.0]

    def checkpoint(state: lmps.Solution) -> None:
        sizes.append(len(state.loan.tree))
        pickle.dumps([state, to_record("", state, instance.window, problem, instance.options)])

    def timed_report(state: SolveState, report: Any = SolveState.report) -> None:
        began = time.perf_counter()
        report(state)
        reporting[0] += time.perf_counter() - began

    related: list[lmps.Solution] = []
    start, started = anchors[0].representatives, time.perf_counter()
    for limit in [*[pause] * stops, 7200]:
        options = lmps.SolverOptions(time_limit=limit)
        with patch.object(SolveState, "report", timed_report):
            found = lmps.solve(problem, start, options, related=related, on_progress=checkpoint)
        related = [replace(found, loan=replace(found.loan, learned=None))]  # as from a folder
    seconds = time.perf_counter() - started
    share = f"{reporting[0] / seconds:.2%}"
    return [stops, seconds, found.status, f"{found.risk:.6%}", max(sizes), share]


def run(bench: Bench) -> None:
    rows = bench.each(prove, [(0, 0.0), (2, 2.0 if bench.quick else 20.0)])
    show(["Stops", "Seconds", "Status", "MAD", "Largest saved tree, bytes", "Checkpoints"], rows)
