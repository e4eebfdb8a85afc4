"""Comparisons that do not profit from hindsight."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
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


class Interval(NamedTuple):
    difference: float
    low: float
    high: float


def stationary_samples(periods: int, block: int, draws: int, seed: int) -> Iterator[Ints]:
    """Politis and Romano's rows: the same as `arch` draws, which takes seconds to import."""
    rng, places = np.random.default_rng(seed), np.arange(periods)
    for _ in range(draws):
        jumps = rng.integers(periods, size=periods)
        starts = np.maximum.accumulate(np.where(rng.random(periods) <= 1 / block, places, 0))
        yield (jumps[starts] + places - starts) % periods


def sharpe_intervals(
    returns: Floats,
    families: Sequence[Sequence[tuple[int, int]]],
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 0,
) -> list[Interval]:
    """An interval for the Sharpe difference of each pair of columns; a family's hold all at once.

    A stationary bootstrap resamples all columns in the same blocks, of mean length T^(1/3). The
    half-width is the pair's standard error times the `level` quantile of the family's largest
    standardised deviation.
    """
    periods = len(returns)
    block = max(2, round(periods ** (1 / 3)))
    samples = stationary_samples(periods, block, draws, seed)
    drawn = [np.bincount(rows, minlength=periods) for rows in samples]
    shares = np.vstack([np.ones(periods), *drawn]) / periods
    mean = shares @ returns
    variance = np.maximum(shares @ returns**2 - mean**2, 1e-30) * periods / (periods - 1)
    ratios, intervals = mean / np.sqrt(variance), []
    for family in filter(None, families):
        first, second = np.array(family).T
        differences = ratios[:, first] - ratios[:, second]
        deviations = differences[1:] - differences[0]
        error = np.maximum(deviations.std(axis=0), 1e-9)
        half = error * np.quantile(np.abs(deviations / error).max(axis=1), level)
        for middle, width in zip(differences[0].tolist(), half.tolist(), strict=True):
            intervals.append(Interval(middle, middle - width, middle + width))
    return intervals
