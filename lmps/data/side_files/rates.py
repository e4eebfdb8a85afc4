"""The risk-free return of each of a market's periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.market import Market
from lmps.errors import InputError

_HIGH, _IMPOSSIBLE = 0.15, 1.0  # a year


def with_risk_free(market: Market, given: float | pd.DataFrame) -> Market:
    """`given` is a simple return per period: the market's for a number, its own for a series."""
    if isinstance(given, float):
        rates = np.full(len(market.periods), given)
    elif given.shape[1] != 1:
        raise InputError(f"It has {given.shape[1]} series. Save the risk-free one by itself.")
    else:
        rates = _by_period(market, given.iloc[:, 0])
    if not np.isfinite(rates).any():
        raise InputError("It has no value in the market's periods.")
    per_year = market.periods_per_year
    yearly = float(np.nanmean(rates)) * per_year
    advice = (
        f"That is {yearly:.0%} a year. It must be a return per period as a fraction: 2% a year is "
        f"{0.02 / per_year:.2g} here."
    )
    if abs(yearly) >= _IMPOSSIBLE:
        raise InputError(f"risk_free is {yearly / per_year:.3g} a period. {advice}")
    note = f"The risk-free return averages {yearly / per_year:.3g} a period. "
    note += advice if abs(yearly) > _HIGH else f"That is {yearly:.2%} a year."
    return replace(market, risk_free=rates, notes=(*market.notes, note))


def _by_period(market: Market, series: "pd.Series[float]") -> Floats:
    """Each return accrues evenly over its own period, and the market's periods collect theirs."""
    periods = market.returns.index
    if not (isinstance(series.index, pd.DatetimeIndex) and isinstance(periods, pd.DatetimeIndex)):
        if len(series) == len(periods):
            return np.asarray(series, float)
        raise InputError(
            f"It has {len(series)} returns and the assets {len(periods)}, and without dates on "
            "both they cannot be lined up."
        )
    series = series.dropna().groupby(level=0).last()
    if min(len(series), len(periods)) < 2 or (series <= -1).any():
        raise InputError("It needs at least two returns, each above −1.")
    if periods.isin(series.index).all() and len(series[periods[0] : periods[-1]]) == len(periods):
        return np.asarray(series[periods], float)
    growth = np.r_[0.0, np.log1p(series.to_numpy(float)).cumsum()]
    edges = _edges(pd.DatetimeIndex(series.index))
    return np.asarray(np.expm1(np.diff(np.interp(_edges(periods), edges, growth, np.nan, np.nan))))


def _edges(ends: pd.DatetimeIndex) -> Floats:
    """The day before the first period, and each period's last. A month's first day names it."""
    if (ends.day == 1).all():
        ends = ends + pd.offsets.MonthEnd(0)
    days = ends.to_numpy("datetime64[D]").astype(float)
    return np.concatenate([[days[0] - np.median(np.diff(days))], days])
