"""Following an index with few stocks: OR-Library's `indtrack6`, half of it out of sample."""

from pathlib import Path
from typing import Any

import numpy as np

import lmps
from benchmarks.common import Bench, show
from lmps.data.sources import locate

_WEEKS = 145
_LIMIT = 10.0


def follow(p: int, gamma: float) -> list[Any]:
    path = locate("indtrack6.txt", Path())
    earlier = lmps.read_market(path, rows=(0, _WEEKS))
    whole = lmps.read_market(path)
    found = lmps.chain(earlier, p, [gamma], risk="mad", relative=True, time_limit=_LIMIT)[-1]
    beyond = (whole.returns[found.weights.index] @ found.weights - whole.index)[_WEEKS:]
    error = np.std(beyond, ddof=1) * np.sqrt(52)
    return [p, gamma, f"{found.gap:.0%}", f"{found.risk:.2%}", f"{error:.1%}"]


def run(bench: Bench) -> None:
    cases = [(10, 0.0)] if bench.quick else [(p, gamma) for gamma in (0.0, 0.5) for p in (10, 20)]
    show(["p", "γ", "Gap", "Weekly MAD", "Tracking error afterwards"], bench.each(follow, cases))
