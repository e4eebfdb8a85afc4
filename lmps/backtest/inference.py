"""Comparisons that do not profit from hindsight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lmps.arrays import Floats
from lmps.backtest.performance import sharpe


def walk_forward(blocks: Mapping[float, Sequence[Floats]]) -> list[float]:
    """Each window's γ: the one with the best Sharpe ratio over the earlier holding periods.

    `blocks` has each γ's returns by window. The first window, and any tie, takes the γ nearest to
    the middle of the list.
    """
    middle = float(np.median(list(blocks)))
    gammas = sorted(blocks, key=lambda gamma: (round(abs(gamma - middle), 12), gamma))
    joined = {gamma: np.concatenate(list(blocks[gamma])) for gamma in gammas}
    starts = np.cumsum([0, *map(len, blocks[gammas[0]])])[:-1]
    scores = np.array([[sharpe(joined[gamma][:start]) for gamma in gammas] for start in starts])
    return [gammas[k] for k in np.nan_to_num(scores, nan=-np.inf).round(12).argmax(axis=1)]


@dataclass(frozen=True)
class Intervals:
    """Sharpe differences as [strategy, benchmark], with intervals that hold for all at once."""

    difference: Floats
    low: Floats
    high: Floats


def sharpe_intervals(
    strategies: Floats, benchmarks: Floats, level: float = 0.95, draws: int = 2000, seed: int = 0
) -> Intervals:
    """Simultaneous intervals from returns as [period, series], by a stationary block bootstrap.

    Every series is resampled in the same blocks, of mean length T^(1/3). The half-width is each
    difference's standard error times the `level` quantile of the largest standardised deviation.
    """
    from arch.bootstrap import StationaryBootstrap

    returns, count = np.hstack([strategies, benchmarks]), strategies.shape[1]
    periods = len(returns)
    bootstrap = StationaryBootstrap(
        max(2, round(periods ** (1 / 3))), np.arange(periods), seed=seed
    )
    drawn = [np.bincount(rows, minlength=periods) for (rows,), _ in bootstrap.bootstrap(draws)]
    shares = np.vstack([np.ones(periods), *drawn]) / periods
    mean = shares @ returns
    variance = np.maximum(shares @ returns**2 - mean**2, 1e-30) * periods / (periods - 1)
    ratios = mean / np.sqrt(variance)
    differences = ratios[:, :count, None] - ratios[:, None, count:]
    deviations = differences[1:] - differences[0]
    error = deviations.std(axis=0)
    largest = np.abs(deviations / np.maximum(error, 1e-12)).max(axis=(1, 2))
    half = np.quantile(largest, level) * error
    return Intervals(differences[0], differences[0] - half, differences[0] + half)
