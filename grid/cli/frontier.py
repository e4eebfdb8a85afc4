"""The command that traces one window's frontier: of risk and clustering cost, or of return."""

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
    largest_weights,
    warn_of_data,
)
from lmps.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from lmps.door.solving import Instance, Portfolio

_FIGURES = ("status", "objective", "bound", "gap", "f_p", "seconds")


@with_settings
def frontier(
    data: DataPath,
    returns: Annotated[
        int | None,
        typer.Option(help="Trace the efficient frontier of risk and return, at this many floors."),
    ] = None,
    gamma: Annotated[
        list[float] | None,
        typer.Option(help="With --returns: from 0, the default, to 1. Repeat for more."),
    ] = None,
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
    """Find and plot every portfolio that no other beats in both risk and F, or risk and return."""
    from grid.cli.efficient import trace_returns

    if "turnover_limit" not in model:
        warn_if_given(model, ["previous_weights"], "here without --turnover-limit")
    if gamma and returns is None:
        raise InputError("--gamma needs --returns. Without that, the frontier covers every γ.")
    if returns is not None:
        model = {"return_floor": "none"} | model
    first = first_row(window, holding)
    instance = instance_from_options(
        data, p, in_sample, model, reading, as_json=as_json, first=first
    )

    title = Path(data).name
    try:
        if returns is None:
            _trace_clustering(instance, title, out, as_json=as_json)
        else:
            trace_returns(instance, gamma or [0.0], returns, title, out, as_json=as_json)
    except InfeasibleError as error:
        console.say(f"No portfolio: {error}")
        if as_json:
            print("[]")


def _trace_clustering(instance: "Instance", title: str, out: Path, *, as_json: bool) -> None:
    from grid.reporting.plots import write_plot
    from grid.store.files import write_csv
    from lmps.door.solving import frontier_of

    points, is_complete = frontier_of(instance)
    for point in points:
        if point.log:
            console.say(f"Log of {' '.join(point.weights.index)}: {point.log}")
    warn_of_data(instance, largest_weights(points), console.say)

    rows = [_row(point) for point in points]
    csv_rows = [row | {"weights": json.dumps(row["weights"])} for row in rows]
    write_csv(out / "frontier.csv", list(rows[0]), csv_rows)
    write_plot(out / "frontier.html", title, instance, points)

    if as_json:
        print(json.dumps(rows))
    else:
        _show_table(points, instance)

    if is_complete:
        proof = "There are no others"
    else:
        proof = "Some solves are not proven, so there may be others"
    console.say(f"{len(points)} non-dominated portfolios. {proof}. Plot: {out / 'frontier.html'}")


def _row(point: "Portfolio") -> dict[str, Any]:
    from grid.reporting.formats import finite

    figures = {name: finite(getattr(point, name)) for name in _FIGURES}
    return figures | {"risk_value": point.risk, "weights": point.weights.to_dict()}


def _show_table(points: list["Portfolio"], instance: "Instance") -> None:
    from lmps.door.modelling import risk_factor, with_annual

    problem = instance.base
    factor = risk_factor(problem.risk, instance.per_year)
    header = ["Assets", problem.risk.name, "F", "Status"]
    if problem.maximises_ratio:
        header.append("Ratio")
    if problem.maximises_return:
        header.append("Expected return")

    rows = []
    for point in points:
        row = [
            " ".join(point.weights.index),
            with_annual(point.risk, factor),
            f"{point.f_p:.4f}",
            point.status,
        ]
        if problem.maximises_ratio:
            row.append(f"{point.objective:.4f}")
        if problem.maximises_return:
            row.append(with_annual(point.objective, instance.per_year))
        rows.append(row)
    console.show_table(header, rows)
