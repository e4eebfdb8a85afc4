"""Table 4's market with settings that the paper did not try: larger p, and equal weights."""

from typing import Any

from benchmarks.common import Bench, show
from grid.store.results import Results

_LIMIT = "10"
_GRIDS: dict[str, dict[str, Any]] = {
    "larger-p": {"p": [25, 30, 40]},
    "equal-weights": {"p": [20], "min_weight": 0.05, "max_weight": 0.05},
}


def run(bench: Bench) -> None:
    rows = []
    for name, changes in _GRIDS.items():
        windows = [4] if bench.quick else None
        subset: dict[str, Any] = {"windows": windows, "gamma": [0.1, 0.5, 0.9, 1.0]}
        bench.grid(name, "table4", "--time-limit", _LIMIT, paper_table=None, **changes, **subset)
        with Results.open(bench.folder / name) as results:
            deaths = sum(map(len, results.deaths.values()))
        for p, solves in bench.table(name).dropna(subset="p").groupby("p"):
            proven = f"{(solves['status'] == 'optimal').sum()}/{len(solves)}"
            gaps = [f"{gap:.2%}" for gap in solves["gap"].agg(["mean", "max"])]
            seconds = solves["seconds"].agg(["median", "max"])
            rows.append([name, int(p), proven, *gaps, *seconds, deaths])
    show(["Grid", "p", "Proven", "Mean gap", "Largest", "Median s", "Longest s", "Deaths"], rows)
