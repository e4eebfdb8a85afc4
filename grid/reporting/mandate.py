"""What a grid studied, in words."""

from collections.abc import Mapping
from math import sqrt

from grid.config.schema import MODEL_KEYS, Config
from grid.labels import measure_name
from grid.reporting.summary import StudySummary
from lmps.door.modelling import cardinality_in_words, with_annual
from lmps.errors import abridged
from lmps.settings.model import ModelSettings
from lmps.settings.values import OTHERS

_PERIODS = {"daily": "days", "weekly": "weeks", "monthly": "months", "quarterly": "quarters"}
_CALENDAR = {"monthly": "a month", "quarterly": "a quarter", "yearly": "a year"}
_FLOORS = {"index": "the index's", "equal_weight": "that of equal weights"}
_IN_WORDS = (
    *("min_weight", "max_weight", "return_floor", "required", "excluded", "relative", "groups"),
    *("linear_constraints", "group_cardinalities", "turnover_limit", "relax_turnover"),
    *("objective_function", "factors", "index_weights", "max_risk", "min_assets"),
    *("characteristics", "group_columns", "max_tracking_error"),
)
_AIMS = {
    "min_risk": ("least", "risk"),
    "max_ratio": ("best ratio of expected return above the risk-free rate to", "the ratio"),
    "max_return": ("greatest expected return for at most", "return"),
}
_AT_LIMIT = 1e-6


def periods_in(summary: StudySummary) -> str:
    return _PERIODS.get(summary.backtester.market.frequency, "periods")


def studied(summary: StudySummary) -> dict[str, list[str]]:
    """Sentences by their heading, for a reader who has nothing but the report."""
    config = summary.config
    market = summary.backtester.market
    solver = config.solver
    return {
        "Model": _model(summary),
        "Mandate": _mandate(summary),
        "Held": _period(summary),
        "Data": [market.describe(), *market.notes, *summary.conditions],
        "Solver": [
            f"Formulation {solver.formulation}, with {solver.time_limit:g} s for a solve. A gap of "
            f"{_percent(solver.tolerance)} counts as a proof."
        ],
    }


def _model(summary: StudySummary) -> list[str]:
    study = summary.study
    config = summary.config
    risk = measure_name(study.risk)
    if study.beta is not None:
        risk += f" (β = {study.beta:g})"
    if config.relative:
        risk += " of the return above the index"
    aim, criterion = _AIMS[config.objective_function]
    if config.max_risk is not None:
        risk = f"{_risk(summary, config.max_risk)} of {risk}"
    size = "p" if config.min_assets is None else f"{config.min_assets} to p"
    sentences = [
        f"Each strategy holds {size} assets ({_listed(config.p)}) with the {aim} {risk}, within a "
        f"budget on F: the summed {study.distance} distance from every asset to the nearest one "
        "held.",
        f"γ ({_listed(config.gamma)}) sets that budget, from 0 for {criterion} only to 1 for the "
        "best clustering.",
    ]
    if config.risk_cap is not None:
        sentences.append(
            f"Risk-capped has the least F within a risk of {_risk(summary, config.risk_cap)}."
        )
    sentences += _risk_model(config)
    # Any other setting is named as it is, so that none can be missing here.
    defaults = ModelSettings.declared()
    values = config.model_dump(include=set(MODEL_KEYS))
    others = [
        f"{name} {value!s:.80}"
        for name, value in values.items()
        if name not in _IN_WORDS and value != defaults[name].default
    ]
    if others:
        sentences.append(f"Also set: {'; '.join(others)}.")
    return sentences


def _risk_model(config: Config) -> list[str]:
    if config.covariance == "sample":
        return []
    sentences = []
    if config.covariance == "pca":
        sentences.append(
            f"The risk model has each window's first {config.factors} principal components."
        )
    is_against_index = config.relative or config.max_tracking_error is not None
    if is_against_index and config.index_weights is not None:
        sentences.append("The index's weights are the ones that were given.")
    elif is_against_index and config.covariance == "pca":
        sentences.append("The index's weights are estimated from each window.")
    return [
        *sentences,
        "A proof holds for the risk model, and not for the market: compare the predicted risk with "
        "the realised one.",
    ]


