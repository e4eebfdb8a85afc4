"""The estimator's X and y as a market. They are returns, so nothing is guessed."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.kinds import LARGE, SMALL_PRICE, wander
from lmps.data.market import NEVER, STAND_IN, Market
from lmps.data.returns import to_returns
from lmps.errors import InputError
from lmps.selection.instance import as_market
from lmps.settings.reading import ReadOptions


def market_of(values: Floats, names: list[str], y: object, rows: object) -> tuple[Market, float]:
    """The market, and what X and y were divided by to make them fractions. `rows` may be dates.

    scikit-learn requires an estimator to fit any numbers, so only prices are refused. Other
    numbers that are no returns get a warning.
    """
    index = _index(y, len(values))
    _refuse_prices("X", values)
    columns = values
    if index is not None:
        _refuse_prices("y", index[:, None])
        columns = np.c_[values, index]

    lowest = np.nanmin(columns)
    scale = 1.0
    while lowest < -scale:
        scale *= 100
    if scale > 1:
        kind = "percent" if scale == 100 else "scaled"
        warnings.warn(
            f"The returns go down to {lowest:.3g}, which no fraction does. They are taken as "
            f"{kind} and divided by {scale:g}, as are return_floor, risk_cap, max_risk, "
            "max_tracking_error and risk_free.",
            stacklevel=4,
        )
    days = rows.tz_localize(None) if isinstance(rows, pd.DatetimeIndex) else None
    frame = pd.DataFrame(values / scale, days, names)
    order = frame.index.argsort(kind="stable")
    series = frame.mean(axis=1) if index is None else pd.Series(index / scale, frame.index)
    returns = to_returns(frame.iloc[order], "returns", ReadOptions(), [])
    name = STAND_IN if index is None else "index"
    return Market(returns.frame, series.iloc[order].fillna(0.0), name, returns.ages), scale


def with_unpriced(market: Market, names: list[str]) -> Market:
    """With further assets that never have a price."""
    if not names:
        return market
    ages = np.pad(market.ages, ((0, 0), (0, len(names))), constant_values=NEVER)
    return replace(
        market, returns=market.returns.reindex(columns=[*market.assets, *names]), ages=ages
    )


def mean_rate(market: Market) -> float:
    return 0.0 if market.risk_free is None else float(np.nanmean(market.risk_free))


def rate_on(rows: object, rate: dict[str, Any]) -> float | None:
    """The mean risk-free return in the periods that end on these dates, or None if it is unknown.

    `rate` has the settings `risk_free` and `risk_free_format`.
    """
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 2:
        return None
    market, _ = market_of(np.zeros((len(rows), 1)), ["cash"], None, rows)
    try:
        return mean_rate(as_market(market, rate))
    except InputError as error:
        warnings.warn(f"The prediction has the fit's mean risk-free rate. {error}", stacklevel=3)
        return None


def _index(y: object, periods: int) -> Floats | None:
    if y is None:
        return None
    try:
        index = np.asarray(y, float).reshape(-1)
    except (TypeError, ValueError) as error:
        raise InputError(f"y must hold the index's returns: {error}") from error
    if len(index) != periods or np.isinf(index).any():
        raise InputError(f"y must be {periods} finite returns of the index, one for each row of X.")
    if index.any() and (index == index.round()).all() and index.max() < 100:
        warnings.warn("y holds only whole numbers, so it is no index and is ignored.", stacklevel=5)
        return None
    return index


def _refuse_prices(name: str, columns: Floats) -> None:
    middle = pd.DataFrame(columns).median().to_numpy()
    wandering = wander(columns)
    if (wandering & (middle > LARGE)).any() or (wandering & (middle > SMALL_PRICE)).mean() > 0.5:
        raise InputError(
            f"{name} holds prices, and the estimator takes returns. Pass "
            f"{name}.pct_change().dropna(), or use lmps.select, which reads either."
        )
    if (pd.DataFrame(abs(columns - 1)).median() < 0.1).all():
        raise InputError(f"{name} holds one plus the returns. Pass {name} - 1.")
