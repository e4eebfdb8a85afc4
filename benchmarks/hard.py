"""Chains off the paper's grid: long daily windows, and the measures that are harder than CVaR."""

from itertools import product
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

import numpy as np

import lmps
from benchmarks.common import HERE, Bench, checkouts, in_checkout, show
from lmps.data.sources import locate
from lmps.selection.instance import Instance, build_instance

_LIMIT = 30
DAILY = "sp500_daily/prices.csv"
WEEKLY = "SP500.mat"
_SPANS = [(0, 252), (756, 1008), (0, 504), (754, 1258)]
_CHAINS = [
    *((DAILY, *span, "cvar", p) for span in _SPANS for p in (5, 10, 20)),
    *((DAILY, 0, 1258, "cvar", p) for p in (10, 20)),
    *((WEEKLY, row, row + 104, "cdar", 10) for row in (75, 387)),
    *(
        (WEEKLY, row, row + 104, risk, p)
        for risk, row, p in product(("gini", "mad"), (75, 387), (5, 10, 20))
    ),
]
SCRIPT = """
import json, sys, lmps
path, first, end, risk, p, gammas, options = json.loads(sys.argv[1])
returns = lmps.read_market(path).returns.dropna(axis=1)[first:end].reset_index(drop=True)
solved = lmps.chain(lmps.read_market(returns, kind="returns"), p, gammas, risk=risk, **options)
print(json.dumps([[one.seconds, one.gap, one.risk] for one in solved[1:]]))
"""


def market(name: str, first: int, end: int) -> lmps.Market:
    """These rows of the "daily" or the "weekly" S&P 500, for the stocks without a gap."""
    file = DAILY if name == "daily" else WEEKLY
    returns = lmps.read_market(locate(file, Path())).returns
    rows = returns.dropna(axis=1)[first:end].reset_index(drop=True)
    return lmps.read_market(rows, kind="returns")


def instance(first: int, end: int, risk: str, p: int, **settings: Any) -> Instance:
    """The window of such a chain."""
    frequency = "daily" if risk == "cvar" else "weekly"
    data = market(frequency, first, end)
    return build_instance(data, p, None, settings | {"risk": risk})


def chain(checkout: str, number: int) -> Any:
    """Seconds and gap of `cvar_cc` and of each γ. If the baseline crashes, they are unknown."""
    path, *rest = _CHAINS[number]
    case = str(locate(path, Path())), *rest, [0.9, 0.5], {"time_limit": _LIMIT}
    try:
        return [row[:2] for row in in_checkout(checkout, SCRIPT, *case)]
    except CalledProcessError as error:
        if checkout == HERE or error.returncode > 0:
            raise
        return [[np.nan, np.nan]] * 3


def run(bench: Bench) -> None:
    numbers = range(1, len(_CHAINS), 12) if bench.quick else range(len(_CHAINS))
    found = np.array(bench.each(chain, [(c, k) for k in numbers for c in checkouts()]))
    found = found.reshape(len(numbers), len(checkouts()), -1, 2)
    rows = []
    for risk in ("cvar", "mad", "gini", "cdar", "all"):
        chosen = [risk in ("all", _CHAINS[k][3]) for k in numbers]
        if any(chosen):
            seconds, gaps = found[chosen].transpose(3, 1, 0, 2).reshape(2, len(checkouts()), -1)
            proven = gaps <= 1e-4
            counts = [f"{own.sum()}/{len(own)}" for own in proven]
            ratios = [
                seconds[0, among] / seconds[-1, among] for among in (proven.all(0), proven[-1])
            ]
            gains = [float(np.exp(np.nanmean(np.log(one)))) for one in ratios]
            rows.append([risk, *counts, *(f"{np.nanmean(own):.2%}" for own in gaps), *gains])
    names = ["baseline", "this"][-len(checkouts()) :]
    header = [f"{figure}: {name}" for figure in ("Proven", "Mean gap") for name in names]
    show(["Risk", *header, "Times faster, where both prove", "At least, where this does"], rows)
