"""The paper's tables other than the fourth, which is in sp500.py, through `lmps run`."""

from typing import Any

import pandas as pd

from benchmarks.common import Bench, command, show
from grid.config.loading import presets
from grid.store.files import PROOFS

HEADER = [
    "Table",
    "Solves",
    "Proven",
    "Summed seconds",
    "Av: CVaR and γ=1, largest",
    "Av: others, median",
    "Av: others, largest",
]


def against_paper(bench: Bench, name: str) -> list[Any]:
    """Counts, and the differences in Av × 1000 from the printed table."""
    results = bench.table(name)
    printed = pd.read_csv(presets()["demo"].parent / "paper_figures.csv")
    printed = printed[printed["table"].map("table{}".format) == name]
    both = (
        bench.table(name, "summary")
        .merge(printed, on=["model", "p", "gamma"])
        .query("model != 'index'")
    )
    difference = (1000 * both["av"] - both["av_e3"]).abs()
    exact = (both["model"] == "cvar") | (both["gamma"] == 1)
    figures = [difference[exact].max(), difference[~exact].median(), difference[~exact].max()]
    counts = [len(results), results["proven"].sum(), float(results["seconds"].sum())]
    return [name, *counts, *(f"{x:.3f}" for x in figures)]


def run(bench: Bench) -> None:
    names = ["table1"] if bench.quick else [f"table{k}" for k in (1, 2, 3, 5, 6, 7)]
    for name in names:
        bench.grid(name, name)
        command("certify", str(bench.folder / name))
    show(HEADER, [against_paper(bench, name) for name in names])

    rows = []
    for name in names:
        sizes = [path.stat().st_size for path in (bench.folder / name / PROOFS).rglob("*.npz")]
        rows.append([name, bench.table(name)["certified"].sum(), sum(sizes) / 1e6])
    show(["Table", "Certified", "MB"], rows)
