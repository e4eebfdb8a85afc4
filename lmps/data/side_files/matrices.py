"""A user's covariance or distances, under the market's names."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.data.cells.numbers import is_amount
from lmps.data.market import Market
from lmps.data.matrices import by_assets
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import one_each
from lmps.data.side_files.table import Table
from lmps.data.side_files.units import Estimate, unit_of
from lmps.errors import InputError
from lmps.settings.values import Format


def read_distances(given: Any, names: Names, file_format: Format, notes: list[str]) -> pd.DataFrame:
    spec = FileFormat("distance", file_format)
    own: list[str] = []
    with spec.naming(given):
        matrix, _ = _matrix(given, spec, names, own)
    notes.append(spec.about(given, " ".join(own)))
    return matrix


def read_covariance(
    given: Any, market: Market, per_year: int, file_format: Format, notes: list[str]
) -> pd.DataFrame:
    """Read a covariance, and convert it to that of fractions per period."""
    spec = FileFormat("covariance", file_format)
    own: list[str] = []
    with spec.naming(given):
        matrix, has_signs = _matrix(given, spec, market.names, own)
        assets = _in_both(matrix, market.names)
        if len(assets) < 2:  # No window can do with so few. `by_assets` names one that is missing.
            assets = list(market.assets)
        variances = by_assets(matrix, assets, "covariance").diagonal()
        if (variances == 1).all() and not spec.one("unit"):
            raise InputError("Its diagonal is all 1, as that of correlations is. Give covariances.")

        estimate = Estimate(
            size=float(pd.Series(variances).median()),
            usual=market.typical_variance * per_year,
            per_year=per_year,
            is_variance=True,
            has_signs=has_signs,
        )
        unit = unit_of(estimate, spec, is_file=isinstance(given, PathLike), notes=own)
    notes.append(spec.about(given, " ".join(own)))
    return matrix / estimate.divisor(unit)


def _in_both(matrix: pd.DataFrame, names: Names) -> list[str]:
    return [name for name in names.assets if name in matrix.index and name in matrix.columns]


def _matrix(
    given: Any, spec: FileFormat, names: Names, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Return the matrix, with a blank half filled in, and whether it has percent signs."""
    has_signs = False
    if isinstance(given, PathLike):
        matrix, has_signs = _of_file(Path(given), spec, names, notes)
    else:
        matrix = given.rename(index=str, columns=str)
        if given.index.equals(pd.RangeIndex(len(given.columns))) and not names.among(matrix.index):
            matrix.index = matrix.columns

    matrix.index = _as_in_market(matrix.index, names)
    matrix.columns = _as_in_market(matrix.columns, names)
    if matrix.index.is_unique and matrix.columns.is_unique and matrix.isna().any(axis=None):
        matrix = matrix.fillna(matrix.T)
    notes.insert(0, f"a matrix with {len(_in_both(matrix, names))} of the market's assets.")
    return matrix, has_signs


def _as_in_market(labels: pd.Index, names: Names) -> pd.Index:
    """A name that is spelled as in the market comes before any that is only like it."""
    found = {text: names.find(text) for text in labels}
    renamed = {text: name for text, name in found.items() if name and name not in found}
    return pd.Index([renamed.get(text, text) for text in labels])


def _of_file(
    path: Path, spec: FileFormat, names: Names, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    table = read_table(open_sheet(path, spec, names), spec, names, is_matrix=True)
    if len(table.roles["asset"]) == 2:
        return _of_pairs(table, notes)

    columns = [c for c in table.free() if table.header[c] and table.is_numeric(c)]
    if not names.among(table.header[c] for c in columns):
        raise InputError(f"No row names the market's assets, such as {names.assets[0]}. Add one.")
    labels = [table.header[c] for c in columns]
    rows = table.keep(lambda row: any(is_amount(row.cells[c]) for c in columns), "having no number")
    if table.roles["asset"]:
        rows = [row for row in rows if row.cells[table.assets]]
        own = [row.cells[table.assets] for row in rows]
    elif len(rows) == len(labels):
        own = labels
        notes.append("Its rows have no names, and are taken in the order of its columns.")
    else:
        raise InputError(f"It has {len(rows)} rows without names for {len(labels)} columns.")

    table.roles["value"] = columns
    of_market = [(name, row) for name, row in zip(own, rows, strict=True) if names.find(name)]
    one_each(table, of_market, "row")
    notes += table.notes
    values = np.column_stack([table.numbers(c, rows) for c in columns])
    return pd.DataFrame(values, own, labels), table.has_percent_signs(columns[0])


def _of_pairs(table: Table, notes: list[str]) -> tuple[pd.DataFrame, bool]:
    """Read a row for each pair of assets, as risk models are delivered."""
    column = table.value_column()
    rows = table.keep(lambda row: is_amount(row.cells[column]), "having no number")
    pairs = [tuple(row.cells[c] for c in table.roles["asset"]) for row in rows]
    one_each(table, zip(map(" with ".join, pairs), rows, strict=True), "number")
    notes.append(table.account())
    values = pd.Series(table.numbers(column, rows), pd.MultiIndex.from_tuples(pairs))
    return values.unstack(), table.has_percent_signs(column)
