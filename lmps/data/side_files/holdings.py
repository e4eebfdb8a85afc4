"""What is held now, from weights, shares or money."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import isnan
from typing import Any

from lmps.data.cells.side_vocabulary import is_cash
from lmps.data.grouping import grouped
from lmps.data.names import Names
from lmps.data.side_files.amounts import KINDS, ROUNDING
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.positions import Position, positions_in
from lmps.data.side_files.prices import from_json, is_table, numbers_by_asset
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.errors import InputError, UnknownAssetError, abridged, suggest
from lmps.settings.values import Format

_PRICE_TOLERANCE = 1.5  # A larger ratio to the data's price suggests another currency or unit.
_MULTIPLIER = 5  # Prices that differ by this factor are not for the same number of units.


@dataclass(frozen=True)
class Holdings:
    """The holdings by asset, also of those outside the market.

    Attributes:
        weights: What they lack of 1 is cash.
        shares: The numbers of shares, where they are given.
        values: The values in money, where they are known.
        prices: The prices that came with the holdings.
        cash: The cash in money, or None if the holdings' worth is not known.
        doubts: Why the holdings may be misread. No orders are made while there are any.
    """

    weights: dict[str, float]
    shares: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    prices: dict[str, float] = field(default_factory=dict)
    cash: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def worth(self) -> float | None:
        return None if self.cash is None else self.cash + sum(self.values.values())


def read_holdings(
    given: Any,
    names: Names,
    file_format: Format,
    notes: list[str],
    last_prices: Mapping[str, float],
    order_prices: Mapping[str, float] | None = None,
) -> Holdings:
    """Shares are worth their `order_prices`, or else what is stated, or else `last_prices`."""
    spec = FileFormat("previous_weights", file_format)
    order_prices = order_prices or {}
    doubts: list[str] = []
    with spec.naming(given):
        unit = spec.choice("unit", KINDS)
        if is_table(given):
            table = read_table(open_sheet(given, spec, names), spec, names)
            positions = _without_worthless(positions_in(table, unit, doubts), names)
            notes.append(spec.about(given, table.account()))
        else:
            positions = _of_mapping(from_json(given), names, unit)
        _check_names([one.asset for one in positions if one.asset], names, doubts)
        holdings = _valued(positions, spec, names, last_prices, order_prices)

    for name, price in holdings.prices.items():
        asked = order_prices.get(name, price)
        if name in holdings.shares and not 1 / _MULTIPLIER < asked / price < _MULTIPLIER:
            doubts.append(
                f"One {name} is worth {price:g} here, and costs {asked:g} in prices. Give prices "
                "for one unit, in the currency of the holdings."
            )
    holdings = replace(holdings, doubts=tuple(spec.about(given, doubt) for doubt in doubts))

    _warn_of(holdings, names, last_prices)
    if holdings.worth is not None:
        notes.append(
            f"The holdings are worth {holdings.worth:,.2f}, with {holdings.cash:,.2f} in cash."
        )
    return holdings


def _of_mapping(given: Any, names: Names, unit: str | None) -> list[Position]:
    """Read a mapping, or what `lmps solve --json` printed. A Series' name may give its unit."""
    if isinstance(given, Mapping) and isinstance(given.get("weights"), Mapping):
        if unit == "shares" and "shares" in given:
            given = {**given["shares"], "Cash": given["cash"]}
        else:
            given = given["weights"]

    unit = unit or {"shares": "shares", "value": "money"}.get(getattr(given, "name", ""))
    kind = KINDS[unit or "fraction"]
    scale = 100 if unit == "percent" else 1
    positions = []
    for name, amount in numbers_by_asset(given, names).items():
        if amount:
            asset = None if is_cash(name) and name not in names.known else name
            positions.append(Position(asset, **{kind: amount / scale}))
    return positions


def _without_worthless(positions: list[Position], names: Names) -> list[Position]:
    """A future has a number of contracts and a price, but its stated value or weight is 0."""
    kept = []
    for one in positions:
        has_no_weight = isnan(one.value) and one.weight == 0 and one.asset not in names.known
        if one.asset and abs(one.shares) > 0 and (one.value == 0 or has_no_weight):
            message = f"{one.asset} is stated to be worth nothing, so it is left out."
            warnings.warn(message, stacklevel=3)
        else:
            kept.append(one)
    return kept


def _check_names(held: list[str], names: Names, doubts: list[str]) -> None:
    """A holding under another name would be sold, and then bought again."""
    twins = {name: names.listed_as(name) for name in held if name not in names.known}
    if held and names.known.isdisjoint(held):
        raise UnknownAssetError(
            f"It has {held[0]!r}, which is no asset, and no other holding is one either. "
            f"{suggest(twins[held[0]] or held[0], names.assets)} Name them as the data does. If "
            "all are to be sold, give their worth as capital instead.",
            held,
        )
    doubts += [
        f"{name} may be the market's {twin}. If it is, name it so. If not, give it another name."
        for name, twin in twins.items()
        if twin and twin not in held
    ]


