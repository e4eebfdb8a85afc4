"""A window's covariance and expected returns, where they are not the sample's."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.backtest.fitting import last_step
from lmps.backtest.windows import Window
from lmps.covariance import Covariance
from lmps.data.matrices import by_assets, names_of
from lmps.data.side_files.by_date import known_on
from lmps.errors import InputError, abridged
from lmps.factors import FactorCovariance
from lmps.selection.factor_models import (
    ESTIMATED_WEIGHTS,
    factor_model_in,
    index_weights_in,
    principal_components,
)
from lmps.settings.model import ModelSettings

COVARIANCES = ("sample", "ledoit_wolf", "pca")
_INDEX = "index"  # its row and column in a matrix, for relative risk
_OTHER_UNIT = 10  # variances that differ from the sample's by this factor are not per period


def is_estimator(given: Any) -> bool:
    """Whether it gives each window its own numbers: a function, or something to fit.

    A prior that was fitted to factors which only the user has cannot be fitted again.
    """
    if not hasattr(given, "fit"):
        return callable(given)
    return not (hasattr(given, "return_distribution_") and _needs_more_than_returns(given))


def _needs_more_than_returns(estimator: Any) -> bool:
    parameters = inspect.signature(estimator.fit).parameters.values()
    return any(one.kind == one.KEYWORD_ONLY and one.default is one.empty for one in parameters)


def covariance_of(
    settings: ModelSettings, window: Window, probabilities: Floats
) -> Covariance | FactorCovariance | None:
    """Of the returns, or of their difference to the index's. None stands for the sample's."""
    given = settings.covariance
    relative = settings.relative
    if window.covariance is not None:
        return Covariance(window.covariance, window.assets)

    returns = window.returns - window.index[:, None] if relative else window.returns
    if isinstance(given, str):
        if given == "sample":
            return None
        if given == "ledoit_wolf":
            return Covariance(_ledoit_wolf(returns, probabilities), is_relative=relative)
        components = principal_components(window.returns, probabilities, settings.factors)
        return _with_index_weights(components, settings, window, probabilities)

    is_estimated = is_estimator(given)
    found = _fitted(given, returns, window, "covariance") if is_estimated else given
    model = factor_model_in(found)
    if model and is_estimated and relative:  # a factor model is of the returns themselves
        model = factor_model_in(_fitted(given, window.returns, window, "covariance"))
        if settings.index_weights is None:
            warnings.warn(ESTIMATED_WEIGHTS, stacklevel=2)
    if model:
        factors = model.over(window.assets)
        _warn_of_unit(factors.volatilities**2, window.returns)
        return _with_index_weights(factors, settings, window, probabilities)

    if relative and not is_estimated:
        matrix = _against_index(given, window)
    else:
        matrix = by_assets(_estimate_in(found, "covariance"), window.assets, "covariance")
    covariance = Covariance(matrix, window.assets, relative)
    _warn_of_unit(matrix.diagonal(), returns)
    return covariance


def _with_index_weights(
    model: FactorCovariance, settings: ModelSettings, window: Window, probabilities: Floats
) -> FactorCovariance:
    if not settings.relative:
        return model
    weights = index_weights_in(settings.index_weights, window, probabilities)
    return replace(model, index_weights=weights)


def _warn_of_unit(variances: Floats, returns: Floats) -> None:
    share = variances.mean() / (returns.var(axis=0).mean() or np.nan)
    if share > _OTHER_UNIT or share < 1 / _OTHER_UNIT:
        size = "large" if share > 1 else "small"
        warnings.warn(
            f"The covariance's variances are over {_OTHER_UNIT} times as {size} as the window's. "
            "It is taken as it is: of returns per period, as fractions. For another unit, see "
            "covariance_format.",
            stacklevel=3,
        )


def _ledoit_wolf(returns: Floats, probabilities: Floats) -> Floats:
    """The deviations are scaled so that each counts with its probability."""
    from sklearn.covariance import ledoit_wolf

    deviations = returns - probabilities @ returns
    scaled = deviations * np.sqrt(len(returns) * probabilities)[:, None]
    return np.asarray(ledoit_wolf(scaled, assume_centered=True)[0])


def _against_index(matrix: Any, window: Window) -> Floats:
    if _INDEX not in (names_of(matrix) or ()):
        raise InputError(
            "Relative risk needs the index's covariances: give the matrix a row and a column "
            f"named {_INDEX!r}, or a function, which gets the returns above the index's."
        )
    whole = by_assets(matrix, [*window.assets, _INDEX], "covariance")
    return np.asarray(whole[:-1, :-1] - whole[:-1, -1:] - whole[-1:, :-1] + whole[-1, -1])


def expected_returns_of(given: Any, window: Window, unneeded: set[str]) -> Floats | None:
    """None stands for the window's means. The `unneeded` assets may lack a number."""
    if given is None:
        return None
    if is_estimator(given):
        given = _estimate_in(_fitted(given, window.returns, window, "mu"), "mu")
    elif isinstance(given, pd.DataFrame):
        given = known_on(given, window.last_date)
    if isinstance(given, Mapping | pd.Series):
        named = {str(name): value for name, value in given.items()}
        own = dict(zip(window.assets, window.returns.mean(axis=0), strict=True))
        stand_ins = {name: mean for name, mean in own.items() if name in unneeded}
        known = stand_ins | named
        given = [known.get(name, np.nan) for name in window.assets]
    try:
        means = np.array(given, float).reshape(len(window.assets))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected_returns must give a number for each asset: {error}") from error
    lacking = [window.assets[j] for j in np.flatnonzero(~np.isfinite(means))]
    if lacking:
        raise InputError(
            f"expected_returns has no number for {abridged(lacking, 5)} ({window.span}). Add "
            "them, or list those assets in excluded."
        )
    if window.covariance is None and np.median(np.abs(means)) > np.abs(window.returns).mean():
        warnings.warn(
            "expected_returns are larger than a typical period's move. They are taken as they are: "
            "per period and as fractions. For another unit, see expected_returns_format.",
            stacklevel=2,
        )
    return means


