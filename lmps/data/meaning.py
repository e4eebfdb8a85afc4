"""From a panel's numbers to returns: repeated dates, prices or returns, and the frequency."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array
from lmps.data.market import NEVER
from lmps.data.options import ReadOptions, setting
from lmps.data.panel import Panel
from lmps.errors import InputError

_PERIODS = {"weekly": "W-SUN", "monthly": "M"}


class Returns(NamedTuple):
    frame: pd.DataFrame
    ages: Array
    opening: pd.Timestamp | None  # the date on which the first period starts, if that is known


def detect_kind(panel: Panel, given: str = "auto") -> str:
    """Prices are positive and wander; returns are small and often negative. Else the user says."""
    values = panel.values
    if given != "auto":  # where the file has percent signs, they are applied already
        return "returns" if given == "percent_returns" and panel.percent else given
    if panel.percent or (panel.holds_returns and values.abs().mean(axis=None) < 0.2):
        return "returns"
    sample = values.iloc[:, :: max(1, values.shape[1] // 200)].dropna(axis=1, how="all")
    sample = sample.where(np.isfinite(sample))
    numbers = sample.to_numpy()[np.isfinite(sample.to_numpy())]
    if not numbers.size:
        raise InputError("It has no values in the chosen assets and dates.")
    negative, typical = (numbers < 0).mean(), float(np.median(np.abs(numbers)))
    if negative >= 0.1 and np.abs(numbers).mean() < 0.2 and numbers.min() >= -1:
        return "returns"
    if negative < 0.1 and typical > 0 and not panel.holds_returns:
        logs = pd.DataFrame(np.log(sample.where(sample > 0))).ffill()
        step, spread = logs.diff().abs().mean().median(), logs.std().median()
        near_one = bool((abs(sample.median() - 1) < 0.05).all())
        jumpy = len(sample) > 12 and step > 0.8 * spread  # as independent draws are
        if not (near_one and jumpy) and not step > 0.5:
            return "prices"
    raise InputError(
        f"It is not certain what its numbers are (typically {typical:.3g}, {negative:.0%} "
        f"negative); {setting('kind', 'prices', 'returns', 'percent_returns', 'log_returns')}."
    )


def merge_repeats(values: pd.DataFrame, rule: str, notes: list[str]) -> pd.DataFrame:
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0)
    if not repeated.ngroups:
        return values
    conflicts = (repeated.max() > repeated.min()).stack()
    if rule == "refuse" and conflicts.any(axis=None):
        day, asset = conflicts.index[conflicts.to_numpy().argmax()]
        raise InputError(
            f"{asset!r} has different values on the repeated date {day:%Y-%m-%d}. Remove one, or "
            f"{setting('duplicates', 'first', 'last')}."
        )
    kept = "the values agree" if rule == "refuse" else f"the {rule} value was kept"
    notes.append(f"{repeated.ngroups} dates are repeated; {kept}.")
    grouped = values.groupby(level=0)
    return grouped.first() if rule == "first" else grouped.last()


def to_returns(values: pd.DataFrame, kind: str, options: ReadOptions, notes: list[str]) -> Returns:
    if options.frequency != "as_is" and not isinstance(values.index, pd.DatetimeIndex):
        raise InputError(f"It has no dates, so it cannot be made {options.frequency}.")
    if kind == "prices":
        prices = _resample(_possible(values, values > 0, "price", options, notes), options, "last")
        returns = (prices / prices.ffill().shift() - 1).iloc[1:]
        dated = isinstance(prices.index, pd.DatetimeIndex)
        returns = returns if dated else returns.reset_index(drop=True)
        return Returns(
            returns, _ages(prices.notna().to_numpy()), prices.index[0] if dated else None
        )
    simple = simple_returns(values, kind)
    returns = _possible(simple, simple >= -1, "return", options, notes)
    if options.frequency != "as_is":
        returns = _resample(returns + 1, options, "product") - 1
    known = returns.notna().to_numpy()
    priced = np.vstack([np.zeros((1, known.shape[1]), bool), known])
    listed = known.any(axis=0)
    priced[known.argmax(axis=0)[listed], np.flatnonzero(listed)] = True  # a first return's start
    return Returns(returns, _ages(priced), None)


def simple_returns(values: pd.DataFrame, kind: str) -> pd.DataFrame:
    if kind == "log_returns":
        return pd.DataFrame(np.expm1(values))
    return values / 100 if kind == "percent_returns" else values


def _possible(
    values: pd.DataFrame, valid: pd.DataFrame, what: str, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    wrong = (values.notna() & ~(valid & (values < np.inf))).to_numpy()
    if not wrong.any():
        return values
    row, column = np.argwhere(wrong)[0]
    where = f"{values.columns[column]!r} at {str(values.index[row])[:10]}"
    if options.non_positive == "refuse":
        raise InputError(
            f"{where} has the impossible {what} {values.iloc[row, column]:g} ({wrong.sum()} in "
            f"all). Correct it, {setting('non_positive', 'missing')}, {setting('exclude')}, or "
            f"{setting('kind')} if these are not {what}s."
        )
    notes.append(f"{wrong.sum()} impossible {what}s count as missing, the first being {where}.")
    return values.mask(wrong)


def _resample(values: pd.DataFrame, options: ReadOptions, how: str) -> pd.DataFrame:
    """One row per calendar week or month, dated by its last row."""
    if options.frequency == "as_is":
        return values
    days = pd.DatetimeIndex(values.index)
    periods = days.to_period(_PERIODS[options.frequency])
    if len(days) > 2 and np.median(np.diff(np.unique(periods.astype("int64")))) > 1:
        raise InputError(f"Its dates are too far apart to be made {options.frequency}.")
    grouped = values.groupby(periods)
    merged = grouped.last() if how == "last" else grouped.prod(min_count=1)
    return merged.set_axis(days[~periods.duplicated(keep="last")])


def _ages(priced: Array) -> Array:
    ages, age = np.empty(priced.shape, np.uint8), np.full(priced.shape[1], NEVER)
    for t, row in enumerate(priced):
        age = ages[t] = np.where(row, 0, np.minimum(age + 1, NEVER))
    return ages
