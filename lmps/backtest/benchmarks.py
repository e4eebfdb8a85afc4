"""Benchmarks that follow a rule: equal weights, HRP, or the user's own."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.backtest.fitting import fitted_copy, last_step
from lmps.backtest.windows import Window
from lmps.data.user_code import load_named, names_code
from lmps.errors import InputError, suggest
from lmps.settings.backtest import MODELS, WALKS

_NAME = re.compile(r"\w([\w .=-]{0,58}\w)?")
_ROUND_OFF = 1e-6  # of the weights that another solver found


def equal_weight(returns: pd.DataFrame) -> Floats:
    return np.full(returns.shape[1], 1.0 / returns.shape[1])


def hrp(returns: pd.DataFrame) -> Floats:
    """Hierarchical risk parity, with skfolio's defaults."""
    from skfolio.optimization import HierarchicalRiskParity

    return np.asarray(HierarchicalRiskParity().fit(returns.to_numpy()).weights_)


RULES: dict[str, Callable[[pd.DataFrame], Floats]] = {"equal_weight": equal_weight, "hrp": hrp}


@cache
def prepare_rule(name: str) -> None:
    """Load what a built-in one needs, so that no clock includes that."""
    RULES[name](pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (30, 5))))


def name_of(given: Any) -> str:
    """Of a function, a class, an object, or the text that names one."""
    if isinstance(given, str):
        return given.rpartition(":")[2]
    named = getattr(given, "func", given)  # of a partial function
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def with_names(given: Any) -> list[tuple[str, Any]]:
    """From a mapping, a list or a single benchmark."""
    if isinstance(given, Mapping):
        return [(str(name), rule) for name, rule in given.items()]
    is_several = isinstance(given, list | tuple | set | np.ndarray | pd.Index)
    return [(name_of(rule), rule) for rule in (given if is_several else [given])]


def check_names(names: Sequence[str]) -> None:
    remedy = "Rename it, or in Python give a mapping from names to benchmarks."
    for k, name in enumerate(names):
        if name in names[:k]:
            raise InputError(f"Two benchmarks are called {name}. {remedy}")
        if name in (*MODELS, *WALKS):
            raise InputError(f"A benchmark is called {name}, as one of the models is. {remedy}")
        if not _NAME.fullmatch(name):
            raise InputError(
                f"A benchmark is called {name!r:.80}; use up to 60 letters, digits, spaces, dots "
                f"and hyphens. {remedy}"
            )


def rule_of(given: Any) -> Any:
    """The function or estimator that this is or names."""
    if isinstance(given, str) and not names_code(given):
        if given not in RULES:
            raise InputError(f"There is no benchmark {given!r}. {suggest(given, RULES)}")
        return RULES[given]
    rule = load_named(given) if isinstance(given, str) else given
    if not (callable(rule) or hasattr(rule, "fit")):
        raise InputError(
            f"The benchmark {given!r:.80} is no function of the returns, and no estimator."
        )
    return rule


def rules_of(given: Any) -> dict[str, Any]:
    named = with_names(given)
    check_names([name for name, _ in named])
    return {name: rule_of(rule) for name, rule in named}


def rule_weights(rule: Any, window: Window, candidates: Iterable[int]) -> Floats:
    """A rule sees only the assets that may be held, and ignores the floor and the weight limits."""
    columns = list(candidates)
    table = window.table().iloc[:, columns].copy()
    assets = list(table.columns)
    given = _estimated(rule, table, window.index) if hasattr(rule, "fit") else rule(table)
    weights = np.zeros(len(window.assets))
    weights[columns] = _checked(given, assets)
    return weights


def _estimated(estimator: Any, returns: pd.DataFrame, index: Floats) -> Any:
    fitted = fitted_copy(estimator, returns, pd.Series(index, returns.index, copy=True))
    last, assets = last_step(fitted, list(returns.columns))
    weights = getattr(last, "weights_", None)
    if weights is None:
        raise InputError(
            f"{type(last).__name__} has no weights_ after its fit. Give an estimator that has; a "
            "search needs refit=True."
        )
    if isinstance(weights, Mapping | pd.Series) or np.shape(weights) != (len(assets),):
        return weights
    return pd.Series(weights, assets)  # earlier steps may have dropped assets


def _checked(given: Any, assets: list[str]) -> Floats:
    if isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(assets))):
        given = given.to_numpy()
    if isinstance(given, Mapping | pd.Series):
        named = {str(name): weight for name, weight in given.items()}
        for name in sorted(named.keys() - set(assets)):
            raise InputError(
                f"The benchmark holds {name!r}, which is not among the returns it got."
            )
        given = [named.get(name, 0.0) for name in assets]
    try:
        weights = np.array(given, float).reshape(len(assets))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The benchmark gave {given!r:.60}. It must give {len(assets)} weights, or a Series or "
            "mapping by asset."
        ) from error
    if not np.isfinite(weights).all():
        raise InputError("The benchmark gave weights that are missing or infinite.")
    if weights.min() < -_ROUND_OFF or abs(weights.sum() - 1) > _ROUND_OFF * 10:
        raise InputError(
            f"The benchmark's weights sum to {weights.sum():.6g}, and the least is "
            f"{weights.min():.3g}. They must sum to 1, and none may be negative."
        )
    weights = np.maximum(weights, 0.0)
    return weights if abs(weights.sum() - 1) < 1e-12 else np.asarray(weights / weights.sum())
