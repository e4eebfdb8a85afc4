"""The paper's Table 4 with a 60 s limit, and what its times imply for a cluster."""

from heapq import heapreplace
from typing import Any

from benchmarks.common import HERE, Bench, checkouts, show
from benchmarks.tables import HEADER, against_paper


def solve_table(bench: Bench, name: str = "table4", checkout: str = HERE) -> None:
    subset: dict[str, Any] = {"windows": [4], "p": [5, 15]} if bench.quick else {}
    bench.grid(name, "table4", "--time-limit", "60", checkout=checkout, **subset)


def run(bench: Bench) -> None:
    solve_table(bench)
    show(HEADER, [against_paper(bench, "table4")])
    results = bench.table("table4").dropna(subset="p")
    rows = []
    results["proven"] = results["status"] == "optimal"
    for p, solves in results.groupby("p"):
        medians, others = (part for _, part in solves.groupby(solves["model"] != "p_median"))
        proven = [f"{part['proven'].sum()}/{len(part)}" for part in (others, medians)]
        gap = f"{solves.query('gamma < 1')['gap'].mean():.4%}"
        rows.append([int(p), *proven, gap, *solves["seconds"].agg(["median", "mean", "max"])])
    show(
        [
            "p",
            "unified and cvar_cc proven",
            "p_median proven",
            "Mean gap, γ < 1",
            "Median s",
            "Mean s",
            "Longest s",
        ],
        rows,
    )
    chains = sorted(results.groupby(["window", "p"])["seconds"].sum(), reverse=True)
    show(
        ["Cores", "Seconds"],
        [[cores, _makespan(chains, cores)] for cores in (1, 2, 8, 16, 64, 512)],
    )
    for checkout in checkouts()[:-1]:
        solve_table(bench, "table4-baseline", checkout)
        old = bench.table("table4-baseline")
        new = bench.table("table4")
        apart = (new["objective"] / old["objective"] - 1).abs()[old["status"] == "optimal"].max()
        seconds = [table.dropna(subset="p")["seconds"] for table in (old, new)]
        rows = [[how, *(own.agg(how) for own in seconds)] for how in ("sum", "median")]
        show(["Seconds", "The baseline", "This"], rows)
        print(f"The optima differ by {apart:.0e}.")


def _makespan(chains: list[float], cores: int) -> float:
    """Each chain, the longest first, goes to the core that is free first."""
    ends = [0.0] * cores
    for seconds in chains:
        heapreplace(ends, ends[0] + seconds)
    return max(ends)
