"""The least volatility: OR-Library's markets, Cesarone's, and chains on over 400 stocks."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import lmps
from benchmarks import hard, rivals
from benchmarks.common import Bench, show
from grid.config.datasets import read_source
from lmps.data.sources import locate
from lmps.selection.chain import run_chain
from lmps.selection.instance import Instance, build_instance

_LIMIT = 30
_RIVAL_LIMIT = 10
_PROVEN = 1e-4
_FLOORS = 0.005712, 0.003982, 0.004326, 0.00477, 0.000137  # of port1 to port5
CASES = [
    *(
        (f"port{k}", p, floor)
        for k, own in enumerate(_FLOORS, 1)
        for p, floor in product((5, 10), (None, own))
    ),
    *(("cesarone", p, floor) for p in (5, 10) for floor in (0.003, 0.006)),
    *(("weekly", p, (row, row + 104)) for row, p in [(231, 5), (231, 10), (387, 10), (387, 20)]),
    *(("daily", p, span) for span, p in [((63, 315), 10), ((754, 1258), 10), ((754, 1258), 20)]),
]


def cesarone() -> lmps.Market:
    """The first 212 weeks of its log returns, as they stand."""
    returns = np.loadtxt(locate("cesarone/Ret476_time.txt", Path()))[:212]
    return lmps.read_market(returns, kind="returns")


def instance(market: str, p: int, floor_or_rows: Any, **settings: Any) -> Instance:
    settings = {"risk": "volatility", "time_limit": _LIMIT} | settings
    if market in ("weekly", "daily"):
        return build_instance(hard.market(market, *floor_or_rows), p, None, settings)
    data = cesarone() if market == "cesarone" else locate(f"orlib/{market}.txt", Path())
    return build_instance(
        data, p, None, settings | {"min_weight": 0.01, "return_floor": floor_or_rows}
    )


def solve(solver: str, number: int) -> list[list[Any]]:
    """Seconds, gap and volatility of `cvar_cc`, and in a chain of γ = 0.9 and 0.5 too."""
    one = instance(*CASES[number])
    if solver == "SCIP":
        return [rivals.ours(one.base, _RIVAL_LIMIT, formulation="paper")]
    if solver == "skfolio":
        return [rivals.skfolio(one.base, _RIVAL_LIMIT)]
    if CASES[number][0] in ("weekly", "daily"):
        solutions = [solution for _, solution in run_chain(one.base, [0.9, 0.5], one.options)][1:]
    else:
        solutions = [lmps.solve(one.base, options=one.options)]
    return [[s.seconds, s.gap, s.risk] for s in solutions]


def level(p: int, share: float) -> list[Any]:
    """Seconds, gap, and our volatility over that of a published portfolio with exactly p assets.

    Its printed weights are rounded, so the floor is their own mean return.
    """
    text = locate(f"cesarone/Xi476K{p}_SolVal.txt", Path()).read_text(encoding="utf-8")
    lines = [line.split() for line in text.splitlines()]
    rows = np.array([line for line in lines if len(line) > 2 * p], float)
    row = rows[round(share * (len(rows) - 1))]
    weights = np.zeros(476)
    weights[row[1 : p + 1].astype(int) - 1] = row[p + 1 :] / row[p + 1 :].sum()
    floor = float(cesarone().values.mean(axis=0) @ weights)
    one = instance("cesarone", p, floor, time_limit=2 * _LIMIT)
    found = lmps.solve(one.base, options=one.options)
    return [found.seconds, found.gap, (found.risk or np.nan) / one.base.risk_of(weights)]


def shrunk(source: str) -> list[Any]:
    """Ten assets on the last 104 weeks, with no floor or minimum weight. SP500 is tracked."""
    settings = {"risk": "volatility", "covariance": "ledoit_wolf", "time_limit": _LIMIT}
    settings |= {"return_floor": None, "min_weight": 0, "relative": source == "SP500.mat"}
    one = build_instance(read_source(source, {}), 10, 104, settings)
    found = lmps.solve(one.base, options=one.options)
    return [source, one.base.size, found.seconds, f"{found.gap:.2%}", f"{found.risk:.4%}"]


def _compare(bench: Bench) -> None:
    """The other solvers get OR-Library's cases that have a floor."""
    numbers = range(1, len(CASES), 6) if bench.quick else range(len(CASES))
    small = [k for k in numbers if CASES[k][0].startswith("port")]
    large = [k for k in numbers if k not in small]
    shared = [k for k in small if CASES[k][2] is not None]
    groups = [
        ("OR-Library", "lmps", small),
        ("Over 400 stocks", "lmps", large),
        *(("With a floor", solver, shared) for solver in ("lmps", "SCIP", "skfolio")),
    ]

    rows = []
    for name, solver, among in groups:
        found = bench.each(solve, [(solver, k) for k in among])
        seconds, gaps, _ = np.concatenate(found).T
        proven = seconds < _RIVAL_LIMIT if solver == "skfolio" else gaps <= _PROVEN
        times = float(np.median(seconds)), float(seconds.max())
        rows.append([name, solver, f"{proven.sum()}/{len(gaps)}", *times, f"{gaps.max():.2%}"])
    show(["Cases", "Solver", "Proven", "Median s", "Longest s", "Largest gap"], rows)


def run(bench: Bench) -> None:
    _compare(bench)
    rows = []
    count = 2 if bench.quick else 20
    levels = np.linspace(0, 1, count).round(4).tolist()
    for p in (5, 10):
        seconds, gaps, shares = np.array(bench.each(level, [(p, share) for share in levels])).T
        proven = f"{(gaps <= _PROVEN).sum()}/{len(gaps)}"
        extremes = (f"{share - 1:.4%}" for share in (shares.min(), shares.max()))
        rows.append([p, proven, float(np.median(seconds)), float(seconds.max()), *extremes])
    show(["p", "Proven", "Median s", "Longest s", "Risk above the published: least", "Most"], rows)
    sources = [("SP500.mat",), ("FRAPO_NASDAQ.csv",)]
    show(["Market", "Assets", "Seconds", "Gap", "Volatility"], bench.each(shrunk, sources))
