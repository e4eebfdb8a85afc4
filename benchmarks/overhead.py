"""What Ray, MLflow and the report add to a grid's solves, on one core.

With LMPS_BASELINE naming another checkout, that is measured in turn with this one.
"""

import json
import os
import shutil
from itertools import product
from pathlib import Path
from statistics import median

from benchmarks.common import Bench, checkouts, command, in_checkout, show
from grid.store.files import write_text
from lmps.data.sources import locate

_SIZES = [5, 10, 15, 20]
_GRIDS = {"tiny": (1, [20], [1.0]), "large": (24, _SIZES, [k / 10 for k in range(1, 11)])}
# The same solves through the library, which every release has.
_ALONE = """
import json, sys, time, lmps
path, windows, sizes, gammas = json.loads(sys.argv[1])
markets = [lmps.read_market(path, rows=(52 * w, 52 * w + 104)) for w in range(windows)]
lmps.select(markets[0], 20)
print(sum(s.seconds for market in markets for p in sizes for s in lmps.chain(market, p, gammas)))
"""


def added(checkout: str, grid: str, folder: str, _round: int) -> list[float]:
    """The seconds of the whole command beyond those of its solves alone, and their number."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    windows, sizes, gammas = _GRIDS[grid]
    data = str(locate("DowJones.mat", Path()))
    config = {"datasets": [{"path": data}], "windows": [*range(windows)], "p": sizes}
    path = Path(folder, "overhead.yaml")
    write_text(path, json.dumps(config | {"gamma": gammas}))
    out = Path(folder, "overhead-run")
    shutil.rmtree(out, ignore_errors=True)

    alone = in_checkout(checkout, _ALONE, data, *_GRIDS[grid])
    whole = command("run", str(path), "--out", str(out), "--cpus", "1", checkout=checkout)
    return [whole - alone, windows * (1 + len(sizes) * (2 + len(gammas)))]


def run(bench: Bench) -> None:
    rounds = range(1) if bench.quick else range(3)
    cases = [
        (checkout, grid, str(bench.folder), number)
        for number, grid, checkout in product(rounds, _GRIDS, checkouts())
    ]
    found = dict(zip(cases, bench.each(added, cases, workers=1), strict=True))
    rows = []
    for checkout in checkouts():
        (fixed, few), (more, many) = (
            map(median, zip(*(v for c, v in found.items() if c[:2] == (checkout, g)), strict=True))
            for g in _GRIDS
        )
        rows.append([checkout, fixed, 1000 * (more - fixed) / (many - few)])
    show(["Checkout", "Seconds for a run", "Milliseconds for a solve"], rows)