def _summed(lots: Iterable[tuple[str | None, float]]) -> dict[str, float]:
    """Add up the lots of each asset."""
    known = grouped((name, x) for name, x in lots if name is not None and not isnan(x))
    total = {name: sum(amounts) for name, amounts in known.items()}
    short = [name for name, amount in total.items() if amount < -1e-9]
    if short:
        raise InputError(f"It is negative for {short[0]}; lmps is long-only.")
    return {name: amount for name, amount in total.items() if amount > 0}


def _valued(
    positions: list[Position],
    spec: FileFormat,
    names: Names,
    last_prices: Mapping[str, float],
    order_prices: Mapping[str, float],
) -> Holdings:
    shares = _summed((one.asset, one.shares) for one in positions)
    weights = _summed((one.asset, one.weight) for one in positions)
    stated = _summed((one.asset, one.value) for one in positions)
    own_prices = _own_prices(positions, stated)
    prices = {**last_prices, **own_prices, **order_prices}
    at_prices = {name: count * prices[name] for name, count in shares.items() if name in prices}
    values = stated | at_prices

    if not (weights or shares or stated):
        cash = sum(map(_money, positions))
        if cash > 0:
            return Holdings({}, cash=cash)
        return Holdings({}, prices=own_prices)
    if weights and values.keys().isdisjoint(weights):
        return Holdings(_checked(weights, spec), shares, prices=own_prices)
    unpriced = sorted((shares.keys() - values.keys()) & names.known)
    if unpriced and not weights:
        raise InputError(f"Its shares of {unpriced[0]} need a price. Give prices (--prices).")

    cash = sum(_money(one) for one in positions if one.asset is None)
    known = weights.keys() & values.keys()
    if known and sum(weights.values()) <= 1 + ROUNDING:
        # The weights tell the whole worth, and so that of whatever the file gives no value for.
        whole = sum(values[name] for name in known) / sum(weights[name] for name in known)
        values = {name: weight * whole for name, weight in weights.items()} | values
        if not cash and sum(weights.values()) < 1 - ROUNDING:
            cash = whole - sum(values.values())
    worth = cash + sum(values.values())
    if not worth > 0 or cash < -ROUNDING * worth:
        raise InputError(
            f"Its cash is {cash:,.2f}, and its worth {worth:,.2f}. lmps does not borrow."
        )

    if not weights or stated or own_prices or order_prices:
        weights = {name: value / worth for name, value in values.items()}
    return Holdings(_checked(weights, spec), shares, values, own_prices, cash)


def _own_prices(positions: list[Position], stated: dict[str, float]) -> dict[str, float]:
    """Return the file's prices. One that does not give the stated value is derived from that.

    Such a price may be in pence, or in another currency.
    """
    prices = {one.asset: one.price for one in positions if one.asset and one.price > 0}
    shares = _summed((one.asset, one.shares) for one in positions if not isnan(one.value))
    for name in shares.keys() & stated.keys():
        miss = abs(shares[name] * prices.get(name, 0.0) - stated[name])
        if miss > min(0.5, ROUNDING * stated[name]):  # A value may be rounded to whole units.
            prices[name] = stated[name] / shares[name]
    return prices


def _money(cash: Position) -> float:
    """A file of shares may give its cash in their column."""
    if not isnan(cash.value):
        return cash.value
    if isnan(cash.shares):
        return 0.0
    return cash.shares * cash.price if cash.price > 0 else cash.shares


def _checked(weights: dict[str, float], spec: FileFormat) -> dict[str, float]:
    total = sum(weights.values())
    if not total <= 1 + 1.01 * ROUNDING:
        raise InputError(
            f"The weights sum to {total:.6g}. Give each as a fraction of the whole value, or "
            f"{spec.remedy('unit', 'percent', 'shares', 'money')}. If it has several portfolios, "
            f"{spec.remedy('where')} to one."
        )
    scale = total if total > 1 + 1e-12 else 1.0
    return {name: weight / scale for name, weight in weights.items()}


def _warn_of(holdings: Holdings, names: Names, last_prices: Mapping[str, float]) -> None:
    for doubt in holdings.doubts:
        warnings.warn(doubt, stacklevel=3)

    others = sorted({*holdings.weights, *holdings.shares} - names.known)
    if others:
        message = f"Not in the market, and so to be sold: {abridged(others, 8, end='.')}"
        hint = suggest(others[0], names.assets)
        if len(others) == 1 and hint.endswith("?"):
            message += f" {hint}"
        warnings.warn(message, stacklevel=3)

    unpriced = sorted(holdings.shares.keys() - holdings.weights.keys())
    if unpriced:
        warnings.warn(
            f"There is no price for {abridged(unpriced, 8)}, so their worth is left out. Give it "
            "in prices (--prices).",
            stacklevel=3,
        )

    for name, price in holdings.prices.items():
        if not 1 / _PRICE_TOLERANCE < price / last_prices.get(name, price) < _PRICE_TOLERANCE:
            warnings.warn(
                f"{name} costs {price:g} in the holdings and {last_prices[name]:g} in the data. "
                "Check their dates and currencies, or give prices (--prices).",
                stacklevel=3,
            )
            return
