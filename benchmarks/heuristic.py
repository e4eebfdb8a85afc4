"""The heuristic mode with 2 s a solve, on the problems of Table 4, against their best values."""

from dataclasses import replace

import pandas as pd

from benchmarks.common import Bench, show, window
from benchmarks.sp500 import solve_table
from lmps import Solution
from lmps.selection.chain import plan_solve
from lmps.selection.steps import Step


def chain(number: int, p: int, folder: str) -> list[tuple[int, float, float]]:
    """Under the exact run's budgets, but from the heuristic's own earlier portfolios."""
    exact = pd.read_csv(f"{folder}/results.csv", float_precision="round_trip")
    instance = window("SP500", number, p, formulation="heuristic", time_limit=2)
    earlier: list[Solution] = []
    rows = []
    for row in exact[(exact["window"] == number) & (exact["p"] == p)].itertuples():
        planned = plan_solve(Step(row.model), earlier)
        found = replace(planned, budget=row.f_limit).solve(instance.base, instance.options)
        earlier.append(found)
        loss = float("inf") if found.objective is None else abs(found.objective / row.objective - 1)
        rows.append((p, 100 * loss, found.seconds))
    return rows


def run(bench: Bench) -> None:
    solve_table(bench)
    chains = bench.table("table4").dropna(subset="p").groupby(["window", "p"]).groups
    cases = [(int(number), int(p), str(bench.folder / "table4")) for number, p in chains]
    rows = pd.DataFrame(
        [row for one in bench.each(chain, cases) for row in one], columns=["p", "loss", "s"]
    )
    show(
        ["p", "Solves", "Mean loss %", "Worst loss %", "Mean s", "Longest s"],
        [
            [p, len(part), *part["loss"].agg(["mean", "max"]), *part["s"].agg(["mean", "max"])]
            for p, part in [*rows.groupby("p"), ("all", rows)]
        ],
    )
