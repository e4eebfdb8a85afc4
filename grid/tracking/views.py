"""Saved views for the MLflow UI, which it keeps as tags of the experiment."""

import json
import time
from math import ceil
from typing import NamedTuple

from grid.config.plan import Plan
from grid.labels import distinction

LANDING = "lmps-strategies"
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_SOLVES = "tags.kind = 'solve'"
_SOLVE_COLUMNS = ["tags.Gap", "tags.outcome"]  # beside the duration, which every view has
# Widths in pixels. The column of the date cannot be hidden, so it keeps just its status icon.
_STRATEGY_WIDTH = 210
_LETTER_WIDTH = 6
_WIDEST_NAME = 480
_DATE_WIDTH = 40
_COLUMN_WIDTHS = {"tags.Gap": 70, "tags.Proven": 70, "tags.outcome": 120}
_GAMMA_WIDTH = 60
_OTHER_WIDTH = 105
_MOST_GAMMAS = 21  # since a tag of the experiment may have only 5,000 characters


class View(NamedTuple):
    title: str
    condition: str
    order: str  # a metric, since any other order folds the runs under their parents
    columns: list[str]
    is_ascending: bool = False


def gamma_tag(gamma: float) -> str:
    """The tag of a curve's run that has the annual Sharpe ratio at this γ."""
    return f"γ {gamma:g}"


def views_of(plan: Plan) -> dict[str, View]:
    return {
        LANDING: View(
            "Strategies by Sharpe ratio",
            "tags.kind = 'summary' and tags.complete = 'true'",
            "annual_sharpe",
            ["tags.Annual Sharpe", "tags.Gap", "tags.Proven"],
        ),
        "lmps-risk": View(
            "Predicted and realised risk",
            "tags.kind = 'summary' and tags.complete = 'true'",
            "realised_risk",
            ["tags.Realised risk", "tags.Predicted risk", "tags.Annual Sharpe"],
            is_ascending=True,
        ),
        "lmps-gamma": View(
            "Sharpe against γ",
            "tags.kind = 'curve'",
            "by_gamma/annual_sharpe",
            [f"tags.{gamma_tag(gamma)}" for gamma in _shown_gammas(plan)],
        ),
        "lmps-slow": View("Slowest solves", _SOLVES, "seconds", _SOLVE_COLUMNS),
        "lmps-certified": View(
            "Certified", f"{_SOLVES} and tags.certified = 'true'", "seconds", _SOLVE_COLUMNS
        ),
        "lmps-unproven": View(
            "Not proven",
            f"{_SOLVES} and tags.outcome != 'optimal' and tags.outcome != 'rule'",
            "gap",
            _SOLVE_COLUMNS,
        ),
        "lmps-running": View(
            "Running now",
            "attributes.status = 'RUNNING'",
            "progress/gap",
            ["metrics.progress/gap", "metrics.cells_done", "metrics.seconds_left"],
        ),
        "lmps-grids": View(
            "The whole grid",
            "tags.kind = 'grid'",
            "cells_total",
            ["metrics.cells_done", "metrics.cells_proven", "metrics.cells_total"],
        ),
    }


def _shown_gammas(plan: Plan) -> list[float]:
    gammas = sorted(plan.config.gamma)
    return gammas[:: ceil(len(gammas) / _MOST_GAMMAS) or 1]


def view_tags(plan: Plan, grid: str, user: str) -> tuple[str, dict[str, str]]:
    """The key of a grid's landing view, and the tags of all views.

    In a shared store, `grid` is its name there, and it lands on a view that shows no other grid.
    """
    views = views_of(plan)
    landing = LANDING
    if grid:
        general = views[LANDING]
        landing = f"{LANDING}-{grid}"
        views[landing] = general._replace(
            title=f"{general.title}: {user}, {grid}",
            condition=f"{general.condition} and tags.`lmps.grid` = '{grid}'",
        )
    width = _name_width(plan)
    return landing, {f"mlflow.sharedViewState.{k}": _saved(one, width) for k, one in views.items()}


def _name_width(plan: Plan) -> int:
    """Room for the strategy and for what tells its study from the others."""
    letters = max(len(distinction(plan, study)) for study in plan.studies)
    return min(_STRATEGY_WIDTH + _LETTER_WIDTH * letters, _WIDEST_NAME)


def _saved(view: View, name_width: int) -> str:
    columns = {_column_id(column): _width_of(column) for column in view.columns}
    widths = {_column_id("attributes.Run Name"): name_width, "runDateAndNestInfo": _DATE_WIDTH}
    widths |= columns
    state = {
        "searchFilter": view.condition,
        "orderByKey": _column_id(f"metrics.{view.order}"),
        "orderByAsc": view.is_ascending,
        "selectedColumns": list(columns),
        "columnOrder": list(widths),
        "columnWidths": widths,
    }
    created = int(1000 * time.time())
    return json.dumps({"name": view.title, "createdAt": created, "state": json.dumps(state)})


def _column_id(column: str) -> str:
    kind, _, name = column.partition(".")
    return f"{kind}.`{name}`"


def _width_of(column: str) -> int:
    return _GAMMA_WIDTH if "γ" in column else _COLUMN_WIDTHS.get(column, _OTHER_WIDTH)


def landing_page(server: str, experiment: str | None, view: str | None) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={view or LANDING}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}" if experiment else server
