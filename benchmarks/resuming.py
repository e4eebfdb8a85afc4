"""A long proof that is stopped twice and resumed, beside one that is not."""

import pickle
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show
from grid.store.record import to_record
from lmps.selection.steps import budget_of
from lmps.solver.state import SolveState


class KilledError(Exception):
    """Ends a solve at a checkpoint, as a dead worker does."""


def prove(stop: str, pause: float) -> list[Any]:
    """CVaR on 504 days of 487 stocks, with p = 10 and γ = 0.8. Checkpoints are as in a grid."""
    instance = hard.instance(754, 1258, "cvar", 10)
    anchors = lmps.solve(replace(instance.base, goal="clustering")), lmps.solve(instance.base)
    problem = replace(instance.base, clustering_budget=budget_of(0.8, anchors))
    sizes = [0]
    reporting = [0.0]

    def checkpoint(state: lmps.Solution) -> None:
        sizes.append(len(state.loan.tree))
        pickle.dumps([state, to_record("", state, instance.window, problem, instance.options)])
        related[:] = [replace(state, loan=replace(state.loan, learned=None))]  # as from a folder
        if stop == "killed" and leg < 2 and state.seconds > pause:
            raise KilledError

    def timed_report(state: SolveState, report: Any = SolveState.report) -> None:
        began = time.perf_counter()
        report(state)
        reporting[0] += time.perf_counter() - began

    related: list[lmps.Solution] = []
    start = anchors[0].representatives
    started = time.perf_counter()
    legs = [2] if stop == "none" else [0, 1, 2]
    for leg in legs:
        options = lmps.SolverOptions(time_limit=pause if stop == "limit" and leg < 2 else 7200)
        with patch.object(SolveState, "report", timed_report), suppress(KilledError):
            found = lmps.solve(problem, start, options, related=[*related], on_progress=checkpoint)
            checkpoint(found)
    seconds = time.perf_counter() - started
    share = f"{reporting[0] / seconds:.2%}"
    return [stop, seconds, found.status, f"{found.risk:.6%}", max(sizes), share]


def run(bench: Bench) -> None:
    pause = 1.0 if bench.quick else 5.0
    rows = bench.each(prove, [(stop, pause) for stop in ("none", "killed", "limit")])
    show(
        ["Stopped twice", "Seconds", "Status", "CVaR", "Largest saved tree, bytes", "Checkpoints"],
        rows,
    )
