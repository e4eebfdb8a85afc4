"""Each asset's groups, such as its sector and its country."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import labels
from lmps.data.cells.numbers import is_missing
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.names import Names, usual_spellings
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import describe_repeats
from lmps.data.side_files.table import Row, Table
from lmps.errors import InputError, UnknownAssetError, abridged, suggest
from lmps.settings.values import Format


class Groups(dict[str, list[str]]):
    """Each asset's labels. `columns` has the labels under each header of their file."""

    def __init__(
        self, labels: Mapping[str, list[str]], columns: dict[str, list[str]] | None = None
    ) -> None:
        super().__init__(labels)
        self.columns = columns or {}


def read_groups(given: Any, names: Names, file_format: Format, notes: list[str]) -> Groups:
    """Read every asset's labels, and those of any others that are given.

    `given` is a mapping, a file, a table, or as in skfolio a row of labels for each kind of group.
    """
    assets = names.assets
    spec = FileFormat("groups", file_format)
    columns = {}
    found: dict[str, list[str]]
    if isinstance(given, str | Path | pd.DataFrame):
        with spec.naming(given):
            table = read_table(open_sheet(given, spec, names), spec, names)
            found = _of_table(table)
        columns = found.columns
        notes.append(spec.about(given, table.account()))
        lacking = [name for name in assets if not found.get(name)]
        if lacking:
            missing = abridged(lacking, 8, end=".")
            warnings.warn(f"{spec.title(given)} gives no group for {missing}", stacklevel=2)
    elif isinstance(given, Mapping | pd.Series):
        found = {names.find(str(name)) or str(name): _labels(own) for name, own in given.items()}
        unknown = sorted(found.keys() - names.known)
        if unknown and names.known - found.keys():
            hint = suggest(unknown[0], assets)
            message = f"groups has {unknown[0]!r}, which is no asset. {hint}"
            raise UnknownAssetError(message, unknown)
    else:
        rows = np.atleast_2d(np.array(given, object))
        if rows.shape[1:] != (len(assets),):
            raise InputError("groups must map each asset to a label or to a list of labels.")
        found = {name: _labels(list(own)) for name, own in zip(assets, rows.T, strict=True)}
    return Groups({name: [] for name in assets} | found, columns)


def _labels(own: Any) -> list[str]:
    listed = own if isinstance(own, list | tuple | set | np.ndarray) else [own]
    return list(labels("groups", [one for one in listed if not pd.isna(one) and one != ""]))


def _of_table(table: Table) -> Groups:
    """An asset with several rows has the labels of all of them, unless they are of other dates."""
    columns = table.named("label") or [c for c in table.free() if _holds_labels(table, c)]
    if not columns:
        raise InputError(f"No column holds groups; {table.spec.remedy('label')} to its header.")
    table.roles["label"] = columns

    usual = _usual_labels(table, columns)
    groups: dict[str, list[str]] = {}
    first_rows: dict[str, Row] = {}
    for row in table.rows:
        own = [usual[row.cells[c]] for c in columns if row.cells[c] in usual]
        name = table.asset_in(row) or row.cells[table.assets]
        if not own or not name:
            continue

        rows = [first_rows.setdefault(name, row), row]
        changed = [c for c, cell in enumerate(row.cells) if cell != rows[0].cells[c]]
        dates = [c for c in changed if c in table.dated]
        is_regrouped = name in table.names.known and set(changed) & set(columns) - set(dates)
        if dates and is_regrouped and not table.spec.choice("repeats", ["add"]):
            raise InputError(
                f"It is not certain whether {name} is in {groups[name]} or in {own}. "
                f"{describe_repeats(table, name, rows, dates)} For both, "
                f"{table.spec.remedy('repeats', 'add')}."
            )
        groups[name] = list(dict.fromkeys([*groups.get(name, []), *own]))

    held = {label for name in table.names.known & groups.keys() for label in groups[name]}
    by_header = {}
    for c in columns:
        in_column = {usual.get(row.cells[c]) for row in table.rows}
        if table.header[c]:
            by_header[" ".join(table.header[c].split())] = sorted(held & in_column)
    return Groups(groups, by_header)


def _holds_labels(table: Table, column: int) -> bool:
    """Text gives labels. Whole numbers do if they are headed so, repeat, or stand alone."""
    kind = header_role(table.header[column])
    cells = table.cells(column)
    if not table.is_numeric(column):
        return kind != "date"

    is_whole = 2 * sum(map(str.isdigit, cells)) > len(cells)
    if not is_whole or any("." in cell for cell in cells):
        return False
    if kind:
        return kind == "label"
    repeats = len(set(cells)) < len(cells) and bool(table.header[column])
    return repeats or len(table.free()) == 1


def _usual_labels(table: Table, columns: Sequence[int]) -> dict[str, str]:
    """Labels that differ only in case, form or spacing are one. NA is North America, unlike N/A."""
    cells = [row.cells[c] for row in table.rows for c in columns]
    counts = Counter(cell for cell in cells if not is_missing(cell) or cell == "NA")
    usual = {cell: " ".join(own.split()) for cell, own in usual_spellings(counts).items()}
    others = [f"{cell!r} as {name!r}" for cell, name in usual.items() if cell != name]
    if others:
        table.notes.append(f"Read {abridged(others, 4, end='.')}")
    return usual
