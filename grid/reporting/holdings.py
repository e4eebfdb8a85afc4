"""What each strategy held, traded and earned, as rows that need no further decoding."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from grid.reporting.summary import Strategy, StudySummary
from grid.store.files import as_cell
from grid.store.record import Record
from lmps.door.modelling import Concentration, concentration, least_weight, mean_of

# These follow the columns that name a strategy.
WEIGHT_COLUMNS = ("window", "date", "asset", "weight", "previous_weight", "cluster_size", "cluster")
RETURN_COLUMNS = ("window", "date", "return")


def _clusters(summary: StudySummary, record: Record | None) -> dict[str, list[str]]:
    if record is None:
        return {}
    clusters: dict[str, list[str]] = summary.results.database.detail(record)["clusters"]
    summary.cluster_sizes[record.revision] = {name: len(own) for name, own in clusters.items()}
    return clusters


def cluster_sizes(summary: StudySummary, record: Record) -> dict[str, int]:
    if record.revision not in summary.cluster_sizes:
        _clusters(summary, record)
    return summary.cluster_sizes[record.revision]


def concentration_of(summary: StudySummary, strategy: Strategy) -> Concentration | None:
    """The mean over the windows in which it chose representatives."""
    min_weight = summary.config.min_weight
    found = []
    records = {entry.cell.window: entry.record for entry in strategy.entries}
    for holding in strategy.holdings:
        record = records[holding.window]
        sizes = cluster_sizes(summary, record) if record else None
        if sizes:
            least = least_weight(min_weight, sum(sizes.values()), len(sizes))
            found.append(concentration(holding.weights, sizes, least))
    return mean_of(found)


def weight_rows(summary: StudySummary) -> Iterator[tuple[list[Any], list[str]]]:
    """Each strategy's first cells, and the rest of each of its rows."""
    cell = cache(as_cell)
    periods = summary.backtester.market.periods
    for strategy in summary.strategies:
        rows = []
        records = {entry.cell.window: entry.record for entry in strategy.entries}
        for weights, chosen_on, _, window, before in strategy.holdings:
            bought = f"{window},{periods[chosen_on.stop - 1]}"  # on the window's last date
            clusters = _clusters(summary, records[window])
            for name, weight in weights.items():
                members = clusters.get(name)
                cluster = f"{len(members)},{as_cell('; '.join(members))}" if members else ","
                rows.append(f"{bought},{cell(name)},{weight},{before.get(name, 0.0)},{cluster}")
        yield list(strategy.place.values()), rows


def return_rows(summary: StudySummary) -> Iterator[tuple[list[Any], list[str]]]:
    backtester = summary.backtester
    places = {
        t: f"{window},{backtester.market.periods[t]}"
        for window in summary.study.windows
        for t in backtester.rows_of(window)[1]
    }
    for strategy in summary.strategies:
        held = [row for holding in strategy.holdings for row in holding.held_in]
        if strategy.model == "index":
            held = list(places)
        pairs = zip(held, strategy.track.returns.tolist(), strict=True)
        yield list(strategy.place.values()), [f"{places[t]},{x}" for t, x in pairs]
