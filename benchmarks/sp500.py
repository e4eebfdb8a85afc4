"""The paper's Table 4 with a 60 s limit, and what its times imply for a cluster."""

from heapq import heapreplace

from benchmarks.common import Bench, show
from benchmarks.tables import HEADER, against_paper


def solve_table(bench: Bench) -> None:
    subset = {"windows": [4], "p": [5, 15]} if bench.quick else {}
    bench.grid("table4", "table4", "--time-limit", "60", **subset)


def run(bench: Bench) -> None:
    solve_table(bench)
    show(HEADER, [against_paper(bench, "table4")])
    results, rows = bench.table("table4").dropna(subset="p"), []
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


def _makespan(chains: list[float], cores: int) -> float:
    """Each chain, the longest first, goes to the core that is free first."""
    ends = [0.0] * cores
    for seconds in chains:
        heapreplace(ends, ends[0] + seconds)
    return max(ends)
