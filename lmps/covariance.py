"""A covariance matrix: its checks, and scenarios that have it as their covariance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lmps import tolerances
from lmps.arrays import Floats, Ints, fingerprint
from lmps.errors import InputError


class Covariance:
    """Symmetric and positive semidefinite, so `matrix` is `factor`ᵀ `factor`.

    `names` are the assets', for the errors. With `is_relative`, it is the covariance of the returns
    above an index's.
    """

    def __init__(
        self, given: ArrayLike, names: Sequence[str] | None = None, is_relative: bool = False
    ) -> None:
        self.is_relative = is_relative
        matrix = _square(given)
        names = names or [f"column {j}" for j in range(len(matrix))]
        if matrix.diagonal().min() < 0:
            name = names[int(np.argmax(matrix.diagonal() < 0))]
            raise InputError(f"The covariance gives {name} a negative variance. Check it.")

        volatilities = np.sqrt(matrix.diagonal())
        scale = np.where(volatilities > 0, volatilities, volatilities.max() or 1.0)
        correlation = matrix / scale / scale[:, None]
        difference = np.abs(correlation - correlation.T)
        if difference.max() > tolerances.ASYMMETRY:
            i, j = divmod(int(difference.argmax()), len(matrix))
            raise InputError(
                f"The covariance is not symmetric: for {names[i]} and {names[j]} it has "
                f"{matrix[i, j]:.6g} and {matrix[j, i]:.6g}. Check the order of its rows, and fill "
                "in both halves."
            )
        try:
            self.factor = np.linalg.cholesky((correlation + correlation.T) / 2).T * scale
            self.matrix = (matrix + matrix.T) / 2
        except np.linalg.LinAlgError:
            self.factor = _singular_factor((correlation + correlation.T) / 2) * volatilities
            self.matrix = self.factor.T @ self.factor

    @property
    def size(self) -> int:
        return len(self.matrix)

    @cached_property
    def loadings(self) -> Floats:
        """As a factor model without specific risk has them: a row for each asset."""
        is_used = self.factor.any(axis=1)
        is_used[-1] = True
        return np.asarray(self.factor[is_used].T)

    @property
    def volatilities(self) -> Floats:
        return np.asarray(np.sqrt(self.matrix.diagonal()))

    def risk_of(self, weights: Floats) -> float:
        return float(np.linalg.norm(self.factor @ weights))

    def among(self, assets: Sequence[int] | Ints) -> Floats:
        """The covariance matrix of some assets."""
        return np.asarray(self.matrix[np.ix_(np.asarray(assets), np.asarray(assets))])

    @cached_property
    def digest(self) -> str:
        return fingerprint(self.matrix)

    @cached_property
    def scenarios(self) -> Floats:
        """n + 1 equally likely returns with a mean of 0 and this covariance.

        The cosine transform is orthogonal, and only its first basis vector has a mean.
        """
        from scipy.fft import idct

        padded = np.vstack([np.zeros(len(self.factor)), self.factor])
        return np.ascontiguousarray(idct(padded, norm="ortho", axis=0) * np.sqrt(len(padded)))


def _square(given: ArrayLike) -> Floats:
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The covariance must be a matrix of numbers: {error}") from error
    if matrix.ndim != 2 or not 0 < len(matrix) == len(matrix.T):
        raise InputError(f"The covariance must be a square matrix; its shape is {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError("The covariance has missing or infinite values. Fill in both halves.")
    return matrix


def _singular_factor(correlation: Floats) -> Floats:
    """Eigenvalues within round-off of 0 count as 0, since their roots would be a sizeable risk."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -tolerances.INDEFINITE * values[-1]:
        raise InputError(
            "The covariance is not positive semidefinite: its correlations have an eigenvalue of "
            f"{values[0]:.3g}, so some mix of assets would have a negative variance. Rounding and "
            "pairwise estimates cause that. Save it with all its digits, or repair it, for example "
            "with skfolio.utils.stats.cov_nearest."
        )
    values[values <= len(values) * np.finfo(float).eps * values[-1]] = 0.0
    return np.asarray(np.sqrt(values)[:, None] * vectors.T)
