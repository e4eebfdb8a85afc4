"""The efficient frontier of one window."""

from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

from grid.reporting import style
from grid.reporting.status import outcome_in_words
from grid.reporting.style import Chart, colour, figure, plain
from lmps.door.basics import is_proven

if TYPE_CHECKING:
    from lmps.door.solving import Portfolio


def efficient_figure(
    risk_name: str, points: list["Portfolio"], unlimited: list[tuple[float, float]]
) -> Chart:
    """`unlimited` has the risk and the return of the frontier with any number of assets."""
    traces: list[dict[str, Any]] = [
        {
            "x": [risk for risk, _ in unlimited],
            "y": [expected for _, expected in unlimited],
            "name": "Any number of assets",
            "mode": "lines",
            "line": {"color": style.FAINT, "width": 1.5},
            "hoverinfo": "skip",
        }
    ]
    for number, (gamma, curve) in enumerate(groupby(points, key=lambda point: point.gamma)):
        traces += _curve(f"γ = {gamma:g}", list(curve), colour(number))
    return figure(
        "The least risk at each expected return",
        traces,
        xaxis={"title": {"text": f"In-sample {plain(risk_name)}"}, "tickformat": ".2%"},
        yaxis={"title": {"text": "Expected return per period"}, "tickformat": ".2%"},
        showlegend=True,
        height=520,
    )


def _curve(name: str, points: list["Portfolio"], ink: str) -> list[dict[str, Any]]:
    """The points, with solid lines where the assets stay, and dotted ones where they change."""
    lines: dict[str, list[Portfolio | None]] = {"solid": [], "dot": []}
    for before, after in pairwise(points):
        dash = "solid" if set(before.weights.index) == set(after.weights.index) else "dot"
        lines[dash] += [before, after, None]

    traces: list[dict[str, Any]] = [
        {
            "x": [point and point.risk for point in ends],
            "y": [point and point.expected_return for point in ends],
            "mode": "lines",
            "line": {"color": ink, "width": 1.5, "dash": dash},
            "hoverinfo": "skip",
            "showlegend": False,
            "legendgroup": name,
        }
        for dash, ends in lines.items()
    ]
    markers = {
        "x": [point.risk for point in points],
        "y": [point.expected_return for point in points],
        "name": name,
        "legendgroup": name,
        "mode": "markers",
        "marker": {"size": 8, "color": ink, "symbol": list(map(_symbol, points))},
        "hovertext": list(map(_hover_text, points)),
        "hoverinfo": "text",
        "cliponaxis": False,
    }
    return [*traces, markers]


def _symbol(point: "Portfolio") -> str:
    shape = "x" if point.is_dominated else "circle"
    return shape if is_proven(point.status, point.gamma, point.anchors_proven) else f"{shape}-open"


def _hover_text(point: "Portfolio") -> str:
    return (
        f"{plain(' '.join(point.weights.index))}<br>Return {point.expected_return:.3%}, risk "
        f"{point.risk:.3%}, F {point.f_p:.3f}, {outcome_in_words(point.status)}"
    )
