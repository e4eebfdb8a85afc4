"""The covariance G as the kernels read it: a matrix, or a factor model that is never expanded.

Under a factor model, G_ij is the product of two rows of `loadings`, plus `offsets` i and j, plus
`specific` on the diagonal. `lmps/factors.py` derives these, and says what an outcome is there.

The perspective relaxation splits a portfolio's variance into x·Qx + Σ d_j x_j² + 2 offsets·x, where
d is `diagonal` and Q is semidefinite. Q is called the common part.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.covariance import Covariance
from lmps.factors import FactorCovariance
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.risk.volatility import Volatility
from lmps.solver.kernels.vectors import add_scaled, clear, combine, copy, dot


class Variance(Struct):
    size: Final[int]  # of the market; 0 if there is no such volatility
    factors: Final[int]  # 0 for a matrix
    matrix: Floats
    loadings: Floats  # [asset, factor]
    by_factor: Floats  # the same, as [factor, asset]
    specific: Floats
    specific_risks: Floats  # their roots
    index_risks: Floats  # those times the index's weights
    offsets: Floats
    volatilities: Floats
    reaches: Floats  # the product of two of these bounds the terms that go into G_ij
    diagonal: Floats  # for a matrix, it is 0 until `diagonal.py` has found one
    exposures: Floats  # work space

    @classmethod
    def of(cls, problem: Problem) -> Self:
        if problem.factors:
            return cls._of_factors(problem.factors, problem.scaling.typical_return)
        return cls._of_matrix(_scaled_matrix(problem))

    @classmethod
    def of_cap(cls, problem: Problem) -> Self:
        """The covariance of the volatility that the mandate caps. Without one, its size is 0."""
        cap = problem.mandate.volatility_cap
        unit = problem.scaling.typical_return
        if cap is None:
            return cls._of_matrix(np.zeros((0, 0)))
        if isinstance(cap.covariance, FactorCovariance):
            return cls._of_factors(cap.covariance, unit)
        return cls._of_matrix(cap.covariance.matrix / unit**2)

    @classmethod
    def _of_matrix(cls, matrix: Floats) -> Self:
        size = len(matrix)
        return cls(
            size=size,
            factors=0,
            matrix=matrix,
            loadings=np.zeros((size, 0)),
            by_factor=np.zeros((0, size)),
            specific=np.zeros(0),
            specific_risks=np.zeros(0),
            index_risks=np.zeros(0),
            offsets=np.zeros(size),
            volatilities=np.sqrt(matrix.diagonal()),
            reaches=np.sqrt(matrix.diagonal()),
            diagonal=np.zeros(size),
            exposures=np.zeros(0),
        )

    @classmethod
    def _of_factors(cls, model: FactorCovariance, unit: float) -> Self:
        loadings = np.ascontiguousarray(model.active_loadings / unit)
        specific = model.specific / unit**2
        offsets = model.offsets / unit**2
        return cls(
            size=model.size,
            factors=loadings.shape[1],
            matrix=np.zeros((0, 0)),
            loadings=loadings,
            by_factor=np.ascontiguousarray(loadings.T),
            specific=specific,
            specific_risks=np.sqrt(specific),
            index_risks=np.sqrt(specific) * model.benchmark,
            offsets=offsets,
            volatilities=model.volatilities / unit,
            reaches=np.sqrt((loadings**2).sum(axis=1) + specific + 2 * np.abs(offsets)),
            diagonal=specific,
            exposures=np.zeros(loadings.shape[1]),
        )


def _scaled_matrix(problem: Problem) -> Floats:
    if type(problem.risk) is not Volatility:
        return np.zeros((0, 0))
    if isinstance(problem.covariance, Covariance):
        return np.asarray(problem.covariance.matrix / problem.scaling.typical_return**2)
    probabilities = problem.scenario_weights
    outcomes = problem.outcomes / problem.scaling.typical_return
    deviations = (outcomes - probabilities @ outcomes) * np.sqrt(probabilities)[:, None]
    return np.asarray(deviations.T @ deviations)


@kernel
def covariance_of(variance: Variance, i: int, j: int) -> float:
    """G_ij."""
    if variance.factors == 0:
        return float(variance.matrix[np.uint64(i), np.uint64(j)])
    own = variance.specific[j] if i == j else 0.0
    return float(common_of(variance, i, j) + own + variance.offsets[i] + variance.offsets[j])


@kernel
def common_of(variance: Variance, i: int, j: int) -> float:
    """Q_ij."""
    if variance.factors > 0:
        return dot(variance.loadings[i], variance.loadings[j], variance.factors)
    own = variance.diagonal[j] if i == j else 0.0
    return float(variance.matrix[i, j] - own)


@kernel
def covariances_with(variance: Variance, j: int, target: Floats) -> int:
    """target = column j of G. Returns the work."""
    size = variance.size
    if variance.factors == 0:
        copy(target, variance.matrix[j], size)
        return size
    combine(target[:size], variance.loadings[j], variance.by_factor)
    own = variance.offsets[j]
    for i in range(size):
        target[i] += variance.offsets[i] + own
    target[j] += variance.specific[j]
    return size * (variance.factors + 2)


@kernel
def times_covariance(variance: Variance, target: Floats, weights: Floats) -> int:
    """target = G weights. Returns the work."""
    size = variance.size
    if variance.factors == 0:
        return combine(target, weights, variance.matrix) * size

    work = times_common(variance, target, weights)
    shared = dot(variance.offsets, weights, size)
    total = 0.0
    for j in range(size):
        total += weights[j]
    for j in range(size):
        target[j] += variance.specific[j] * weights[j] + variance.offsets[j] * total + shared
    return work + 4 * size


@kernel
def times_common(variance: Variance, target: Floats, weights: Floats) -> int:
    """target = Q weights. Returns the work."""
    size = variance.size
    if variance.factors > 0:
        combine(variance.exposures, weights, variance.loadings)
        return (combine(target, variance.exposures, variance.by_factor) + 2) * size

    used = combine(target, weights, variance.matrix)
    for j in range(size):
        target[j] -= variance.diagonal[j] * weights[j]
    return (used + 2) * size


@kernel
def factor_outcome(variance: Variance, outcome: Floats, weights: Floats) -> None:
    """The outcome of these weights under a factor model."""
    size = variance.size
    specific = outcome[variance.factors :]
    combine(outcome[: variance.factors], weights, variance.loadings)
    total = 0.0
    for j in range(size):
        total += weights[j]
    for j in range(size):
        specific[j] = variance.specific_risks[j] * weights[j] - variance.index_risks[j] * total


@kernel
def factor_score(variance: Variance, point: Floats, j: int) -> float:
    """The product of a point with the outcome of asset j, under a factor model."""
    specific = point[variance.factors :]
    common = dot(variance.loadings[j], point, variance.factors)
    shared = dot(variance.index_risks, specific, variance.size)
    return float(common + variance.specific_risks[j] * specific[j] - shared)


@kernel
def add_factor_scores(variance: Variance, scores: Floats, point: Floats) -> None:
    """Add `factor_score` for every asset."""
    size = variance.size
    specific = point[variance.factors :]
    shared = dot(variance.index_risks, specific, size)
    for k in range(variance.factors):
        add_scaled(scores, point[k], variance.by_factor[k], size)
    for j in range(size):
        scores[j] += variance.specific_risks[j] * specific[j] - shared


@kernel
def factor_worst_case(outcome: Floats, worst: Floats) -> None:
    """The point of length at most 1 whose product with this outcome is least."""
    squares = dot(outcome, outcome, len(outcome))
    clear(worst)
    if squares > tolerances.UNDERFLOW:
        add_scaled(worst, -1.0 / np.sqrt(squares), outcome, len(outcome))
