"""Options that several commands share."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from lmps.settings.backtest import BacktestSettings
from lmps.settings.declaring import Setting, declared_in
from lmps.settings.model import ModelSettings, Target
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.solver import SolverOptions
from lmps.settings.values import option_name

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `lmps run` wrote.")]
ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, or a name from `lmps presets`.")
]
DataPath = Annotated[
    str, typer.Argument(metavar="DATA", help="A file or folder of prices or returns.")
]
Out = Annotated[Path | None, typer.Option(help="The result folder; runs/NAME by default.")]
TrackingUri = Annotated[
    str | None, typer.Option(help="An MLflow server or database, in place of DIR/mlflow.db.")
]
GridName = Annotated[
    str | None, typer.Option("--name", help="The grid's name, in place of the config's.")
]
OtherData = Annotated[
    Path | None, typer.Option("--data", help="Use this file as the config's one dataset.")
]
TimeLimit = Annotated[
    float | None, typer.Option(help="Seconds for one solve, in place of the config's.")
]
RerunCode = Annotated[
    bool,
    typer.Option(
        "--rerun-code",
        help="Solve the cells of your own code again, as after a change in a file that it reads.",
    ),
]
Watching = Annotated[bool, typer.Option("--watch", help="Keep showing it until the run ends.")]
StatusAsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON; with --watch, a line for each look.")
]


class _Group(NamedTuple):
    panel: str  # its heading in --help
    settings: Mapping[str, Setting]


Command = Callable[..., None]
_SINGLE = declared_in(Target, BacktestSettings)
_GROUPS = {
    "model": _Group("Model and solver", declared_in(ModelSettings, SolverOptions)),
    "trading": _Group("Shares and orders", OrderSettings.declared()),
    "reading": _Group("Reading the data", declared_in(ReadOptions, SideData)),
}


def with_settings(command: Command) -> Command:
    """Make options of a command's keyword-only parameters, from the settings of those names.

    The parameters `model`, `trading` and `reading` each stand for a group of options. They get a
    dict of those that were given.
    """
    parameters = inspect.signature(command).parameters
    single = {name: _SINGLE[name] for name in parameters if _is_single(parameters[name])}
    groups = {name: group for name, group in _GROUPS.items() if name in parameters}

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, setting in single.items():
            values[name] = setting.checked(values[name])
        for name, group in groups.items():
            values[name] = _take_given(values, group)
        command(**values)

    own = [one for one in parameters.values() if one.kind != one.KEYWORD_ONLY]
    options = [_option(setting, default=setting.default) for setting in single.values()]
    for group in groups.values():
        options += [_option(setting, panel=group.panel) for setting in group.settings.values()]

    # Typer makes the options from the signature and the annotations.
    signature = inspect.Signature([*own, *options])
    gathered.__signature__ = signature  # type: ignore[attr-defined]
    gathered.__annotations__ = {name: one.annotation for name, one in signature.parameters.items()}
    return gathered


def _take_given(values: dict[str, Any], group: _Group) -> dict[str, Any]:
    """Remove a group's options from `values`, and return those that were given, parsed."""
    given = {}
    for name, setting in group.settings.items():
        value = values.pop(name)
        if value not in (None, []):
            given[name] = setting.type.parse(name, value)
    return given


def _is_single(parameter: inspect.Parameter) -> bool:
    """Whether a parameter stands for one setting, and not for a group."""
    return parameter.kind == parameter.KEYWORD_ONLY and parameter.name not in _GROUPS


def _option(setting: Setting, default: Any = None, panel: str | None = None) -> inspect.Parameter:
    kind = setting.type.as_option
    flags = ["--p", "-p"] if setting.name == "p" else []
    help_text = setting.help
    if kind == list[str]:
        help_text += " Repeat for more."

    # A group's option defaults to None, for "not given". Its help shows the setting's default.
    show_default = str(setting.default) if setting.default and not default else True
    option = typer.Option(*flags, help=help_text, show_default=show_default, rich_help_panel=panel)
    return setting.parameter.replace(default=default, annotation=Annotated[kind | None, option])


def warn_if_given(given: Collection[str], names: Collection[str], why: str) -> None:
    for name in names:
        if name in given:
            warnings.warn(f"{option_name(name)} has no effect {why}.", stacklevel=2)
