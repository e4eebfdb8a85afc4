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
    from lmps.selection.api import Instance

WindowNumber = Annotated[
    int | None, typer.Option(min=0, help="This window of a backtest, not the last periods.")
]
Holding = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="The rows from one window to the next.",
        show_default=str(BacktestSettings.holding),
    ),
]


def first_row(window: int | None, holding: int | None) -> int | None:
    if window is None and holding is not None:
        console.say("Warning: --holding has no effect without --window.")
    return None if window is None else window * (holding or BacktestSettings.holding)


def instance_from_options(
    data: str,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
    quiet: bool,
    first: int | None = None,
    orders: OrderSettings | None = None,
) -> "Instance":
    from grid.config.datasets import read_source
    from lmps.backtest.conditions import about_members, about_periods
    from lmps.selection.api import build_instance

    if "turnover_limit" in model and "previous_weights" not in model:
        raise InputError("--turnover-limit needs --previous-weights: what is held now.")
    market = read_source(data, reading)
    if model.get("objective_function") != "max_ratio":
        warn_if_given(reading, ["risk_free"], "on one window's portfolio without max_ratio")
    if market.covariance is not None and in_sample == BacktestSettings.in_sample:
        in_sample = len(market.periods)
    instance = build_instance(market, p, in_sample, _with_extensions(model), first, orders)
    dropped = [f"Dropped {name}: {reason}." for name, reason in instance.window.dropped.items()]
    used = (
        f"Using {instance.window.span}, of {len(instance.window.assets)} assets; index: "
        f"{market.index_name}."
    )
    about = about_periods(market, in_sample) + about_members(
        market, [instance.first + in_sample - 1]
    )
    more = [f"{len(dropped) - 10} more were dropped."] if len(dropped) > 10 else []
    (console.say if quiet else console.show)(
        "\n".join([*market.notes, *instance.side.notes, used, *about, *dropped[:10], *more])
    )
    if instance.options.formulation != "paper":
        compile_solver()
    return instance


def _with_extensions(given: dict[str, Any]) -> dict[str, Any]:
    """With the files loaded that the settings name."""
    from grid.config import extensions

    resolvers: dict[str, Callable[[Any, Folders], extensions.Resolved]] = {
        "risk": lambda name, folders: extensions.resolve_risk(name, beta, folders),
        "distance": extensions.resolve_distance,
        "covariance": extensions.resolve_covariance,
        "expected_returns": extensions.resolve_expected_returns,
    }
    beta = ModelSettings.among(given).beta
    named = resolvers.keys() & given.keys()
    return given | {name: resolvers[name](given[name], Folders(Path())).value for name in named}
