"""The report's charts as Plotly figures, drawn from the same data as its page."""

import re
from math import sqrt
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from grid.reporting.csv_tables import Tables
from grid.reporting.page import study_data
from grid.reporting.summary import StudySummary
from lmps.errors import InputError, suggest

Data = dict[str, Any]  # of a study or a strategy, as the page gets it
_MAPS = {
    "sharpe": ("Annual Sharpe ratio", "annual_sharpe", ".2f"),
    "gap": ("Mean gap", "gap", ".2%"),
    "seconds": ("Mean seconds", "seconds", ".2f"),
}


def figures_of(
    tables: Tables, p: int | None, gamma: float | None, window: int | None, wanted: Data
) -> dict[str, Any]:
    summary = _chosen_study(tables, wanted)
    comparison = tables.comparisons[tables.summaries.index(summary)]
    study = study_data(tables.results, summary, comparison, tables.overview, detailed=True)
    options = [
        one
        for one in study["strategies"]
        if one["model"] == "unified" and p in (None, one["p"]) and gamma in (None, one["gamma"])
    ]
    if not options:
        raise InputError(f"Choose p from {study['sizes']} and gamma from {study['gammas']}.")
    if window not in (None, *study["windows"]):
        raise InputError(f"There is no window {window!r}. Choose from {study['windows']}.")
    strategy = max(
        options, key=lambda s: (s["windows"], np.nan_to_num(s.get("annual_sharpe") or 0))
    )
    place = -1 if window is None else study["windows"].index(window)
    figures = {
        **_wealth(study, strategy),
        **{name: _heat_map(study, *about) for name, about in _MAPS.items()},
        "intervals": _intervals(study, strategy),
        "holdings": _holdings(study, strategy),
        "trade_off": _trade_off(study, strategy, place),
        "network": _network(study, strategy, place),
    }
    for figure in figures.values():
        figure.update_layout(template="plotly_white", title_subtitle_text=_plain(study["title"]))
    return figures


def _chosen_study(tables: Tables, wanted: Data) -> StudySummary:
    by_key = {one.study.key: one for one in tables.summaries}
    left = [by_key[verdict["study"]] for verdict in tables.verdicts]
    for key, value in wanted.items():
        if key not in (axes := left[0].study.coordinates):
            raise InputError(f"The grid has no axis {key!r}. {suggest(key, axes)}")
        values = list(dict.fromkeys(one.study.coordinates[key] for one in left))
        left = [
            s for s in left if value in (s.study.coordinates[key], s.study.variant.get(key, []))
        ]
        if not left:
            raise InputError(f"No study has {key} = {value!r}. Choose from {values}.")
    return left[0]


def _plain(text: str) -> str:
    """Plotly reads tags and templates in its strings."""
    return re.sub("[&<>%]", lambda found: f"&#{ord(found[0])};", text)


def _dates(study: Data, texts: list[str]) -> list[Any]:
    return texts if study["dated"] else [int(text) for text in texts]


def _wealth(study: Data, strategy: Data) -> dict[str, Any]:
    rivals = [
        s
        for s in study["strategies"]
        if s["model"] != "unified"
        and (s["p"] in (None, strategy["p"]) or s["name"] == study["benchmark"])
    ]
    wealth = go.Figure(layout={"title": "Wealth", "yaxis_type": "log"})
    drawdown = go.Figure(layout={"title": "Drawdown", "yaxis_tickformat": ".0%"})
    for one in (one for one in (strategy, *rivals) if one["returns"]):
        values = np.cumprod(1 + np.array(one["returns"]))
        style: Data = {"x": _dates(study, study["periods"]), "name": _plain(one["name"])}
        style["line_width"] = 2.4 if one is strategy else 1.1
        wealth.add_scatter(y=values, **style)
        drawdown.add_scatter(y=values / np.maximum.accumulate(np.maximum(values, 1)) - 1, **style)
    return {"wealth": wealth, "drawdown": drawdown}


