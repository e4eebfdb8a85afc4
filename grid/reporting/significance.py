"""Is a strategy's lead over a benchmark, in Sharpe ratio or in risk, more than luck?"""

from collections.abc import Sequence
from itertools import groupby, product
from math import sqrt
from typing import Any

import numpy as np

from grid.reporting.ranking import (
    benchmarks_of,
    candidates_of,
    is_rival,
    safest_benchmark,
    strongest_benchmark,
)
from grid.reporting.summary import STRATEGY, Strategy, StudySummary
from lmps.door.backtest import (
    Interval,
    degrees_of_freedom,
    intervals_from,
    resampled_risk,
    sharpe_intervals,
)
from lmps.door.basics import Floats, Ints

_BREACHES = ("infeasible", "relaxed")  # windows in which a strategy did not keep its limits
_BOTH_BREACHES = (*_BREACHES, *(f"benchmark_{name}" for name in _BREACHES))
_INTERVAL = ("difference", "low", "high", "verdict")
RISK_INTERVAL = tuple(f"risk_{name}" for name in _INTERVAL)
COLUMNS = (*STRATEGY, "benchmark", *_INTERVAL, *_BOTH_BREACHES, *RISK_INTERVAL)
OVERVIEW_COLUMNS = (
    *(*STRATEGY, "annual_sharpe", "benchmark", "benchmark_p", "benchmark_annual_sharpe"),
    *(*_INTERVAL, *_BOTH_BREACHES),
    *("realised_risk", "risk_benchmark", "risk_benchmark_p", "benchmark_realised_risk"),
    *RISK_INTERVAL,
)
_FEWEST_PERIODS = 50
_FEWEST_DEGREES = 5  # of freedom, for an interval of a risk
_RISK_OF_ERROR = 0.05
Row = dict[str, Any]
Pair = tuple[Strategy, Strategy]  # a strategy and a benchmark


class ResampledRisks:
    """Each strategy's risk in the bootstrap's draws. They are kept, since both tests use them."""

    def __init__(self) -> None:
        self._known: dict[tuple[Strategy, int], Floats] = {}

    def of(self, summary: StudySummary, strategy: Strategy, rows: Ints) -> Floats | None:
        """`rows` are those that are resampled. None if its risk can have no interval."""
        risk = summary.risk
        if risk is None or not risk.can_be_resampled or _degrees(summary) < _FEWEST_DEGREES:
            return None
        if risk.is_relative and strategy.model == "index":  # it has none
            return None

        if (strategy, len(rows)) not in self._known:
            outcomes = np.full(len(rows), np.nan)
            outcomes[rows.searchsorted(summary.rows)] = risk.outcomes(strategy.track)
            self._known[strategy, len(rows)] = resampled_risk(risk, outcomes)
        return self._known[strategy, len(rows)]


def compare_to_benchmarks(summary: StudySummary, risks: ResampledRisks) -> list[Row]:
    """95% intervals that hold together over every whole strategy, separately for each benchmark.

    A benchmark with a p is met by the strategies of the same p.
    """
    families: dict[str, list[Pair]] = {}
    for benchmark in benchmarks_of(summary):
        pairs = [(s, benchmark) for s in candidates_of(summary) if benchmark.p in (None, s.p)]
        families.setdefault(benchmark.model, []).extend(pairs)
    if len(summary.periods) < _FEWEST_PERIODS:
        return []

    level = 1 - _RISK_OF_ERROR
    in_sharpe, in_risk = _intervals([summary], list(families.values()), level, risks)
    return [_row(*pair, in_sharpe[pair]) | _risk_cells(in_risk.get(pair)) for pair in in_sharpe]


def overview(summaries: list[StudySummary], risks: ResampledRisks) -> list[Row]:
    """Every study's whole strategies by annual Sharpe ratio, each against two benchmarks.

    One has the best Sharpe ratio, and the other the least realised risk. The intervals of each kind
    hold together over all strategies, their rivals and all studies. A dataset's studies are
    resampled as one, and the datasets share the risk of error equally.
    """
    groups = [list(group) for _, group in groupby(summaries, lambda one: one.study.dataset)]
    level = 1 - _RISK_OF_ERROR / len(groups)
    rows = []
    for group in groups:
        tested = [one for one in group if len(one.periods) >= _FEWEST_PERIODS]
        family = [pair for one in tested for pair in _rivalries(one)]
        in_sharpe, in_risk = _intervals(tested, [family], level, risks)
        for summary in group:
            rows += _overview_of(summary, in_sharpe, in_risk)
    return sorted(rows, key=lambda row: -row["annual_sharpe"])


