"""Data without returns: means and a covariance, also from OR-Library's `port` files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.covariance import Covariance
from lmps.data.market import STAND_IN, Market
from lmps.data.matrices import by_assets, names_of
from lmps.errors import InputError

_HEAD_BYTES = 400


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """Mean returns and a covariance, as data for `select`, `chain` and `frontier`.

    The risk is then the volatility, and the distances come from the correlations.

    Args:
        mean: A Series, a mapping or a list. Without names here or in the covariance, the assets are
            S1, S2 and so on.
        covariance: A DataFrame or a square array, per period as the means are.

    Raises:
        InputError: The names differ, or the matrix is not symmetric and positive semidefinite.

    Example:
        >>> import lmps
        >>> covariance = [[0.01, 0, 0], [0, 0.04, 0], [0, 0, 0.09]]
        >>> portfolio = lmps.select(lmps.Moments([0.05] * 3, covariance), 2, 0, min_weight=0)
        >>> portfolio.weights.round(2).to_dict()
        {'S1': 0.8, 'S2': 0.2}
    """

    mean: Any
    covariance: Any

    def __post_init__(self) -> None:
        try:
            mean = pd.Series(self.mean, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"mean must have one number for each asset: {error}") from error
        if not len(mean) or not np.isfinite(mean).all():
            raise InputError("mean must have a finite number for each asset.")

        own = names_of(self.covariance)
        if mean.index.equals(pd.RangeIndex(len(mean))):
            names = own or [f"S{j + 1}" for j in range(len(mean))]
        else:
            names = [str(name) for name in mean.index]
        if len(set(names)) != len(mean):
            raise InputError(
                f"mean has {len(mean)} numbers for {len(set(names))} assets. Give one for each."
            )
        others = set(own or ()) - set(names)
        if others:
            raise InputError(
                f"The covariance has {min(others)!r}, which mean lacks. Match their names."
            )

        matrix = Covariance(by_assets(self.covariance, names, "covariance"), names).matrix
        object.__setattr__(self, "mean", mean.set_axis(names))
        object.__setattr__(self, "covariance", pd.DataFrame(matrix, names, names))

    def __repr__(self) -> str:
        return f"Moments({len(self.mean)} assets)"


def market_of_moments(moments: Moments, *notes: str) -> Market:
    """Make a market with one period, whose returns are the means."""
    returns = moments.mean.to_frame().T.reset_index(drop=True)
    ages = np.zeros((2, len(moments.mean)), np.uint8)
    covariance = moments.covariance.to_numpy()
    return Market(
        returns, returns.mean(axis=1), STAND_IN, ages, notes, inspect=list, covariance=covariance
    )


def read_port_file(path: Path) -> Moments | None:
    """Read n, a mean and a standard deviation for each asset, and lines `i j correlation`.

    Return None if the file is of another kind.
    """
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES).removeprefix(b"\xef\xbb\xbf").split(b"\n")
    first = [line.split() for line in head if line.strip()][:2]
    if [len(line) for line in first] != [1, 2] or not first[0][0].isdigit():
        return None

    text = path.read_text(encoding="utf-8-sig", errors="replace")
    size, *lines = [line.split() for line in text.splitlines() if line.strip()]
    assets = lines[: int(size[0])]
    pairs = lines[int(size[0]) :]
    if {len(line) for line in assets} != {2} or not pairs or len(pairs[0]) != 3:
        return None

    try:
        mean, deviation = np.array(assets, float).T
        i, j, values = np.array(pairs, float).T
    except ValueError as error:
        raise InputError(f"It starts like OR-Library's port files, but {error}") from error
    count = len(mean)
    wanted = [(a + 1, b + 1) for a in range(count) for b in range(a, count)]
    if sorted(zip(np.minimum(i, j), np.maximum(i, j), strict=True)) != wanted:
        raise InputError(
            f"It starts like OR-Library's port files, but its {len(pairs)} correlations are not "
            f"those of the {len(wanted)} pairs of {count} assets. Get the whole file."
        )

    correlation = np.zeros((count, count))
    rows = i.astype(int) - 1
    columns = j.astype(int) - 1
    correlation[rows, columns] = correlation[columns, rows] = values
    if (correlation.diagonal() != 1).any() or (deviation < 0).any():
        raise InputError("A port file has standard deviations, and correlations of 1 for i = j.")
    return Moments(mean, correlation * np.outer(deviation, deviation))
