"""Comparisons that do not profit from hindsight."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.backtest.performance import sharpe_by_row
from lmps.backtest.realised import RealisedRisk

Choice = tuple[int, float]  # A value of p and one of γ.
Families = Sequence[Sequence[tuple[int, int]]]  # Pairs of columns, whose intervals hold together.
DRAWS = 2000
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
        scores = sharpe_by_row(returns[:, :periods_seen])
        chosen.append(choices[scores.round(12).argmax()])
        periods_seen += len(block)
    return chosen


class Interval(NamedTuple):
    """A difference of two strategies' figures, with its confidence interval."""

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


def _block_length(periods: int) -> int:
    return max(2, round(float(periods ** (1 / 3))))


@lru_cache(maxsize=4)
def _samples(periods: int, draws: int, seed: int) -> Ints:
    """The rows of the sample itself, and then of each draw."""
    block = _block_length(periods)
    return np.array([np.arange(periods), *stationary_samples(periods, block, draws, seed)])


def sharpe_intervals(
    returns: Floats, families: Families, level: float = 0.95, draws: int = DRAWS, seed: int = 0
) -> list[Interval]:
    """An interval for the Sharpe difference of each pair of columns. See `intervals_from`.

    A column is NaN in the periods that it does not cover.
    """
    return intervals_from(_resampled_sharpe(returns, draws, seed), families, level)


def resampled_risk(
    risk: RealisedRisk, outcomes: Floats, draws: int = DRAWS, seed: int = 0
) -> Floats:
    """One strategy's risk in the sample and then in each draw. Its `outcomes` may have NaN."""
    paths = outcomes[_samples(len(outcomes), draws, seed)]
    if not np.isnan(outcomes).any():
        return risk.by_row(paths)

    # Draws with the same number of known periods are measured together.
    is_known = ~np.isnan(paths)
    counts = is_known.sum(axis=1)
    risks = np.zeros(len(paths))
    for count in np.unique(counts[counts > 0]):
        alike = counts == count
        risks[alike] = risk.by_row(paths[alike][is_known[alike]].reshape(-1, count))
    return risks


def degrees_of_freedom(periods: int, tail_share: float = 1.0) -> float:
    """About how many independent losses a risk rests on: its tail, or half of the blocks."""
    return min(tail_share * periods, periods / _block_length(periods) / 2)


def intervals_from(
    figures: Floats, families: Families, level: float = 0.95, degrees: float = inf
) -> list[Interval]:
    """An interval for the difference of each pair of columns, simultaneous in each family.

    `figures` has the sample's in its first row, and then those of a stationary bootstrap that
    resamples all columns in the same blocks. The half-width is the pair's standard error times the
    `level` quantile of the family's largest standardised deviation.

    The standard error of a risk rests on a few large losses, and is itself uncertain. So with
    `degrees` of freedom, that quantile is moved from the normal distribution to Student's t.
    """
    intervals = []
    for family in families:
        if family:
            intervals += _simultaneous_intervals(figures, family, level, degrees)
    return intervals


def _resampled_sharpe(returns: Floats, draws: int, seed: int) -> Floats:
    """Each column's Sharpe ratio: in the sample itself (row 0), and then in each draw."""
    periods = len(returns)
    samples = _samples(periods, draws, seed)
    times_drawn = np.array([np.bincount(rows, minlength=periods) for rows in samples], float)

    is_known = ~np.isnan(returns)
    sizes = periods if is_known.all() else np.maximum(times_drawn @ is_known, 2)
    filled = np.nan_to_num(returns)
    mean = times_drawn @ filled / sizes
    mean_square = times_drawn @ filled**2 / sizes
    variance = np.maximum(mean_square - mean**2, 1e-30) * sizes / (sizes - 1)
    return np.asarray(mean / np.sqrt(variance))


def _simultaneous_intervals(
    figures: Floats, family: Sequence[tuple[int, int]], level: float, degrees: float
) -> list[Interval]:
    estimates: list[float] = []
    standard_errors: list[float] = []
    largest_deviations = np.zeros(len(figures) - 1)
    for pairs in np.array_split(np.array(family), 1 + len(family) // _PAIRS_AT_ONCE):
        differences = figures[:, pairs[:, 0]] - figures[:, pairs[:, 1]]
        deviations = differences[1:] - differences[0]
        errors = np.maximum(deviations.std(axis=0), 1e-9)
        standardised = np.abs(deviations / errors)
        largest_deviations = np.maximum(largest_deviations, standardised.max(axis=1))
        estimates += differences[0].tolist()
        standard_errors += errors.tolist()

    critical_value = float(np.quantile(largest_deviations, level))
    if degrees < inf:
        from scipy.special import ndtr, stdtrit

        critical_value = -float(stdtrit(degrees, ndtr(-critical_value)))

    intervals = []
    for estimate, error in zip(estimates, standard_errors, strict=True):
        half_width = critical_value * error
        intervals.append(Interval(estimate, estimate - half_width, estimate + half_width))
    return intervals
