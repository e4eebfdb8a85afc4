"""Does clustering help out of sample? Two studies on Table 4's windows, for docs/studies.md."""

from typing import Any

from benchmarks.common import Bench, show
from grid import load_results

_STUDIES: dict[str, dict[str, Any]] = {
    "covariance": {
        "risk": "volatility",
        "p": [5, 10, 20],
        "gamma": [0.25, 0.5, 0.75, 1],
        "vary": {"covariance": ["sample", "ledoit_wolf"]},
        "solver": {"time_limit": 5},
    },
    "min_weight": {
        "risk": ["cvar", "volatility"],
        "p": 10,
        "gamma": [0.5, 1],
        "benchmarks": ["equal_weight", "hrp"],
        "vary": {"min_weight": [None, 0.02, 0.05, 0.1]},
        "solver": {"time_limit": 10},
    },
}


def run(bench: Bench) -> None:
    for key, changes in _STUDIES.items():
        windows = [0] if bench.quick else None
        name = f"vary-{key}"
        bench.grid(name, "table4", paper_table=None, windows=windows, **changes)
        found = load_results(bench.folder / name)
        rows = []
        solves = found.results.dropna(subset="p")
        axes = ["risk", key]
        for place, own in solves.groupby(axes, dropna=False):
            proven = f"{own['proven'].sum()}/{len(own)}"
            rows.append(
                [*place, proven, *(f"{gap:.2%}" for gap in own["gap"].agg(["mean", "max"]))]
            )
        show([*axes, "Proven", "Mean gap", "Largest gap"], rows)
        strategy = [*axes, "model", "p", "gamma"]
        for table, columns in (
            (found.summary, ["annual_volatility", "annual_sharpe"]),
            (found.overview, ["benchmark", "difference", "low", "high"]),
        ):
            show([*strategy, *columns], table[[*strategy, *columns]].to_numpy().tolist())
