"""Warn of settings that have no effect beside the others, or that let a backtest look ahead."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

from lmps.risk import is_built_in
from lmps.selection.estimates import is_estimator
from lmps.selection.modelling import Settings
from lmps.settings.solver import SolverOptions

_WITHOUT_HINDSIGHT = {
    "expected_returns": "a dated table or a function",
    "covariance": "a function",
    "characteristics": "a dated table",
    "index_weights": "a dated table, or none to have them estimated,",
}


def warn_of_idle(
    settings: Settings,
    options: SolverOptions,
    betas: Sequence[float],
    *,
    windows: int = 1,
    is_backtest: bool = False,
) -> None:
    """`betas` are those that the user gave. A backtest also takes β for its realised CVaR."""
    for message in (*_of_model(settings, windows), *_of_solver(settings, options)):
        warnings.warn(message, stacklevel=4)
    own = getattr(settings.measure, "beta", None)
    betas_in_use = 1 if is_backtest else 0
    if own is None and len(betas) > betas_in_use:
        warnings.warn(
            f"beta has no effect on the risk {settings.measure.name}, which has no tail. Leave "
            "beta out.",
            stacklevel=4,
        )
    elif own is not None and betas and own not in betas:
        warnings.warn(
            f"beta is {betas[0]}, but the risk measure has its own, {own}, which is used. Leave "
            "beta out, or name the measure as text.",
            stacklevel=4,
        )


def warn_of_hindsight(settings: Settings) -> None:
    """For a backtest, whose side files have been read."""
    undated = {
        "expected_returns": isinstance(settings.expected_returns, Mapping),
        "covariance": not isinstance(settings.covariance, str)
        and not is_estimator(settings.covariance),
        "index_weights": isinstance(settings.index_weights, Mapping)
        and (settings.is_against_index or settings.names_index),
        "characteristics": any(
            isinstance(given, Mapping) and name in settings.constraints_text
            for name, given in (settings.characteristics or {}).items()
        ),
    }
    for name, is_undated in undated.items():
        if not is_undated:
            continue
        warnings.warn(
            f"{name} has no dates, so every window gets the same numbers. If they rest on later "
            f"data, the backtest looks ahead: give {_WITHOUT_HINDSIGHT[name]} instead.",
            stacklevel=3,
        )


def _of_model(settings: Settings, windows: int) -> Iterator[str]:
    if settings.has_own_covariance and not settings.uses_covariance:
        yield f"covariance has no effect on {settings.measure.name}. Set risk to volatility."
    yield from _of_factors(settings)
    is_unfloored = settings.return_floor in (None, "none")
    if (
        settings.expected_returns is not None
        and is_unfloored
        and settings.objective_function == "min_risk"
    ):
        yield "expected_returns has no effect without a return_floor, max_ratio or max_return."
    if settings.turnover_limit is not None and settings.previous_weights is None and windows == 1:
        yield "turnover_limit has no effect without holdings to start from. Set previous_weights."
    if settings.relax_turnover and settings.turnover_limit is None:
        yield "relax_turnover has no effect without a turnover_limit."
    yield from _of_side_files(settings)


def _of_side_files(settings: Settings) -> Iterator[str]:
    has_constraints = bool(settings.constraints_text)
    if settings.groups is not None and not (has_constraints or settings.group_cardinalities):
        yield (
            "groups has no effect on the weights without linear_constraints or group_cardinalities."
        )
    if settings.group_columns and settings.groups is None:
        yield "group_columns has no effect without groups."
    if settings.characteristics is not None and not has_constraints:
        yield "characteristics has no effect on the weights without linear_constraints."


def _of_factors(settings: Settings) -> Iterator[str]:
    is_pca = isinstance(settings.covariance, str) and settings.covariance == "pca"
    if settings.factors != Settings.factors and not is_pca:
        yield "factors has no effect without covariance pca."
    may_have_factors = settings.has_factor_model or is_estimator(settings.covariance)
    needs_weights = settings.names_index or (settings.is_against_index and may_have_factors)
    if settings.index_weights is not None and not needs_weights:
        yield (
            "index_weights has no effect without relative and a factor model, such as pca. It also "
            "serves index(...) in a constraint, and max_tracking_error under a factor model."
        )


def _of_solver(settings: Settings, options: SolverOptions) -> Iterator[str]:
    if options.threads not in (1, "auto") and not is_built_in(settings.measure):
        yield "threads has no effect under your own risk measure, which may not be thread-safe."
    if options.formulation == "heuristic" and (options.threads not in (1, "auto") or options.scip):
        name = "scip" if options.scip else "threads"
        yield (
            f"{name} has no effect on formulation 'heuristic', unless that finds no portfolio and "
            "needs the tree."
        )
