"""What all charts share: their form, colours and handling of text."""

import re
from functools import lru_cache
from typing import Any

from lmps.door.basics import Array

# A Plotly figure as a dict with `data` and `layout`. Plotly's own classes check every value, which
# is too slow for a report with a figure for each solve.
Chart = dict[str, Any]

PAGE = "#ffffff"
INK = "#1c2530"
FAINT = "#596675"
RULE = "#dfe4ea"
CARD = "#f3f6f9"
WARNING = "#fff4dc"
BETTER = "#13795b"
WORSE = "#b3304f"
BLUE = "#4a9ad4"
AMBER = "#f0a030"
GREEN = "#5bb98c"
PALETTE = (
    *("#0b5cad", "#e07b00", "#1b9e77", "#c23b63", "#7a5cc7", "#8c6d31", "#17a2b8", "#6b8e23"),
    *("#d94801", "#4d5a68", "#e377c2", "#bcbd22", "#74a9e0", "#f2b56b", "#7fcdbb", "#f49aa8"),
    *("#b5a3e8", "#c9b38a", "#005a46", "#7f1d1d"),
)

# A page in dark mode replaces these colours. The first eight match those in page.css.
IN_THE_DARK = {
    PAGE: "#14181d",
    INK: "#e4e9ee",
    FAINT: "#9ba8b6",
    RULE: "#333c46",
    CARD: "#1e252d",
    WARNING: "#453714",
    BETTER: "#5fd0a8",
    WORSE: "#f28ba3",
    BLUE: "#1f6aa5",
    AMBER: "#9a5d0a",
    GREEN: "#1f7a52",
    "#0b5cad": "#4d9de8",
    "#4d5a68": "#97a5b4",
    "#005a46": "#3fb59a",
    "#7f1d1d": "#d46a6a",
}

_AXIS = {"automargin": True, "gridcolor": RULE, "zeroline": False}

# The Plotly template of every chart. A chart's own layout overrides it.
LOOK = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "color": INK},
        "paper_bgcolor": PAGE,
        "plot_bgcolor": PAGE,
        "colorway": PALETTE,
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "annotationdefaults": {"showarrow": False},
    }
}


class Subset:
    """Some entries of an array. A page stores the array once, and of a subset only the indices."""

    def __init__(self, array: Array, indices: list[int]) -> None:
        self.array = array
        self.indices = indices

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.array[self.indices]


def figure(title: str, traces: list[dict[str, Any]], **layout: Any) -> Chart:
    """On a narrow screen, the title breaks at its first semicolon."""
    return {"data": traces, "layout": {"title": {"text": plain(title)}, **layout}}


def empty_figure(title: str) -> Chart:
    return figure(title, [], xaxis={"visible": False}, yaxis={"visible": False})


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Escape a user's text, in which Plotly would otherwise read tags and templates."""
    return re.sub("[&<>%]", lambda found: f"&#{ord(found[0])};", text)
