"""A study's windows, and the backtest over them."""

from grid.config.schema import Config
from lmps.door.backtest import Backtester, Window, cut_window
from lmps.door.data import Market


def window_of(market: Market, config: Config, holding: int, number: int) -> Window:
    return cut_window(market, config.offset + number * holding, config.in_sample, config.max_gap)


def backtester_of(market: Market, config: Config, dataset: str, holding: int) -> Backtester:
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
