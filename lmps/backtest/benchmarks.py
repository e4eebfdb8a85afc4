"""Benchmarks that follow a rule: equal weights, HRP, the least risky assets, or the user's own."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.backtest.fitting import fitted_copy, last_step
from lmps.backtest.windows import Window
from lmps.data.user_code import load_named, names_code
from lmps.errors import InputError, suggest
from lmps.model.problem import Problem
from lmps.settings.backtest import MODELS, RANDOM, WALKS

_NAME = re.compile(r"\w([\w .=-]{0,58}\w)?")
_ROUND_OFF = 1e-6  # A weight that another solver found may be off by this much.


def equal_weight(returns: pd.DataFrame) -> Floats:
    return np.full(returns.shape[1], 1.0 / returns.shape[1])


def hrp(returns: pd.DataFrame) -> Floats:
    """Hierarchical risk parity, with skfolio's defaults."""
    from skfolio.optimization import HierarchicalRiskParity

    return np.asarray(HierarchicalRiskParity().fit(returns.to_numpy()).weights_)


def lowest_risk(problem: Problem, p: int) -> Floats:
    """Equal weights on the p candidates with the least risk of their own in the window."""
    risks = [problem.own_risk(j) for j in problem.candidates]
    weights = np.zeros(problem.size)
    weights[problem.candidates[np.argsort(risks, kind="stable")[:p]]] = 1 / p
    return weights


RULES: dict[str, Callable[..., Floats]] = {
    rule.__name__: rule for rule in (equal_weight, hrp, lowest_risk)
}


@cache
def prepare_rule(name: str) -> None:
    """Run a built-in rule once, so that its imports do not count in the time of a window."""
    if not takes_p(RULES[name]):
        RULES[name](pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (30, 5))))


def _own_p(rule: Any) -> Any:
    """The p that a rule has by itself: None if it waits for one, and `...` if it has no such."""
    if hasattr(rule, "fit") and not isinstance(rule, type):
        parameters = rule.get_params(deep=False) if hasattr(rule, "get_params") else {}
        return parameters.get("p", ...)

    try:
        parameters = inspect.signature(rule).parameters
    except (TypeError, ValueError):
        return ...
    is_the_returns = not isinstance(rule, type) and list(parameters)[:1] == ["p"]
    if "p" not in parameters or is_the_returns:
        return ...
    default = parameters["p"].default
    return None if default is inspect.Parameter.empty else default


def takes_p(rule: Any) -> bool:
    """Whether a rule gets each p of the study. One with a value of its own for p keeps that."""
    return _own_p(rule) is None


def warn_of_own_p(name: str, rule: Any) -> None:
    own = _own_p(rule)
    is_bound = isinstance(rule, partial) and "p" in rule.keywords
    is_object = hasattr(rule, "fit") and not isinstance(rule, type)
    if own not in (None, ...) and not is_bound and not is_object:
        warnings.warn(
            f"The benchmark {name} keeps its own default for p, {own!r:.20}. To run it with each p "
            "of the study, remove that default.",
            stacklevel=4,
        )


def with_p(rule: Any, p: int) -> Any:
    """A rule that `takes_p`, as one that needs only the returns."""
    if not hasattr(rule, "fit"):
        return partial(rule, p=p)
    if isinstance(rule, type):
        return rule(p=p)

    from sklearn.base import clone

    return clone(rule).set_params(p=p)


def name_of(given: Any) -> str:
    """The name of a benchmark that is a function, a class, an object, or text that names one."""
    if isinstance(given, str):
        return given.rpartition(":")[2]
    named = getattr(given, "func", given)  # A partial function has the name of the one it wraps.
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def with_names(given: Any) -> list[tuple[str, Any]]:
    """The (name, benchmark) pairs of a mapping, a list or a single benchmark."""
    if isinstance(given, Mapping):
        return [(str(name), rule) for name, rule in given.items()]
    if isinstance(given, list | tuple | set | np.ndarray | pd.Index):
        return [(name_of(rule), rule) for rule in given]
    return [(name_of(given), given)]


