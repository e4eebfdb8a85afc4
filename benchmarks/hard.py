"""Chains off the paper's grid: long daily windows, and the measures that are harder than CVaR.

LMPS_THREADS sets `threads`. With LMPS_BASELINE naming another checkout, that runs in turn.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Bench, show
from lmps.data.sources import locate

_LIMIT = 30
_DAILY, _WEEKLY = "sp500_daily/prices.csv", "SP500.mat"
_SPANS = [(0, 252), (756, 1008), (0, 504), (754, 1258)]
_CHAINS = [
    *((_DAILY, *span, "cvar", p) for span in _SPANS for p in (5, 10, 20)),
    *((_DAILY, 0, 1258, "cvar", p) for p in (10, 20)),
    *((_WEEKLY, row, row + 104, "cdar", 10) for row in (75, 387)),
    *((_WEEKLY, r, r + 104, m, p) for m in ("gini", "mad") for r in (75, 387) for p in (5, 10, 20)),
]
_SCRIPT = """
import json, sys, lmps
path, first, end, risk, p, options = json.loads(sys.argv[1])
returns = lmps.read_market(path).returns.dropna(axis=1)[first:end].reset_index(drop=True)
solved = lmps.chain(lmps.read_market(returns, kind="returns"), p, [0.9, 0.5], risk=risk, **options)
print(json.dumps([[one.seconds, one.gap] for one in solved[1:]]))
"""


def chain(checkout: str, threads: int, number: int) -> Any:
    """Seconds and gap of `cvar_cc` and of each γ."""
    path, *rest = _CHAINS[number]
    options = {"time_limit": _LIMIT} | ({"threads": threads} if threads > 1 else {})
    case = json.dumps([str(locate(path, Path())), *rest, options])
    environment = os.environ | {"PYTHONPATH": checkout}
    return json.loads(
        subprocess.check_output([sys.executable, "-P", "-c", _SCRIPT, case], env=environment)
    )


def run(bench: Bench) -> None:
    checkouts = [*filter(None, [os.environ.get("LMPS_BASELINE")]), str(Path(__file__).parents[1])]
    threads = int(os.environ.get("LMPS_THREADS", 1))
    numbers = range(1, len(_CHAINS), 12) if bench.quick else range(len(_CHAINS))
    cases = [(c, threads if c == checkouts[-1] else 1, k) for k in numbers for c in checkouts]
    workers = max((os.cpu_count() or 1) // threads, 1)
    found = dict(zip(cases, bench.each(chain, cases, workers), strict=True))
    rows = []
    for checkout in checkouts:
        for risk in ("cvar", "mad", "gini", "cdar", "all"):
            own = [
                v
                for c, v in found.items()
                if c[0] == checkout and risk in ("all", _CHAINS[c[2]][3])
            ]
            if own:
                seconds, gaps = np.concatenate(own).T
                proven, mean = f"{(gaps <= 1e-4).sum()}/{len(gaps)}", np.exp(np.log(seconds).mean())
                rows.append([checkout, risk, proven, f"{gaps.mean():.2%}", float(mean)])
    show(["Checkout", "Risk", "Proven", "Mean gap", "Seconds, geometric mean"], rows)
