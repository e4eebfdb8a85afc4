"""What `lmps frontier --returns` solves, prints and writes."""

import json
from pathlib import Path
from typing import Any

from grid import console
from grid.cli.window import largest_weights, warn_of_data
from grid.reporting.formats import finite
from grid.reporting.plots import write_efficient_plot
from grid.store.files import write_csv
from lmps.door.basics import is_proven
from lmps.door.modelling import risk_factor, with_annual
from lmps.door.solving import Instance, Portfolio, efficient_frontier_of, unlimited_points

_FIGURES = ("gamma", "return_floor", "expected_return", "status", "bound", "gap", "f_p", "f_limit")


def trace_returns(
    instance: Instance, gammas: list[float], count: int, title: str, out: Path, *, as_json: bool
) -> None:
    points = efficient_frontier_of(instance, gammas, count)
    for point in points:
        if point.log:
            console.say(f"Log of {' '.join(point.weights.index)}: {point.log}")
    warn_of_data(instance, largest_weights(points), console.say)

    rows = [_row(point) for point in points]
    csv_rows = [row | {"weights": json.dumps(row["weights"])} for row in rows]
    write_csv(out / "frontier.csv", list(rows[0]), csv_rows)
    unlimited = unlimited_points(instance, [point.return_floor for point in points[:count]])
    write_efficient_plot(out / "frontier.html", title, instance, points, unlimited)

    if as_json:
        print(json.dumps(rows))
    else:
        header = ["γ", "Return", instance.base.risk.name, "F", "Status", "Assets"]
        console.show_table(header, [_shown(point, instance) for point in points])

    proven = sum(row["proven"] for row in rows)
    console.say(f"{proven} of {len(points)} points are proven. Plot: {out / 'frontier.html'}")


def _row(point: Portfolio) -> dict[str, Any]:
    figures = {name: finite(getattr(point, name)) for name in _FIGURES}
    return figures | {
        "risk_value": point.risk,
        "seconds": point.seconds,
        "proven": is_proven(point.status, point.gamma, point.anchors_proven),
        "dominated": point.is_dominated,
        "assets": point.p,
        "weights": point.weights.to_dict(),
    }


def _shown(point: Portfolio, instance: Instance) -> list[str]:
    status = str(point.status)
    if not point.anchors_proven:
        status += ", anchor not proven"
    if point.is_dominated:
        status += ", dominated"
    figures = [
        with_annual(point.expected_return, instance.per_year),
        with_annual(point.risk, risk_factor(instance.base.risk, instance.per_year)),
        f"{point.f_p:.4f}",
    ]
    return [f"{point.gamma:g}", *figures, status, " ".join(point.weights.index)]
