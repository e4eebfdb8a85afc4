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
    backtest, records = summary.backtest, {e.cell.window: e.record for e in strategy.entries}
    before = backtest.first_holdings
    for holding in strategy.holdings:
        window = holding.chosen_on.start // summary.study.holding
        date = backtest.market.periods[holding.chosen_on.stop - 1]
        record = records[window]
        clusters = backtest.database.detail(record)["clusters"] if record else {}
        yield Rebalance(window, date, dict(holding.weights), before, clusters)
        before = backtest.left_by(holding)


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
    backtest, length = summary.backtest, summary.study.holding
    for strategy in summary.strategies:
        held = [row for holding in strategy.holdings for row in holding.held_in]
        places = backtest.rows.tolist() if strategy.model == "index" else held
        rows = [
            ((t - backtest.config.in_sample) // length, backtest.market.periods[t], earned)
            for t, earned in zip(places, strategy.track.returns.tolist(), strict=True)
        ]
        yield [strategy.row[name] for name in STRATEGY], rows
