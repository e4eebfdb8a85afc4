"""Whole-share orders from what is held to what is wanted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.names import Names
from lmps.data.side_files.holdings import Holdings
from lmps.errors import InputError
from lmps.selection.rounding import Limits

_ROUND_OFF = 1e-6  # of a number of shares
_BISECTIONS = 64  # more than a float has binary digits
_MOST_SHARES = 2.0**53  # a float cannot count further


class Shares(NamedTuple):
    table: pd.DataFrame  # by asset: shares, price, value and weight
    cash: float


@dataclass(frozen=True, eq=False)
class Orders:
    """The trades that lead to a portfolio, in whole shares. `Portfolio.orders` makes them.

    Attributes:
        table: By asset, the `shares` to trade (negative to sell), their `price` and their `value`.
            The sales come first.
        positions: The `shares` that are held afterwards, with their `price`, `value` and `weight`.
        capital: The money that was invested.
        cash: What is left of it.
        broken: Each limit that the positions miss, and by how much.
        unfunded: The chosen assets that get no share.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> orders = lmps.select(market, 4).orders(capital=100_000)
        >>> print(round(orders.table["value"].sum() + orders.cash))
        100000
    """

    table: pd.DataFrame
    positions: pd.DataFrame
    capital: float
    cash: float
    broken: dict[str, float]
    unfunded: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Account:
    """What a portfolio's orders depend on, beside its weights."""

    names: Names
    holdings: Holdings
    capital: float | None
    prices: Mapping[str, float] | None  # those that the user gave
    last_prices: Mapping[str, float]  # the data's

    @property
    def knows_worth(self) -> bool:
        return self.holdings.cash is not None

    def check_certain(self) -> None:
        if self.holdings.doubts:
            raise InputError(f"Orders need holdings that are certain. {self.holdings.doubts[0]}")


def orders_for(weights: "pd.Series[float]", account: Account, limits: Limits) -> Orders:
    account.check_certain()
    holdings = account.holdings
    notes: list[str] = []
    assets = list(dict.fromkeys([*weights.index, *holdings.shares, *holdings.weights]))
    prices = _prices(assets, list(weights.index), account, notes)
    held, capital = _held(assets, prices, account, notes)
    priced = ~np.isnan(prices)  # the others are sold, and what they fetch is not spent
    target = weights.reindex(assets, fill_value=0.0).to_numpy()
    trades = -np.floor(held + _ROUND_OFF)
    trades[priced] = whole_trades(target[priced] * capital, held[priced], prices[priced], capital)
    if np.abs(trades).max() > _MOST_SHARES:
        name = assets[np.abs(trades).argmax()]
        raise InputError(
            f"The order for {name} has more shares than can be counted exactly. Give its price "
            "for a larger unit, such as a million coins, in prices (--prices)."
        )
    after = np.where(held % 1, np.round(held + trades, 9), held + trades)
    positions = _table(assets, after, prices).assign(weight=lambda t: t["value"] / capital)
    positions = positions[(after > 0) | positions.index.isin(weights.index)]
    fractions = [name for name, count in zip(assets, after, strict=True) if count % 1]
    if fractions:
        notes.append(f"Fractions of a share stay in {', '.join(fractions)}.")
    table = _table(assets, trades.astype(int), prices)[trades != 0]
    bought = float(table["value"].clip(lower=0).sum()) / capital
    return Orders(
        table=table.sort_values("value", na_position="first", kind="stable"),
        positions=positions if fractions else positions.astype({"shares": int}),
        capital=capital,
        cash=max(capital - float(positions["value"].sum()), 0.0),
        broken=limits.broken(positions["weight"].fillna(0.0), bought),
        unfunded=tuple(n for n in weights.index if weights[n] and not positions["shares"][n]),
        notes=tuple(notes),
    )


def whole_trades(wanted: Floats, held: Floats, prices: Floats, capital: float) -> Floats:
    """Round down, then take one more of each where the cash allows and that is nearer its value."""
    least = -np.floor(held + _ROUND_OFF)

    def rounded_down(cut: float) -> Floats:
        """The trades if each position is to be worth `cut` less than is wanted."""
        return np.asarray(np.maximum(np.floor((wanted - cut) / prices - held + 1e-9), least))

    def cash_after(trades: Floats) -> float:
        return float(capital - (held + trades) @ prices)

    overdraft = -1e-9 * capital  # round-off
    if cash_after(least) < overdraft:
        raise InputError(f"capital is {capital:g}, less than the fractions that stay held.")
    trades = rounded_down(0.0)
    if cash_after(trades) < overdraft:
        # Fractions of a share cannot be sold, and tie up some money. Bisection finds the least cut
        # that makes up for it.
        too_small = 0.0
        enough = capital
        for _ in range(_BISECTIONS):
            cut = (too_small + enough) / 2
            if cash_after(rounded_down(cut)) < 0:
                too_small = cut
            else:
                enough = cut
        trades = rounded_down(enough)
    cash = cash_after(trades)
    lacking = wanted - (held + trades) * prices
    for j in np.argsort(-lacking, kind="stable"):
        if prices[j] <= cash + 1e-12 * capital and lacking[j] > prices[j] / 2:
            trades[j] += 1
            cash -= prices[j]
    return trades


def _table(assets: list[str], shares: Floats, prices: Floats) -> pd.DataFrame:
    columns = {"shares": shares, "price": prices, "value": shares * prices}
    return pd.DataFrame(columns, pd.Index(assets, name="asset"))


def _prices(assets: list[str], chosen: list[str], account: Account, notes: list[str]) -> Floats:
    """NaN only for shares that are to be sold, and whose worth the capital leaves out."""
    holdings = account.holdings
    given = account.prices
    known = {**account.last_prices, **holdings.prices, **(given or {})}
    for_buying = known if given is None else given
    for name in assets:
        is_needed = name in holdings.weights and name not in known
        if is_needed or (name in chosen and name not in for_buying):
            raise InputError(
                f"There is no positive price for {name}. Give one in prices (--prices)."
            )
    others = [name for name in assets if name in known and name not in for_buying]
    if others:
        notes.append(f"prices lacks {', '.join(others)}, so their last known prices are used.")
    return np.array([known.get(name, np.nan) for name in assets])


def _held(
    assets: list[str], prices: Floats, account: Account, notes: list[str]
) -> tuple[Floats, float]:
    """The shares that are held, and the capital."""
    holdings = account.holdings
    capital = account.capital

    def vector(amounts: Mapping[str, float]) -> Floats:
        return np.array([amounts.get(name, np.nan) for name in assets])

    held = vector(holdings.shares)
    if holdings.cash is not None:
        held = np.nan_to_num(np.where(np.isnan(held), vector(holdings.values) / prices, held))
        held = np.where(np.abs(held - held.round()) < _ROUND_OFF, held.round(), held)
        worth = holdings.cash + float(np.nansum(held * prices))
        if capital is None:
            return held, worth
        change = capital - worth
        if abs(change) > 0.005:
            verb = "added to" if change > 0 else "taken out of"
            notes.append(f"The capital means that {abs(change):,.2f} is {verb} the account.")
        return held, capital
    if capital is None:
        raise InputError("Orders need capital (--capital), or holdings in shares or in money.")
    if holdings.weights.keys() - holdings.shares.keys():
        notes.append(
            "The shares held are estimated from their weights. For exact orders, give them."
        )
    estimates = np.floor(vector(holdings.weights) * capital / prices + _ROUND_OFF)
    return np.nan_to_num(np.where(np.isnan(held), estimates, held)), capital
