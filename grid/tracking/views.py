"""Saved views for the MLflow UI, which it keeps as tags of the experiment."""

import json
import time
from collections.abc import Iterable

LANDING = "lmps-strategies"
_RULES = ("equal_weight", "hrp")
_SUMMARY = "tags.kind = 'summary' and tags.complete = 'true'"
_SOLVES = "tags.kind = 'solve'"
_SOLVE_COLUMNS = "metrics.seconds,metrics.gap,tags.status"
_UNPROVEN = f"{_SOLVES} and tags.status != 'optimal'"
# Three columns fit beside the name, which starts with p and γ, and those that cannot be hidden.
# key: title, filter, the metric to sort by, columns. Sorting by a metric unfolds the nested runs.
_VIEWS = {
    "strategies": (
        "Strategies by Sharpe ratio",
        _SUMMARY,
        "annual_sharpe",
        "tags.Annual Sharpe,tags.Gap,tags.Proven",
    ),
    "gamma": ("Sharpe against γ", "tags.kind = 'curve'", "by_gamma/annual_sharpe", "params.p"),
    "slow": ("Slowest solves", _SOLVES, "seconds", _SOLVE_COLUMNS),
    "certified": ("Certified", f"{_SOLVES} and tags.certified = 'true'", "seconds", _SOLVE_COLUMNS),
    "unproven": ("Not proven", _UNPROVEN, "gap", _SOLVE_COLUMNS),
    "running": (
        "Running now",
        "attributes.status = 'RUNNING'",
        "progress/gap",
        "metrics.progress/gap,metrics.cells_done,metrics.seconds_left",
    ),
}


def experiment_tags(rules: Iterable[str]) -> dict[str, str]:
    """The benchmarks' `rules` prove nothing, and are not listed as unproven."""
    title, condition, *rest = _VIEWS["unproven"]
    condition += "".join(f" and params.model != '{x}'" for x in sorted({*_RULES, *rules}))
    views = _VIEWS | {"unproven": (title, condition, *rest)}
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return tags | dict(_view(f"lmps-{key}", *view) for key, view in views.items())


def own_view(grid: str, user: str, rules: Iterable[str]) -> tuple[str, dict[str, str]]:
    """The key and the tags of a grid's landing view. In a shared store it shows no other grid."""
    if not grid:
        return LANDING, experiment_tags(rules)
    title, condition, *rest = _VIEWS["strategies"]
    own = f"{title}: {user}, {grid}", f"{condition} and tags.`lmps.grid` = '{grid}'", *rest
    return (key := f"{LANDING}-{grid}"), dict([_view(key, *own)])


def _view(key: str, title: str, condition: str, order: str, columns: str) -> tuple[str, str]:
    state = {
        "searchFilter": condition,
        "orderByKey": f"metrics.`{order}`",
        "orderByAsc": False,
        "selectedColumns": ["{}.`{}`".format(*name.split(".")) for name in columns.split(",")],
    }
    view = {"name": title, "createdAt": int(1000 * time.time()), "state": json.dumps(state)}
    return f"mlflow.sharedViewState.{key}", json.dumps(view)


def landing_page(server: str, experiment: str | None, view: str | None) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={view or LANDING}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}" if experiment else server
