"""Read the side files that a solve's settings name."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmps.arguments import labels
from lmps.backtest.windows import cut_window
from lmps.data.cells.containers import is_table_file
from lmps.data.market import NEVER, Market
from lmps.data.matrices import names_of
from lmps.data.names import Names
from lmps.data.side_files.characteristics import read_characteristics
from lmps.data.side_files.forecasts import read_forecasts
from lmps.data.side_files.groups import Groups, read_groups
from lmps.data.side_files.holdings import Holdings, read_holdings
from lmps.data.side_files.index_weights import read_index_weights
from lmps.data.side_files.matrices import read_covariance, read_distances
from lmps.data.side_files.prices import read_prices
from lmps.errors import InputError
from lmps.selection.estimates import is_estimator
from lmps.selection.factor_models import ESTIMATED_WEIGHTS, factor_model_in
from lmps.settings.model import ModelSettings
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import setting


class SideFiles(NamedTuple):
    """The groups, holdings and prices that the settings name, and notes on how they were read."""

    groups: Groups | None
    holdings: Holdings | None
    prices: dict[str, float] | None  # The prices for the orders, if the user gave any.
    notes: list[str]

    def previous_weights(self, capital: float | None = None) -> Mapping[str, float] | None:
        """The holdings' weights. Capital beyond the holdings' worth counts as cash."""
        if self.holdings is None:
            return None

        weights = self.holdings.weights
        worth = self.holdings.worth
        if worth and capital and capital > worth:
            return {name: weight * worth / capital for name, weight in weights.items()}
        return weights

    def as_settings(self, capital: float | None = None) -> dict[str, Any]:
        """The files' contents, to replace the settings that named the files."""
        groups = None if self.groups is None else dict(self.groups)
        columns = self.groups.columns if self.groups else {}
        return {
            "groups": groups,
            "group_columns": columns,
            "previous_weights": self.previous_weights(capital),
            "groups_format": {},
            "previous_weights_format": {},
        }


def read_side_files(
    model: ModelSettings,
    names: Names,
    last_prices: dict[str, float],
    orders: OrderSettings | None = None,
) -> SideFiles:
    """The groups, holdings and prices. `last_prices` are those at the end of the first window."""
    orders = orders or OrderSettings()
    for owner, name in ((model, "groups"), (model, "previous_weights"), (orders, "prices")):
        if getattr(owner, f"{name}_format") and getattr(owner, name) is None:
            warnings.warn(f"{name}_format has no effect without {name}.", stacklevel=4)

    notes: list[str] = []
    groups = None
    if model.groups is not None:
        groups = read_groups(model.groups, names, model.groups_format, notes)
        for name, own in (model.group_columns or {}).items():
            groups.columns[str(name)] = list(labels("group_columns", own))

    prices = None
    if orders.prices is not None:
        prices = read_prices(orders.prices, names, orders.prices_format, notes)

    holdings = None
    if model.previous_weights is not None:
        holdings = read_holdings(
            model.previous_weights, names, model.previous_weights_format, notes, last_prices, prices
        )
    return SideFiles(groups, holdings, prices, notes)


def read_estimates(
    model: ModelSettings,
    market: Market,
    notes: list[str],
    per_year: int | None = None,
    default_unit: str | None = None,
) -> dict[str, Any]:
    """The forecasts, matrices, index weights and characteristics, as settings.

    They are per period, and under the market's names.
    `per_year` overrides the market's periods in a year. A `default_unit` applies where the format
    names no unit, so that the numbers' size is not used to judge it.
    """
    read = _read_index_weights(model, market, notes) | _read_characteristics(model, market, notes)
    for name in ("expected_returns", "covariance", "distance"):
        given = _numbers_in(name, getattr(model, name), market)
        file_format = dict(getattr(model, f"{name}_format") or {})
        read[f"{name}_format"] = {}

        if given is None:
            _check_idle_format(name, getattr(model, name), file_format)
            continue
        if name == "distance":
            read[name] = read_distances(given, market.names, file_format, notes)
            continue

        unit = file_format.get("unit", [""])[-1]
        if "annual" in unit and market.frequency == "undated" and not per_year:
            warnings.warn(
                f"The data has no dates, so {name} is spread over 52 periods a year. If they are "
                f"no weeks, {setting('first_date')} and spacing.",
                stacklevel=4,
            )
        if default_unit and not unit:
            file_format["unit"] = [default_unit]

        reader = read_covariance if name == "covariance" else read_forecasts
        read[name] = reader(given, market, per_year or market.periods_per_year, file_format, notes)
    return read


