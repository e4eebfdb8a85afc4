"""Fit the user's estimator to a window, and find what it learned inside searches and pipelines."""

import inspect
from collections.abc import Mapping
from typing import Any

import pandas as pd


def fitted_copy(estimator: Any, returns: pd.DataFrame, index: "pd.Series[float]") -> Any:
    """A copy of the estimator, fitted to the returns.

    It gets the index as `y` only if it needs that, since `y` may mean something else to it.
    """
    from sklearn.base import clone

    def fit(*index_if_needed: Any) -> Any:
        copy = estimator() if isinstance(estimator, type) else clone(estimator, safe=False)
        copy.fit(returns.copy(), *index_if_needed)
        return copy

    accepts_y = fit_takes(estimator, count=2)
    if not accepts_y:
        return fit()

    requires_y = not fit_takes(estimator, count=1)
    if requires_y or _tracks_index(estimator):
        return fit(index)

    # `y` is optional by the signature, so only a failure shows that the estimator needs it.
    try:
        return fit()
    except Exception as without_index:
        try:
            return fit(index)
        except Exception:
            raise without_index from None


def takes(function: Any, count: int) -> bool:
    """Whether a function can be called with `count` arguments, as far as its signature tells."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return callable(function)

    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def fit_takes(estimator: Any, count: int) -> bool:
    """Whether the `fit` of an estimator, or of its class, takes `count` arguments beside self."""
    needs_self = inspect.isfunction(estimator.fit) and isinstance(estimator, type)
    if needs_self:
        return takes(estimator.fit, count + 1)
    return takes(estimator.fit, count)


def _tracks_index(value: Any, name: str = "") -> bool:
    """Whether an estimator, or one nested in its parameters, tracks the index.

    Such an estimator needs `y`, but within a search or with a fallback it fails without raising.
    `value` is an estimator, or its parameter called `name`.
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
    """The innermost estimator of searches and pipelines, and the assets that reached it."""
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
