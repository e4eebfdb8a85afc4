"""The report's charts as Plotly figures, for the study, strategy and window that are asked for."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from grid.config.plan import Study
from grid.reporting.charts import CHARTS, Selection
from grid.reporting.csv_tables import Tables
from grid.reporting.study_view import StudyView
from grid.reporting.style import LOOK, plain
from grid.reporting.summary import Strategy, StudySummary
from lmps.errors import InputError, suggest

_TITLES_HEIGHT = 120  # Plotly's default margins, which hold the subtitle, exceed the report's


def figures_of(
    tables: Tables, p: int | None, gamma: float | None, window: int | None, axes: dict[str, Any]
) -> dict[str, Any]:
    return figures_of_study(tables, _chosen_study(tables, axes), p, gamma, window)


def figures_of_study(
    tables: Tables,
    summary: StudySummary,
    p: int | None = None,
    gamma: float | None = None,
    window: int | None = None,
) -> dict[str, Any]:
    view = StudyView(tables, summary, detailed=True)
    selection = Selection(view, _chosen_strategy(view, p, gamma), _window_index(view, window))
    subtitle = plain(tables.results.plan.title(summary.study))

    figures = {}
    for name, chart in CHARTS.items():
        if not chart.applies(view):
            continue
        figure = go.Figure(chart.draw(selection))
        figure.layout.template = LOOK
        figure.layout.title.subtitle.text = subtitle
        if figure.layout.height:
            figure.layout.height += _TITLES_HEIGHT
        figures[name] = figure
    return figures


def _chosen_study(tables: Tables, axes: dict[str, Any]) -> StudySummary:
    """The best study among those that have these values."""
    summaries = [tables.summary_of(verdict) for verdict in tables.verdicts]
    for key, value in axes.items():
        known_axes = summaries[0].study.coordinates
        if key not in known_axes:
            raise InputError(f"The grid has no axis {key!r}. {suggest(key, known_axes)}")

        choices = list(dict.fromkeys(summary.study.coordinates[key] for summary in summaries))
        summaries = [summary for summary in summaries if _has_value(summary.study, key, value)]
        if not summaries:
            raise InputError(f"No study has {key} = {value!r}. Choose from {choices}.")
    return summaries[0]


def _has_value(study: Study, key: str, value: Any) -> bool:
    """A varied key matches as the tables show it, and as the config gave it."""
    if key in study.variant and value == study.variant[key]:
        return True
    return bool(value == study.coordinates[key])


def _chosen_strategy(view: StudyView, p: int | None, gamma: float | None) -> Strategy:
    """The unified strategy with the most windows, and then the best Sharpe ratio."""

    def merit(strategy: Strategy) -> tuple[int, float]:
        sharpe = strategy.row.get("annual_sharpe") or 0.0
        return strategy.row["windows"], float(np.nan_to_num(sharpe))

    options = [s for s in view.unified.values() if p in (None, s.p) and gamma in (None, s.gamma)]
    if not options:
        raise InputError(f"Choose p from {view.sizes} and gamma from {view.gammas}.")
    return max(options, key=merit)


def _window_index(view: StudyView, window: int | None) -> int:
    if window is None:
        return len(view.windows) - 1
    if window not in view.windows:
        raise InputError(f"There is no window {window!r}. Choose from {view.windows}.")
    return view.windows.index(window)