def _fitted(estimator: Any, returns: Floats, window: Window, wanted: str) -> Any:
    """A function's result, or a fitted copy of the estimator, or of a pipeline its last step.

    `wanted` is "covariance" or "mu", as scikit-learn's and skfolio's estimators name them.
    """
    table = window.table(returns)
    if not hasattr(estimator, "fit"):
        return estimator(table)
    from sklearn.base import clone

    fitted = estimator() if isinstance(estimator, type) else clone(estimator, safe=False)
    if needs_factors(fitted):
        warnings.warn(
            f"{type(fitted).__name__} gets the index as its only factor. For others, give a "
            "function that takes the window's returns and gives the fitted prior.",
            stacklevel=2,
        )
        fitted.fit(table, factors=pd.DataFrame({_INDEX: window.index}, table.index))
    else:
        fitted.fit(table)

    if hasattr(fitted, f"{wanted}_"):
        return fitted
    inner, assets = last_step(fitted, list(window.assets))
    if assets != list(window.assets):
        raise InputError(f"A pipeline that estimates {wanted}_ must keep every asset in place.")
    if not (hasattr(inner, f"{wanted}_") or hasattr(inner, "return_distribution_")):
        raise InputError(
            f"{type(inner).__name__} has no {wanted}_ after its fit. Give an estimator that has, "
            "or a function of the returns."
        )
    return inner


def needs_factors(estimator: Any) -> bool:
    """Whether it cannot be fitted without the factors' returns, as skfolio's time-series model."""
    parameter = inspect.signature(estimator.fit).parameters.get("factors")
    return parameter is not None and parameter.default is inspect.Parameter.empty


def _estimate_in(found: Any, wanted: str) -> Any:
    """The numbers that `_fitted` has found."""
    if hasattr(found, "return_distribution_") and not hasattr(found, f"{wanted}_"):
        return getattr(found.return_distribution_, wanted)
    return getattr(found, f"{wanted}_") if hasattr(found, "fit") else found


def risk_free_of(window: Window, probabilities: Floats) -> float:
    """The mean of the window's risk-free returns."""
    if window.risk_free is None:
        return 0.0
    if np.isnan(window.risk_free).any():
        raise InputError(
            f"max_ratio needs risk_free in every period of the window ({window.span}). Give a "
            "longer series."
        )
    return float(probabilities @ window.risk_free)
