"""Charts of how the strategies did out of sample."""

from collections.abc import Callable
from math import isfinite, sqrt
from typing import Any

import numpy as np

from grid.reporting import style
from grid.reporting.charts.registry import (
    Selection,
    chart,
    each_strategy,
    each_study,
    has_realised_risk,
)
from grid.reporting.periods import by_year
from grid.reporting.study_view import StudyView
from grid.reporting.style import Chart, colour, figure, plain
from grid.reporting.summary import Strategy
from grid.reporting.tables import marks_of
from lmps.door.basics import Floats

_VERDICT_COLOURS = {"better": style.BETTER, "worse": style.WORSE}
_LEAST_GAP_SCALE = 0.01  # so that a tiny gap does not get the darkest shade


@chart("wealth", one_per=each_strategy)
def wealth(selection: Selection) -> Chart:
    study, strategy, _ = selection
    title = "Wealth"
    if not strategy.complete:
        title += f" ({strategy.name} is not drawn: it lacks windows)"
    elif strategy not in study.wealth:
        title += f" ({strategy.name} is not drawn)"
    return _over_time(selection, title, study.wealth, {"type": "log", "tickformat": "~g"})


@chart("wealth", one_per=each_strategy)
def drawdown(selection: Selection) -> Chart:
    return _over_time(selection, "Drawdown", selection.study.drawdown, {"tickformat": ".0%"})


def _over_time(
    selection: Selection, title: str, curves: dict[Strategy, Floats], yaxis: dict[str, Any]
) -> Chart:
    """A line for the chosen strategy, and a thinner one for each strategy shown beside it."""
    study, chosen, _ = selection
    lines = []
    for number, strategy in enumerate([chosen, *study.shown_beside(chosen)]):
        if strategy in curves:
            width = 2.4 if strategy is chosen else 1.1
            line = {
                "x": study.periods,
                "y": curves[strategy],
                "name": plain(strategy.name),
                "mode": "lines",
                "line": {"color": colour(number), "width": width},
            }
            lines.append(line)

    xaxis = {"title": {"text": study.time_axis_title}}
    legend = {"orientation": "h", "y": -0.2}
    return figure(title, lines, xaxis=xaxis, yaxis=yaxis, legend=legend, height=430)


@chart("maps", one_per=each_study)
def sharpe(selection: Selection) -> Chart:
    def ratio_of(strategy: Strategy) -> float | None:
        return strategy.row.get("annual_sharpe") if strategy.complete else None

    return _heat_map(selection.study, "Annual Sharpe ratio", ratio_of, ".2f", style.BLUE)


@chart("maps", one_per=each_study)
def gap(selection: Selection) -> Chart:
    study = selection.study
    heat_map = _heat_map(study, "Mean gap", lambda one: one.row["gap"], ".2%", style.AMBER)

    gaps = [strategy.row["gap"] or 0.0 for strategy in study.unified.values()]
    heat_map["data"][0].update(zmin=0, zmax=max([_LEAST_GAP_SCALE, *filter(isfinite, gaps)]))
    return heat_map


@chart("maps", one_per=each_study)
def seconds(selection: Selection) -> Chart:
    study = selection.study
    return _heat_map(study, "Mean seconds", lambda one: one.row["seconds"], ".2f", style.GREEN)


def _heat_map(
    study: StudyView,
    title: str,
    value_of: Callable[[Strategy], float | None],
    number_format: str,
    top_colour: str,
) -> Chart:
    """A value of each unified strategy, with a row for each γ and a column for each p."""

    def text_of(strategy: Strategy) -> str:
        value = value_of(strategy)
        if value is None or not isfinite(value):
            return f"{marks_of(strategy)}–"
        return f"{marks_of(strategy)}{value:{number_format}}"

    rows = [[study.unified[p, gamma] for p in study.sizes] for gamma in study.gammas]
    cells = {
        "type": "heatmap",
        "x": [f"p={p}" for p in study.sizes],
        "y": [f"γ={gamma:g}" for gamma in study.gammas],
        "z": [[value_of(strategy) for strategy in row] for row in rows],
        "text": [[text_of(strategy) for strategy in row] for row in rows],
        "texttemplate": "%{text}",
        "textfont": {"color": style.INK},
        "hoverinfo": "x+y+text",
        "colorscale": [[0, style.CARD], [1, top_colour]],
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    no_grid = {"showgrid": False}
    return figure(title, [cells], xaxis=no_grid, yaxis=no_grid, height=124 + 28 * len(rows))


@chart("wealth", one_per=each_strategy)
def years(selection: Selection) -> Chart:
    """The strategy's return in each year, beside the verdict's benchmark and the index."""
    study, chosen, _ = selection
    beside = [one for one in study.summary.strategies if one.model == "index"]
    if study.benchmark:
        beside.insert(0, study.benchmark)

    bars = []
    for number, strategy in enumerate(dict.fromkeys([chosen, *beside])):
        rows = list(by_year(study.summary, strategy))
        bar = {
            "type": "bar",
            "x": [row["year"] for row in rows],
            "y": [round(row["return"], 4) for row in rows],
            "hovertext": [f"{row['periods']} {study.unit}s" for row in rows],
            "name": plain(strategy.name),
            "marker": {"color": colour(number)},
        }
        bars.append(bar)
    legend = {"orientation": "h", "y": -0.2}
    return figure("Return by year", bars, yaxis={"tickformat": ".0%"}, legend=legend, height=430)


@chart("luck", one_per=each_strategy)
def intervals(selection: Selection) -> Chart:
    """The strategy's lead over each benchmark, with its 95% interval."""
    to_annual = sqrt(selection.study.summary.backtester.per_year)
    return _interval_figure(selection, "annual Sharpe ratio", "", to_annual, ".2f")


@chart("luck", one_per=each_strategy, applies=has_realised_risk)
def risk_intervals(selection: Selection) -> Chart:
    name = f"realised {selection.study.risk_name}"
    return _interval_figure(selection, name, "risk_", 1.0, ".2%")


def _interval_figure(
    selection: Selection, name: str, prefix: str, scale: float, number_format: str
) -> Chart:
    """`prefix` is that of the columns that have the interval."""
    study, strategy, _ = selection
    own = [row for row in study.intervals if row["name"] == strategy.name]
    rows = [row for row in own if row[f"{prefix}high"] is not None]
    differences = np.array([scale * row[f"{prefix}difference"] for row in rows])
    highs = np.array([scale * row[f"{prefix}high"] for row in rows])
    colours = [_VERDICT_COLOURS.get(row[f"{prefix}verdict"], style.FAINT) for row in rows]
    points = {
        "x": differences.tolist(),
        "y": [plain(row["against"]) for row in rows],
        "mode": "markers",
        "error_x": {"array": (highs - differences).tolist(), "color": style.FAINT},
        "marker": {"size": 10, "color": colours},
    }

    title = "No interval for this strategy"
    if rows:
        title = f"{strategy.name}; {name} minus the benchmark's"
    xaxis = {
        "title": {"text": plain("With a 95% interval")},
        "tickformat": number_format,
        "zeroline": True,
        "zerolinecolor": style.INK,
        "rangemode": "tozero",
    }
    return figure(title, [points], xaxis=xaxis, height=300)