def check_names(names: Sequence[str]) -> None:
    """Refuse a name that is repeated, that a model has, or that is no plain label."""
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
    """The function or estimator of a benchmark, which may be given by its name."""
    if isinstance(given, str) and not names_code(given):
        if given not in RULES:
            raise InputError(f"There is no benchmark {given!r}. {suggest(given, [*RULES, RANDOM])}")
        return RULES[given]

    rule = load_named(given) if isinstance(given, str) else given
    if not (callable(rule) or hasattr(rule, "fit")):
        raise InputError(
            f"The benchmark {given!r:.80} is no function of the returns, and no estimator."
        )
    return rule


def is_random(given: Any) -> bool:
    """Whether a benchmark is the draws by chance, which are no rule."""
    return isinstance(given, str) and given == RANDOM


def rules_of(given: Any) -> dict[str, Any]:
    named = with_names(given)
    check_names([name for name, _ in named])
    rules = {name: rule_of(rule) for name, rule in named if not is_random(rule)}
    for name, rule in rules.items():
        warn_of_own_p(name, rule)
    return rules


def too_few_for(p: int | None, problem: Problem) -> str | None:
    """Why a rule that takes this p has no portfolio, if that is so."""
    if p is not None and p > len(problem.candidates):
        return f"p = {p}, but only {len(problem.candidates)} assets may be held. Lower p."
    return None


def rule_weights(rule: Any, window: Window, problem: Problem, p: int | None = None) -> Floats:
    """A rule's weights for all the window's assets. `p` is given if the rule `takes_p`.

    The rule sees only the assets that may be held, and ignores the floor and the weight limits.
    """
    if p is not None and rule is lowest_risk:
        return np.asarray(rule(problem, p))
    if p is not None:
        rule = with_p(rule, p)

    columns = problem.candidates.tolist()
    table = window.table().iloc[:, columns].copy()
    assets = list(table.columns)

    if hasattr(rule, "fit"):
        given = _estimated(rule, table, window.index)
    else:
        given = rule(table)

    weights = np.zeros(len(window.assets))
    weights[columns] = _checked(_as_vector(given, assets))
    return weights


def _estimated(estimator: Any, returns: pd.DataFrame, index: Floats) -> Any:
    """The weights of an estimator after its fit, with the assets' names where they are known."""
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
    return pd.Series(weights, assets)  # A pipeline's earlier steps may have dropped assets.


def _as_vector(given: Any, assets: list[str]) -> Floats:
    """The weights that a rule gave, in the order of the assets."""
    if isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(assets))):
        given = given.to_numpy()

    if isinstance(given, Mapping | pd.Series):
        named = {str(name): weight for name, weight in given.items()}
        unknown = named.keys() - set(assets)
        if unknown:
            raise InputError(
                f"The benchmark holds {min(unknown)!r}, which is not among the returns it got."
            )
        given = [named.get(name, 0.0) for name in assets]

    try:
        return np.array(given, float).reshape(len(assets))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The benchmark gave {given!r:.60}. It must give {len(assets)} weights, or a Series or "
            "mapping by asset."
        ) from error


def _checked(weights: Floats) -> Floats:
    """Refuse weights that are not long-only and fully invested, and remove their round-off."""
    if not np.isfinite(weights).all():
        raise InputError("The benchmark gave weights that are missing or infinite.")
    if weights.min() < -_ROUND_OFF or abs(weights.sum() - 1) > _ROUND_OFF * 10:
        raise InputError(
            f"The benchmark's weights sum to {weights.sum():.6g}, and the least is "
            f"{weights.min():.3g}. They must sum to 1, and none may be negative."
        )

    weights = np.maximum(weights, 0.0)
    if abs(weights.sum() - 1) < 1e-12:
        return weights
    return np.asarray(weights / weights.sum())
