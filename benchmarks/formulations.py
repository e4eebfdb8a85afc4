"""The default formulation beside the printed model, in SCIP and in HiGHS."""

from dataclasses import replace
from typing import Any

import pandas as pd

from benchmarks import rivals
from benchmarks.common import Bench, show, window
from lmps import Problem, Solution
from lmps.selection.chain import plan_solve, run_chain
from lmps.selection.instance import Instance

_LIMIT = 30.0  # a solve that meets it counts as this long, which favours the printed model
_WINDOWS = {"DowJones": 12, "FF49Industries": 21, "FTSE100": 5}  # the middle one of each


def side_by_side(instance: Instance, gammas: list[float]) -> list[dict[str, Any]]:
    """Every solver gets the same problems. An optimum past the default's bound is an error."""
    rows = []
    printed = list[Solution]()
    for step, fast in run_chain(instance.base, gammas, instance.options):
        planned = replace(plan_solve(step, printed), budget=fast.f_limit, related=(), answer=None)
        problem = planned.problem(instance.base)
        slow = planned.solve(instance.base, replace(instance.options, formulation="paper"))
        printed.append(slow)
        for one, other in ((fast, slow), (slow, fast)):
            if (
                one.objective
                and other.bound
                and problem.sign * (one.objective - other.bound) > 1e-6 * abs(other.bound)
            ):
                raise AssertionError(f"{step}: {one} beats the bound of {other}")
        row = {"cuts": fast.seconds, "cuts proven": fast.status == "optimal"}
        row |= {"paper": slow.seconds, "paper proven": slow.status == "optimal"}
        row |= _timed_highs(problem, instance.options.time_limit)
        rows.append(row)
    return rows


def chain(dataset: str, p: int) -> list[dict[str, Any]]:
    instance = window(dataset, _WINDOWS[dataset], p, time_limit=_LIMIT)
    rows = side_by_side(instance, [1, 0.7, 0.4, 0.1])
    return [row | {"market": dataset, "p": p} for row in rows]


def _timed_highs(problem: Problem, limit: float) -> dict[str, Any]:
    seconds, gap, _ = rivals.highs(problem, limit)
    return {"highs": seconds, "highs proven": gap <= 1e-4}


def timing(part: pd.DataFrame, solver: str) -> str:
    return f"{part[solver].sum():.2f} ({part[f'{solver} proven'].sum()}/{len(part)})"


def run(bench: Bench) -> None:
    cases = [(dataset, p) for dataset in reversed(_WINDOWS) for p in (5, 20)]
    if bench.quick:
        cases = [("DowJones", 5)]
    rows = pd.DataFrame([row for one in bench.each(chain, cases) for row in one])
    show(
        [
            "Market",
            "p",
            "cuts: s (proven)",
            "paper in SCIP",
            "paper in HiGHS",
            "SCIP ÷ cuts",
            "HiGHS ÷ cuts",
        ],
        [
            [
                *name,
                *(timing(part, solver) for solver in ("cuts", "paper", "highs")),
                *(float(part[solver].sum() / part["cuts"].sum()) for solver in ("paper", "highs")),
            ]
            for name, part in [*rows.groupby(["market", "p"]), (("all", ""), rows)]
        ],
    )
