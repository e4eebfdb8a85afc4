"""A window's factor model, from its principal components or the user, and the index's weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.backtest.windows import Window
from lmps.data.side_files.by_date import known_on
from lmps.errors import InputError
from lmps.factors import FactorCovariance, FactorModel

ESTIMATED_WEIGHTS = (
    "The index's weights are estimated from each window's returns. If you know them, give "
    "index_weights."
)
_LEAST_SPECIFIC = 0.01  # of an asset's variance
_RIDGE = 0.02  # the share of each variance that is added when the index's weights are estimated
_SAME_MODEL = 1e-4  # relative; a prior's covariance against that of its factor model
_STEPS_PER_ASSET = 30


def principal_components(returns: Floats, probabilities: Floats, count: int) -> FactorCovariance:
    """The factors are the eigenvectors of the correlations that have the largest eigenvalues."""
    deviations = deviations_of(returns, probabilities)
    volatilities = np.linalg.norm(deviations, axis=0)
    is_constant = np.ptp(returns, axis=0) == 0
    volatilities[is_constant] = 0.0
    standardised = deviations / np.where(is_constant, np.inf, volatilities)

    _, singular_values, vectors = np.linalg.svd(standardised, full_matrices=False)
    loadings = volatilities[:, None] * vectors[:count].T * singular_values[:count]
    variances = volatilities**2
    specific = np.maximum(variances - (loadings**2).sum(axis=1), _LEAST_SPECIFIC * variances)
    return FactorCovariance(loadings, specific)


def index_weights_in(given: Any, window: Window, probabilities: Floats) -> Floats:
    """The weights of the window's assets in the index, scaled to sum to 1."""
    if given is None:
        return _estimated_index_weights(window, probabilities)
    if isinstance(given, pd.DataFrame):
        given = known_on(given, window.last_date, "index_weights")

    weights = np.array([given.get(name, 0.0) for name in window.assets])
    if not weights.sum() > 0:
        raise InputError(
            f"index_weights has no weight for any asset of the window ({window.span}). Add them, "
            "or leave index_weights out to have them estimated."
        )
    return np.asarray(weights / weights.sum())


def _estimated_index_weights(window: Window, probabilities: Floats) -> Floats:
    """The long-only portfolio of all assets with the least tracking variance, under a ridge.

    Those weights are a multiple of the x ≥ 0 that minimises the variance plus (Σx − 1)².
    """
    from scipy.optimize import nnls

    deviations = deviations_of(window.returns - window.index[:, None], probabilities)
    tracking_errors = np.linalg.norm(deviations, axis=0)
    size = len(tracking_errors)
    unit = tracking_errors.mean() or 1.0
    ridge = np.diag(np.sqrt(_RIDGE) * tracking_errors)
    matrix = np.vstack([deviations / unit, ridge / unit, np.ones(size)])
    target = np.append(np.zeros(len(matrix) - 1), 1.0)
    weights, _ = nnls(matrix, target, maxiter=_STEPS_PER_ASSET * size)
    return np.asarray(weights / weights.sum())


def deviations_of(returns: Floats, probabilities: Floats) -> Floats:
    """Their products are the covariances."""
    return np.asarray((returns - probabilities @ returns) * np.sqrt(probabilities)[:, None])


def factor_model_in(found: Any) -> FactorModel | None:
    """The factor model that this is or holds: ours, skfolio's, or that of a fitted prior.

    None if there is none, if its specific risks are correlated, or if the prior has changed the
    covariance since, as Black and Litterman's does.
    """
    if isinstance(found, FactorModel):
        return found
    distribution = getattr(found, "return_distribution_", found)
    model = getattr(distribution, "factor_model", distribution)
    if isinstance(model, Mapping | pd.DataFrame) or not hasattr(model, "loading_matrix"):
        return None

    specific = np.asarray(model.idio_covariance)
    if specific.ndim == 2:
        if np.count_nonzero(specific) > np.count_nonzero(specific.diagonal()):
            return None
        specific = specific.diagonal()

    loadings = np.asarray(model.loading_matrix)
    if distribution is not model:
        own = loadings @ model.factor_covariance @ loadings.T + np.diag(specific)
        if np.abs(own - distribution.covariance).max() > _SAME_MODEL * own.max():
            return None

    names = list(map(str, model.asset_names))
    if names == [f"x{j}" for j in range(len(names))]:  # skfolio's, for an array
        return FactorModel(loadings, model.factor_covariance, specific)
    return FactorModel(pd.DataFrame(loadings, names), model.factor_covariance, specific)
