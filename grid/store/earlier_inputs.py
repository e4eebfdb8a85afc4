"""The matrices and forecasts of a folder up to format 4, read by the rules that it was solved by.

Those rules guessed where today's reader asks. They serve only to open such a folder again.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grid.config.copies import snapshot_name
from grid.config.datasets import stored_market
from grid.config.extensions import resolve_covariance, resolve_distance, resolve_expected_returns
from grid.config.folders import Folders
from grid.config.plan import FORMAT_OF_0_3, Study
from grid.config.schema import Config
from grid.store.results import Results
from lmps.door.data import (
    NAMING_ROLES,
    FileFormat,
    Forecasts,
    Market,
    Names,
    Sheet,
    cell_text,
    count_header_words,
    from_rows,
    is_amount,
    naming,
    open_sheets,
    parse_numbers,
    read_forecasts,
    read_panel,
    role,
)
from lmps.door.modelling import is_estimator
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions


def earlier_inputs(
    config: Config, distance: str, folders: Folders, market: Market
) -> dict[str, Any]:
    """The settings `distance`, `covariance` and `expected_returns`."""
    matrices = {
        "distance": resolve_distance(distance, folders).value,
        "covariance": resolve_covariance(config.covariance, folders).value,
    }
    for name, value in matrices.items():
        if isinstance(value, Path):
            matrices[name] = _matrix(value)

    expected = resolve_expected_returns(config.expected_returns, folders).value
    if expected is not None and not is_estimator(expected):
        spec = FileFormat("expected_returns", config.expected_returns_format)
        expected = _forecasts(expected, spec, market)
    return matrices | {"expected_returns": expected}


def differs_only_in_rate(market: Market, results: Results, study: Study) -> bool:
    """A rate's unit was judged by other rules, so an unchanged file may give other rates today."""
    if results.plan.format > FORMAT_OF_0_3:
        return False
    stored = stored_market(results.folder / snapshot_name(study.data))
    if stored is None:
        return False
    return replace(market, risk_free=stored.risk_free).fingerprint == study.data


def _matrix(path: Path) -> pd.DataFrame:
    """Read a matrix whose names are in its first row and its first column."""
    with naming(path):
        sheet, _ = open_sheets(path, ReadOptions())
        if len(sheet.columns) < 2:
            raise InputError("It is no longer a matrix. Restore the file that the study read.")

        rows = pd.Index([cell_text(name) for name in sheet.column(0, 1).to_pylist()])
        column_names = sheet.head[0][1:]
        cells = {name: sheet.column(c, 1) for c, name in enumerate(column_names, start=1)}
        line_numbers = 2 + np.arange(len(rows))
        numbers = parse_numbers(cells, line_numbers, "auto", sheet.semicolons)
    return pd.DataFrame(numbers.columns, rows)


def _forecasts(given: Any, spec: FileFormat, market: Market) -> Forecasts:
    """Forecasts were taken as fractions per period, whatever their size and their header."""
    if isinstance(given, Path) and given.suffix.lower() != ".json":
        dated = _dated(given, spec, market.names)
        if dated is not None:
            return dated
        with spec.naming(given):
            sheet, _ = open_sheets(given, spec.options())
            given = _first_table(sheet, spec, market.names)

    settled = {**spec.given, "unit": ["fraction"], "date": ["none"]}
    return read_forecasts(given, market, market.periods_per_year, settled, [])


def _dated(path: Path, spec: FileFormat, names: Names) -> pd.DataFrame | None:
    """Dated forecasts were read as prices are: a header such as Close chose the column."""
    columns = {"asset": spec.one("asset")} if spec.one("asset") else None
    try:
        values = read_panel(path, spec.options(columns=columns, field=spec.one("value"))).values
    except InputError:
        return None

    found = {text: names.find(str(text)) for text in values.columns}
    known = {text: name for text, name in found.items() if name}
    is_dated = isinstance(values.index, pd.DatetimeIndex) and values.index.is_unique
    if not known or not is_dated:
        return None
    return values[list(known)].rename(columns=known).dropna(how="all")


def _first_table(sheet: Sheet, spec: FileFormat, names: Names) -> Sheet:
    """A sheet's first table. Only a new header of known words ended it, and no other did."""
    if sheet.labels:
        return sheet

    rows = sheet.rows()
    first = _first_record(rows, max(spec.header_rows, default=0), names)
    kept = rows[:first]
    for row in rows[first:]:
        if names.among(row):
            kept.append(row)
        elif _is_header(row) and row not in rows[:first]:
            break
    return replace(from_rows(sheet.name, kept), semicolons=sheet.semicolons)


def _first_record(rows: list[list[str]], start: int, names: Names) -> int:
    """The first row from `start` on that has an asset and an amount, or 0 if none has."""
    for number, row in enumerate(rows[start:], start):
        if names.among(row) and any(is_amount(cell) for cell in row):
            return number
    return 0


def _is_header(row: list[str]) -> bool:
    names_assets = any(role(cell) in NAMING_ROLES for cell in row)
    has_amounts = any(is_amount(cell) for cell in row)
    return names_assets and count_header_words(row) > 1 and not has_amounts
