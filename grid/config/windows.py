"""A study's backtest."""

from grid.config.schema import Config
from lmps.door.backtest import Backtester
from lmps.door.data import Market
from lmps.settings.backtest import HoldingPeriod


def backtester_of(
    market: Market, config: Config, dataset: str, holding: HoldingPeriod
) -> Backtester:
    """`config` must be a study's own, which has the holdings and not the name of their file."""
    return Backtester(
        market=market,
        in_sample=config.in_sample,
        holding=holding,
        max_gap=config.max_gap,
        drift=config.drift,
        cost=config.cost,
        periods_per_year=config.dataset_named(dataset).periods_per_year,
        previous_weights=config.previous_weights,
        has_turnover_limit=config.turnover_limit is not None,
        offset=config.offset,
    )
