"""Fit the user's estimator to a window, and find what it learned inside searches and pipelines."""

import inspect
from collections.abc import Mapping
from typing import Any

import pandas as pd


def fitted_copy(estimator: Any, returns: pd.DataFrame, index: "pd.Series[float]") -> Any:
    """It gets the index as `y` only if it needs that, since `y` may mean something else to it."""
    from sklearn.base import clone

    def fit(*index_if_needed: Any) -> Any:
        copy = estimator() if isinstance(estimator, type) else clone(estimator, safe=False)
        copy.fit(returns.copy(), *index_if_needed)
        return copy

    if not fit_takes(estimator, 2):
        return fit()
    if not fit_takes(estimator, 1) or _tracks_index(estimator):
        return fit(index)
    try:
        return fit()
    except Exception as without_index:
        try:
            return fit(index)
        except Exception:
            raise without_index from None


def takes(function: Any, count: int) -> bool:
    """Whether it can be called with so many arguments, as far as its signature tells."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return callable(function)
    try:
        signature.bind(*[None] * count)
    except TypeError:
        return False
    return True


def fit_takes(estimator: Any, count: int) -> bool:
    needs_self = inspect.isfunction(estimator.fit) and isinstance(estimator, type)
    return takes(estimator.fit, count + needs_self)


def _tracks_index(value: Any, name: str = "") -> bool:
    """Within a search, or with a fallback, such an estimator fails without `y` and does not raise.

    `value` is an estimator, or its parameter of that name.
    """
    if name.endswith("max_tracking_error"):
        return value is not None
    if isinstance(value, Mapping):
        return any(_tracks_index(one, str(key)) for key, one in value.items())
    if isinstance(value, list | tuple):
        return any(map(_tracks_index, value))
    kind = value if isinstance(value, type) else type(value)
    if any(base.__name__ == "BenchmarkTracker" for base in kind.__mro__):
        return True
    has_parameters = hasattr(value, "get_params") and not isinstance(value, type)
    return has_parameters and _tracks_index(value.get_params(deep=False))


def last_step(fitted: Any, assets: list[str]) -> tuple[Any, list[str]]:
    """The estimator at the heart of searches and pipelines, and the assets that reached it."""
    if hasattr(fitted, "best_estimator_"):
        return last_step(fitted.best_estimator_, assets)
    if not hasattr(fitted, "steps"):
        return fitted, assets
    last = fitted[-1]
    if hasattr(last, "feature_names_in_"):
        return last_step(last, list(last.feature_names_in_))
    for _, step in fitted.steps[:-1]:
        if hasattr(step, "get_feature_names_out"):
            assets = list(step.get_feature_names_out(assets))
    return last_step(last, assets)
