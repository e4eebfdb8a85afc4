"""The command that traces one window's frontier of risk and clustering cost."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import DataPath, warn_if_given, with_settings
from grid.cli.window import (
    AsJson,
    Holding,
    WindowNumber,
    first_row,
    instance_from_options,
    warn_of_data,
)
from lmps.errors import InfeasibleError

if TYPE_CHECKING:
    from lmps.door.modelling import Problem
    from lmps.door.solving import Portfolio

_FIGURES = ("status", "objective", "bound", "gap", "f_p", "seconds")


@with_settings
def frontier(
    data: DataPath,
    window: WindowNumber = None,
    holding: Holding = None,
    out: Annotated[
        Path, typer.Option(help="The folder for frontier.csv and frontier.html.")
    ] = Path(),
    as_json: AsJson = False,
    *,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Find and plot every portfolio that no other beats in both risk and F."""
    from grid.reporting.plots import write_plot
    from grid.store.files import write_csv
    from lmps.door.solving import frontier_of

    if "turnover_limit" not in model:
        warn_if_given(model, ["previous_weights"], "here without --turnover-limit")
    first = first_row(window, holding)
    instance = instance_from_options(
        data, p, in_sample, model, reading, as_json=as_json, first=first
    )

    try:
        points, is_complete = frontier_of(instance)
    except InfeasibleError as error:
        console.say(f"No portfolio: {error}")
        if as_json:
            print("[]")
        return

    for point in points:
        if point.log:
            console.say(f"Log of {' '.join(point.weights.index)}: {point.log}")
    warn_of_data(instance, _largest_weights(points), console.say)

    rows = [_row(point) for point in points]
    csv_rows = [row | {"weights": json.dumps(row["weights"])} for row in rows]
    write_csv(out / "frontier.csv", list(rows[0]), csv_rows)
    write_plot(out / "frontier.html", Path(data).name, instance, points)

    if as_json:
        print(json.dumps(rows))
    else:
        _show_table(points, instance.base)

    if is_complete:
        proof = "There are no others"
    else:
        proof = "Some solves are not proven, so there may be others"
    console.say(f"{len(points)} non-dominated portfolios. {proof}. Plot: {out / 'frontier.html'}")


def _largest_weights(points: list["Portfolio"]) -> dict[str, float]:
    """Each asset's largest weight anywhere on the frontier."""
    largest: dict[str, float] = {}
    for point in points:
        for name, weight in point.weights.to_dict().items():
            largest[str(name)] = max(weight, largest.get(str(name), 0.0))
    return largest


def _row(point: "Portfolio") -> dict[str, Any]:
    from grid.reporting.formats import finite

    figures = {name: finite(getattr(point, name)) for name in _FIGURES}
    return figures | {"risk_value": point.risk, "weights": point.weights.to_dict()}


def _show_table(points: list["Portfolio"], problem: "Problem") -> None:
    header = ["Assets", problem.risk.name, "F", "Status"]
    if problem.maximises_ratio:
        header.append("Ratio")

    rows = []
    for point in points:
        row = [" ".join(point.weights.index), f"{point.risk:.4%}", f"{point.f_p:.4f}", point.status]
        if problem.maximises_ratio:
            row.append(f"{point.objective:.4f}")
        rows.append(row)
    console.show_table(header, rows)
