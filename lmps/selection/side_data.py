"""Read the groups, holdings, forecasts and orders' prices that a solve's settings name."""

import warnings
from typing import Any, NamedTuple

from lmps.data.names import Names
from lmps.data.side_files.forecasts import read_forecasts
from lmps.data.side_files.groups import read_groups
from lmps.data.side_files.holdings import Holdings, read_holdings
from lmps.data.side_files.prices import read_prices
from lmps.selection.estimates import is_estimator
from lmps.settings.model import ModelSettings
from lmps.settings.orders import OrderSettings


class SideFiles(NamedTuple):
    groups: dict[str, list[str]] | None
    holdings: Holdings | None
    prices: dict[str, float] | None  # of the orders, if the user gave any
    notes: list[str]
    expected_returns: Any = None  # `Forecasts`, or what estimates them

    def as_settings(self, capital: float | None = None) -> dict[str, Any]:
        """In place of those that named the files. Capital beyond the holdings' worth is cash."""
        weights = self.holdings and self.holdings.weights
        worth = self.holdings and self.holdings.worth
        if weights and worth and capital and capital > worth:
            weights = {name: weight * worth / capital for name, weight in weights.items()}
        formats: dict[str, Any] = {"groups_format": {}, "previous_weights_format": {}}
        read = {"groups": self.groups, "previous_weights": weights, **formats}
        if self.expected_returns is None:
            return read
        return read | {"expected_returns": self.expected_returns, "expected_returns_format": {}}


def read_side_files(
    model: ModelSettings,
    names: Names,
    last_prices: dict[str, float],
    orders: OrderSettings | None = None,
) -> SideFiles:
    """`last_prices` are those at the end of the first window."""
    orders, notes = orders or OrderSettings(), list[str]()
    files = [(model, name) for name in ("groups", "previous_weights", "expected_returns")]
    for owner, name in (*files, (orders, "prices")):
        if getattr(owner, f"{name}_format") and getattr(owner, name) is None:
            warnings.warn(f"{name}_format has no effect without {name}.", stacklevel=4)
    groups = holdings = prices = None
    if model.groups is not None:
        groups = read_groups(model.groups, names, model.groups_format, notes)
    if orders.prices is not None:
        prices = read_prices(orders.prices, names, orders.prices_format, notes)
    if (held := model.previous_weights) is not None:
        file_format = model.previous_weights_format
        holdings = read_holdings(held, names, file_format, notes, last_prices, prices)
    if (expected := model.expected_returns) is not None and not is_estimator(expected):
        expected = read_forecasts(expected, names, model.expected_returns_format, notes)
    return SideFiles(groups, holdings, prices, notes, expected)
