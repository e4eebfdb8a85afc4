"""Comparisons that do not profit from hindsight."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints

Choice = tuple[int, float]  # A value of p and one of γ.
_PAIRS_AT_ONCE = 1000  # This bounds the memory that a large family of comparisons takes.


def walk_forward(blocks: Mapping[Choice, Sequence[Floats]]) -> list[Choice]:
    """Each window's (p, γ): the one with the best Sharpe ratio over the earlier holding periods.

    `blocks` has each choice's returns by window. The first window, and any tie, takes the p and
    the γ nearest to the middle of their lists.
    """
    # `argmax` takes the first of equal scores, so the choices are sorted from the middle outwards.
    middle = np.median(list(blocks), axis=0)

    def distance_from_middle(choice: Choice) -> tuple[float, ...]:
        distances = np.abs(choice - middle).round(12)
        return (*distances, *choice)

    choices = sorted(blocks, key=distance_from_middle)
    returns = np.array([np.concatenate(list(blocks[choice])) for choice in choices])

    chosen = []
    periods_seen = 0
    for block in blocks[choices[0]]:
        scores = _sharpe_by_row(returns[:, :periods_seen])
        chosen.append(choices[scores.round(12).argmax()])
        periods_seen += len(block)
    return chosen


def _sharpe_by_row(returns: Floats) -> Floats:
    """The Sharpe ratio of each row, or −∞ for a row that has none."""
    ratios = np.full(len(returns), -np.inf)
    if returns.shape[1] > 1:
        deviations = returns.std(axis=1, ddof=1)
        np.divide(returns.mean(axis=1), deviations, out=ratios, where=deviations > 0)
    return ratios


class Interval(NamedTuple):
    """A difference of two Sharpe ratios, with its confidence interval."""

    difference: float
    low: float
    high: float


def stationary_samples(periods: int, block: int, draws: int, seed: int) -> Iterator[Ints]:
    """The rows of each draw of Politis and Romano's stationary bootstrap.

    The package `arch` draws the same rows, but takes seconds to import.
    """
    rng = np.random.default_rng(seed)
    positions = np.arange(periods)
    for _ in range(draws):
        random_rows = rng.integers(periods, size=periods)
        starts_block = rng.random(periods) <= 1 / block
        block_starts = np.maximum.accumulate(np.where(starts_block, positions, 0))
        yield (random_rows[block_starts] + positions - block_starts) % periods


def sharpe_intervals(
    returns: Floats,
    families: Sequence[Sequence[tuple[int, int]]],
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 0,
) -> list[Interval]:
    """An interval for the Sharpe difference of each pair of columns, simultaneous in each family.

    A stationary bootstrap resamples all columns in the same blocks, of mean length T^(1/3). The
    half-width is the pair's standard error times the `level` quantile of the family's largest
    standardised deviation. A column is NaN in the periods that it does not cover.
    """
    ratios = _resampled_sharpe(returns, draws, seed)
    intervals = []
    for family in families:
        if family:
            intervals += _simultaneous_intervals(ratios, family, level)
    return intervals


def _resampled_sharpe(returns: Floats, draws: int, seed: int) -> Floats:
    """Each column's Sharpe ratio: in the sample itself (row 0), and then in each draw."""
    periods = len(returns)
    block = max(2, round(periods ** (1 / 3)))
    samples = stationary_samples(periods, block, draws, seed)
    drawn = [np.bincount(rows, minlength=periods) for rows in samples]
    times_drawn = np.vstack([np.ones(periods), *drawn])

    is_known = ~np.isnan(returns)
    sizes = periods if is_known.all() else np.maximum(times_drawn @ is_known, 2)
    filled = np.nan_to_num(returns)
    mean = times_drawn @ filled / sizes
    mean_square = times_drawn @ filled**2 / sizes
    variance = np.maximum(mean_square - mean**2, 1e-30) * sizes / (sizes - 1)
    return np.asarray(mean / np.sqrt(variance))


def _simultaneous_intervals(
    ratios: Floats, family: Sequence[tuple[int, int]], level: float
) -> list[Interval]:
    """One family's intervals, from the Sharpe ratios that `_resampled_sharpe` gives."""
    estimates: list[float] = []
    standard_errors: list[float] = []
    largest_deviations = np.zeros(len(ratios) - 1)
    for pairs in np.array_split(np.array(family), 1 + len(family) // _PAIRS_AT_ONCE):
        differences = ratios[:, pairs[:, 0]] - ratios[:, pairs[:, 1]]
        deviations = differences[1:] - differences[0]
        errors = np.maximum(deviations.std(axis=0), 1e-9)
        standardised = np.abs(deviations / errors)
        largest_deviations = np.maximum(largest_deviations, standardised.max(axis=1))
        estimates += differences[0].tolist()
        standard_errors += errors.tolist()

    critical_value = float(np.quantile(largest_deviations, level))
    intervals = []
    for estimate, error in zip(estimates, standard_errors, strict=True):
        half_width = critical_value * error
        intervals.append(Interval(estimate, estimate - half_width, estimate + half_width))
    return intervals
