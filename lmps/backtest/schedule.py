"""When a backtest rebalances: after a fixed number of periods, or by the calendar."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lmps.arrays import Ints
from lmps.data.market import Market
from lmps.errors import InputError
from lmps.settings.backtest import HoldingPeriod
from lmps.settings.reading import setting

_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


class WindowRows(NamedTuple):
    """The market's rows on which a window's portfolio is chosen, and those in which it is held."""

    chosen_on: range
    held_in: range


class Schedule(NamedTuple):
    """A backtest's windows. One whose holding period the data cuts short does not count."""

    in_sample: int
    starts: Sequence[int]  # The first row of each holding period, and then the end of the last.

    @classmethod
    def of(cls, market: Market, in_sample: int, holding: HoldingPeriod, offset: int = 0) -> Self:
        """No window begins before the row `offset`."""
        if market.covariance is not None:
            raise InputError(
                "A backtest needs returns, and this data has only means and a covariance."
            )

        earliest = offset + in_sample
        if isinstance(holding, int):
            return cls(in_sample, range(earliest, len(market.periods) + 1, holding))
        starts = _calendar_starts(market, holding)
        return cls(in_sample, starts[starts >= earliest].tolist())

    @property
    def windows(self) -> range:
        return range(len(self.starts) - 1)

    def rows_of(self, window: int) -> WindowRows:
        start = self.starts[window]
        return WindowRows(
            chosen_on=range(start - self.in_sample, start),
            held_in=range(start, self.starts[window + 1]),
        )

    def rows_held(self, windows: Iterable[int]) -> Ints:
        """The market's rows in the holding periods of these windows, in order."""
        rows: list[int] = []
        for window in windows:
            rows += range(self.starts[window], self.starts[window + 1])
        return np.array(rows, np.int64)


def _calendar_starts(market: Market, holding: str) -> Ints:
    """The rows that follow the last row of a month, a quarter or a year."""
    if market.frequency == "undated":
        raise InputError(
            f"holding {holding} needs dates, and this data has none. Give holding as a number of "
            f"periods, or {setting('first_date')} and spacing."
        )
    if market.periods_per_year * _MONTHS[holding] < 12:
        raise InputError(
            f"holding is {holding}, but the data is {market.frequency}. Choose a longer holding."
        )

    dates = pd.DatetimeIndex([*market.returns.index, _next_date(market)])
    months = (12 * dates.year + dates.month - 1).to_numpy()
    return np.flatnonzero(np.diff(months // _MONTHS[holding])) + 1


def _next_date(market: Market) -> pd.Timestamp:
    """When the row after the last is due. That tells whether the last row ends its month."""
    dates = market.returns.index
    step = (dates[1:] - dates[:-1]).median()
    if market.frequency in ("monthly", "quarterly"):
        return dates[-1] + pd.DateOffset(months=12 // market.periods_per_year)
    if market.frequency == "daily" and market.periods_per_year < 365:
        return dates[-1] + pd.offsets.BDay()
    return dates[-1] + step
