"""A strategy's results window by window and year by year, and those of the random portfolios."""

from collections.abc import Iterator
from itertools import pairwise
from math import sqrt
from typing import Any

import numpy as np

from grid.reporting.summary import Strategy, StudySummary
from lmps.door.backtest import count_held, realised_in, share_kept, sharpe
from lmps.door.basics import Ints

# These follow the columns that name a strategy.
WINDOW_COLUMNS = (
    "window",
    "date",
    "periods",
    "return",
    "predicted_risk",
    "realised_risk",
    "kept",
    "assets",
)
YEAR_COLUMNS = ("year", "periods", "return", "annual_volatility", "annual_sharpe", "realised_risk")
DRAW_COLUMNS = ("draw", "sharpe", "annual_sharpe", "realised_risk")
Row = dict[str, Any]


def by_window(summary: StudySummary, strategy: Strategy) -> Iterator[Row]:
    backtester = summary.backtester
    predicted = {e.cell.window: e.record.risk_value for e in strategy.entries if e.record}
    kept = {one.window: share_kept(one, after) for one, after in pairwise(strategy.holdings)}
    sizes = {one.window: count_held(one) for one in strategy.holdings}

    first = 0
    for window in summary.windows_of(strategy):
        rows = backtester.rows_of(window).held_in
        track = strategy.track.part(slice(first, first + len(rows)))
        first += len(rows)
        yield {
            "window": window,
            "date": backtester.market.periods[rows.start - 1],
            "periods": len(rows),
            "return": float(np.prod(1 + track.returns) - 1),
            "predicted_risk": predicted.get(window),
            "realised_risk": realised_in(track, summary.risk),
            "kept": kept.get(window),
            "assets": sizes.get(window),
        }


def by_year(summary: StudySummary, strategy: Strategy) -> Iterator[Row]:
    """The first and the last year may be short. Their `return` is not scaled up."""
    years = _years(summary, summary.backtester.rows_held(summary.windows_of(strategy)))
    to_annual = sqrt(summary.backtester.per_year)
    for year in np.unique(years).tolist():
        track = strategy.track.part(years == year)
        periods = len(track.returns)
        deviation = float(track.returns.std(ddof=1)) if periods > 1 else np.nan
        yield {
            "year": year,
            "periods": periods,
            "return": float(np.prod(1 + track.returns) - 1),
            "annual_volatility": to_annual * deviation,
            "annual_sharpe": to_annual * sharpe(track.excess),
            "realised_risk": realised_in(track, summary.risk),
        }


def _years(summary: StudySummary, rows: Ints) -> Ints:
    """The year of each row. Without dates, years count from 1 at the study's first purchase."""
    market = summary.backtester.market
    if market.frequency == "undated":
        return np.asarray(1 + (rows - summary.rows[0]) // summary.backtester.per_year)
    return np.asarray(market.returns.index.year)[rows]


def window_rows(summary: StudySummary) -> Iterator[Row]:
    for strategy in summary.strategies:
        yield from (strategy.place | row for row in by_window(summary, strategy))


def year_rows(summary: StudySummary) -> Iterator[Row]:
    for strategy in summary.strategies:
        yield from (strategy.place | row for row in by_year(summary, strategy))


def draw_rows(summary: StudySummary) -> Iterator[Row]:
    to_annual = sqrt(summary.backtester.per_year)
    for p, draws in summary.draws.items():
        place = summary.study.coordinates | {"model": "random", "p": p}
        for number, ratio in enumerate(draws.sharpe.tolist()):
            risk = None if draws.risk is None else float(draws.risk[number])
            figures = {"sharpe": ratio, "annual_sharpe": to_annual * ratio, "realised_risk": risk}
            yield place | {"draw": number} | figures
