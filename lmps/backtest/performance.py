"""Hold portfolios out of sample, and measure the result."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan, sqrt

import numpy as np

from lmps.arrays import Array, Floats
from lmps.risk.tail import tail_mean
from lmps.tolerances import CHECKED_WEIGHT


@dataclass(frozen=True)
class Track:
    """A strategy's returns after trading costs, and the share of its value traded, by period."""

    returns: Floats
    traded: Floats
    risk_free: Floats | float = 0.0
    index: Floats | float = 0.0

    @property
    def excess(self) -> Floats:
        """The returns above the risk-free rate, which the Sharpe and Sortino ratios use."""
        return self.returns - self.risk_free

    def part(self, periods: Array | slice) -> "Track":
        """The track in only these periods."""
        series = (self.returns, self.traded, self.risk_free, self.index)
        return Track(*(np.broadcast_to(one, len(self.returns))[periods] for one in series))


def hold(
    periods: Iterable[tuple[Floats, Floats]],
    drift: bool = False,
    cost: float = 0.0,
    held: Floats | float = 0.0,
) -> Track:
    """Hold a series of portfolios, starting from the weights `held`.

    Each of `periods` has a portfolio's weights, and the [period, asset] returns while it is held.
    Without `drift` the weights are restored every period, which is trading too. `cost` is the
    trading cost. An asset without a price has a return of 0.
    """
    pairs = list(periods)
    if not pairs:
        return Track(returns=np.zeros(0), traded=np.zeros(0))

    # The axes are the holding period, the period within it, and the asset.
    targets = np.array([target for target, _ in pairs])[:, None]
    lengths = np.array([len(block) for _, block in pairs])
    is_held = np.arange(lengths.max()) < lengths[:, None]
    returns = np.nan_to_num(np.concatenate([block for _, block in pairs]))

    # These are the weights and the cash at the start of each period.
    target_cash = _cash(targets)
    if drift:
        growth = np.ones((*is_held.shape, returns.shape[1]))
        growth[is_held] += returns
        values = np.concatenate([targets, growth[:, :-1]], axis=1).cumprod(axis=1)
        weights = _as_weights(values, target_cash)[is_held]
    else:
        weights = np.repeat(targets[:, 0], lengths, axis=0)
    has_cash = np.repeat(target_cash[:, 0], lengths, axis=0) > 0
    cash = np.where(has_cash, 1 - weights.sum(axis=1, keepdims=True), 0.0)

    # Each period trades from the weights that the one before it left.
    at_end = _as_weights(weights * (1 + returns), cash)
    at_first = np.broadcast_to(held, at_end.shape[1:])
    before_trading = np.vstack([at_first, at_end[:-1]])
    traded = np.abs(weights - before_trading).sum(axis=1)

    gross = (weights * returns).sum(axis=1)
    return Track(returns=gross - cost * traded * (1 + gross), traded=traded)


def left_after(target: Floats, block: Floats, drift: bool) -> Floats:
    """The weights at the end of a holding period with these [period, asset] returns."""
    # Weights that are restored every period drift only in the last one.
    drifting_returns = block if drift else block[-1:]
    growth = 1 + drifting_returns
    growth[np.isnan(growth)] = 1.0
    return _as_weights(target * growth.prod(axis=0), _cash(target))


def sharpe(returns: Floats) -> float:
    """The paper's Sh: mean over sample standard deviation, not annualised."""
    if len(returns) < 2:
        return nan
    return _ratio(returns.mean(), _deviation(returns))


def sharpe_by_row(returns: Floats) -> Floats:
    """The Sharpe ratio of each row, or −∞ for a row that has none."""
    ratios = np.full(len(returns), -np.inf)
    if returns.shape[1] > 1:
        deviations = returns.std(axis=1, ddof=1)
        np.divide(returns.mean(axis=1), deviations, out=ratios, where=deviations > 0)
    return ratios


def drawdowns(returns: Floats) -> Floats:
    """How far the wealth lies below its peak so far, as a fraction, after each period."""
    wealth = np.cumprod(1 + returns)
    peak = np.maximum.accumulate(np.maximum(wealth, 1.0))
    return np.asarray(1 - wealth / peak)


def annual_return(returns: Floats, periods_per_year: int) -> float:
    return float(np.prod(1 + returns) ** (periods_per_year / len(returns)) - 1)


def measures(track: Track, periods_per_year: int, beta: float) -> dict[str, float]:
    """A track's out-of-sample figures, which docs/results.md defines."""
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
    """The share that is not invested. One within the weights' tolerance counts as 0."""
    left = 1 - weights.sum(axis=-1, keepdims=True)
    return np.where(left > CHECKED_WEIGHT, left, 0.0)


def _as_weights(values: Floats, cash: Floats) -> Floats:
    """The positions' values as fractions of the whole account, which includes the cash."""
    totals = values.sum(axis=-1, keepdims=True) + cash
    return values / np.where(totals > 0, totals, 1.0)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else nan
