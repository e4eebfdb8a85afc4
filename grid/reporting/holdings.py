"""What each strategy held, traded and earned, as rows that need no further decoding."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from grid.reporting.summary import STRATEGY, Strategy, StudySummary

WEIGHT_COLUMNS = (
    *STRATEGY,
    *("window", "date", "asset", "weight", "previous_weight", "cluster_size", "cluster"),
)
RETURN_COLUMNS = (*STRATEGY, "window", "date", "return")


class Rebalance(NamedTuple):
    window: int
    date: str  # the window's last, on which the portfolio is bought
    weights: dict[str, float]
    before: dict[str, float]  # as the last holding period left them
    clusters: dict[str, list[str]]


def rebalances(summary: StudySummary, strategy: Strategy) -> Iterator[Rebalance]:
    records = {entry.cell.window: entry.record for entry in strategy.entries}
    for weights, chosen_on, _, window, before in strategy.holdings:
        date, record = summary.backtester.market.periods[chosen_on.stop - 1], records[window]
        clusters = summary.results.database.detail(record)["clusters"] if record else {}
        yield Rebalance(window, date, dict(weights), dict(before), clusters)


def weight_rows(summary: StudySummary) -> Iterator[tuple[list[Any], list[tuple[Any, ...]]]]:
    """Each strategy's first cells, and the rest of each of its rows."""
    for strategy in summary.strategies:
        rows = [
            (one.window, one.date, name, weight, one.before.get(name, 0.0), *_cluster(one, name))
            for one in rebalances(summary, strategy)
            for name, weight in one.weights.items()
        ]
        yield [strategy.row[name] for name in STRATEGY], rows


def _cluster(rebalance: Rebalance, name: str) -> tuple[int | None, str]:
    members = rebalance.clusters.get(name, [])
    return len(members) or None, "; ".join(members)


def return_rows(summary: StudySummary) -> Iterator[tuple[list[Any], list[tuple[Any, ...]]]]:
    backtester = summary.backtester
    for strategy in summary.strategies:
        held = [row for holding in strategy.holdings for row in holding.held_in]
        places = summary.rows.tolist() if strategy.model == "index" else held
        rows = [
            ((t - backtester.in_sample) // backtester.holding, backtester.market.periods[t], earned)
            for t, earned in zip(places, strategy.track.returns.tolist(), strict=True)
        ]
        yield [strategy.row[name] for name in STRATEGY], rows
