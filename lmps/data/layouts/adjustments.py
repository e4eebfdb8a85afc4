"""Apply a database's adjustment factors and delisting returns to its prices or returns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmps.data.cells.vocabulary import role
from lmps.settings.reading import ReadOptions

_LEAST_SPLIT = np.log(1.15)  # a smaller step of a factor cannot be seen in the price
_LEAST_LEFT = 1e-9  # of a price, which must stay positive after a total loss


def adjusted(
    values: pd.DataFrame,
    field: str,
    companions: Mapping[tuple[str, str], pd.DataFrame],
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """`companions` are laid out like `values`, by their role and their header."""
    word = role(field)
    if word == "unadjusted":
        if (values := values.mask(values.isin([-66, -77, -88, -99]))).lt(0).any(axis=None):
            notes.append("A negative price is the midpoint of bid and ask, and counts as positive.")
        values = values.abs()
        factors = [label for kind, label in companions if kind == "factor"]
        if not any(label.casefold().startswith("trf") for label in factors):
            lacking = "dividends" if factors else "splits or dividends"
            notes.append(f"{field} is not adjusted for {lacking}; returns are better.")
    are_prices = word != "return" and options.kind in ("auto", "prices")
    scale = 100 if options.kind == "percent_returns" else 1
    for (kind, label), frame in companions.items():
        if kind == "delisting":
            values = _with_delistings(values, frame, label, None if are_prices else scale, notes)
        elif are_prices:
            values = _with_factor(values, frame, label, notes)
    return values


def _with_factor(
    prices: pd.DataFrame, factors: pd.DataFrame, label: str, notes: list[str]
) -> pd.DataFrame:
    """The last prices stay as they are.

    Vendors differ in whether a factor is cumulative, and whether it multiplies or divides. So the
    data decide: a split must leave the price's move small, and anything less is a payout.
    """
    logs = pd.DataFrame(np.log(factors.where(factors > 0)))
    is_set = logs.fillna(0.0) != 0
    is_per_event = (is_set & is_set.shift(fill_value=False)).sum().sum() < is_set.sum().sum() / 2
    steps = (logs if is_per_event else logs.ffill().diff()).fillna(0.0)
    if not steps.to_numpy().any():
        return prices
    moves = pd.DataFrame(np.log(prices.where(prices > 0))).ffill().diff().to_numpy()
    splits = (np.abs(steps.to_numpy()) > _LEAST_SPLIT) & (np.nan_to_num(moves) != 0)
    if splits.any():
        seen = moves[splits]
        stated = steps.to_numpy()[splits]
        sign = min((0, 1, -1), key=lambda sign: np.abs(seen + sign * stated).sum())
    else:
        sign = int(np.sign(np.sign(steps.to_numpy()).sum()))
    if not sign:
        notes.append(f"{label} is not applied, since the prices show none of its splits.")
        return prices
    notes.append(f"The prices are adjusted by {label}.")
    total = (sign * steps).cumsum()
    return prices * np.exp(total - total.iloc[-1])


def _with_delistings(
    values: pd.DataFrame,
    delistings: pd.DataFrame,
    label: str,
    scale: float | None,
    notes: list[str],
) -> pd.DataFrame:
    """`scale` is 1 for returns, 100 for those in percent, and None for prices."""
    last = delistings.where(~delistings.isin([-55, -66, -88, -99])) / (scale or 1)
    is_delisted = last.notna()
    if scale is None:
        joined = values.ffill() * (1 + last).clip(lower=_LEAST_LEFT)
    else:
        own = values.where((values >= -scale) & (values != delistings)).fillna(0.0) / scale
        joined = ((1 + own) * (1 + last) - 1) * scale
    notes.append(f"{is_delisted.to_numpy().sum()} delisting returns in {label} are counted.")
    return values.mask(is_delisted, joined)
