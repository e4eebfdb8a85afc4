"""Comparisons that do not profit from hindsight."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints

Choice = tuple[int, float]
_PAIRS_AT_ONCE = 1000


def walk_forward(blocks: Mapping[Choice, Sequence[Floats]]) -> list[Choice]:
    """Each window's (p, γ): the one with the best Sharpe ratio over the earlier holding periods.

    `blocks` has each choice's returns by window. The first window, and any tie, takes the p and
    the γ nearest to the middle of their lists.
    """
    middle = np.median(list(blocks), axis=0)
    choices = sorted(blocks, key=lambda one: (*np.abs(one - middle).round(12), *one))
    joined = np.array([np.concatenate(list(blocks[choice])) for choice in choices])
    starts = np.cumsum([0, *map(len, blocks[choices[0]])])[:-1]
    scores = np.full((len(starts), len(choices)), -np.inf)
    for row, past in zip(scores, (joined[:, :start] for start in starts), strict=True):
        if past.shape[1] > 1:
            deviations = past.std(axis=1, ddof=1)
            np.divide(past.mean(axis=1), deviations, out=row, where=deviations > 0)
    return [choices[k] for k in scores.round(12).argmax(axis=1)]


class Interval(NamedTuple):
    difference: float
    low: float
    high: float


def stationary_samples(periods: int, block: int, draws: int, seed: int) -> Iterator[Ints]:
    """Politis and Romano's rows: the same as `arch` draws, which takes seconds to import."""
    rng = np.random.default_rng(seed)
    places = np.arange(periods)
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
    standardised deviation. A column is NaN in the periods that it does not cover.
    """
    periods = len(returns)
    block = max(2, round(periods ** (1 / 3)))
    samples = stationary_samples(periods, block, draws, seed)
    drawn = [np.bincount(rows, minlength=periods) for rows in samples]
    counts = np.vstack([np.ones(periods), *drawn])
    known = ~np.isnan(returns)
    covered = periods if known.all() else np.maximum(counts @ known, 2)
    mean, square = (counts @ np.nan_to_num(returns) ** power / covered for power in (1, 2))
    ratios = mean / np.sqrt(np.maximum(square - mean**2, 1e-30) * covered / (covered - 1))
    intervals = []
    for family in filter(None, families):
        middles = list[float]()
        errors = list[float]()
        largest = np.zeros(draws)
        for pairs in np.array_split(np.array(family), 1 + len(family) // _PAIRS_AT_ONCE):
            differences = ratios[:, pairs[:, 0]] - ratios[:, pairs[:, 1]]
            deviations = differences[1:] - differences[0]
            error = np.maximum(deviations.std(axis=0), 1e-9)
            largest = np.maximum(largest, np.abs(deviations / error).max(axis=1))
            middles = middles + differences[0].tolist()
            errors = errors + error.tolist()
        factor = float(np.quantile(largest, level))
        for middle, width in zip(middles, errors, strict=True):
            intervals.append(Interval(middle, middle - factor * width, middle + factor * width))
    return intervals
