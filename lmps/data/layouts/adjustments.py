"""Apply a database's adjustment factors and delisting returns to its prices or returns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmps.data.cells.vocabulary import CRSP_CODES, role
from lmps.settings.reading import ReadOptions

_LEAST_SPLIT = np.log(1.15)  # A smaller step of a factor cannot be seen in the price.
_LEAST_LEFT = 1e-9  # This share of a price is left after a total loss, so that it stays positive.
_DELISTING_CODES = (-55, -66, -88, -99)  # CRSP writes these for a missing delisting return.


def adjusted(
    values: pd.DataFrame,
    field: str,
    companions: Mapping[tuple[str, str], pd.DataFrame],
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Return the values after splits, payouts and delistings.

    `companions` are laid out like `values`, and keyed by their role and their header.
    """
    word = role(field)
    if word == "unadjusted":
        values = values.mask(values.isin(CRSP_CODES))
        if values.lt(0).any(axis=None):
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
            if are_prices:
                values = _prices_with_delistings(values, frame)
            else:
                values = _returns_with_delistings(values, frame, scale)
            count = _known_delistings(frame).notna().to_numpy().sum()
            notes.append(f"{count} delisting returns in {label} are counted.")
        elif are_prices:
            values = _with_factor(values, frame, label, notes)
    return values


def _with_factor(
    prices: pd.DataFrame, factors: pd.DataFrame, label: str, notes: list[str]
) -> pd.DataFrame:
    """Adjust the prices by the factors, so that the last prices stay as they are.

    Vendors differ in whether a factor is cumulative, and whether it multiplies or divides. So the
    data decide: a split must leave the price's move small, and anything less is a payout.
    """
    logs = pd.DataFrame(np.log(factors.where(factors > 0)))
    is_set = logs.fillna(0.0) != 0
    is_per_event = (is_set & is_set.shift(fill_value=False)).sum().sum() < is_set.sum().sum() / 2
    steps = logs if is_per_event else logs.ffill().diff()
    steps = steps.fillna(0.0)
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


def _known_delistings(delistings: pd.DataFrame) -> pd.DataFrame:
    return delistings.mask(delistings.isin(_DELISTING_CODES))


def _prices_with_delistings(prices: pd.DataFrame, delistings: pd.DataFrame) -> pd.DataFrame:
    last = _known_delistings(delistings)
    final_prices = prices.ffill() * (1 + last).clip(lower=_LEAST_LEFT)
    return prices.mask(last.notna(), final_prices)


def _returns_with_delistings(
    returns: pd.DataFrame, delistings: pd.DataFrame, scale: float
) -> pd.DataFrame:
    """`scale` is 100 for returns in percent, and 1 for fractions."""
    last = _known_delistings(delistings) / scale
    own = returns.where((returns >= -scale) & (returns != delistings)).fillna(0.0) / scale
    compounded = ((1 + own) * (1 + last) - 1) * scale
    return returns.mask(last.notna(), compounded)
