"""The S&P 500 with its members over time: two years of days in sample, held for a quarter."""

from pathlib import Path

from benchmarks.common import Bench, show
from lmps.data.sources import locate
from lmps.settings.model import GAMMAS

_LIMIT = "10"


def run(bench: Bench) -> None:
    flags = "--data", str(locate("sp500_daily/prices.csv", Path())), "--time-limit", _LIMIT
    windows = [0] if bench.quick else None
    bench.grid("study", "sp500-daily", *flags, in_sample=504, gamma=[*GAMMAS], windows=windows)
    rows = []
    for p, solves in bench.table("study").dropna(subset="p").groupby("p"):
        proven = f"{(solves['status'] == 'optimal').sum()}/{len(solves)}"
        gaps = [f"{gap:.2%}" for gap in solves["gap"].agg(["mean", "max"])]
        rows.append([int(p), proven, *gaps, *solves["seconds"].agg(["median", "sum"])])
    show(["p", "Proven", "Mean gap", "Largest gap", "Median s", "Summed s"], rows)
    columns = ["model", "p", "gamma", "annual_return", "annual_volatility", "annual_sharpe"]
    show(columns, bench.table("study", "summary")[columns].to_numpy().tolist())
