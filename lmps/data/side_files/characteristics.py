"""Characteristics: numbers by asset, such as a beta or a yield, each under its name."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.data.names import Names
from lmps.data.side_files.by_date import (
    column_by_date,
    dated_table,
    is_wide,
    read_by_date,
    undated_or_table,
)
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.prices import is_table
from lmps.data.side_files.reading import open_sheet
from lmps.errors import InputError
from lmps.garbage import collection_paused
from lmps.settings.values import Format

Characteristics: TypeAlias = dict[str, dict[str, float] | pd.DataFrame]  # a table is by date


def read_characteristics(
    given: Any, names: Names, file_format: Format, notes: list[str], constraints: str
) -> Characteristics:
    """Read a table with a column for each, or a mapping from each name to its numbers.

    A column that cannot be read is left out, unless the text of the `constraints` has its name.
    """
    spec = FileFormat("characteristics", file_format)
    if isinstance(given, pd.Series) and given.name is not None:
        given = {given.name: given}
    if is_table(given):
        return _of_table(given, spec, names, notes, constraints)

    if not isinstance(given, Mapping) or any(isinstance(one, Real) for one in given.values()):
        raise InputError(
            "characteristics must be a file or a table with a column for each, or map each name "
            "to its numbers, as in {'Beta': {'KO': 0.6}}."
        )
    return {str(name): _one(str(name), one, spec, names, notes) for name, one in given.items()}


def _one(
    name: str, given: Any, spec: FileFormat, names: Names, notes: list[str]
) -> dict[str, float] | pd.DataFrame:
    own: list[str] = []
    with spec.naming(given):
        values = _checked(name, read_by_date(given, spec, names, own, "value").values, names)
    notes.append(spec.about(given, " ".join([*own, _described(name, values)])))
    return undated_or_table(values)


@collection_paused()
def _of_table(
    given: Any, spec: FileFormat, names: Names, notes: list[str], constraints: str
) -> Characteristics:
    own: list[str] = []
    found: dict[str, pd.DataFrame] = {}
    with spec.naming(given):
        sheet = open_sheet(given, spec, names)
        if is_wide(sheet, spec, names):
            raise InputError(
                "It has a column for each asset, so its numbers have no name. Give it under one, "
                "as in Beta=FILE or {'Beta': table}."
            )
        table = dated_table(sheet, spec, names)
        table.rows = table.keep(table.asset_in, "no asset of the market")
        if not table.rows:
            raise InputError(
                f"No row names an asset of the market, such as {names.assets[0]}. Check the file."
            )
        columns = table.named("value") or [c for c in table.measures() if c not in table.dated]
        table.roles["value"] = columns
        if not columns or not all(table.header[c] for c in columns):
            raise InputError("It needs a column of numbers for each, with its name as the header.")

        for column in columns:
            name = " ".join(table.header[column].split())
            if name in found:
                raise InputError(f"Two columns are headed {name!r}. Rename one.")
            try:
                found[name] = _checked(name, column_by_date(table, column, own, "value"), names)
            except InputError as error:
                if name in constraints:
                    raise
                own.append(f"{name} is left out. {error}")

    described = [_described(name, values) for name, values in found.items() if name in constraints]
    notes.append(spec.about(given, " ".join([table.account(), *dict.fromkeys(own), *described])))
    return {name: undated_or_table(values) for name, values in found.items()}


def _checked(name: str, values: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Only the market's assets are kept."""
    values = values.loc[:, values.columns.isin(names.assets)]
    if not values.notna().any(axis=None):
        raise InputError(f"It has {name} for no asset of the market, such as {names.assets[0]}.")
    is_infinite = np.isinf(values).any()
    if is_infinite.any():
        raise InputError(f"{name} is infinite for {is_infinite.idxmax()}. Correct that.")
    return values


def _described(name: str, values: pd.DataFrame) -> str:
    """The range shows the unit in which a limit must be written."""
    text = f"{name} runs from {values.min(axis=None):.4g} to {values.max(axis=None):.4g}"
    if isinstance(values.index, pd.DatetimeIndex):
        text += f", on {len(values)} dates from {values.index[0]:%F} to {values.index[-1]:%F}"
    return f"{text}."
