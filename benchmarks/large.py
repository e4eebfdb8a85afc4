"""Thousands of assets: valid answers within the time limit, and the memory that takes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lmps
from benchmarks.common import ROWS, Bench, peak_gb, show
from grid.config.datasets import read_source

_LIMIT = 30.0


def generated_returns(periods: int, assets: int) -> pd.DataFrame:
    """A market factor, 40 sectors and heavy-tailed noise."""
    rng = np.random.default_rng(0)
    market = rng.standard_t(5, (periods, 1)) * rng.uniform(0.005, 0.025, assets)
    sectors = 0.015 * rng.normal(size=(periods, 40))[:, rng.integers(40, size=assets)]
    noise = rng.standard_t(5, (periods, assets)) * rng.uniform(0.01, 0.04, assets)
    return pd.DataFrame(np.maximum(0.002 + market + sectors + noise, -0.6)).add_prefix("A")


def chain(source: str, p: int) -> list[Any]:
    if source.isdigit():
        market = lmps.read_market(generated_returns(104, int(source)))
    else:
        market = read_source(source, {"rows": ROWS.get(Path(source).stem)})
    solved = lmps.chain(market, p, [1.0, 0.5], in_sample=104, time_limit=_LIMIT)
    gaps = ", ".join(f"{one.gap:.1%}" for one in solved)
    name = "generated" if source.isdigit() else Path(source).stem
    return [name, len(solved[0].clusters), p, gaps, max(one.seconds for one in solved), peak_gb()]


def run(bench: Bench) -> None:
    sources = ["600"] if bench.quick else ["4400", "FRAPO_NASDAQ.csv", "SP500.mat"]
    show(
        ["Market", "Assets", "p", "Gaps: p_median, cvar_cc, γ=1, γ=0.5", "Longest s", "Peak GB"],
        bench.each(chain, [(source, 10) for source in sources]),
    )
