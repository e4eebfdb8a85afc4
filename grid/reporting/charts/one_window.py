"""The trade-off and the network of one window, for a grid's report and for a single solve."""

from collections.abc import Mapping
from math import ceil, sqrt
from typing import Any, NamedTuple

from grid.reporting import style
from grid.reporting.network import Picture
from grid.reporting.status import outcome_in_words
from grid.reporting.style import Chart, Subset, colour, figure, plain

_SIDE = 620  # of the network, in pixels
_MOST_LABELLED_ASSETS = 62
_LEGEND_COLUMNS = 3
_LABEL_WIDTH = 90 / _SIDE  # in the network's coordinates
_LABEL_HEIGHT = 36 / _SIDE
_LABEL_SHIFT = 17  # pixels between a representative and its label


class Point(NamedTuple):
    """A portfolio on the trade-off between F and risk."""

    f: float
    risk: float
    status: str
    description: str  # shown on hovering
    label: str = ""


def trade_off_figure(title: str, risk_name: str, points: list[Point], height: int) -> Chart:
    labels = []
    positions = []
    colours = []
    symbols = []
    labelled = set()
    for number, point in enumerate(points):
        # Portfolios that coincide share the label of the first.
        label = "" if (point.f, point.risk) in labelled else plain(point.label)
        labels.append(label)
        labelled.add((point.f, point.risk))

        # Past the first few, labels take turns above and below, so that they overlap less.
        position = "bottom center" if number > 2 and number % 2 == 1 else "top right"
        positions.append(position)

        if point.status == "optimal":
            colours.append(colour(0))
            symbols.append("circle")
        else:
            colours.append(colour(1))
            symbols.append("circle-open")

    steps = {
        "x": [point.f for point in points],
        "y": [point.risk for point in points],
        "mode": "lines+markers+text",
        "line": {"shape": "hv", "color": style.FAINT, "width": 1},
        "marker": {"size": 9, "color": colours, "symbol": symbols},
        "text": labels,
        "textposition": positions,
        "hovertext": [_hover_text(point) for point in points],
        "hoverinfo": "text",
        "cliponaxis": False,
    }
    return figure(
        title,
        [steps],
        xaxis={"title": {"text": "F: summed distance to the representatives"}},
        yaxis={"title": {"text": f"In-sample {plain(risk_name)}"}, "tickformat": ".2%"},
        margin={"r": 70},
        height=height,
    )


def _hover_text(point: Point) -> str:
    outcome = outcome_in_words(point.status)
    return f"{plain(point.description)}<br>F {point.f:.3f}, risk {point.risk:.3%}, {outcome}"


def network_figure(
    title: str, picture: Picture, clusters: Mapping[int, list[int]], held: Mapping[int, float]
) -> Chart:
    """The spanning tree, coloured by cluster.

    Args:
        title: The figure's title.
        picture: Where the assets lie.
        clusters: For each representative, the other assets of its cluster.
        held: Each representative's weight.
    """
    links = {
        "x": picture.link_x,
        "y": picture.link_y,
        "mode": "lines",
        "line": {"color": style.FAINT, "width": 0.6},
        "opacity": 0.55,
        "hoverinfo": "skip",
        "showlegend": False,
    }
    members = []
    representatives = []
    labels: list[dict[str, Any]] = []
    for number, asset in enumerate(sorted(held, key=lambda asset: -held[asset])):
        name = picture.names[asset]
        others = clusters.get(asset, [])
        x = picture.x.item(asset)
        y = picture.y.item(asset)
        members.append(_members(picture, others, number))
        representative = {
            "x": [x],
            "y": [y],
            "mode": "markers",
            "name": f"{name} {held[asset]:.1%} ({len(others) + 1})",
            "text": [name],
            "hoverinfo": "text",
            "legendgroup": str(number),
            "cliponaxis": False,
            "marker": {
                "color": colour(number),
                "symbol": "diamond",
                "size": round(11 + 18 * held[asset]),
                "line": {"color": style.INK, "width": 1.5},
            },
        }
        representatives.append(representative)
        labels.append(_label(name, x, y, labels))

    axis = {"visible": False, "range": [-1.08, 1.08]}
    return figure(
        title,
        [links, *members, *representatives],
        height=_SIDE + 20 * ceil(len(held) / _LEGEND_COLUMNS),
        annotations=labels,
        xaxis=axis,
        yaxis=axis,
        margin={"r": 4, "b": 4, "l": 4},
        legend={"orientation": "h", "y": 0, "yanchor": "top", "font": {"size": 11}},
    )


def _members(picture: Picture, assets: list[int], number: int) -> dict[str, Any]:
    """The dots of one cluster. The more assets the network has, the smaller they are."""
    mode = "markers+text" if picture.size <= _MOST_LABELLED_ASSETS else "markers"
    size = min(max(_SIDE / (3.6 * sqrt(picture.size)), 2.5), 10)
    return {
        "x": Subset(picture.x, assets),
        "y": Subset(picture.y, assets),
        "text": Subset(picture.names, assets),
        "mode": mode,
        "textposition": "top center",
        "textfont": {"size": 10, "color": style.FAINT},
        "hoverinfo": "text",
        "showlegend": False,
        "cliponaxis": False,
        "legendgroup": str(number),
        "marker": {"color": colour(number), "size": size},
    }


def _label(name: str, x: float, y: float, earlier: list[dict[str, Any]]) -> dict[str, Any]:
    """A representative's name. It stands above, unless an earlier label is in the way."""
    shift = _LABEL_SHIFT
    for other in earlier:
        is_near = abs(other["x"] - x) < _LABEL_WIDTH and abs(other["y"] - y) < _LABEL_HEIGHT
        if is_near and other["yshift"] > 0:
            shift = -_LABEL_SHIFT
    return {
        "x": x,
        "y": y,
        "yshift": shift,
        "text": f"<b>{name}</b>",
        "font": {"size": 11},
        "bgcolor": style.PAGE,
        "opacity": 0.85,
        "borderpad": 0,
    }
