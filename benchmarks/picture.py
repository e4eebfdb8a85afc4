"""The picture at the top of docs/benchmarks.md."""

from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

_COLOURS = {"lmps": "#0b62a4", "SCIP": "#e69f00", "HiGHS": "#009e73", "skfolio": "#cc79a7"}


def draw_race(table: pd.DataFrame, limit: float, path: Path) -> None:
    """A mark for each solver's seconds in each case. It is hollow if the solver met the limit."""
    figure = go.Figure()
    for solver, own in table.groupby("solver", sort=False):
        symbols = (own["seconds"] < limit).map({True: "circle", False: "circle-open"})
        marker = {"color": _COLOURS[str(solver)], "symbol": symbols, "size": 10, "line_width": 2}
        marker["line_color"] = marker["color"]
        seconds = own["seconds"].clip(upper=limit)
        figure.add_scatter(x=seconds, y=own["case"], name=solver, mode="markers", marker=marker)

    figure.update_traces(orientation="h")
    figure.add_vline(limit, line_dash="dot", line_color="grey")
    figure.update_xaxes(
        type="log",
        tickvals=[0.01, 0.1, 1, 10, limit],
        title=f"Seconds to a proof. A hollow mark has none after {limit:.0f} s.",
    )
    figure.update_yaxes(autorange="reversed", title="Assets × periods")
    figure.update_layout(
        template="plotly_white",
        scattermode="group",
        scattergap=0.25,
        legend={"orientation": "h", "y": 1.1},
        margin={"l": 10, "r": 10, "t": 30, "b": 10},
    )
    figure.write_image(path, width=640, height=400)
