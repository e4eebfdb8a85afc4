"""A chart of the mandate's limits against their bounds, window by window."""

from typing import Any

from grid.reporting.charts.registry import Selection, chart, each_strategy
from grid.reporting.study_view import StudyView
from grid.reporting.style import CARD, Chart, colour, empty_figure, figure, plain

_LINES = {"values": "Value", "least": "Least", "most": "Most"}
_FORMATS = {"share": ".1%", "number": ".3g", "count": "d"}
_LONGEST_LABEL = 40


def _has_limits(study: StudyView) -> bool:
    return any(study.limits.values())


@chart("bounds", one_per=each_strategy, applies=_has_limits)
def limits(selection: Selection) -> Chart:
    """One limit at a time, from a menu. It opens on the one that binds most often."""
    study, strategy, _ = selection
    rows = sorted(study.limits[strategy], key=lambda row: -row["binding"])
    if not rows:
        return empty_figure(f"{strategy.name} has no weights to set against the limits.")

    lines = []
    buttons = []
    for number, row in enumerate(rows):
        lines += [_line(study, row, key) | {"visible": number == 0} for key in _LINES]
        is_visible = [other == number for other in range(len(rows)) for _ in _LINES]
        changes = [{"visible": is_visible}, {"yaxis.tickformat": _FORMATS[row["kind"]]}]
        label = plain(row["name"][:_LONGEST_LABEL])
        buttons.append({"label": label, "method": "update", "args": changes})

    menu = {"buttons": buttons, "direction": "up", "bgcolor": CARD, "showactive": False}
    return figure(
        f"{strategy.name}; a limit and its bounds, by window",
        lines,
        xaxis={"title": {"text": study.time_axis_title}},
        yaxis={"tickformat": _FORMATS[rows[0]["kind"]]},
        updatemenus=[menu | {"x": 0, "xanchor": "left", "y": -0.3, "yanchor": "top"}],
        legend={"orientation": "h", "y": -0.15},
        height=480,
    )


def _line(study: StudyView, row: dict[str, Any], key: str) -> dict[str, Any]:
    figures = [row[key].get(window) for window in study.windows]
    dates = study.purchase_periods if study.is_dated else list(map(int, study.purchase_periods))
    style = {"color": colour(0)} if key == "values" else {"color": colour(1), "dash": "dash"}
    return {
        "x": dates,
        "y": figures,
        "name": _LINES[key],
        "mode": "lines+markers",
        "line": style,
        "showlegend": any(one is not None for one in figures),
    }
