"""The risk-free return of each of a market's periods, from a rate as it is published."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.layouts.roles import column_named
from lmps.data.market import DAYS_A_YEAR, Market
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.units import UNITS, Estimate
from lmps.errors import InputError

# These are rates a year.
_HIGH = 0.15
_UNLIKELY = 0.25
_IMPOSSIBLE = 1.0
_COARSE = 0.04  # No return per period is written in steps that come to this much a year.
_MOST_DECIMALS = 6
_RETURN = re.compile(r"(?i)^rf$|^r_f$|risk.?free$|return")
_YIELD = re.compile(
    r"(?i)yield|bill|rate|annual|p\.a\.|ibor|sofr|sonia|estr|eonia|funds|^dff$|^effr$|irx|^d?gs\d"
    r"|^[dw]?tb\d|\d ?(m|mo|w|wk|y|yr|weeks?|months?)s?\b"
)


def with_risk_free(
    market: Market, given: float | pd.DataFrame, spec: FileFormat, has_signs: bool = False
) -> Market:
    """A number's period is the market's, and a series has its own. `has_signs` means % signs."""
    unit = spec.choice("unit", UNITS)
    per_year = market.periods_per_year
    read = ""
    if isinstance(given, float):
        series = pd.Series(np.full(len(market.periods), given))
        unit = unit or "fraction"
    else:
        series = _rate_in(given, spec)
        if has_signs:
            series = series * 100
        unit = unit or _unit_of(series.dropna(), market, has_signs, spec)
        read = f"It is read from {series.name!r}, as {UNITS[unit]}. "

    if "percent" in unit:
        series = series / 100
    if "annual" in unit:
        series = series.dropna() * _years_in_periods(series.dropna().index, per_year)
    rates = _by_period(market, series)
    if not np.isfinite(rates).any():
        raise InputError("It has no value in the market's periods.")

    yearly = float(np.nanmean(rates)) * per_year
    advice = (
        f"That is {yearly:.0%} a year. If it is not {UNITS[unit]}, "
        f"{spec.remedy('unit', *(other for other in UNITS if other != unit))}."
    )
    if abs(yearly) >= _IMPOSSIBLE:
        raise InputError(f"risk_free is {yearly / per_year:.3g} a period. {advice}")
    note = f"The risk-free return averages {yearly / per_year:.3g} a period. {read}"
    if abs(yearly) > _HIGH:
        note += advice
    else:
        note += f"That is {yearly:.2%} a year."
    return replace(market, risk_free=rates, notes=(*market.notes, note))


def _rate_in(table: pd.DataFrame, spec: FileFormat) -> "pd.Series[float]":
    labels = list(map(str, table.columns))
    named = spec.one("rate")
    if named:
        return table.iloc[:, column_named(named, labels)]
    if len(labels) == 1:
        return table.iloc[:, 0]

    found = [c for c, label in enumerate(labels) if label.casefold() == "rf"]
    if len(found) != 1:
        raise InputError(
            f"It has the series {', '.join(labels[:12])}; {spec.remedy('rate')} to one."
        )
    return table.iloc[:, found[0]]


def _unit_of(series: "pd.Series[float]", market: Market, has_signs: bool, spec: FileFormat) -> str:
    """Tell a rate's unit by its size on the market's dates and its digits, and then by its header.

    Returns as fractions have many decimals. Figures in percent are published with two or three.
    """
    name = str(series.name)
    if len(series) < 2:
        return "fraction"

    years = _years_in_periods(series.index, market.periods_per_year)
    periods = 1 / np.median(years)
    decimals = _count_decimals(series)
    varies = series.nunique() > 1
    values = market.in_force(series).to_numpy(float)
    as_fraction = np.abs(values).mean() * periods
    is_coarse = 10.0**-decimals * periods > _COARSE and (varies or as_fraction > _HIGH)
    is_yield = bool(_YIELD.search(name)) and not _RETURN.search(name)

    # In years of low rates, other units look like fractions. The other years then tell.
    if is_yield:
        may_be_fraction = max(as_fraction, series.abs().mean() * periods) < _HIGH
    else:
        may_be_fraction = as_fraction < _IMPOSSIBLE and series.abs().max() < _IMPOSSIBLE
    if may_be_fraction and not has_signs and not is_coarse:
        return "fraction"

    may_be_annual_fraction = np.abs(values).max() < _UNLIKELY and (decimals > 3 or not varies)
    if has_signs or not may_be_annual_fraction or (name.upper() == "RF" and decimals <= 3):
        if is_yield or as_fraction / 100 > _UNLIKELY:
            return "annual_percent"
        if _RETURN.search(name):
            return "percent"

    size = float(np.abs(values).mean())
    if has_signs:
        size /= 100
    estimate = Estimate(size, per_year=1 / years.mean(), has_signs=has_signs)
    raise InputError(estimate.ambiguity(spec))


def _count_decimals(series: "pd.Series[float]") -> int:
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(series, series.round(decimals), rtol=0, atol=1e-12):
            return decimals
    return _MOST_DECIMALS


def _years_in_periods(index: pd.Index, per_year: int) -> Floats:
    """Return the length of each period in years. Without dates, the periods are the market's."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return np.full(len(index), 1 / per_year)
    return np.asarray(np.diff(_edges(index)) / DAYS_A_YEAR)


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
    at_market_edges = np.interp(_edges(periods), edges, growth, left=np.nan, right=np.nan)
    return np.asarray(np.expm1(np.diff(at_market_edges)))


def _edges(ends: pd.DatetimeIndex) -> Floats:
    """Return the day before the first period, and each period's last day.

    If every date is the first of a month, each stands for its whole month.
    """
    if (ends.day == 1).all():
        ends = ends + pd.offsets.MonthEnd(0)
    days = ends.to_numpy("datetime64[D]").astype(float)
    return np.concatenate([[days[0] - np.median(np.diff(days))], days])
