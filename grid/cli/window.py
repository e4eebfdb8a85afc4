"""From a command's options to one window's problem."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import warn_if_given
from grid.compiling import compile_solver
from grid.config.folders import Folders
from lmps.errors import InputError
from lmps.settings.backtest import BacktestSettings
from lmps.settings.model import ModelSettings
from lmps.settings.orders import OrderSettings

if TYPE_CHECKING:
    from lmps.door.solving import Instance, Portfolio

_HOLDING = int(BacktestSettings.holding)
_DROPPED_SHOWN = 10  # Further dropped assets are only counted.

AsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON, and the notes to standard error.")
]
WindowNumber = Annotated[
    int | None, typer.Option(min=0, help="This window of a backtest, not the last periods.")
]
Holding = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="The rows from one window to the next.",
        show_default=str(_HOLDING),
    ),
]


def first_row(window: int | None, holding: int | None) -> int | None:
    """The row in which a backtest's window starts. None stands for the last periods."""
    if window is not None:
        return window * (holding or _HOLDING)
    if holding is not None:
        console.say("Warning: --holding has no effect without --window.")
    return None


def text_output(as_json: bool) -> Callable[[str], None]:
    """Where a command's text goes: to standard error if standard output is for JSON."""
    return console.say if as_json else console.show


def instance_from_options(
    data: str,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
    *,
    as_json: bool = False,
    first: int | None = None,
    orders: OrderSettings | None = None,
) -> "Instance":
    """Read the data, say which of it is used, and get the solver ready."""
    from grid.config.datasets import read_source
    from lmps.door.solving import build_instance

    if "turnover_limit" in model and "previous_weights" not in model:
        raise InputError("--turnover-limit needs --previous-weights: what is held now.")

    market = read_source(data, reading)
    if model.get("objective_function") != "max_ratio":
        warn_if_given(reading, ["risk_free"], "on one window's portfolio without max_ratio")
    if market.covariance is not None and in_sample == BacktestSettings.in_sample:
        in_sample = len(market.periods)  # Means and a covariance have no periods to choose from.
    instance = build_instance(market, p, in_sample, _with_extensions(model), first, orders)

    tell = text_output(as_json)
    tell("\n".join(_notes_on(instance)))
    if instance.options.formulation != "paper":
        compile_solver()
    return instance


def warn_of_data(
    instance: "Instance",
    weights: dict[str, float],
    tell: Callable[[str], None],
    mean_return: float | None = None,
) -> list[dict[str, Any]]:
    """Warn if these weights rest on data that looks wrong, and return the window's findings."""
    from grid.reporting.suspects import findings_in, warning_in

    findings = findings_in(instance.market, instance.rows, weights)
    for line in warning_in(findings, mean_return):
        tell(line)
    return findings


def largest_weights(points: list["Portfolio"]) -> dict[str, float]:
    """Each asset's largest weight anywhere on a frontier."""
    largest: dict[str, float] = {}
    for point in points:
        for name, weight in point.weights.to_dict().items():
            largest[str(name)] = max(weight, largest.get(str(name), 0.0))
    return largest


def _notes_on(instance: "Instance") -> list[str]:
    """How the files were read, which periods and assets are used, and which are dropped."""
    from lmps.door.backtest import about_members, about_periods

    market = instance.market
    window = instance.window
    notes = [
        *market.notes,
        *instance.side.notes,
        f"Using {window.span}, of {len(window.assets)} assets; index: {market.index_name}.",
        *about_periods(market, in_sample=len(instance.rows)),
        *about_members(market, last_rows=[instance.rows[-1]]),
    ]

    dropped = [f"Dropped {name}: {reason}." for name, reason in window.dropped.items()]
    notes += dropped[:_DROPPED_SHOWN]
    if len(dropped) > _DROPPED_SHOWN:
        notes.append(f"{len(dropped) - _DROPPED_SHOWN} more were dropped.")
    return notes


def _with_extensions(given: dict[str, Any]) -> dict[str, Any]:
    """The settings, with the user's code and files loaded in place of their names."""
    from grid.config import extensions

    beta = ModelSettings.among(given).beta
    resolvers: dict[str, Callable[[Any, Folders], extensions.Resolved]] = {
        "risk": lambda name, folders: extensions.resolve_risk(name, beta, folders),
        "distance": extensions.resolve_distance,
        "covariance": extensions.resolve_covariance,
        "expected_returns": extensions.resolve_expected_returns,
    }

    settings = dict(given)
    for name, resolve in resolvers.items():
        if name in given:
            settings[name] = resolve(given[name], Folders(Path())).value
    return settings
