"""What a strategy carries from one window into the next."""

import json
from collections.abc import Mapping
from dataclasses import replace

from grid.config.plan import Cell
from grid.config.schema import Config
from grid.store.record import Record
from lmps.backtest.windows import weights_after
from lmps.data.market import Market
from lmps.selection.settings import Settings

Holdings = Mapping[str, float] | None  # None before the first portfolio


def first_holdings(config: Config) -> Holdings:
    return config.previous_weights if isinstance(config.previous_weights, dict) else None


def carried(
    market: Market, config: Config, cell: Cell, record: Record, before: Holdings
) -> Holdings:
    """At the end of the cell's holding period. Without a portfolio, the old one is kept."""
    held = json.loads(record.weights) if record.has_portfolio else before
    first = config.in_sample + cell.window * cell.study.holding
    return held and weights_after(
        market, held, range(first, first + cell.study.holding), config.drift
    )


def starting_from(settings: Settings, holdings: Holdings) -> Settings:
    if settings.turnover_limit is None:
        return settings
    return replace(settings, previous_weights=holdings)
