"""Saved views for the MLflow UI, which it keeps as tags of the experiment."""

import json
import time

LANDING = "lmps-strategies"
_SUMMARY = "tags.kind = 'summary' and tags.complete = 'true'"
_SOLVE_COLUMNS = ["seconds", "gap", "objective", "bound", "f_p"]
# key: title, filter, metrics. Sorting by the first metric also unfolds the nested runs.
_VIEWS = {
    "strategies": (
        "Strategies by Sharpe ratio",
        _SUMMARY,
        ["sharpe", "av", "sortino", "turnover", "suspect_return", "windows"],
    ),
    "gamma": ("Sharpe against γ", "tags.kind = 'curve'", ["by_gamma/sharpe"]),
    "slow": ("Slowest solves", "tags.kind = 'solve'", _SOLVE_COLUMNS),
    "unproven": ("Not proven", "tags.kind = 'solve' and tags.status != 'optimal'", _SOLVE_COLUMNS),
}


def experiment_tags() -> dict[str, str]:
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return tags | dict(_view(f"lmps-{key}", *view) for key, view in _VIEWS.items())


def own_view(grid: str, user: str) -> tuple[str, dict[str, str]]:
    """The key and the tags of a grid's landing view. In a shared store it shows no other grid."""
    if not grid:
        return LANDING, experiment_tags()
    title, condition, columns = _VIEWS["strategies"]
    own = f"{title}: {user}, {grid}", f"{condition} and tags.`lmps.grid` = '{grid}'", columns
    return (key := f"{LANDING}-{grid}"), dict([_view(key, *own)])


def _view(key: str, title: str, condition: str, metrics: list[str]) -> tuple[str, str]:
    columns = [f"metrics.`{name}`" for name in metrics]
    state = {
        "searchFilter": condition,
        "orderByKey": columns[0],
        "orderByAsc": False,
        "selectedColumns": columns,
    }
    view = {"name": title, "createdAt": int(1000 * time.time()), "state": json.dumps(state)}
    return f"mlflow.sharedViewState.{key}", json.dumps(view)


def landing_page(server: str, experiment: str | None, view: str | None) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={view or LANDING}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}" if experiment else server
