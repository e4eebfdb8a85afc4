"""Each risk measure on FTSE100, beside the printed model."""

from typing import Any

import pandas as pd

from benchmarks.common import Bench, show, window
from benchmarks.formulations import LIMIT, side_by_side, timing
from lmps.risk import MEASURES


def chain(dataset: str, risk: str) -> list[dict[str, Any]]:
    return side_by_side(window(dataset, 5, 10, risk=risk, time_limit=LIMIT), [0.5], highs=False)


def run(bench: Bench) -> None:
    dataset = "DowJones" if bench.quick else "FTSE100"
    chains = map(pd.DataFrame, bench.each(chain, [(dataset, risk) for risk in MEASURES]))
    rows = [
        [risk, timing(one, "cuts"), timing(one, "paper")]
        for risk, one in zip(MEASURES, chains, strict=True)
    ]
    show(["Risk", "cuts: s (proven)", "paper in SCIP"], rows)
