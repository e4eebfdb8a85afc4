"""What `lmps solve` says to hold, buy and sell: on the screen, as JSON and in a file."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from grid import console
from grid.reporting.formats import finite
from grid.store.files import write_csv
from lmps.errors import InputError
from lmps.selection.orders import Account, Orders, Shares
from lmps.selection.portfolio import Portfolio

_LEAST_TRADE = 5e-5  # a smaller one would show as 0.00%
_COLUMNS = ("asset", "shares", "price", "value")


class Trades(NamedTuple):
    """Each is None if the capital or the prices for it are not known."""

    shares: Shares | None = None
    orders: Orders | None = None
    is_in_doubt: bool = False  # the holdings are, so not even the changes in weight are given


def check_account(account: Account, wants_orders: bool) -> None:
    """Before anything is solved."""
    if wants_orders:
        account.check_certain()
    has_capital = account.capital is not None or account.knows_worth
    if not has_capital and (wants_orders or account.prices is not None):
        option = "--orders" if wants_orders else "--prices"
        raise InputError(f"{option} needs --capital, or --previous-weights in shares or in money.")
    if (account.capital or wants_orders) and not (account.prices or account.last_prices):
        raise InputError("The data has returns, so shares need --prices: a file of asset, price.")


def trades_of(portfolio: Portfolio, account: Account, wants_orders: bool) -> Trades:
    """Orders that nobody asked for are left out, with the reason, if a price is lacking."""
    if account.holdings.doubts:
        console.say("No orders: the holdings are in doubt. See the warning above.")
        return Trades(is_in_doubt=True)
    if account.capital is None and not account.knows_worth:
        return Trades()
    shares = portfolio.shares() if account.capital else None
    try:
        return Trades(shares or portfolio.shares(), portfolio.orders())
    except InputError as error:
        if wants_orders:
            raise
        console.say(f"No orders: {error}")
        return Trades(shares)


def _rows(orders: Orders) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = orders.table.reset_index().to_dict("records")
    for row in rows:
        row["price"] = finite(float(f"{row['price']:.12g}"))
        row["value"] = finite(round(row["value"], 8))
    return rows


def write(path: Path, orders: Orders | None) -> None:
    write_csv(path, _COLUMNS, _rows(orders) if orders else [])
    console.say(f"Orders: {path}")


def as_json(portfolio: Portfolio, trades: Trades) -> dict[str, Any]:
    extra: dict[str, Any] = {"notes": portfolio.notes}
    if portfolio.trades is not None and not trades.is_in_doubt:
        extra["trades"] = portfolio.trades.to_dict()
    if shares := trades.shares:
        extra |= {"shares": shares.table["shares"].to_dict(), "cash": shares.cash}
    if orders := trades.orders:
        extra |= {"orders": _rows(orders), "capital": orders.capital}
        extra |= {"broken": orders.broken, "unfunded": orders.unfunded}
        extra["notes"] += orders.notes
    return extra


def show(portfolio: Portfolio, trades: Trades) -> None:
    weights = portfolio.weights.sort_values(ascending=False)
    sizes = portfolio.clusters.value_counts()
    header = ["Asset", "Weight", "Stands for"]
    rows = [[name, f"{weight:.2%}", str(sizes[name])] for name, weight in weights.items()]
    if shares := trades.shares:
        header += ["Shares", "Price", "Value"]
        for row, held in zip(rows, shares.table.loc[weights.index].itertuples(), strict=True):
            row += _amounts(held.shares, held.price)
    console.show_table(header, rows)
    if shares:
        console.show(f"Cash left: {shares.cash:,.2f}.")
    if portfolio.trades is not None and not trades.is_in_doubt:
        _show_changes(portfolio.trades, trades.orders)
    if orders := trades.orders:
        if orders.unfunded:
            console.show(f"The capital buys no share of {', '.join(orders.unfunded)}.")
        for name, miss in orders.broken.items():
            amount = f"{miss:.0f}" if miss >= 1 else f"{100 * miss:.3g} percentage points"
            console.show(f"Whole shares miss {name} by {amount}.")
        for note in orders.notes:
            console.show(note)


def _amounts(shares: float, price: float) -> list[str]:
    money = ["–", "–"] if pd.isna(price) else [f"{price:,.8g}", f"{shares * price:,.2f}"]
    return [f"{shares:,.15g}", *money]


def _show_changes(changes: "pd.Series[float]", orders: Orders | None) -> None:
    """The orders if there are any, beside the change in weight that each is for."""
    header = ["Trade", "Asset", "Weight"]
    if orders is None:
        listed = changes[changes.abs() > _LEAST_TRADE].sort_values().items()
        rows = [["Buy" if x > 0 else "Sell", name, f"{abs(x):.2%}"] for name, x in listed]
        bought = changes.clip(lower=0).sum()
    else:
        header = [*header, "Shares", "Price", "Value"]
        rows = []
        for name, count, price, _ in orders.table.itertuples():
            weight = f"{abs(changes[name]):.2%}" if name in changes else "–"
            rows.append(
                ["Buy" if count > 0 else "Sell", name, weight, *_amounts(abs(count), price)]
            )
        bought = orders.table["value"].clip(lower=0).sum() / orders.capital
    if rows:
        console.show("")
        console.show_table(header, rows, keys=2)
    console.show(f"Purchases: {bought:.2%} of the value.")
