"""Statistics of each column of an array. They skip NaN as pandas does, in a fraction of its time.

A column with too few values gives NaN.
"""

import numpy as np

from lmps.arrays import Array, Floats


def counts(table: Floats) -> Array:
    return np.asarray((~np.isnan(table)).sum(axis=0))


def distinct_counts(table: Floats) -> Array:
    ordered = np.sort(table, axis=0)
    is_new = ~np.isnan(ordered)
    is_new[1:] &= ordered[1:] != ordered[:-1]
    return np.asarray(is_new.sum(axis=0))


def medians(table: Floats) -> Floats:
    ordered = np.sort(table, axis=0)  # NaN comes last.
    count = counts(table)
    columns = np.arange(table.shape[1])
    lower = ordered[(count - 1) // 2, columns]
    upper = ordered[count // 2, columns]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((lower + upper) / 2)


def means(table: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(table, axis=0) / counts(table))


def deviations(table: Floats) -> Floats:
    """Return the sample standard deviations."""
    count = counts(table)
    freedom = np.where(count > 1, count - 1, np.nan)
    with np.errstate(invalid="ignore"):
        squares = np.where(np.isnan(table), 0.0, (table - means(table)) ** 2)
    return np.asarray(np.sqrt(squares.sum(axis=0) / freedom))


def carried_forward(table: Floats) -> Floats:
    """Fill each gap with the last value before it."""
    rows = np.arange(len(table))[:, None]
    last_known = np.maximum.accumulate(np.where(np.isnan(table), 0, rows), axis=0)
    return np.take_along_axis(table, last_known, axis=0)


def mean_steps(table: Floats) -> Floats:
    """Return the mean size of the change from row to row. In a gap, the last value holds."""
    filled = carried_forward(table)
    with np.errstate(invalid="ignore"):
        return means(np.abs(np.diff(filled, axis=0)))
