"""Options that several commands share."""

import inspect
import warnings
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from lmps.errors import InputError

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

Group = dict[str, tuple[Any, str]]
Names = list[str]
READING: Group = {
    "kind": (str, "prices, returns, or percent_, log_ or gross_returns; detected by default."),
    "index": (str, "The index: a column, a sheet, a second file, or none."),
    "frequency": (str, "daily, or resample to weekly or monthly."),
    "week_end": (str, "The day on which a week ends, if it is made weekly; sunday by default."),
    "first_date": (str, "The date of the first row, in a file without dates."),
    "spacing": (str, "How that file's rows follow: weekdays, daily, weekly or monthly."),
    "membership": (str, "A file of spells in the index: ticker, start, end."),
    "risk_free": (str, "The risk-free return per period: a number, a column or a file."),
    "start": (str, "The first date, as 2015-12-31."),
    "end": (str, "The last date."),
    "rows": (tuple[int, int], "The first row of returns to use, from 0, and the first to leave."),
    "assets": (Names, "Read only this asset. Repeat for more."),
    "exclude": (Names, "Leave this asset out of the market. Repeat for more."),
    "sheet": (str, "The sheet of a workbook, or the variable of a .mat file."),
    "field": (str, "The header of the prices; the adjusted close by default."),
    "header_row": (int, "The row with the names, from 1."),
    "encoding": (str, "The text encoding, such as cp1250."),
    "decimal": (str, "point or comma."),
    "date_order": (str, "dmy, mdy or ymd."),
    "duplicates": (str, "Keep the first or last value of a repeated date."),
    "non_positive": (str, "Set to missing to skip prices that are zero or less."),
}
MODEL: Group = {
    "risk": (str, "cvar (default), mad, gini, minimax, cdar, or file.py:name."),
    "beta": (float, "The tail share of cvar and cdar; 0.05 by default."),
    "distance": (
        str,
        "pearson (default), spearman, kendall, lower_tail, a matrix file, or file.py:name.",
    ),
    "threshold": (float, "Link only pairs with this correlation, and use shortest paths."),
    "min_weight": (Names, "A fraction, or NAME=FRACTION; repeatable. 1/n by default."),
    "max_weight": (Names, "A fraction, or NAME=FRACTION; repeatable. 1 by default."),
    "probabilities": (str, "Scenario probabilities, oldest first: a list with commas, or a file."),
    "decay": (float, "Weigh each period by this factor times the next one's weight."),
    "return_floor": (str, "index (default), equal_weight, none, or a return per period."),
    "required": (Names, "An asset that must be held. Repeat for more."),
    "excluded": (Names, "An asset that is represented but never held. Repeat for more."),
    "max_gap": (int, "The longest run of missing prices that an asset may have; 2 by default."),
    "relative": (bool, "Measure the risk of the return above the index's."),
    "groups": (Names, "A file with each asset's groups, or ASSET=LABEL; repeatable."),
    "linear_constraints": (Names, "Such as 'Energy <= 0.25'. Repeat for more."),
    "group_cardinalities": (Names, "GROUP=MOST or GROUP=LEAST,MOST assets. Repeat for more."),
    "previous_weights": (Names, "A file of what is held now, or ASSET=WEIGHT; repeatable."),
    "turnover_limit": (float, "The most that may be bought, as a share of the value."),
    "relax_turnover": (bool, "Where that limit cannot be met, trade the least that will do."),
    "time_limit": (float, "Seconds for one solve; 7200 by default."),
    "tolerance": (float, "The gap that counts as a proof; 1e-4 by default."),
    "threads": (int, "Cores for one solve; 1 by default."),
    "formulation": (str, "cuts (default), paper, or heuristic."),
    "scip": (Names, "A SCIP parameter, as NAME=VALUE. Repeat for more."),
    "log": (bool, "Print each solve's incumbent, bound and nodes over time, to standard error."),
}
_PANELS = {"reading": "Reading the data", "model": "Model and solver"}


def with_options(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options. It gets each group as a dict of those that were set."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def gathered(**values: Any) -> None:
            for name, group in groups.items():
                given = {key: values.pop(key) for key in group}
                values[name] = {
                    key: value for key, value in given.items() if value not in (None, [])
                }
            command(**values)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        for name, group in groups.items():
            for key, (kind, text) in group.items():
                option = typer.Option(help=text, rich_help_panel=_PANELS[name])
                annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
                own.append(
                    inspect.Parameter(
                        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                    )
                )
        vars(gathered)["__signature__"] = inspect.Signature(own)
        gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return gathered

    return decorate


def warn_if_given(given: Collection[str], names: Collection[str], why: str) -> None:
    for name in (name for name in names if name in given):
        warnings.warn(f"--{name.replace('_', '-')} has no effect {why}.", stacklevel=2)


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"--{option.replace('_', '-')} has {text!r} where a number belongs."
        ) from None
