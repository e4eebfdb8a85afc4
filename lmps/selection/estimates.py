"""A window's covariance and expected returns, where they are not the sample's."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.backtest.fitting import last_step
from lmps.backtest.windows import Window
from lmps.covariance import Covariance
from lmps.data.matrices import by_assets, names_of
from lmps.data.side_files.forecasts import known_on
from lmps.errors import InputError, abridged

COVARIANCES = ("sample", "ledoit_wolf")
_INDEX = "index"  # its row and column in a matrix, for relative risk
_OTHER_UNIT = 10  # variances that differ from the sample's by this factor are not per period


def is_estimator(given: Any) -> bool:
    """Whether it gives each window its own numbers: a function, or something to fit."""
    return callable(given) or hasattr(given, "fit")


def covariance_of(
    given: Any, window: Window, probabilities: Floats, relative: bool
) -> Covariance | None:
    """Of the returns, or of their difference to the index's. None stands for the sample's."""
    if window.covariance is not None:
        return Covariance(window.covariance, window.assets)
    returns = window.returns - window.index[:, None] if relative else window.returns
    if isinstance(given, str):
        if given == "sample":
            return None
        return Covariance(_ledoit_wolf(returns, probabilities), is_relative=relative)
    if is_estimator(given):
        matrix = by_assets(
            _estimate(given, returns, window, "covariance"), window.assets, "covariance"
        )
    elif relative:
        matrix = _against_index(given, window)
    else:
        matrix = by_assets(given, window.assets, "covariance")
    covariance = Covariance(matrix, window.assets, relative)
    share = matrix.diagonal().mean() / (returns.var(axis=0).mean() or np.nan)
    if share > _OTHER_UNIT or share < 1 / _OTHER_UNIT:
        size = "large" if share > 1 else "small"
        warnings.warn(
            f"The covariance's variances are over {_OTHER_UNIT} times as {size} as the window's. "
            "It is taken as it is: of returns per period, as fractions. For another unit, see "
            "covariance_format.",
            stacklevel=2,
        )
    return covariance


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
        given = _estimate(given, window.returns, window, "mu")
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


def _estimate(estimator: Any, returns: Floats, window: Window, wanted: str) -> Any:
    """`wanted` is "covariance" or "mu", as scikit-learn's and skfolio's estimators name them."""
    table = window.table(returns)
    if not hasattr(estimator, "fit"):
        return estimator(table)
    from sklearn.base import clone

    fitted = estimator() if isinstance(estimator, type) else clone(estimator, safe=False)
    fitted.fit(table)
    if not hasattr(fitted, f"{wanted}_"):
        inner, assets = last_step(fitted, list(window.assets))
        if assets != list(window.assets):
            raise InputError(f"A pipeline that estimates {wanted}_ must keep every asset in place.")
        fitted = inner
    if hasattr(fitted, f"{wanted}_"):
        return getattr(fitted, f"{wanted}_")
    if hasattr(fitted, "return_distribution_"):
        return getattr(fitted.return_distribution_, wanted)
    raise InputError(
        f"{type(fitted).__name__} has no {wanted}_ after its fit. Give an estimator that has, or a "
        "function of the returns."
    )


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
