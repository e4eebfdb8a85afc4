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
from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import is_amount, parse_numbers
from lmps.data.cells.sheet import Sheet, cell_text, from_rows
from lmps.data.cells.side_vocabulary import count_header_words
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.layouts.panel import naming, read_panel
from lmps.data.market import Market
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.forecasts import Forecasts, read_forecasts
from lmps.errors import InputError
from lmps.selection.estimates import is_estimator
from lmps.settings.reading import ReadOptions


def earlier_inputs(
    config: Config, distance: str, folders: Folders, market: Market
) -> dict[str, Any]:
    """The settings `distance`, `covariance` and `expected_returns`."""
    matrices = {
        "distance": resolve_distance(distance, folders).value,
        "covariance": resolve_covariance(config.covariance, folders).value,
    }
    read = {name: _matrix(one) if isinstance(one, Path) else one for name, one in matrices.items()}
    expected = resolve_expected_returns(config.expected_returns, folders).value
    if expected is not None and not is_estimator(expected):
        spec = FileFormat("expected_returns", config.expected_returns_format)
        expected = _forecasts(expected, spec, market)
    return read | {"expected_returns": expected}


def differs_only_in_rate(market: Market, results: Results, study: Study) -> bool:
    """A rate's unit was judged by other rules, so an unchanged file may give other rates today."""
    if results.plan.format > FORMAT_OF_0_3:
        return False
    stored = stored_market(results.folder / snapshot_name(study.data))
    return (
        stored is not None and replace(market, risk_free=stored.risk_free).fingerprint == study.data
    )


def _matrix(path: Path) -> pd.DataFrame:
    """Its names are in its first row and its first column."""
    with naming(path):
        sheet, _ = open_sheets(path, ReadOptions())
        if len(sheet.columns) < 2:
            raise InputError("It is no longer a matrix. Restore the file that the study read.")
        rows = pd.Index([cell_text(name) for name in sheet.column(0, 1).to_pylist()])
        cells = {name: sheet.column(c, 1) for c, name in enumerate(sheet.head[0]) if c}
        numbers = parse_numbers(cells, 2 + np.arange(len(rows)), "auto", sheet.semicolons)
    return pd.DataFrame(numbers.columns, rows)


def _forecasts(given: Any, spec: FileFormat, market: Market) -> Forecasts:
    """They were fractions per period, whatever their size and their header."""
    if isinstance(given, Path) and given.suffix.lower() != ".json":
        if (dated := _dated(given, spec, market.names)) is not None:
            return dated
        with spec.naming(given):
            given = _first_table(open_sheets(given, spec.options())[0], spec, market.names)
    settled = {**spec.given, "unit": ["fraction"], "date": ["none"]}
    return read_forecasts(given, market, market.periods_per_year, settled, [])


def _dated(path: Path, spec: FileFormat, names: Names) -> pd.DataFrame | None:
    """They were read as prices are, so a header such as Close or Return chose the column."""
    columns = {"asset": spec.one("asset")} if spec.one("asset") else None
    try:
        values = read_panel(path, spec.options(columns=columns, field=spec.one("value"))).values
    except InputError:
        return None
    known = {text: name for text in values.columns if (name := names.find(str(text)))}
    if not (known and isinstance(values.index, pd.DatetimeIndex) and values.index.is_unique):
        return None
    return values[list(known)].rename(columns=known).dropna(how="all")


def _first_table(sheet: Sheet, spec: FileFormat, names: Names) -> Sheet:
    """Only a header of known words ended it. Under any other, its columns went on as they were."""
    if sheet.labels:
        return sheet
    rows = sheet.rows()
    header = max(spec.header_rows, default=0)
    records = [
        r for r in range(header, len(rows)) if names.among(rows[r]) and any(map(is_amount, rows[r]))
    ]
    first = min(records, default=0)
    kept = rows[:first]
    for row in rows[first:]:
        if names.among(row):
            kept.append(row)
        elif _is_header(row) and row not in rows[:first]:
            break
    return replace(from_rows(sheet.name, kept), semicolons=sheet.semicolons)


def _is_header(row: list[str]) -> bool:
    names_assets = any(role(cell) in NAMING_ROLES for cell in row)
    return names_assets and count_header_words(row) > 1 and not any(map(is_amount, row))
