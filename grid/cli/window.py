"""From a command's options to one window's problem."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import number, warn_if_given
from grid.compiling import compile_solver
from lmps.errors import InputError

if TYPE_CHECKING:
    from lmps.selection.api import Instance

Size = Annotated[int, typer.Option("--p", "-p", min=1, help="How many assets to hold.")]
InSample = Annotated[int, typer.Option(min=2, help="How many returns to use.")]
Gamma = Annotated[
    float | None,
    typer.Option(min=0, max=1, help="From 0 (risk only) to 1 (clustering); 0.5 by default."),
]
RiskCap = Annotated[
    float | None, typer.Option(help="In place of γ: the best clustering within this risk.")
]
WindowNumber = Annotated[
    int | None, typer.Option(min=0, help="This window of a backtest, not the last periods.")
]
Holding = Annotated[
    int | None, typer.Option(min=1, help="The rows from one window to the next; 52 by default.")
]


def first_row(window: int | None, holding: int | None) -> int | None:
    if window is None and holding is not None:
        console.say("Warning: --holding has no effect without --window.")
    return None if window is None else window * (holding or 52)


def instance_from_options(
    data: str,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
    quiet: bool,
    first: int | None = None,
) -> "Instance":
    from grid.config.planning import read_source
    from lmps.backtest.conditions import about_members, about_periods
    from lmps.selection.api import build_instance

    market = read_source(data, reading, Path())
    warn_if_given(reading, ["risk_free"], "on one window's portfolio, only on a backtest")
    instance = build_instance(market, p, in_sample, _settings(model), first)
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
        "\n".join([*market.notes, used, *about, *dropped[:10], *more])
    )
    if instance.options.formulation != "paper":
        compile_solver()
    return instance


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    """The model's options as the library takes them."""
    from grid.config.extensions import resolve_distance, resolve_risk
    from lmps.selection.modelling import OTHERS

    settings = dict(options)
    settings["risk"] = resolve_risk(
        options.get("risk", "cvar"), options.get("beta", 0.05), Path()
    ).value
    settings["distance"] = resolve_distance(options.get("distance", "pearson"), Path()).value
    for name in {"min_weight", "max_weight"} & options.keys():
        pairs = [text.rpartition("=") for text in options[name]]
        settings[name] = {asset or OTHERS: number(value, name) for asset, _, value in pairs}
    settings |= _mandate(options)
    if "scip" in options:
        pairs = [text.partition("=") for text in options["scip"]]
        settings["scip"] = {name.strip(): value for name, _, value in pairs}
    with suppress(ValueError, KeyError):
        settings["return_floor"] = float(options["return_floor"])
    if text := options.get("probabilities"):
        if "," not in text:
            try:
                text = Path(text).read_text(encoding="utf-8-sig")
            except (OSError, ValueError) as error:
                raise InputError(
                    f"--probabilities is neither a list nor a text file: {error}"
                ) from error
        settings["probabilities"] = [
            number(x, "probabilities") for x in re.findall(r"[^,\s]+", text)
        ]
    return settings


def _mandate(options: dict[str, Any]) -> dict[str, Any]:
    if "turnover_limit" in options and "previous_weights" not in options:
        raise InputError("--turnover-limit needs --previous-weights: what is held now.")
    settings: dict[str, Any] = {}
    for name in {"groups", "previous_weights", "group_cardinalities"} & options.keys():
        texts, by_name = options[name], dict[str, Any]()
        if (
            name != "group_cardinalities"
            and len(texts) == 1
            and ("=" not in texts[0] or Path(texts[0]).is_file())
        ):
            settings[name] = texts[0]
            continue
        for key, _, value in (text.rpartition("=") for text in texts):
            if not key:
                raise InputError(f"--{name.replace('_', '-')} has {value!r}; write NAME=VALUE.")
            if name == "groups":
                by_name.setdefault(key, []).append(value)
            elif name == "previous_weights":
                by_name[key] = number(value, name)
            else:
                by_name[key] = [number(end, name) for end in re.split("[,:-]", value.strip("[]"))]
        settings[name] = by_name
    return settings