def _rivalries(summary: StudySummary) -> list[Pair]:
    pairs = product(candidates_of(summary), benchmarks_of(summary))
    return [(strategy, benchmark) for strategy, benchmark in pairs if is_rival(benchmark, strategy)]


def _intervals(
    summaries: list[StudySummary], families: list[list[Pair]], level: float, risks: ResampledRisks
) -> tuple[dict[Pair, Interval], dict[Pair, Interval]]:
    """Those of the Sharpe ratio for every pair, and those of the risk where it can have one."""
    pairs = [pair for family in families for pair in family]
    if not pairs:
        return {}, {}

    rows = np.unique(np.concatenate([one.rows for one in summaries]))
    summary_of = {strategy: one for one in summaries for strategy in one.strategies}
    strategies = list(dict.fromkeys(strategy for pair in pairs for strategy in pair))

    returns = np.full((len(rows), len(strategies)), np.nan)
    for k, strategy in enumerate(strategies):
        returns[rows.searchsorted(summary_of[strategy].rows), k] = strategy.track.excess
    in_sharpe = sharpe_intervals(returns, _by_column(families, strategies), level)

    resampled = {one: risks.of(summary_of[one], one, rows) for one in strategies}
    known = {strategy: figures for strategy, figures in resampled.items() if figures is not None}
    degrees = min((_degrees(summary_of[strategy]) for strategy in known), default=0.0)
    in_risk = _risk_intervals(known, families, level, degrees)
    return dict(zip(pairs, in_sharpe, strict=True)), in_risk


def _degrees(summary: StudySummary) -> float:
    return degrees_of_freedom(len(summary.rows), summary.study.beta or 1.0)


def _risk_intervals(
    resampled: dict[Strategy, Floats], families: list[list[Pair]], level: float, degrees: float
) -> dict[Pair, Interval]:
    if not resampled:
        return {}

    tested = []
    for family in families:
        tested.append([pair for pair in family if pair[0] in resampled and pair[1] in resampled])
    figures = np.column_stack(list(resampled.values()))
    intervals = intervals_from(figures, _by_column(tested, list(resampled)), level, degrees)
    return dict(zip((pair for family in tested for pair in family), intervals, strict=True))


def _by_column(
    families: list[list[Pair]], strategies: Sequence[Strategy]
) -> list[list[tuple[int, int]]]:
    column = {strategy: k for k, strategy in enumerate(strategies)}
    return [[(column[first], column[second]) for first, second in family] for family in families]


def _overview_of(
    summary: StudySummary, in_sharpe: dict[Pair, Interval], in_risk: dict[Pair, Interval]
) -> list[Row]:
    benchmarks = benchmarks_of(summary)
    rows = []
    for strategy in candidates_of(summary):
        strongest = strongest_benchmark(benchmarks, strategy)
        if strongest is None:
            continue

        row = _annual_row(summary, strategy, strongest, in_sharpe.get((strategy, strongest)))
        safest = safest_benchmark(summary, strategy)
        if safest:
            row |= _risk_row(strategy, safest, in_risk.get((strategy, safest)))
        rows.append(row)
    return rows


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


def _risk_row(strategy: Strategy, rival: Strategy, interval: Interval | None) -> Row:
    return _risk_cells(interval) | {
        "predicted_risk": strategy.row["predicted_risk"],
        "realised_risk": strategy.row["realised_risk"],
        "risk_benchmark": rival.model,
        "risk_benchmark_p": rival.p,
        "risk_benchmark_name": rival.name,
        "benchmark_realised_risk": rival.row["realised_risk"],
        "risk_difference": strategy.row["realised_risk"] - rival.row["realised_risk"],
    }


def _row(strategy: Strategy, benchmark: Strategy, interval: Interval | None) -> Row:
    row = strategy.place | {name: strategy.row[name] for name in _BREACHES}
    row |= {f"benchmark_{name}": benchmark.row.get(name, 0) for name in _BREACHES}
    row["benchmark"] = benchmark.model
    return row | _cells(interval, if_above="better", if_below="worse")


def _risk_cells(interval: Interval | None) -> Row:
    cells = _cells(interval, if_above="worse", if_below="better")
    return {f"risk_{name}": value for name, value in cells.items()}


def _cells(interval: Interval | None, if_above: str, if_below: str) -> Row:
    if interval is None:
        return {"difference": None, "low": None, "high": None, "verdict": "untested"}

    verdict = "unclear"
    if interval.low > 0:
        verdict = if_above
    elif interval.high < 0:
        verdict = if_below
    return interval._asdict() | {"verdict": verdict}
