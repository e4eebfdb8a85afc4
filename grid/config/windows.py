"""A study's windows: their rows, and a digest of what their solves see."""

import numpy as np

from grid.config.schema import Config
from lmps.arrays import fingerprint
from lmps.backtest.backtester import Backtester
from lmps.backtest.windows import Window, cut_window
from lmps.data.market import Market
from lmps.selection.modelling import Settings


def window_of(market: Market, config: Config, holding: int, number: int) -> Window:
    return cut_window(market, config.offset + number * holding, config.in_sample, config.max_gap)


def backtester_of(market: Market, config: Config, dataset: str, holding: int) -> Backtester:
    """`config` is a study's, in which a file of holdings has been read."""
    return Backtester(
        market=market,
        in_sample=config.in_sample,
        holding=holding,
        max_gap=config.max_gap,
        drift=config.drift,
        cost=config.cost,
        periods_per_year=next(d for d in config.datasets if d.name == dataset).periods_per_year,
        previous_weights=config.previous_weights,
        has_turnover_limit=config.turnover_limit is not None,
        offset=config.offset,
    )


def contents_of(
    backtester: Backtester, config: Config, numbers: list[int], shared: Settings
) -> dict[int, str]:
    """Under a turnover limit, a window's solves see its past too."""
    market, holding, contents = backtester.market, backtester.holding, {}
    past = fingerprint(sorted((backtester.first_holdings or {}).items()), config.drift)
    for number in numbers:
        window = window_of(market, config, holding, number)
        parts = window.returns, window.index, window.assets, sorted(window.dropped.items())
        contents[number] = fingerprint(*parts, *shared.given_estimates(window))
        if config.turnover_limit is not None:
            contents[number] = fingerprint(past, contents[number])
            held = market.values[backtester.rows_of(number)[1].start :][:holding]
            past = fingerprint(contents[number], np.nan_to_num(held))
    return contents


def digests_of(key: str, contents: dict[int, str], backtester: Backtester) -> dict[int, str]:
    """A window is known by its first row, in holding periods, so it may get another number."""
    later, rest = divmod(backtester.offset, backtester.holding)
    return {
        number: fingerprint(key, (number + later, rest) if rest else number + later, content)
        for number, content in contents.items()
    }
