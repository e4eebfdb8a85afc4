"""Reading a wide CSV of 30 years of daily prices."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import lmps
from benchmarks.common import Bench, peak_gb, show
from benchmarks.large import generated_returns

_DAYS = 7800


def read(path: str) -> list[Any]:
    started = time.perf_counter()
    market = lmps.read_market(path)
    seconds = time.perf_counter() - started
    return [len(market.assets), Path(path).stat().st_size / 1e6, seconds, peak_gb()]


def run(bench: Bench) -> None:
    sizes = [100] if bench.quick else [1250, 5000]
    paths = {size: bench.folder / f"prices{size}.csv" for size in sizes}
    bench.folder.mkdir(parents=True, exist_ok=True)
    for assets, path in paths.items():
        prices = (100 * np.exp((generated_returns(_DAYS, assets) / 10).cumsum())).round(4)
        prices.insert(0, "Date", pd.bdate_range("1995-01-02", periods=_DAYS).date)
        csv.write_csv(pa.Table.from_pandas(prices, preserve_index=False), path)
    rows = bench.each(read, [(str(path),) for path in paths.values()], workers=1)
    show(["Assets", "File, MB", "Seconds", "Peak GB"], rows)
    for path in paths.values():
        path.unlink()
