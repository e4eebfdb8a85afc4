"""How near a study's strategies came to the mandate's limits, window by window."""

import warnings
from collections.abc import Mapping
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from grid.config.estimates import Estimates
from grid.config.extensions import is_code
from grid.config.schema import MODEL_KEYS
from grid.reporting.formats import finite
from grid.reporting.summary import Strategy, StudySummary
from lmps.door.modelling import Mandate, Settings, as_ranges

_AT_LIMIT = 1e-6  # of the size of a limit's numbers
_DIGITS = 8
_TRACKING_ERROR = "Predicted tracking error a year"


class _Reading(NamedTuple):
    """A limit's value in one window, and its bounds there."""

    value: float
    least: float
    most: float
    kind: str  # share, number or count, as the page formats it


def limits_of(summary: StudySummary, strategies: list[Strategy]) -> list[list[dict[str, Any]]]:
    """For each strategy, every limit with its value on the day of each purchase."""
    config = summary.config
    mandates = _mandates(summary)
    found = []
    for strategy in strategies:
        readings: dict[str, dict[int, _Reading]] = {}
        for holding in strategy.holdings:
            if holding.window in mandates:
                assets, mandate = mandates[holding.window]
                own = _read(mandate, assets, holding.weights, summary.backtester.per_year)
                for name, reading in own.items():
                    readings.setdefault(name, {})[holding.window] = reading

        if config.turnover_limit is not None:
            is_free = config.previous_weights is None  # in its first window
            readings["Turnover (purchases)"] = {
                one.window: _Reading(
                    _bought(one.weights, one.before), -inf, config.turnover_limit, "share"
                )
                for one in strategy.holdings[is_free:]
            }
        found.append([_row(name, by_window) for name, by_window in readings.items()])
    return found


def _mandates(summary: StudySummary) -> dict[int, tuple[tuple[str, ...], Mandate]]:
    """Each window's assets and mandate. A report runs no user's code, so it may lack a limit."""
    config = summary.config
    changes: dict[str, Any] = {"expected_returns": None, "expected_returns_format": {}}
    if config.max_tracking_error is None or is_code(config.covariance):
        changes |= {"max_tracking_error": None, "covariance": "sample", "covariance_format": {}}
    config = config.changed(changes)
    if not (config.linear_constraints or config.group_cardinalities or config.max_tracking_error):
        return {}

    backtester = summary.backtester
    market = backtester.market
    with warnings.catch_warnings(action="ignore"):  # the run has given them
        estimates = Estimates.of(config, summary.results.folders, summary.study.dataset, market, [])
        given = config.model_dump(include=set(MODEL_KEYS)) | estimates.settings()
        settings = Settings(**given).for_market(market, config.in_sample, backtester.per_year)
        windows = {number: backtester.window(number) for number in summary.study.windows}
        return {
            number: (window.assets, settings.mandate(window, p=max(config.p)))
            for number, window in windows.items()
            if window.assets
        }


def _read(
    mandate: Mandate, assets: tuple[str, ...], weights: Mapping[str, float], per_year: int
) -> dict[str, _Reading]:
    x = np.array([weights.get(name, 0.0) for name in assets])
    is_held = np.array([name in weights for name in assets])
    readings = {}
    for name, (shown, _) in as_ranges(mandate.linear).items():
        value = float(shown.coefficients[is_held] @ x[is_held])
        kind = "share" if shown.is_share else "number"
        readings[name] = _Reading(value, shown.least, shown.most, kind)
    for limit in mandate.counts:
        count = float(limit.coefficients @ is_held)
        readings[limit.name] = _Reading(count, limit.least, limit.most, "count")

    cap = mandate.volatility_cap
    if cap and is_held.any():
        value = sqrt(per_year) * cap.covariance.risk_of(x)
        readings[_TRACKING_ERROR] = _Reading(value, -inf, sqrt(per_year) * cap.most, "share")
    return readings


def _bought(weights: Mapping[str, float], before: Mapping[str, float]) -> float:
    return sum(max(weight - before.get(name, 0.0), 0.0) for name, weight in weights.items())


def _row(name: str, readings: dict[int, _Reading]) -> dict[str, Any]:
    known = {window: one for window, one in readings.items() if not np.isnan(one.value)}
    slacks = [
        min(one.value - one.least, one.most - one.value) / max(abs(one.value), 1.0)
        for one in known.values()
    ]
    row: dict[str, Any] = {
        "name": name,
        "kind": next((one.kind for one in known.values()), "share"),
        "binding": sum(abs(slack) <= _AT_LIMIT for slack in slacks),
        "broken": sum(slack < -_AT_LIMIT for slack in slacks),
    }
    for key, field in (("values", "value"), ("least", "least"), ("most", "most")):
        row[key] = {
            window: finite(round(getattr(one, field), _DIGITS)) for window, one in known.items()
        }
    return row
