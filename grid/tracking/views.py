"""Saved views for the MLflow UI, which it keeps as tags of the experiment."""

import json
import time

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
    for key, (title, condition, metrics) in _VIEWS.items():
        columns = [f"metrics.`{name}`" for name in metrics]
        state = {
            "searchFilter": condition,
            "orderByKey": columns[0],
            "orderByAsc": False,
            "selectedColumns": columns,
        }
        view = {"name": title, "createdAt": int(1000 * time.time()), "state": json.dumps(state)}
        tags[f"mlflow.sharedViewState.lmps-{key}"] = json.dumps(view)
    return tags


def landing_page(server: str, experiment: str) -> str:
    query = "workflowType=machine_learning&viewStateShareKey=lmps-strategies"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}"