def _mandate(summary: StudySummary) -> list[str]:
    config = summary.config
    sentences = [
        "Long only and fully invested. A held asset weighs at least "
        f"{_weights(config.min_weight, '1/n')}, and at most {_weights(config.max_weight, '100%')}."
    ]
    floor = config.return_floor
    if floor not in (None, "none"):
        if isinstance(floor, str):
            least = _FLOORS[floor]
        else:
            least = f"{_percent(floor)} a period ({summary.backtester.per_year * floor:.2%} a year)"
        own = "mean return in sample" if config.expected_returns is None else "expected return"
        sentences.append(f"The {own} is at least {least}.")
    if config.required:
        sentences.append(f"Always held: {abridged(config.required, 20, end='.')}")
    if config.excluded:
        sentences.append(f"Never held: {abridged(config.excluded, 20, end='.')}")
    sentences += _limits(summary)
    if config.previous_weights is not None:
        sentences.append(f"It starts from holdings of {len(config.previous_weights)} assets.")
    if config.benchmarks:
        sentences.append("The benchmarks that follow a rule ignore the mandate.")
    return sentences


def _limits(summary: StudySummary) -> list[str]:
    config = summary.config
    sentences = []
    counts = [cardinality_in_words(*pair) for pair in config.group_cardinalities.items()]
    if config.linear_constraints or counts:
        sentences.append(f"Limits: {'; '.join([*config.linear_constraints, *counts])}.")
    if (
        ModelSettings(linear_constraints=config.linear_constraints).names_index
        and config.index_weights is None
    ):
        sentences.append("The index's weights in those are estimated from each window.")
    if config.max_tracking_error is not None:
        cap = with_annual(config.max_tracking_error, sqrt(summary.backtester.per_year))
        sentences.append(f"The predicted tracking error is at most {cap}.")
    if config.turnover_limit is not None:
        relaxed = ", or the least that meets the other limits" if config.relax_turnover else ""
        sentences.append(
            f"Turnover limit: a rebalance buys at most {_percent(config.turnover_limit)} of the "
            f"value{relaxed}."
        )
    return sentences


def _period(summary: StudySummary) -> list[str]:
    config = summary.config
    market = summary.backtester.market
    unit = periods_in(summary)
    row = "row " if market.frequency == "undated" else ""
    count = len(summary.study.windows)
    periods = "holding periods" if count > 1 else "holding period"
    holding = summary.study.holding
    length = f"{holding} {unit}" if isinstance(holding, int) else _CALENDAR[holding]
    weights = "drift" if config.drift else "stay constant"
    return [
        f"From {row}{market.periods[summary.rows[0] - 1]} to {row}{summary.periods[-1]}, in "
        f"{count} {periods} of {length}. Each "
        f"portfolio is chosen on the {config.in_sample} {unit} before it is bought.",
        f"The weights {weights} while held, and trading costs {_percent(config.cost)}.",
    ]


def _weights(limit: float | str | Mapping[str, float] | None, default: str) -> str:
    if isinstance(limit, str):
        return "1/p"
    if not isinstance(limit, Mapping):
        return default if limit is None else _percent(limit)
    own = [f"{name} {_percent(x)}" for name, x in limit.items() if name != OTHERS]
    others = _percent(limit[OTHERS]) if OTHERS in limit else default
    return f"{others} ({abridged(own, 20)})" if own else others


def _risk(summary: StudySummary, risk: float) -> str:
    factor = summary.annual_risk_factor
    return _percent(risk) if factor is None else with_annual(risk, factor)


def _listed(numbers: list[float]) -> str:
    return ", ".join(f"{number:g}" for number in sorted(numbers))


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
