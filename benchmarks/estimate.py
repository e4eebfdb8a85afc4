"""How good the estimate of the time left is, on Table 4 and on a daily study."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.common import Bench, show
from grid.store.database import Database, StorageError
from grid.store.files import DATABASE
from grid.store.progress import noted_progress
from lmps.data.sources import locate
from lmps.settings.model import GAMMAS

_MOMENTS = (0.1, 0.25, 0.5, 0.75, 0.9)  # shares of the time that the solves took


def estimates(preset: str, quick: bool, folder: str) -> list[tuple[float, ...]]:
    """Once a second: the true seconds left, and the likely, least and most that were shown."""
    bench = Bench(Path(folder), quick)
    flags = list[str]()
    changes = dict[str, Any]()
    if preset == "sp500-daily":
        flags = ["--data", str(locate("sp500_daily/prices.csv", Path())), "--time-limit", "10"]
        changes = {"in_sample": 504, "gamma": [*GAMMAS], "windows": [0, 3, 6, 9]}
    if quick:
        changes["windows"] = [0]
    out = bench.folder / f"estimate-{preset}"
    shutil.rmtree(out, ignore_errors=True)

    seen = []
    with ThreadPoolExecutor(1) as pool:
        grid = pool.submit(bench.grid, out.name, preset, *flags, **changes)
        while not grid.done():
            time.sleep(1)
            with suppress(StorageError), closing(Database(out / DATABASE, writable=False)) as db:
                progress = noted_progress(db)
                if progress and progress.left:
                    seen.append((time.monotonic(), *progress.left))
        grid.result()
    return [(seen[-1][0] + 0.5 - moment, *shown) for moment, *shown in seen]


def run(bench: Bench) -> None:
    presets = ["table4", "sp500-daily"]
    rows = []
    cases = [(preset, bench.quick, str(bench.folder)) for preset in presets]
    for preset, seen in zip(presets, bench.each(estimates, cases, workers=1), strict=True):
        picked = [seen[int(moment * len(seen))] for moment in _MOMENTS]
        inside = fmean(least <= true <= most for true, _, least, most in seen)
        ratios = [f"{likely / true:.2f}" for true, likely, *_ in picked]
        rows.append([preset, seen[0][0], *ratios, f"{inside:.0%}"])
    moments = [f"At {moment:.0%}" for moment in _MOMENTS]
    show(["Grid", "Seconds", *moments, "Within the range"], rows)
