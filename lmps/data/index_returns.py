"""The index's returns, lined up with the periods of the assets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lmps.data.kinds import with_kind
from lmps.data.layouts.panel import Panel, naming
from lmps.data.market import UNNAMED
from lmps.data.returns import Returns, merge_repeats, to_returns
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions


def index_returns(
    panel: Panel, assets: Returns, kind: str, options: ReadOptions, notes: list[str]
) -> tuple[str, "pd.Series[float]"]:
    """Return the index's name, and its return in each of the assets' periods.

    A period in which the index has no value gets NaN. `kind` is that of the assets' numbers.
    """
    if panel.values.shape[1] != 1:
        raise InputError(f"The index's file has {panel.values.shape[1]} series; it needs just one.")
    name = UNNAMED if panel.values.columns[0] == "S1" else str(panel.values.columns[0])
    with naming("The index"):
        panel, own_kind = _with_own_kind(panel, kind, options)
        values = merge_repeats(panel.values, options.duplicates, [])
        as_is = replace(options, frequency="as_is", week_end="sunday")
        series = to_returns(values, own_kind, as_is, notes).frame.iloc[:, 0]

    periods = assets.frame.index
    if series.index.equals(periods):
        return name, series
    if not isinstance(series.index, pd.DatetimeIndex) or not isinstance(periods, pd.DatetimeIndex):
        if len(series) != len(periods):
            raise InputError(
                f"The index has {len(series)} returns and the assets {len(periods)}, and without "
                "dates on both they cannot be lined up."
            )
        return name, series.set_axis(periods)

    if _is_monthly(periods) and _is_monthly(series.index) and (periods.day == 1).all():
        # The assets' dates only name their months.
        by_month = series.set_axis(series.index.to_period("M"))
        return name, by_month.reindex(periods.to_period("M")).set_axis(periods)

    step = (periods[1:] - periods[:-1]).median() if len(periods) > 1 else pd.Timedelta(days=1)
    opening = assets.opening or periods[0] - step
    if own_kind == "prices":
        levels = values.iloc[:, 0].where(values.iloc[:, 0] > 0).dropna()
    else:
        levels = (1 + series.dropna()).cumprod()
        if levels.index[0] > opening:
            base = pd.Series(1.0, [min(levels.index[0] - step, periods[0])])
            levels = pd.concat([base, levels])
    return name, _returns_between(levels, periods.insert(0, opening)).set_axis(periods)


def _with_own_kind(panel: Panel, kind: str, options: ReadOptions) -> tuple[Panel, str]:
    """A column is first tried as the assets' kind, and a separate index first by its values."""
    if panel.shape == "column":
        try:
            return with_kind(panel, kind)
        except InputError:
            return with_kind(panel, "auto")

    try:
        return with_kind(panel, "auto")
    except InputError:
        if options.kind == "auto" and kind != "percent_returns":
            raise
        return with_kind(panel, kind)


def _is_monthly(days: pd.DatetimeIndex) -> bool:
    if len(days) <= 1:
        return True
    months = days.to_period("M")
    return bool(months.is_unique and np.median(np.diff(months.asi8)) == 1)


def _returns_between(levels: "pd.Series[float]", days: pd.DatetimeIndex) -> "pd.Series[float]":
    """Return the growth from each of these days to the next, or NaN where no new level came."""
    places = levels.index.searchsorted(days, side="right") - 1
    ends = np.where(places >= 0, levels.to_numpy()[places], np.nan)
    return pd.Series(np.where(np.diff(places) > 0, ends[1:] / ends[:-1] - 1, np.nan))
