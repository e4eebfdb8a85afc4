"""A large diagonal part of a covariance: d > 0 such that Σ − diag(d) is still positive definite."""

from contextlib import suppress

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.factors import FactorCovariance
from lmps.model.problem import Problem
from lmps.risk.volatility import Volatility
from lmps.solver.kernels import tuning


def diagonal_seconds(problem: Problem) -> float:
    """About how long it takes to have the diagonal. Infinite if there are no perspective cuts."""
    if not (problem.risk_matters and type(problem.risk) is Volatility):
        return np.inf
    if problem.factors:
        return 0.0 if _allows_cuts(problem, problem.factors) else np.inf

    if not may_be_regular(problem):
        return 0.0
    rounds = tuning.DIAGONAL_STEPS if problem.size <= tuning.DIAGONAL_ASSETS else 1
    return rounds * problem.size**3 / tuning.DIAGONAL_CUBES_PER_SECOND


def may_be_regular(problem: Problem) -> bool:
    """With few periods, the covariance is singular, and so has no diagonal part."""
    return len(problem.outcomes) > problem.size


def _allows_cuts(problem: Problem, factors: FactorCovariance) -> bool:
    """With a linear term, the cuts leave the weights' sum open, which only some models allow."""
    if problem.linear_term is None:
        return True
    least = tolerances.LEAST_DIAGONAL * problem.scaling.typical_return**2
    return not factors.is_relative and factors.specific.min() > least


def large_diagonal(covariance: Floats) -> Floats | None:
    """None if the covariance is nearly singular.

    The least eigenvalue will do for every asset, and for a shrunk covariance that is the shrinkage.
    In a small market, Newton's method may find more. The margin is for round-off.
    """
    least = float(np.linalg.eigvalsh(covariance)[0])
    if not least > tolerances.LEAST_DIAGONAL * covariance.trace():
        return None
    found = [np.full(len(covariance), least)]
    if len(covariance) <= tuning.DIAGONAL_ASSETS:
        with suppress(np.linalg.LinAlgError):
            found.append(_barrier_optimum(covariance, found[0] / 2))
    diagonal: Floats = (1 - tolerances.DIAGONAL_MARGIN) * max(found, key=lambda d: np.log(d).sum())
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(covariance - np.diag(diagonal * (1 + tolerances.DIAGONAL_MARGIN / 2)))
        return diagonal
    return None


def _barrier_optimum(covariance: Floats, diagonal: Floats) -> Floats:
    """Maximise t Σ log d_j + log det(Σ − diag(d)), as t grows. Each step keeps both defined."""
    for weight in np.geomspace(*tuning.DIAGONAL_WEIGHTS, tuning.DIAGONAL_STEPS):
        inverse = np.linalg.inv(covariance - np.diag(diagonal))
        slope = weight / diagonal - inverse.diagonal()
        step = np.linalg.solve(inverse**2 + np.diag(weight / diagonal**2), slope)
        while not _is_inside(covariance, diagonal + tuning.DIAGONAL_CLEARANCE * step):
            step = step / 2
            if not np.abs(step).max() > 0:
                return diagonal
        diagonal = diagonal + step
    return diagonal


def _is_inside(covariance: Floats, diagonal: Floats) -> bool:
    try:
        np.linalg.cholesky(covariance - np.diag(diagonal))
    except np.linalg.LinAlgError:
        return False
    return bool(diagonal.min() > 0)
