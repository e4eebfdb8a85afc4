"""What `lmps solve` says to hold, buy and sell: on the screen, as JSON and in a file."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from grid import console
from grid.reporting.formats import finite
from grid.store.files import write_csv
from lmps.door.solving import Account, Orders, Portfolio, Shares
from lmps.errors import InputError

_LEAST_TRADE = 5e-5  # A smaller change in weight would show as 0.00%.
_COLUMNS = ("asset", "shares", "price", "value")


class Trades(NamedTuple):
    """A portfolio's whole shares and orders. Each is None without the capital or the prices."""

    shares: Shares | None = None
    orders: Orders | None = None
    has_uncertain_holdings: bool = False  # Then not even the changes in weight are given.


def check_account(account: Account, wants_orders: bool) -> None:
    """Refuse, before anything is solved, options that lack the capital or the prices."""
    if wants_orders:
        account.check_certain()

    has_capital = account.capital is not None or account.knows_worth
    if not has_capital and (wants_orders or account.prices is not None):
        option = "--orders" if wants_orders else "--prices"
        raise InputError(f"{option} needs --capital, or --previous-weights in shares or in money.")

    if (account.capital or wants_orders) and not (account.prices or account.last_prices):
        raise InputError("The data has returns, so shares need --prices: a file of asset, price.")


def trades_of(portfolio: Portfolio, account: Account, wants_orders: bool) -> Trades:
    """The shares and the orders. If a price is lacking, that is an error only with --orders."""
    if account.holdings.doubts:
        console.say("No orders: the holdings are in doubt. See the warning above.")
        return Trades(has_uncertain_holdings=True)
    if account.capital is None and not account.knows_worth:
        return Trades()

    # With --capital the user has asked for shares, so an error in those is never passed over.
    shares = portfolio.shares() if account.capital else None
    try:
        return Trades(shares or portfolio.shares(), portfolio.orders())
    except InputError as error:
        if wants_orders:
            raise
        console.say(f"No orders: {error}")
        return Trades(shares)


def _rows(orders: Orders) -> list[dict[str, Any]]:
    """The orders as rows for a file, without the round-off in their prices and values."""
    rows: list[dict[str, Any]] = orders.table.reset_index().to_dict("records")
    for row in rows:
        row["price"] = finite(float(f"{row['price']:.12g}"))
        row["value"] = finite(round(row["value"], 8))
    return rows


def write(path: Path, orders: Orders | None) -> None:
    """Write the orders as CSV. Without any, the file gets only its header."""
    rows = _rows(orders) if orders else []
    write_csv(path, _COLUMNS, rows)
    console.say(f"Orders: {path}")


def as_json(portfolio: Portfolio, trades: Trades) -> dict[str, Any]:
    """The keys that trading adds to the output of --json."""
    keys: dict[str, Any] = {"notes": portfolio.notes}
    if portfolio.trades is not None and not trades.has_uncertain_holdings:
        keys["trades"] = portfolio.trades.to_dict()

    if trades.shares:
        keys["shares"] = trades.shares.table["shares"].to_dict()
        keys["cash"] = trades.shares.cash

    if trades.orders:
        keys["orders"] = _rows(trades.orders)
        keys["capital"] = trades.orders.capital
        keys["broken"] = trades.orders.broken
        keys["unfunded"] = trades.orders.unfunded
        keys["notes"] += trades.orders.notes
    return keys


def show(portfolio: Portfolio, trades: Trades) -> None:
    """Print what to hold, what to trade, and what rounding to whole shares has changed."""
    _show_positions(portfolio, trades.shares)
    if portfolio.trades is not None and not trades.has_uncertain_holdings:
        _show_changes(portfolio.trades, trades.orders)
    if trades.orders:
        _show_rounding(trades.orders)


def _show_positions(portfolio: Portfolio, shares: Shares | None) -> None:
    weights = portfolio.weights.sort_values(ascending=False)
    cluster_sizes = portfolio.clusters.value_counts()
    header = ["Asset", "Weight", "Stands for"]
    rows = [[name, f"{weight:.2%}", str(cluster_sizes[name])] for name, weight in weights.items()]
    if shares is None:
        console.show_table(header, rows)
        return

    positions = shares.table.loc[weights.index].itertuples()
    for row, position in zip(rows, positions, strict=True):
        row.extend(_amounts(position.shares, position.price))
    console.show_table([*header, "Shares", "Price", "Value"], rows)
    console.show(f"Cash left: {shares.cash:,.2f}.")


def _show_rounding(orders: Orders) -> None:
    if orders.unfunded:
        console.show(f"The capital buys no share of {', '.join(orders.unfunded)}.")
    for name, miss in orders.broken.items():
        # A miss of 1 or more is a count of assets, and a smaller one is a weight.
        amount = f"{miss:.0f}" if miss >= 1 else f"{100 * miss:.3g} percentage points"
        console.show(f"Whole shares miss {name} by {amount}.")
    for note in orders.notes:
        console.show(note)


def _amounts(shares: float, price: float) -> list[str]:
    """The cells under Shares, Price and Value."""
    money = ["–", "–"] if pd.isna(price) else [f"{price:,.8g}", f"{shares * price:,.2f}"]
    return [f"{shares:,.15g}", *money]


def _show_changes(changes: "pd.Series[float]", orders: Orders | None) -> None:
    """Print each change in weight, with its order if there are orders."""
    header = ["Trade", "Asset", "Weight"]
    rows = []
    if orders is None:
        visible = changes[changes.abs() > _LEAST_TRADE].sort_values()
        for name, change in visible.items():
            rows.append([_side(change), name, f"{abs(change):.2%}"])
        bought = changes.clip(lower=0).sum()
    else:
        header += ["Shares", "Price", "Value"]
        for name, shares, price, _ in orders.table.itertuples():
            weight = f"{abs(changes[name]):.2%}" if name in changes else "–"
            rows.append([_side(shares), name, weight, *_amounts(abs(shares), price)])
        bought = orders.table["value"].clip(lower=0).sum() / orders.capital

    if rows:
        console.show("")
        console.show_table(header, rows, keys=2)
    console.show(f"Purchases: {bought:.2%} of the value.")


def _side(change: float) -> str:
    return "Buy" if change > 0 else "Sell"