def _read_index_weights(model: ModelSettings, market: Market, notes: list[str]) -> dict[str, Any]:
    read: dict[str, Any] = {"index_weights_format": {}}
    if model.index_weights is not None:
        read["index_weights"] = read_index_weights(
            model.index_weights, market.names, model.index_weights_format, notes
        )
        return read

    if model.index_weights_format:
        warnings.warn("index_weights_format has no effect without index_weights.", stacklevel=5)
    is_pca = isinstance(model.covariance, str) and model.covariance == "pca"
    has_factors = is_pca or factor_model_in(model.covariance)
    if model.names_index or (model.is_against_index and has_factors):
        notes.append(ESTIMATED_WEIGHTS)
    return read


def _read_characteristics(model: ModelSettings, market: Market, notes: list[str]) -> dict[str, Any]:
    read: dict[str, Any] = {"characteristics_format": {}}
    if model.characteristics is not None:
        read["characteristics"] = read_characteristics(
            model.characteristics,
            market.names,
            model.characteristics_format,
            notes,
            model.constraints_text,
        )
    elif model.characteristics_format:
        warnings.warn("characteristics_format has no effect without characteristics.", stacklevel=5)
    return read


def _numbers_in(name: str, given: Any, market: Market) -> Any:
    """The file or the numbers by asset that a setting gives. None for a method or an estimator."""
    if given is None or is_estimator(given) or factor_model_in(given):
        return None
    if name == "expected_returns" or names_of(given):
        return given
    if isinstance(given, PathLike) or (isinstance(given, str) and is_table_file(given)):
        return Path(given)

    size = len(market.assets)
    if isinstance(given, np.ndarray | pd.DataFrame) and given.shape == (size, size):
        return pd.DataFrame(np.asarray(given), market.assets, market.assets)
    return None


def _check_idle_format(name: str, given: Any, file_format: Mapping[str, Any]) -> None:
    """Refuse a unit, and warn of any other format, for a setting that has no file."""
    if "unit" in file_format and given is not None and not isinstance(given, str):
        raise InputError(
            f"unit in {name}_format is for a file, or for numbers with the assets' names. Anything "
            "else must give fractions per period."
        )
    if file_format:
        warnings.warn(f"{name}_format has no effect without a file in {name}.", stacklevel=5)


def warn_of_forced_sales(
    weights: Mapping[str, float] | None, market: Market, first: int, in_sample: int, max_gap: int
) -> None:
    """Warn of each holding that the window from the row `first` on drops, and so must sell."""
    if not weights:
        return

    dropped = cut_window(market, first, in_sample, max_gap).dropped
    for name, weight in weights.items():
        if name not in dropped:
            continue
        ages = market.ages[first : first + in_sample + 1, market.assets.index(name)]
        warnings.warn(
            f"{name} is {weight:.1%} of the holdings, and must be sold: it is dropped from the "
            f"window ({dropped[name]}).{_to_keep(ages, max_gap)}",
            stacklevel=4,
        )


def _to_keep(ages: np.ndarray, max_gap: int) -> str:
    """How to keep a dropped asset. `ages` has the age of its last price in each row."""
    if ages[-1] > 0:
        return f" To keep it, add its latest price, or {setting('end')} to the date of its last."
    if ages.max() == NEVER:
        return f" To keep it, add its earlier prices, or {setting('in_sample')} lower."
    if ages.max() > max_gap:
        return f" To keep it, fill in its prices, or {setting('max_gap', str(ages.max()))}."
    return ""
