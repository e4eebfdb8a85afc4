"""Hold portfolios out of sample, and measure the result."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan, sqrt

import numpy as np

from lmps.arrays import Floats
from lmps.risk.tail import tail_mean
from lmps.tolerances import CHECKED_WEIGHT


@dataclass(frozen=True)
class Track:
    """A strategy's returns after costs, and the share of its value that it bought and sold."""

    returns: Floats
    traded: Floats
    risk_free: Floats | float = 0.0
    index: Floats | float = 0.0

    @property
    def excess(self) -> Floats:
        """The returns that the Sharpe and Sortino ratios are of."""
        return self.returns - self.risk_free


def hold(
    periods: Iterable[tuple[Floats, Floats]],
    drift: bool = False,
    cost: float = 0.0,
    held: Floats | float = 0.0,
) -> Track:
    """Follow (weights, [period, asset] returns) pairs of one length, from the weights `held`.

    Without `drift` the weights are restored every period, which is trading too. An asset without a
    price returns nothing.
    """
    if not (pairs := list(periods)):
        return Track(np.zeros(0), np.zeros(0))
    # The axes are the holding period, the period within it, and the asset.
    targets = np.array([target for target, _ in pairs])[:, None]
    returns = np.array([block for _, block in pairs])
    returns[np.isnan(returns)] = 0.0
    weights = np.broadcast_to(targets, returns.shape)
    cash = _cash(targets)
    if drift:
        weights = _shares(np.concatenate([targets, 1 + returns[:, :-1]], 1).cumprod(1), cash)
    cash = np.where(cash > 0, 1 - weights.sum(axis=2, keepdims=True), 0.0)
    after = np.vstack([*_shares(weights * (1 + returns), cash)])
    before = np.vstack([np.broadcast_to(held, after.shape[1:]), after[:-1]])
    traded = np.abs(weights - before.reshape(returns.shape)).sum(axis=2).ravel()
    gross = (weights * returns).sum(axis=2).ravel()
    return Track(gross - cost * traded * (1 + gross), traded)


def left_after(target: Floats, block: Floats, drift: bool) -> Floats:
    """The weights at the end of a holding period with these [period, asset] returns."""
    growth = 1 + (block if drift else block[-1:])
    growth[np.isnan(growth)] = 1.0
    return _shares(target * growth.prod(axis=0), _cash(target))


def sharpe(returns: Floats) -> float:
    """The paper's Sh: mean over sample standard deviation, not annualised."""
    return _ratio(returns.mean(), _deviation(returns)) if len(returns) > 1 else nan


def drawdowns(returns: Floats) -> Floats:
    wealth = np.cumprod(1 + returns)
    return np.asarray(1 - wealth / np.maximum.accumulate(np.maximum(wealth, 1.0)))


def annual_return(returns: Floats, periods_per_year: int) -> float:
    return float(np.prod(1 + returns) ** (periods_per_year / len(returns)) - 1)


def measures(track: Track, periods_per_year: int, beta: float) -> dict[str, float]:
    """docs/results.md defines each."""
    returns = track.returns
    excess = track.excess
    count = len(track.returns)
    if not count:
        return {}
    downside = sqrt(np.mean(np.minimum(excess, 0) ** 2))
    return {
        "av": float(returns.mean()),
        "sharpe": sharpe(excess),
        "sortino": _ratio(excess.mean(), downside),
        "max_drawdown": float(drawdowns(returns).max()),
        "realised_cvar": -tail_mean(returns, np.full(count, 1 / count), beta),
        "turnover": float(track.traded[1:].sum() / 2 * periods_per_year / count),
        "annual_return": annual_return(returns, periods_per_year),
        "annual_volatility": _deviation(returns) * sqrt(periods_per_year),
        "annual_sharpe": sharpe(excess) * sqrt(periods_per_year),
        "tracking_error": _deviation(returns - track.index) * sqrt(periods_per_year),
        "information_ratio": sharpe(returns - track.index) * sqrt(periods_per_year),
    }


def _deviation(returns: Floats) -> float:
    return float(returns.std(ddof=1)) if len(returns) > 1 else nan


def _cash(weights: Floats) -> Floats:
    left = 1 - weights.sum(axis=-1, keepdims=True)
    return np.where(left > CHECKED_WEIGHT, left, 0.0)


def _shares(values: Floats, cash: Floats) -> Floats:
    totals = values.sum(axis=-1, keepdims=True) + cash
    return values / np.where(totals > 0, totals, 1.0)


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else nan
