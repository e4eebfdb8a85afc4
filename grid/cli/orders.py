"""What `lmps solve` says to hold, buy and sell."""

from typing import Any

from grid import console
from lmps.data.market import Market
from lmps.errors import InputError
from lmps.selection.portfolio import Portfolio
from lmps.selection.shares import Shares

_LEAST_TRADE = 5e-5  # a smaller one would show as 0.00%


def prices_for(market: Market, capital: float | None, prices: str | None) -> Any:
    """Checked before anything is solved."""
    if prices and capital is None:
        raise InputError("--prices is for turning weights into shares. Add --capital.")
    if capital is not None and not 0 < capital < float("inf"):
        raise InputError(f"--capital is {capital:g}; give a positive amount.")
    if capital and not prices and market.last_prices is None:
        raise InputError(
            "The data has returns, so --capital needs --prices: a file of asset, price."
        )
    return prices or market.last_prices


def as_json(portfolio: Portfolio, shares: Shares | None) -> dict[str, Any]:
    extra: dict[str, Any] = (
        {} if portfolio.trades is None else {"trades": portfolio.trades.to_dict()}
    )
    return extra | (
        {"shares": shares.table["shares"].to_dict(), "cash": shares.cash} if shares else {}
    )


def show_orders(portfolio: Portfolio, shares: Shares | None, capital: float | None) -> None:
    weights, sizes = (
        portfolio.weights.sort_values(ascending=False),
        portfolio.clusters.value_counts(),
    )
    rows = [[name, f"{weight:.2%}", str(sizes[name])] for name, weight in weights.items()]
    if shares:
        for row, held in zip(rows, shares.table.loc[weights.index].itertuples(), strict=True):
            row += [f"{held.shares:,}", f"{held.price:,.6g}", f"{held.value:,.2f}"]
    console.show_table(
        ["Asset", "Weight", "Stands for", "Shares", "Price", "Value"][: len(rows[0])], rows
    )
    if shares:
        none = [name for name, count in shares.table["shares"].items() if not count]
        console.show(f"Cash left: {shares.cash:,.2f}.")
        if none:
            console.show(f"The capital buys no share of {', '.join(none)}.")
    if (trades := portfolio.trades) is None:
        return
    rows = [
        ["Buy" if change > 0 else "Sell", name, f"{abs(change):.2%}"]
        + ([f"{abs(change) * capital:,.2f}"] if capital else [])
        for name, change in trades[trades.abs() > _LEAST_TRADE].sort_values().items()
    ]
    if rows:
        console.show("")
        console.show_table(["Trade", "Asset", "Weight", "Value"][: len(rows[0])], rows, keys=2)
    console.show(f"Purchases: {trades.clip(lower=0).sum():.2%} of the value.")
