"""From a panel's numbers to returns: repeated dates, price changes, and the frequency."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array
from lmps.data.kinds import possible, simple_returns
from lmps.data.market import NEVER
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

MANY_ASSETS = 0.25  # This is a share of the market's assets.
HOLIDAY_ROWS = 7  # A market is closed for at most this many rows running.
_SPACINGS = {
    "weekdays": pd.offsets.BDay(),
    "daily": pd.DateOffset(days=1),
    "weekly": pd.DateOffset(weeks=1),
    "monthly": pd.DateOffset(months=1),
}


class Returns(NamedTuple):
    frame: pd.DataFrame
    ages: Array
    opening: pd.Timestamp | None  # The first period starts on this date, if that is known.


def with_dates(values: pd.DataFrame, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Date the rows of a file without dates, from `first_date` on."""
    if options.first_date is None:
        return values
    if isinstance(values.index, pd.DatetimeIndex):
        raise InputError("It has dates of its own. Leave first_date and spacing out.")

    first = pd.Timestamp(options.first_date)
    step = _SPACINGS[options.spacing]
    if not step.is_on_offset(first):
        raise InputError(f"first_date is a {first.day_name()}, which is no weekday. Correct it.")
    days = pd.DatetimeIndex([first + k * step for k in range(len(values))])
    notes.append(
        f"The file has no dates. They are inferred: {options.spacing} from {options.first_date} to "
        f"{days[-1]:%Y-%m-%d}."
    )
    return values.set_axis(days)


def merge_repeats(values: pd.DataFrame, rule: str, notes: list[str]) -> pd.DataFrame:
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0)
    if not repeated.ngroups:
        return values

    conflicts = (repeated.max() > repeated.min()).stack()
    if rule == "refuse" and conflicts.any(axis=None):
        day, asset = conflicts.index[conflicts.to_numpy().argmax()]
        if conflicts.mean(axis=None) > 0.3 and repeated.ngroups > values.index.nunique() / 2:
            remedy = (
                "Most dates are like that. If the rows are prices within each day, "
                f"{setting('duplicates', 'last')}. Otherwise keep one row per date and asset: a "
                "long table needs a column headed ticker"
            )
        else:
            remedy = f"Remove one, or {setting('duplicates', 'first', 'last')}"
        raise InputError(
            f"{asset!r} has different values on the repeated date {day:%Y-%m-%d}. {remedy}."
        )

    kept = "the values agree" if rule == "refuse" else f"the {rule} value was kept"
    notes.append(f"{repeated.ngroups} dates are repeated; {kept}.")
    grouped = values.groupby(level=0)
    return grouped.first() if rule == "first" else grouped.last()


def with_holidays_filled(values: pd.DataFrame, kind: str, notes: list[str]) -> pd.DataFrame:
    """A holiday is a row in which a quarter of the assets that traded just before have no value."""
    known = values.notna()
    lacking = ~known & values.ffill(limit=HOLIDAY_ROWS).notna()
    holidays = lacking.sum(axis=1) >= MANY_ASSETS * (known | lacking).sum(axis=1)
    gaps = lacking.mul(holidays, axis=0)
    notes.append(
        f"On {holidays.sum()} holidays, {gaps.to_numpy().sum()} prices are carried forward."
    )
    no_move = 1.0 if kind == "gross_returns" else 0.0
    filling = values.ffill() if kind == "prices" else no_move
    return values.mask(gaps, filling)


def to_returns(values: pd.DataFrame, kind: str, options: ReadOptions, notes: list[str]) -> Returns:
    if options.frequency != "as_is" and not isinstance(values.index, pd.DatetimeIndex):
        raise InputError(
            f"It has no dates, so it cannot be made {options.frequency}. Leave frequency out; to "
            "say how long a period is, set periods_per_year."
        )
    if kind == "prices":
        return _of_prices(values, options, notes)
    return _of_returns(simple_returns(values, kind), options, notes)


def _of_prices(values: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Returns:
    prices = possible(values, are_prices=True, options=options, notes=notes)
    prices = _resample(prices, options, how="last")
    returns = (prices / prices.ffill().shift() - 1).iloc[1:]
    ages = _ages(prices.notna().to_numpy())
    if isinstance(prices.index, pd.DatetimeIndex):
        return Returns(returns, ages, opening=prices.index[0])
    return Returns(returns.reset_index(drop=True), ages, opening=None)


def _of_returns(values: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Returns:
    returns = possible(values, are_prices=False, options=options, notes=notes)
    if options.frequency == "daily":  # The dates are only checked, so that no digit changes.
        _resample(returns.iloc[:, :1], options, how="last")
    elif options.frequency != "as_is":
        returns = _resample(returns + 1, options, how="product") - 1

    # An asset has a price at the end of each return, and at the start of its first one.
    known = returns.notna().to_numpy()
    priced = np.vstack([np.zeros((1, known.shape[1]), bool), known])
    listed = known.any(axis=0)
    priced[known.argmax(axis=0)[listed], np.flatnonzero(listed)] = True
    return Returns(returns, _ages(priced), opening=None)


def _resample(values: pd.DataFrame, options: ReadOptions, how: str) -> pd.DataFrame:
    """Keep one row per calendar week or month, dated by its last row."""
    if options.frequency == "as_is":
        return values
    days = pd.DatetimeIndex(values.index)
    week = f"W-{options.week_end[:3].upper()}"
    periods = days.to_period({"daily": "D", "weekly": week, "monthly": "M"}[options.frequency])
    if len(days) > 2 and np.median(np.diff(np.unique(periods.astype("int64")))) > 1:
        raise InputError(
            f"Its dates are too far apart to be made {options.frequency}. Leave frequency out."
        )

    grouped = values.groupby(periods)
    merged = grouped.last() if how == "last" else grouped.prod(min_count=1)
    return merged.set_axis(days[~periods.duplicated(keep="last")])


def _ages(priced: Array) -> Array:
    ages = np.empty(priced.shape, np.uint8)
    age = np.full(priced.shape[1], NEVER)
    for t, row in enumerate(priced):
        age = np.where(row, 0, np.minimum(age + 1, NEVER))
        ages[t] = age
    return ages
