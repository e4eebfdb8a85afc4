"""Table 4's windows under the volatility, with the sample and with the shrunk covariance."""

from typing import Any

from benchmarks.common import Bench, show

_LIMIT = "5"


def run(bench: Bench) -> None:
    for covariance in ("sample", "ledoit_wolf"):
        changes: dict[str, Any] = {
            "risk": "volatility",
            "covariance": covariance,
            "paper_table": None,
        }
        changes |= {"gamma": [0.25, 0.5, 0.75, 1], "windows": [0] if bench.quick else None}
        name = f"volatility-{covariance}"
        bench.grid(name, "table4", "--time-limit", _LIMIT, p=[5, 10, 20], **changes)
        solves = bench.table(name).dropna(subset="p")
        proven = f"{(solves['status'] == 'optimal').sum()}/{len(solves)}"
        gaps = [f"{gap:.2%}" for gap in solves["gap"].agg(["mean", "max"])]
        show(["Covariance", "Proven", "Mean gap", "Largest gap"], [[covariance, proven, *gaps]])
        columns = ["model", "p", "gamma", "annual_volatility", "annual_sharpe"]
        show(columns, bench.table(name, "summary")[columns].to_numpy().tolist())
