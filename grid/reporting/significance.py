"""Is a strategy's lead over a benchmark more than luck?"""

from typing import Any

import numpy as np

from grid.reporting.summary import Strategy, StudySummary
from lmps.backtest.inference import sharpe_intervals

COLUMNS = (
    *("dataset", "holding", "risk", "beta", "distance", "model", "p", "gamma", "benchmark"),
    *("difference", "low", "high", "verdict"),
)
_CANDIDATES = ("unified", "walk_forward", "risk_capped")
_FEWEST_PERIODS = 50


def compare_to_benchmarks(summary: StudySummary) -> list[dict[str, Any]]:
    """95% intervals that hold together over every whole strategy, separately for each benchmark.

    A benchmark with a p is met by the strategies of the same p.
    """
    whole = [s for s in summary.strategies if s.complete and s.track.returns.std() > 0]
    families: dict[str, list[tuple[Strategy, Strategy]]] = {}
    for benchmark in (s for s in whole if s.model not in _CANDIDATES):
        families.setdefault(benchmark.model, []).extend(
            (s, benchmark) for s in whole if s.model in _CANDIDATES and benchmark.p in (None, s.p)
        )
    pairs = [pair for family in families.values() for pair in family]
    if not pairs or len(summary.periods) < _FEWEST_PERIODS:
        return []
    column = {id(strategy): k for k, strategy in enumerate(whole)}
    intervals = sharpe_intervals(
        np.column_stack([strategy.track.excess for strategy in whole]),
        [[(column[id(a)], column[id(b)]) for a, b in family] for family in families.values()],
    )
    return [
        summary.study.coordinates
        | {"model": s.model, "p": s.p, "gamma": s.gamma, "benchmark": benchmark.model}
        | interval._asdict()
        | {"verdict": "better" if interval.low > 0 else "worse" if interval.high < 0 else "unclear"}
        for (s, benchmark), interval in zip(pairs, intervals, strict=True)
    ]
