"""Chains under sector caps and under a turnover limit, beside those without, and beside skfolio."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lmps
from benchmarks import rivals
from benchmarks.common import Bench, show
from lmps.backtest.performance import left_after
from lmps.data.sources import locate
from lmps.selection.instance import build_instance

_DAYS = 252
_HELD = 63
_LIMIT = 30.0
_GAMMAS = [1.0, 0.9, 0.5]
_CASES = ("none", "sectors", "turnover")


def _setting(case: str, first: int, p: int) -> tuple[lmps.Market, dict[str, Any]]:
    """The holdings are those of γ = 0.9 a quarter earlier, as that quarter left them."""
    folder = locate("sp500_daily", Path())
    market = lmps.read_market(folder / "prices.csv", index="index.csv", rows=(0, first + _DAYS))
    if case == "sectors":
        groups = pd.read_csv(folder / "sectors.csv", index_col=0)["sector"].to_dict()
        caps = [f"{sector} <= 0.25" for sector in sorted(set(groups.values()))]
        return market, {"groups": groups, "linear_constraints": caps}
    if case == "turnover":
        end = first + _DAYS - _HELD
        earlier = lmps.read_market(folder / "prices.csv", index="index.csv", rows=(0, end))
        held = lmps.select(earlier, p, 0.9, in_sample=_DAYS, formulation="heuristic", time_limit=1)
        returns = market.values[end : end + _HELD, market.columns(held.weights.index)]
        drifted = left_after(held.weights.to_numpy(), returns, drift=True)
        left = pd.Series(drifted, held.weights.index)
        return market, {"previous_weights": left, "turnover_limit": 0.3}
    return market, {}


def chain(case: str, first: int, p: int) -> list[Any]:
    market, settings = _setting(case, first, p)
    solved = lmps.chain(market, p, _GAMMAS, in_sample=_DAYS, time_limit=_LIMIT, **settings)
    return [[one.seconds for one in solved], [one.gap for one in solved], solved[1].risk]


def rival(case: str, first: int, p: int, limit: float) -> list[Any]:
    import cvxpy

    market, settings = _setting(case, first, p)
    instance = build_instance(market, p, _DAYS, settings)
    turnover = instance.base.mandate.turnover
    if turnover:
        settings = {"add_constraints": lambda x: cvxpy.sum(cvxpy.pos(x - turnover.previous)) <= 0.3}
    seconds, _, risk = rivals.skfolio(instance.base, limit, instance.window.assets, **settings)
    return [seconds, risk]


def run(bench: Bench) -> None:
    firsts = [945] if bench.quick else [63, 945]
    cases = [(case, first, p) for first, p, case in product(firsts, (10, 20), _CASES)]
    found = dict(zip(cases, bench.each(chain, cases), strict=True))
    rows = []
    for case in _CASES:
        own = [figures for (name, *_), figures in found.items() if name == case]
        seconds = [sum(figures[0]) for figures in own]
        gaps = np.concatenate([figures[1] for figures in own])
        proven = f"{(gaps <= 1e-4).sum()}/{len(gaps)}"
        rows.append([case, proven, " ".join(f"{x:.1f}" for x in seconds), sum(seconds)])
    show(["Mandate", "Proven", "Seconds for each chain", "In all"], rows)
    if not bench.quick:
        races = [case for case in cases if case[0] != "none" and case[1] == 945]
        theirs = bench.each(rival, [(*case, 2 * _LIMIT) for case in races])
        rows = [[*c, found[c][0][1], found[c][2], *t] for c, t in zip(races, theirs, strict=True)]
        show(["Mandate", "First row", "p", "lmps, s", "CVaR", "skfolio, s", "Its CVaR"], rows)
