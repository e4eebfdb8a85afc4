"""Following an index with few stocks, under the sample's covariance and under factor models."""

from pathlib import Path
from typing import Any

import numpy as np

import lmps
from benchmarks import hard, rivals
from benchmarks.common import Bench, peak_gb, show
from lmps.data.sources import locate
from lmps.selection.instance import Instance, build_instance

_PLAIN = {"risk": "volatility", "return_floor": "none", "min_weight": 0}
_WEEKS = 145
WINDOWS = (0, 504), (754, 1258), (1006, 1258)
_LIMIT = 10.0
_PROVEN = 1e-4


def _with_index(market: lmps.Market, first: int, end: int) -> lmps.Market:
    """These rows, for the stocks without a gap."""
    returns = market.returns.dropna(axis=1).assign(Index=market.index)[first:end]
    return lmps.read_market(returns.reset_index(drop=True), kind="returns", index="Index")


def daily(first: int, end: int, p: int, **settings: Any) -> Instance:
    index = locate("sp500_daily/index.csv", Path())
    market = _with_index(lmps.read_market(locate(hard.DAILY, Path()), index=index), first, end)
    return build_instance(market, p, None, _PLAIN | {"relative": True} | settings)


def _solved(one: Instance) -> list[Any]:
    found = lmps.solve(one.base, options=one.options)
    return [found.seconds, found.gap, found.risk or np.nan]


def or_library(number: int, p: int) -> list[Any]:
    name = "indtrack6.txt" if number == 6 else f"orlib/indtrack{number}.txt"
    market = _with_index(lmps.read_market(locate(name, Path())), 0, _WEEKS)
    one = build_instance(market, p, None, _PLAIN | {"relative": True, "time_limit": _LIMIT})
    seconds, gap, risk = _solved(one)
    return [f"indtrack{number}", one.base.size, p, seconds, f"{gap:.2%}", f"{risk:.4%}"]


def with_factors(solver: str, first: int, end: int, factors: int, p: int) -> list[Any]:
    """The index's weights are estimated from the window."""
    formulation = "paper" if solver == "SCIP" else "cuts"
    settings = {"covariance": "pca", "factors": factors, "formulation": formulation}
    one = daily(first, end, p, time_limit=_LIMIT, **settings)
    return rivals.skfolio(one.base, _LIMIT) if solver == "skfolio" else _solved(one)


def large(name: str) -> list[Any]:
    """The least volatility with 30 assets, under ten factors."""
    if name == "generated":
        rng = np.random.default_rng(0)
        loadings = rng.normal(0, 0.006, (10, 5000))
        loadings[0] += 0.02
        own = rng.normal(size=(264, 5000)) * rng.uniform(0.02, 0.06, 5000)
        market = lmps.read_market(rng.normal(size=(264, 10)) @ loadings + own, kind="returns")
    else:
        market = lmps.read_market(locate(name, Path()))
    one = build_instance(market, 30, None, _PLAIN | {"covariance": "pca", "time_limit": 30})
    seconds, gap, _ = _solved(one)
    return [name, one.base.size, seconds, f"{gap:.2%}", peak_gb()]


def _show_factors(bench: Bench) -> None:
    days = WINDOWS[:1] if bench.quick else WINDOWS
    rows = []
    for factors in (10, 20):
        cases = [("lmps", *span, factors, p) for span in days for p in (10, 30, 50)]
        seconds, gaps, _ = np.array(bench.each(with_factors, cases)).T
        rows.append([factors, f"{(gaps <= _PROVEN).sum()}/{len(gaps)}", min(seconds), max(seconds)])
    show(["Factors", "Proven", "Shortest s", "Longest s"], rows)

    rows = []
    for p in (10, 30):
        solvers = ("lmps", "SCIP", "skfolio")
        found = bench.each(with_factors, [(solver, *WINDOWS[0], 10, p) for solver in solvers])
        for solver, (seconds, gap, risk) in zip(solvers, found, strict=True):
            rows.append([p, solver, seconds, gap, f"{risk:.4%}"])
    show(["p", "Solver", "Seconds", "Gap", "Daily tracking error"], rows)


def run(bench: Bench) -> None:
    numbers = [1, 3] if bench.quick else range(1, 8)
    rows = bench.each(or_library, [(number, p) for p in (5, 10) for number in numbers])
    show(["Market", "Assets", "p", "Seconds", "Gap", "Weekly tracking error"], rows)
    _show_factors(bench)
    rows = bench.each(large, [("FRAPO_NASDAQ.csv",), ("generated",)])
    show(["Market", "Assets", "Seconds", "Gap", "GB"], rows)
