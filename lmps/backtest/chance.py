"""Portfolios of p assets that are drawn by chance, and where a strategy stands among them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.backtest.backtester import Backtester
from lmps.backtest.performance import sharpe_by_row
from lmps.backtest.realised import RealisedRisk

DRAWS = 1000


class Draws(NamedTuple):
    """How each draw did over all windows. The Sharpe ratios are per period."""

    sharpe: Floats
    risk: Floats | None  # None if the measure is not known.

    def percentiles(self, figures: Mapping[str, Any]) -> dict[str, float]:
        """The shares of the draws that a strategy with these figures beats."""
        found = {}
        if np.isfinite(figures["sharpe"]):
            found["random_percentile"] = float(np.mean(self.sharpe < figures["sharpe"]))
        if self.risk is not None:
            found["random_risk_percentile"] = float(np.mean(self.risk > figures["realised_risk"]))
        return found


def draw_portfolios(
    backtester: Backtester,
    allowed: Mapping[int, Collection[str]],
    p: int,
    risk: RealisedRisk | None,
) -> Draws | None:
    """Hold p of each window's `allowed` assets at equal weights. None if a window has too few."""
    if any(len(assets) < p for assets in allowed.values()):
        return None

    market = backtester.market
    members = [
        draw_members(backtester, window, sorted(assets), p) for window, assets in allowed.items()
    ]
    returns = hold_equally(backtester, list(allowed), members)

    rows = backtester.rows_held(allowed)
    sharpe = sharpe_by_row(returns - market.risk_free_in(rows))
    if risk is None:
        return Draws(sharpe, None)
    if risk.is_relative:
        returns = returns - market.index.to_numpy()[rows]
    return Draws(sharpe, risk.by_row(returns))


def draw_members(backtester: Backtester, window: int, assets: Sequence[str], p: int) -> Ints:
    """The market's columns in each draw. Studies that buy on the same day get the same draws."""
    rng = np.random.default_rng([p, backtester.rows_of(window).held_in.start])
    places = np.zeros((DRAWS, p), np.int64)
    for k, last in enumerate(range(len(assets) - p, len(assets))):  # Floyd's algorithm
        place = rng.integers(last + 1, size=DRAWS)
        is_taken = (places[:, :k] == place[:, None]).any(axis=1)
        places[:, k] = np.where(is_taken, last, place)
    return np.array(backtester.market.columns(assets))[places]


def hold_equally(backtester: Backtester, windows: Sequence[int], members: Sequence[Ints]) -> Floats:
    """The [draw, period] returns after trading costs, as `performance.hold` gives them for one."""
    market = backtester.market
    draws = np.arange(len(members[0]))[:, None]
    held = np.zeros((len(draws), len(market.assets)))  # each draw's weights before it trades
    first = backtester.first_holdings or {}
    held[:, market.columns(first)] = list(first.values())
    held_columns = np.tile(market.columns(first), (len(draws), 1)).astype(np.int64)

    returns = []
    for window, columns in zip(windows, members, strict=True):
        equal = np.full(columns.shape, 1 / columns.shape[1])
        weights = held[draws, columns]
        sold = held[draws, held_columns].sum(axis=1) - weights.sum(axis=1)

        rows = backtester.rows_of(window).held_in
        for row in rows:
            target = weights if backtester.drift and row != rows.start else equal
            traded = sold + np.abs(target - weights).sum(axis=1)
            values = target * (1 + np.nan_to_num(market.values[row])[columns])
            growth = values.sum(axis=1)
            gross = growth - target.sum(axis=1)
            returns.append(gross - backtester.cost * traded * (1 + gross))
            weights = values / np.where(growth > 0, growth, 1.0)[:, None]
            sold = np.zeros(len(draws))

        held[draws, held_columns] = 0.0
        held[draws, columns] = weights
        held_columns = columns
    return np.column_stack(returns)
