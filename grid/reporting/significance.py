"""Is a strategy's lead over a benchmark more than luck?"""

from itertools import groupby, product
from math import sqrt
from typing import Any

import numpy as np

from grid.reporting.ranking import benchmarks_of, candidates_of, is_rival, strongest_benchmark
from grid.reporting.summary import STRATEGY, Strategy, StudySummary
from lmps.door.backtest import Interval, sharpe_intervals

_BREACHES = ("infeasible", "relaxed")  # windows in which a strategy did not keep its limits
_BOTH_BREACHES = (*_BREACHES, *(f"benchmark_{name}" for name in _BREACHES))
COLUMNS = (*STRATEGY, "benchmark", "difference", "low", "high", "verdict", *_BOTH_BREACHES)
OVERVIEW_COLUMNS = (
    *(*STRATEGY, "annual_sharpe", "benchmark", "benchmark_p", "benchmark_annual_sharpe"),
    *("difference", "low", "high", "verdict", *_BOTH_BREACHES),
)
_FEWEST_PERIODS = 50
_RISK_OF_ERROR = 0.05
Row = dict[str, Any]


def compare_to_benchmarks(summary: StudySummary) -> list[Row]:
    """95% intervals that hold together over every whole strategy, separately for each benchmark.

    A benchmark with a p is met by the strategies of the same p.
    """
    candidates = candidates_of(summary)
    benchmarks = benchmarks_of(summary)
    families: dict[str, list[tuple[Strategy, Strategy]]] = {}
    for benchmark in benchmarks:
        families.setdefault(benchmark.model, []).extend(
            (s, benchmark) for s in candidates if benchmark.p in (None, s.p)
        )
    pairs = [pair for family in families.values() for pair in family]
    if not pairs or len(summary.periods) < _FEWEST_PERIODS:
        return []
    column = {s: k for k, s in enumerate(candidates + benchmarks)}
    intervals = sharpe_intervals(
        np.column_stack([strategy.track.excess for strategy in column]),
        [[(column[a], column[b]) for a, b in family] for family in families.values()],
    )
    return [
        _row(strategy, benchmark, interval)
        for (strategy, benchmark), interval in zip(pairs, intervals, strict=True)
    ]


def overview(summaries: list[StudySummary]) -> list[Row]:
    """Every study's whole strategies by annual Sharpe ratio, each against its strongest benchmark.

    The intervals hold together over all strategies, their rivals and all studies. A dataset's
    studies are resampled as one, and the datasets share the risk of error equally.
    """
    groups = [list(group) for _, group in groupby(summaries, lambda one: one.study.dataset)]
    rows = []
    for group in groups:
        intervals = _joint_intervals(group, 1 - _RISK_OF_ERROR / len(groups))
        for summary in group:
            benchmarks = benchmarks_of(summary)
            for strategy in candidates_of(summary):
                rival = strongest_benchmark(benchmarks, strategy)
                if rival:
                    interval = intervals.get((strategy, rival))
                    rows.append(_annual_row(summary, strategy, rival, interval))
    return sorted(rows, key=lambda row: -row["annual_sharpe"])


def _annual_row(
    summary: StudySummary, strategy: Strategy, rival: Strategy, interval: Interval | None
) -> Row:
    scale = sqrt(summary.backtester.per_year)
    row = _row(strategy, rival, interval and Interval(*(scale * end for end in interval)))
    return row | {
        "study": summary.study.key,
        "annual_sharpe": strategy.row["annual_sharpe"],
        "benchmark_p": rival.p,
        "benchmark_annual_sharpe": rival.row["annual_sharpe"],
        "difference": strategy.row["annual_sharpe"] - rival.row["annual_sharpe"],
    }


def _joint_intervals(
    summaries: list[StudySummary], level: float
) -> dict[tuple[Strategy, Strategy], Interval]:
    tested = [one for one in summaries if len(one.periods) >= _FEWEST_PERIODS]
    pairs = []
    for one in tested:
        for strategy, benchmark in product(candidates_of(one), benchmarks_of(one)):
            if is_rival(benchmark, strategy):
                pairs.append((strategy, benchmark))
    if not pairs:
        return {}
    rows = np.unique(np.concatenate([one.rows for one in tested]))
    places = {s: rows.searchsorted(one.rows) for one in tested for s in one.strategies}
    column = {s: k for k, s in enumerate(dict.fromkeys(s for pair in pairs for s in pair))}
    returns = np.full((len(rows), len(column)), np.nan)
    for strategy, k in column.items():
        returns[places[strategy], k] = strategy.track.excess
    intervals = sharpe_intervals(returns, [[(column[a], column[b]) for a, b in pairs]], level)
    return dict(zip(pairs, intervals, strict=True))


def _row(strategy: Strategy, benchmark: Strategy, interval: Interval | None) -> Row:
    row = strategy.place | {name: strategy.row[name] for name in _BREACHES}
    row |= {f"benchmark_{name}": benchmark.row.get(name, 0) for name in _BREACHES}
    row["benchmark"] = benchmark.model
    if interval is None:
        return row | {"low": None, "high": None, "verdict": "untested"}
    verdict = "unclear"
    if interval.low > 0:
        verdict = "better"
    elif interval.high < 0:
        verdict = "worse"
    return row | interval._asdict() | {"verdict": verdict}
