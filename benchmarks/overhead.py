"""What Ray and MLflow add to the solves of the FTSE100 grid, and what a second core gains."""

import os
import shutil
from pathlib import Path
from typing import Any

from benchmarks.common import Bench, show


def timed(preset: str, cores: int, folder: str) -> list[Any]:
    """The whole command, confined to its cores: driver, Ray, workers, tracking and the report."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    bench, name = Bench(Path(folder), quick=False), f"overhead-{preset}-{cores}"
    shutil.rmtree(bench.folder / name, ignore_errors=True)
    wall = bench.grid(name, preset, "--cpus", str(cores))
    return [wall, float(bench.table(name)["seconds"].sum())]


def run(bench: Bench) -> None:
    rows = []
    for preset in ["demo"] if bench.quick else ["table3", "table7"]:
        cases = [(preset, cores, str(bench.folder)) for cores in (1, 2)]
        (one, solving), (two, _) = bench.each(timed, cases, workers=1)
        rows.append([preset, solving, one, f"{one / solving - 1:.0%}", two, f"{one / two:.2f}×"])
    show(["Grid", "Summed solves, s", "One core, s", "Added", "Two cores, s", "Gain"], rows)
