"""How often a pilot's range holds the truth, over many samples of grids that were solved whole."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Bench, show
from benchmarks.sp500 import solve_table
from grid.running.pilot import OVERHEAD_SECONDS, estimate, sample_chains
from grid.store.results import Results
from lmps.data.sources import locate

_SAMPLES = 500
_SHARE = 0.05  # of the cells
_CORES = 64
HEADER = [
    *("Grid", "Cells", "Pilot", "Its share of the work", "Estimate ÷ truth, median"),
    *("Most ÷ least", "Core-hours within", f"Wall time on {_CORES} cores within"),
]


def judge(folder: Path) -> list[Any]:
    """Each sample takes its times from the whole run, in which every γ had its warm start."""
    with Results.open(folder) as results:
        chains = list(results.plan.chains())
        limit = results.plan.config.solver.time_limit
        seconds = {e.cell.key: e.record.seconds for e in results.entries() if e.record}
    cells = round(_SHARE * len(seconds))

    rows = []
    for seed in range(_SAMPLES):
        sample = sample_chains(chains, cells, seed)
        known = {cell.key: seconds[cell.key] for chain in sample for cell in chain}
        rests = [
            sum(seconds[cell.key] + OVERHEAD_SECONDS for cell in chain if cell.key not in known)
            for chain in chains
        ]
        found = estimate(chains, known, limit)
        work = found.work
        wall = found.wall_time(_CORES)
        true_wall = max(sum(rests) / _CORES, *rests)
        share = sum(known.values()) / sum(seconds.values())
        holds = work.least <= sum(rests) <= work.most, wall.least <= true_wall <= wall.most
        rows.append([share, work.likely / sum(rests), work.most / work.least, *holds])

    share, _, _, work_holds, wall_holds = np.mean(rows, axis=0)
    _, ratio, width, _, _ = np.median(rows, axis=0).tolist()
    coverage = [f"{work_holds:.0%}", f"{wall_holds:.0%}"]
    return [folder.name, len(seconds), cells, f"{share:.1%}", ratio, width, *coverage]


def run(bench: Bench) -> None:
    solve_table(bench)
    data = str(locate("sp500_daily/prices.csv", Path()))
    windows = [0, 1] if bench.quick else None
    bench.grid("daily", "sp500-daily", "--data", data, windows=windows)
    show(HEADER, [judge(bench.folder / name) for name in ("table4", "daily")])
