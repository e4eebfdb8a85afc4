"""Whole chains of ten γ on over 400 stocks, each solved to the proof."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Bench, checkouts, in_checkout, show
from benchmarks.hard import DAILY, SCRIPT, WEEKLY
from lmps.data.sources import locate
from lmps.settings.model import GAMMAS

_CHAINS = [
    (WEEKLY, 75, 179, "mad"),
    (WEEKLY, 75, 179, "gini"),
    (DAILY, 630, 1134, "cvar"),
    (DAILY, 692, 1196, "cvar"),
    (DAILY, 754, 1258, "cvar"),
]


def chain(checkout: str, number: int) -> Any:
    """Seconds, gap and risk of `cvar_cc` and of each γ."""
    path, *rest = _CHAINS[number]
    return in_checkout(checkout, SCRIPT, str(locate(path, Path())), *rest, 10, GAMMAS, {})


def run(bench: Bench) -> None:
    numbers = range(1) if bench.quick else range(len(_CHAINS))
    rows = []
    cases = [(checkout, k) for k in reversed(numbers) for checkout in checkouts()]
    found = dict(zip(cases, map(np.array, bench.each(chain, cases)), strict=True))
    for k in numbers:
        baseline = found[checkouts()[0], k]
        own = found[checkouts()[-1], k]
        seconds = float(baseline[:, 0].sum()), float(own[:, 0].sum())
        apart = f"{np.abs(own[:, 2] / baseline[:, 2] - 1).max():.0e}"
        each = ", ".join(f"{one:.1f}" for one in own[:, 0])
        rows.append([*_CHAINS[k][1:], *seconds, seconds[0] / seconds[1], apart, each])
    header = ["First", "End", "Risk", "Baseline, s", "This, s", "Times faster", "Optima differ by"]
    show([*header, "Each solve, s"], rows)
