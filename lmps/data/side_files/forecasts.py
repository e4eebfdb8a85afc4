"""Expected returns: one for each asset, or a row of them for each date."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.data.cells.sheet import as_frame, from_frame
from lmps.data.layouts.panel import read_panel, to_panel
from lmps.data.names import Names
from lmps.data.side_files.prices import from_json, is_table, numbers_by_asset
from lmps.data.side_files.table import FileFormat, asset_in, read_table
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions
from lmps.settings.values import Format

Forecasts: TypeAlias = dict[str, float] | pd.DataFrame  # a table has a row for each date


def read_forecasts(given: Any, names: Names, file_format: Format, notes: list[str]) -> Forecasts:
    spec = FileFormat("expected_returns", file_format)
    with spec.naming(given):
        if not is_table(given):
            return _of_mapping(from_json(given), names)
        if isinstance(given, str | Path) and not Path(given).is_file():
            raise InputError("There is no such file. Check the path.")
        try:
            dated, complaint = _dated(given, spec, names), ""
        except InputError as error:
            dated, complaint = None, f" If it is meant to be dated: {error}"
        if dated is not None:
            first, last = dated.index[[0, -1]].strftime("%Y-%m-%d")
            notes.append(
                f"{spec.title(given)}: {len(dated.columns)} assets on {len(dated)} dates, from "
                f"{first} to {last}. A window takes the last row on or before its end."
            )
            return dated
        try:
            return _by_asset(given, spec, names, notes)
        except InputError as error:
            raise InputError(f"{error}{complaint}") from error


def _of_mapping(given: Any, names: Names) -> dict[str, float]:
    if isinstance(given, Mapping | pd.Series):
        _refuse_repeats([names.find(str(text)) or str(text) for text, _ in given.items()])
    return numbers_by_asset(given, names)


def _refuse_repeats(assets: list[str]) -> None:
    for name in pd.Index(assets)[pd.Index(assets).duplicated()]:
        raise InputError(f"It has {name} twice. Keep one.")


def _dated(given: Any, spec: FileFormat, names: Names) -> pd.DataFrame | None:
    """In any layout that prices may have. None if it has no dates."""
    columns = {"asset": spec.one("asset")} if spec.one("asset") else None
    options = ReadOptions(columns=columns, field=spec.one("value"), **spec.reading)
    if isinstance(given, str | Path):
        values = read_panel(Path(given), options).values
    else:
        values = to_panel(from_frame("S1", as_frame(given)), options).values
    if not isinstance(values.index, pd.DatetimeIndex):
        return None
    for day in values.index[values.index.duplicated()]:
        raise InputError(f"It has {day:%Y-%m-%d} twice. Keep one.")
    known = {text: name for text in values.columns if (name := names.find(str(text)))}
    if not known:
        raise InputError(f"It names no asset of the market, such as {names.assets[0]}.")
    _refuse_repeats(list(known.values()))
    return values[list(known)].rename(columns=known).dropna(how="all")


def _by_asset(given: Any, spec: FileFormat, names: Names, notes: list[str]) -> dict[str, float]:
    table = read_table(given, spec, names)
    if (column := table.take("value", table.is_numeric)) is None:
        raise InputError("It has no column of numbers beside the assets.")
    rows = table.keep(lambda row: bool(asset_in(row, table, names)), "no asset of the market")
    assets = [str(asset_in(row, table, names)) for row in rows]
    _refuse_repeats(assets)
    notes.append(table.account(given))
    pairs = zip(assets, table.numbers(column, rows), strict=True)
    return {name: value for name, value in pairs if not np.isnan(value)}


def known_on(forecasts: pd.DataFrame, day: str | None) -> dict[str, float]:
    """The last row on or before that day."""
    if day is None:
        raise InputError(
            "expected_returns is dated, but the data is not. Give the data its dates with "
            "first_date and spacing, or give one number for each asset."
        )
    if (row := forecasts.index.searchsorted(pd.Timestamp(day), side="right") - 1) < 0:
        raise InputError(
            f"expected_returns starts on {forecasts.index[0]:%Y-%m-%d}, after a window that ends "
            f"on {day}. Give earlier forecasts, or start the data later."
        )
    return dict(forecasts.iloc[row].dropna().to_dict())
