"""Charts of what a strategy held: over time, and in the chosen window."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np

from grid.reporting import style
from grid.reporting.charts.one_window import Point, network_figure, trade_off_figure
from grid.reporting.charts.registry import Selection, chart, each_strategy
from grid.reporting.study_view import Solve, StudyView
from grid.reporting.style import PALETTE, Chart, colour, empty_figure, figure, plain

_MOST_OUTLINED_BARS = 60


@chart("holdings", one_per=each_strategy)
def holdings(selection: Selection) -> Chart:
    """A stack of weights for each holding period. Assets beyond the palette share one bar."""
    study, strategy, _ = selection
    solves = study.solves[strategy]
    middles, widths = _holding_periods(study)
    periods = zip(study.purchase_dates, study.end_dates, strict=True)
    outline = 1 if len(widths) <= _MOST_OUTLINED_BARS else 0
    common = {
        "type": "bar",
        "x": middles,
        "width": widths,
        "hovertext": [f"{start} to {end}" for start, end in periods],
        "hoverinfo": "name+text+y",
    }

    def bar(name: str, assets: list[int], fill: str) -> dict[str, Any]:
        weights = [sum(solve.held.get(asset, 0) for asset in assets) for solve in solves]
        return common | {
            "name": name,
            "y": [round(weight, 4) or None for weight in weights],
            "marker": {"color": fill, "line": {"color": style.PAGE, "width": outline}},
        }

    assets = _by_total_weight(solves)
    names = study.market.assets
    bars = [
        bar(plain(names[asset]), [asset], colour(number))
        for number, asset in enumerate(assets[: len(PALETTE)])
    ]
    if len(assets) > len(PALETTE):
        bars.append(bar("Others", assets[len(PALETTE) :], style.RULE))

    warnings = [
        {"x": middle, "y": 0.5, "text": solve.state, "textangle": -90, "bgcolor": style.WARNING}
        for middle, solve in zip(middles, solves, strict=False)  # a view may have no solves
        if solve.status not in ("optimal", "heuristic")
    ]
    return figure(
        strategy.name,
        bars,
        barmode="stack",
        height=480,
        annotations=warnings,
        legend={"orientation": "h", "y": -0.15, "traceorder": "normal"},
        xaxis={"title": {"text": study.time_axis_title}},
        yaxis={"tickformat": ".0%", "range": [0, 1]},
    )


def _by_total_weight(solves: list[Solve]) -> list[int]:
    totals: dict[int, float] = defaultdict(float)
    for solve in solves:
        for asset, weight in solve.held.items():
            totals[asset] += weight
    return sorted(totals, key=lambda asset: -totals[asset])


def _holding_periods(study: StudyView) -> tuple[list[Any], list[int]]:
    """Each period's middle and width. On an axis of dates, Plotly takes widths in milliseconds."""
    kind = "datetime64[ms]" if study.is_dated else "int64"
    starts = np.array(study.purchase_periods).astype(kind)
    widths = np.array(study.end_dates).astype(kind) - starts
    middles = starts + widths / 2
    if study.is_dated:
        middles = np.datetime_as_string(middles)
    return middles.tolist(), widths.astype(np.int64).tolist()


def _size_of(selection: Selection) -> int | None:
    """The strategy's p, or the one that it chose for this window."""
    if selection.strategy.p is None and selection.solve:
        return selection.solve.p
    return selection.strategy.p


def _each_size_and_window(selection: Selection) -> Hashable:
    if selection.solve is None:
        return _size_of(selection)
    return _size_of(selection), selection.window_index


@chart("window", one_per=_each_size_and_window)
def trade_off(selection: Selection) -> Chart:
    """Risk against F, for the window's portfolios of the same p as the chosen strategy's."""
    study = selection.study
    p = _size_of(selection)
    points = []
    for strategy, solves in study.solves.items():
        if strategy.p != p or strategy.model == "walk_forward" or not solves:
            continue
        solve = solves[selection.window_index]
        if solve.f is not None and solve.risk is not None:
            label = strategy.name.removeprefix(f"p={p} ")
            points.append(Point(solve.f, solve.risk, solve.status, strategy.name, label))
    points.sort(key=lambda point: (point.f, -point.risk))

    title = "Risk against F"
    if p is not None:
        title += f", p={p}"
    if selection.solve:
        title += f", window {study.windows[selection.window_index]}"
    return trade_off_figure(title, f"{study.risk_name} of one {study.unit}", points, height=600)


def _each_solve(selection: Selection) -> Hashable:
    if selection.solve is None:
        return None
    return selection.strategy, selection.window_index


@chart("window", one_per=_each_solve)
def network(selection: Selection) -> Chart:
    study, strategy, window_index = selection
    solve = selection.solve
    if solve is None:
        return empty_figure("No portfolio (not in this report)")
    if solve.f is None:
        return empty_figure(f"No portfolio ({solve.state})")

    drawn = study.networks.get(study.windows[window_index])
    if drawn is None or solve.set_number is None:
        return empty_figure("No network was drawn for this window")
    clusters = drawn.clusters[solve.set_number]
    return network_figure(f"{strategy.name}; {drawn.span}", drawn.picture, clusters, solve.held)
