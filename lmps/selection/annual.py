"""Risks and returns for a year: limits that are typed so, and figures that are shown so.

A return for a year is that of a period times their number. A deviation grows with its root.
"""

import warnings
from collections.abc import Mapping
from math import sqrt
from typing import Any

from lmps.data.market import Market
from lmps.errors import InputError
from lmps.risk import RiskMeasure
from lmps.risk.semi_deviation import SemiDeviation
from lmps.risk.volatility import Volatility
from lmps.settings.reading import setting
from lmps.settings.values import read_figure

ANNUAL_LIMITS = ("return_floor", "max_tracking_error", "max_risk", "risk_cap")
_WIDE_TRACKING_ERROR = 0.12  # a year; a wider cap was probably meant for a year


def risk_factor(measure: RiskMeasure, per_year: float) -> float | None:
    """What turns a period's risk into a year's. None if the measure has no annual figure."""
    return sqrt(per_year) if isinstance(measure, Volatility | SemiDeviation) else None


def with_annual(figure: float, factor: float | None, digits: int = 4) -> str:
    """A figure per period, and beside it that for a year if there is one."""
    if factor is None or factor == 1:
        return f"{figure:.{digits}%}"
    return f"{figure:.{digits}%} ({factor * figure:.2%} a year)"


def limits_per_period(
    given: Mapping[str, Any], measure: RiskMeasure, market: Market, per_year: int | None = None
) -> dict[str, float]:
    """Convert those of the given limits that are typed for a year.

    `per_year` overrides the market's periods in a year.
    """
    periods = per_year or market.periods_per_year
    factors = {"return_floor": periods, "max_tracking_error": sqrt(periods)}
    converted = {}
    for name in ANNUAL_LIMITS:
        text = given.get(name)
        if not isinstance(text, str) or text.isidentifier():  # such as the floor "index"
            continue
        factor = factors.get(name) or risk_factor(measure, periods)
        if factor is None:
            raise InputError(
                f"{name} is {text}, but the risk {measure.name} has no annual figure. Give it "
                "for one period."
            )
        if market.frequency == "undated" and not per_year:
            warnings.warn(
                f"The data has no dates, so {name} is spread over 52 periods a year. If they are "
                f"no weeks, {setting('first_date')} and spacing.",
                stacklevel=4,
            )
        converted[name] = read_figure(name, text)[0] / factor
    return converted


def warn_if_meant_for_a_year(max_tracking_error: float | str | None, per_year: int) -> None:
    if not isinstance(max_tracking_error, float) or per_year == 1:
        return
    annual = max_tracking_error * sqrt(per_year)
    if annual > _WIDE_TRACKING_ERROR:
        warnings.warn(
            f"max_tracking_error is {max_tracking_error:.2%} a period, which is {annual:.1%} a "
            f"year. If you meant it for a year, write {100 * max_tracking_error:g}%/year.",
            stacklevel=4,
        )
