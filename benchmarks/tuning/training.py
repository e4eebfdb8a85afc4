"""The chains that the constants are set on. None of them is in a benchmark."""

import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import lmps
from benchmarks.hard import DAILY
from lmps.data.sources import locate
from lmps.solver.kernels import tuning
from lmps.solver.solve import prepare
from lmps.solver.stopping import StopControl

_TRAINING_DAYS = 630  # the daily chains that judge the result begin after these
_MIN_WEIGHT = 1 / 450  # as in a large market, since it decides the kind of LP
_GAMMAS = [0.9, 0.8, 0.6, 0.3]


class Kind(NamedTuple):
    source: str
    risk: str
    periods: int
    assets: int
    sizes: tuple[int, ...]


_KINDS = [
    Kind("indtrack6.txt", "cvar", 104, 150, (5, 10, 15, 20)),
    Kind(DAILY, "cvar", 104, 200, (10, 15, 20)),
    Kind(DAILY, "cvar", 378, 130, (5, 10, 20)),
    Kind(DAILY, "cvar", 504, 120, (10,)),
    Kind(DAILY, "mad", 104, 110, (5, 10, 20)),
    Kind("indtrack6.txt", "gini", 104, 60, (5, 10)),
]


class TooLongError(Exception):
    """Ends a chain that has used up its work."""


@cache
def _returns(name: str) -> pd.DataFrame:
    returns = lmps.read_market(locate(name, Path())).returns.dropna(axis=1)
    return returns[:_TRAINING_DAYS]


def cost(number: int, values: list[float], most: float) -> tuple[float, float]:
    """The nominal and the processor's seconds of a chain, which ends at the `most` nominal ones.

    The process must have imported the adjustable copy of lmps.
    """
    rng = np.random.default_rng(number)
    kind = _KINDS[number % len(_KINDS)]
    returns = _returns(kind.source)
    first = rng.integers(len(returns) - kind.periods)
    drawn = returns[first : first + kind.periods].sample(kind.assets, axis=1, random_state=rng)
    market = lmps.read_market(drawn.reset_index(drop=True), kind="returns")
    p = int(rng.choice(kind.sizes))

    prepare()
    vars(tuning)["TABLE"][:] = values
    controls = set[StopControl]()
    read_clock = StopControl._read

    def counting(control: StopControl, *arguments: Any) -> None:
        controls.add(control)
        if sum(one.worked for one in controls) > most:
            raise TooLongError
        read_clock(control, *arguments)

    started = time.process_time()
    with patch.object(StopControl, "_read", counting), suppress(TooLongError):
        lmps.chain(market, p, _GAMMAS, risk=kind.risk, min_weight=_MIN_WEIGHT)
    return sum(control.worked for control in controls), time.process_time() - started
