"""Charts of what a proven risk was worth, and of where a strategy stands among random ones."""

from typing import Any

from grid.reporting import style
from grid.reporting.charts.registry import Selection, chart, each_strategy, has_realised_risk
from grid.reporting.periods import by_window
from grid.reporting.study_view import StudyView
from grid.reporting.style import Chart, colour, empty_figure, figure, plain
from grid.reporting.summary import Strategy

_LEGEND = {"orientation": "h", "y": -0.2}


@chart("risk", one_per=each_strategy, applies=has_realised_risk)
def risk(selection: Selection) -> Chart:
    """Each window's risk in sample, and in the periods for which its portfolio was held."""
    study, strategy, _ = selection
    rows = list(by_window(study.summary, strategy))
    dates = [row["date"] for row in rows]
    if not study.is_dated:
        dates = list(map(int, dates))

    lines = []
    for number, name in enumerate(["Predicted", "Realised"]):
        line = {
            "x": dates,
            "y": [row[f"{name.lower()}_risk"] for row in rows],
            "name": name,
            "mode": "lines+markers",
            "line": {"color": colour(number)},
        }
        lines.append(line)

    return figure(
        f"{strategy.name}; {study.risk_name} of one {study.unit}, by window",
        lines,
        xaxis={"title": {"text": study.time_axis_title}},
        yaxis={"tickformat": ".2%", "rangemode": "tozero"},
        legend=_LEGEND,
        height=430,
    )


def _has_draws(study: StudyView) -> bool:
    return bool(study.summary.draws)


@chart("risk", one_per=each_strategy, applies=_has_draws)
def random(selection: Selection) -> Chart:
    """The draws' Sharpe ratios against their risks, with the strategies of the same p."""
    study, chosen, _ = selection
    if chosen.p not in study.draws:
        return empty_figure("No random portfolios for this strategy")

    ratios, risks = study.draws[chosen.p]
    title = f"{chosen.name}; among {len(ratios):,} random portfolios"
    sharpe_axis = {"title": {"text": "Annual Sharpe ratio"}}
    if risks is None:
        bars = {"type": "histogram", "x": ratios, "marker": {"color": style.FAINT}}
        own = chosen.row.get("annual_sharpe") if chosen.complete else None
        line = {"type": "line", "x0": own, "x1": own, "y0": 0, "y1": 1, "yref": "paper"}
        shapes = [] if own is None else [line | {"line": {"color": colour(0)}}]
        return figure(title, [bars], xaxis=sharpe_axis, shapes=shapes, height=430)

    cloud = {
        "x": risks,
        "y": ratios,
        "name": "Random",
        "mode": "markers",
        "marker": {"color": style.FAINT, "size": 4, "opacity": 0.35},
    }
    strategies = enumerate([chosen, *study.shown_beside(chosen)])
    points = [_point(one, number) for number, one in strategies if one.complete]
    risk_axis = {"title": {"text": f"Realised {plain(study.risk_name)}"}, "tickformat": ".1%"}
    legend = _LEGEND | {"y": -0.25}
    traces = [cloud, *points]
    return figure(title, traces, xaxis=risk_axis, yaxis=sharpe_axis, legend=legend, height=430)


def _point(strategy: Strategy, number: int) -> dict[str, Any]:
    """The first is the chosen strategy, which is drawn larger."""
    size = 14 if number == 0 else 9
    return {
        "x": [strategy.row["realised_risk"]],
        "y": [strategy.row["annual_sharpe"]],
        "name": plain(strategy.name),
        "mode": "markers",
        "marker": {"color": colour(number), "size": size, "symbol": "diamond"},
    }