def _heat_map(study: Data, title: str, column: str, form: str) -> Any:
    found = {
        (s["p"], s["gamma"]): s.get(column)
        for s in study["strategies"]
        if s["model"] == "unified" and (s["complete"] or column != "annual_sharpe")
    }
    cells = go.Heatmap(
        x=[f"p={p}" for p in study["sizes"]],
        y=[f"γ={gamma:g}" for gamma in study["gammas"]],
        z=[[found.get((p, gamma)) for p in study["sizes"]] for gamma in study["gammas"]],
        texttemplate=f"%{{z:{form}}}",
        colorscale="Blues",
        showscale=False,
        **(
            {"zmin": 0, "zmax": max(0.01, *(x or 0 for x in found.values()))}
            if column == "gap"
            else {}
        ),
    )
    return go.Figure(cells, {"title": title})


def _intervals(study: Data, strategy: Data) -> Any:
    rows = [row for row in study["comparison"] if row["name"] == strategy["name"]]
    scale = sqrt(study["per_year"])
    points = go.Scatter(
        x=[scale * row["difference"] for row in rows],
        y=[_plain(row["against"]) for row in rows],
        error_x_array=[scale * (row["high"] - row["difference"]) for row in rows],
        mode="markers",
    )
    title = f"{strategy['name']}: annual Sharpe ratio minus the benchmark's, with a 95% interval"
    return go.Figure(points, {"title": title, "xaxis_rangemode": "tozero"})


def _holdings(study: Data, strategy: Data) -> Any:
    held = [solve.get("held", {}) for solve in strategy["solves"]]
    layout = {"title": strategy["name"], "barmode": "stack", "yaxis_tickformat": ".0%"}
    figure = go.Figure(layout=layout | {"colorway": qualitative.Dark24})
    totals = {j: sum(weights.get(j, 0) for weights in held) for own in held for j in own}
    for j in sorted(totals, key=totals.__getitem__, reverse=True):
        shares = [weights.get(j) for weights in held]
        figure.add_bar(x=_dates(study, study["bought"]), y=shares, name=_plain(study["assets"][j]))
    return figure


def _trade_off(study: Data, strategy: Data, place: int) -> Any:
    points = sorted(
        (solve["f"], solve["risk"], one["name"].partition(" ")[2], solve["status"])
        for one in study["strategies"]
        if one["p"] == strategy["p"] and one["model"] != "walk_forward"
        if "f" in (solve := one["solves"][place])
    )
    line = go.Scatter(
        x=[point[0] for point in points],
        y=[point[1] for point in points],
        text=[
            _plain(q[2]) if not k or q[:2] != points[k - 1][:2] else ""
            for k, q in enumerate(points)
        ],
        hovertext=[_plain(point[2]) for point in points],
        cliponaxis=False,
        marker_symbol=["circle" if point[3] == "optimal" else "circle-open" for point in points],
        mode="lines+markers+text",
        line_shape="hv",
        textposition="top right",
    )
    layout = {
        "title": f"Risk against F, p={strategy['p']}, window {study['windows'][place]}",
        "xaxis_title": "F: summed distance to the representatives",
        "yaxis": {"title": f"In-sample {_plain(study['risk'])}", "tickformat": ".2%"},
    }
    return go.Figure(line, layout)


def _network(study: Data, strategy: Data, place: int) -> Any:
    network = study["networks"].get(study["windows"][place])
    solve = strategy["solves"][place]
    hidden = {"xaxis_visible": False, "yaxis_visible": False, "colorway": qualitative.Dark24}
    if not network or "set" not in solve:
        return go.Figure(layout=hidden | {"title": "No network was drawn for this window"})
    figure = go.Figure(layout=hidden | {"title": f"{strategy['name']}; {network['span']}"})
    x, y, assets = (np.array(network[key]) for key in ("x", "y", "assets"))
    lines = [[v for i, j in network["links"] for v in (axis[i], axis[j], None)] for axis in (x, y)]
    style = {"line": {"color": "lightgrey", "width": 0.6}, "showlegend": False, "hoverinfo": "skip"}
    figure.add_scatter(x=lines[0], y=lines[1], mode="lines", **style)
    for head, weight in sorted(solve["held"].items(), key=lambda pair: -pair[1]):
        members = np.array(network["clusters"][solve["set"]]) == head
        is_head = assets[members] == head
        figure.add_scatter(
            x=x[members],
            y=y[members],
            mode="markers",
            name=f"{_plain(study['assets'][head])} {weight:.1%}",
            hovertext=[_plain(study["assets"][j]) for j in assets[members]],
            hoverinfo="text",
            marker_symbol=np.where(is_head, "diamond", "circle"),
            marker_size=np.where(is_head, 15, 6),
        )
    return figure
