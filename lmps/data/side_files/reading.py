"""The one reader of side files: it finds the table that is meant, and its column of assets."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path
from textwrap import shorten
from typing import Any

import pandas as pd

from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import is_amount
from lmps.data.cells.sheet import Rows, Sheet, as_frame, from_frame, from_rows
from lmps.data.cells.side_vocabulary import count_header_words, lists_trades
from lmps.data.layouts.header import COLUMNS_SEEN, is_figure
from lmps.data.layouts.tables import with_corner
from lmps.data.names import Names
from lmps.data.side_files.asset_column import asset_column, assets_by_column
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.headers import complete_header, header_rows
from lmps.data.side_files.rows import chosen_rows
from lmps.data.side_files.table import Row, Table
from lmps.data.side_files.titles import dates_in
from lmps.errors import InputError, abridged
from lmps.garbage import collection_paused

_TITLE_ROWS = 3  # A table's date may stand in this many rows above its header.


def open_sheet(source: Any, spec: FileFormat, names: Names) -> Sheet:
    """Open a file, or a table in Python."""
    if isinstance(source, Sheet):
        return source
    if not isinstance(source, str | Path):
        frame = as_frame(source)
        is_by_asset = not isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
        if is_by_asset and any(names.find(str(name)) for name in frame.index):
            frame = frame.rename_axis("asset")
        return from_frame("", frame)

    sheet, _ = open_sheets(Path(source), spec.options())
    if not sheet.columns:
        raise InputError("It is empty.")
    for name in sheet.others:
        other, _ = open_sheets(Path(source), spec.options(sheet=name))
        if len(names.among(cell for row in other.head for cell in row)) > 1:
            raise InputError(f"The sheet {name!r} names assets too; {spec.remedy('sheet')} to one.")
    return with_corner(sheet)


@collection_paused()
def read_table(sheet: Sheet, spec: FileFormat, names: Names, is_matrix: bool = False) -> Table:
    """Read the table that is meant, with only the rows that the user has chosen.

    A matrix names assets in its header too.
    """
    lines = sheet.labels + sheet.rows()
    if not is_matrix and _has_assets_across(lines, names):
        sheet = _turned(sheet, lines)
        lines = sheet.rows()

    wanted = [number - 1 for number in spec.header_rows]
    if sheet.labels:
        wanted = [len(sheet.labels) - 1]
    if max(wanted, default=0) >= len(lines):
        raise InputError(f"header_row is {max(wanted) + 1}, but it has {len(lines)} rows.")
    found = [] if sheet.labels else header_rows(sheet, lines, names, is_matrix)
    # A row next to one that the user has named is a part of that header.
    apart = [r for r in found if r - 1 not in wanted and r + 1 not in wanted]
    headers = sorted({*wanted, *apart})
    tables = _tables_at(headers, sheet, lines, spec, names)
    if not is_matrix:
        for r in headers:
            upper = lines[r - 1] if r > 0 else []
            complete_header(tables[r], upper)

    first = wanted[0] if wanted else _meant(tables)
    if sheet.is_text and first >= 0:
        header_width = sum(column[first].is_valid for column in sheet.columns)
        _check_width(tables[first], header_width)
    table = _gathered(tables, first, wanted)
    if not table.rows:
        raise InputError("It has no row below its header.")

    table.titles = [Row(k + 1, lines[k]) for k in range(first) if any(lines[k])]
    if "where" in spec.given:
        table.rows = chosen_rows(table)
    table.roles["asset"] = table.named("asset") or asset_column(table, is_matrix)
    if first < 0 and not is_matrix and not table.rows[0].cells[table.assets]:
        table.header = table.rows.pop(0).cells  # pandas heads a Series without a corner.
    return table


def _tables_at(
    headers: list[int], sheet: Sheet, lines: Rows, spec: FileFormat, names: Names
) -> dict[int, Table]:
    """Return the table under each header, by its row. What stands above them all is at -1."""
    tables = {}
    for r, end in pairwise([-1, *headers, len(lines)]):
        rows = [Row(k + 1, lines[k]) for k in range(r + 1, end) if any(lines[k])]
        header = lines[r] if r >= 0 else [""] * len(lines[0])
        tables[r] = Table(spec, names, header, rows, sheet.semicolons, list(sheet.notes))
        tables[r].titles = [Row(k + 1, lines[k]) for k in range(max(r - _TITLE_ROWS, 0), r)]
    return tables


def _has_assets_across(lines: Rows, names: Names) -> bool:
    """Tell whether the first row names several assets, and the rows below it none."""
    filled = list(filter(any, lines))
    if len(filled) < 2 or len(names.among(filled[0])) < 2:
        return False
    return not any(assets_by_column(filled[1:], names))


def _turned(sheet: Sheet, lines: Rows) -> Sheet:
    filled = list(filter(any, lines))
    if len(filled) > 2:
        raise InputError(
            f"It has a column for each asset, and {len(filled) - 1} rows below their names. Keep "
            "only the row that counts."
        )
    turned = from_rows(sheet.name, zip(*filled, strict=True))
    return replace(turned, semicolons=sheet.semicolons, notes=["Its columns are read as rows."])


def _assets_of(table: Table) -> set[str]:
    return set().union(*assets_by_column([row.cells for row in table.rows], table.names))


def _lists_assets(table: Table) -> bool:
    """A title may name one asset too, as a fund's own ticker, but it gives no figure for that."""
    rows = (row.cells for row in table.rows if table.names.among(row.cells[:COLUMNS_SEEN]))
    return any(any(map(is_figure, row)) for row in rows) or len(_assets_of(table)) > 1


def _described(tables: dict[int, Table], headers: Iterable[int]) -> str:
    labels = {r: shorten(", ".join(filter(None, tables[r].header)), 60) for r in headers}
    return abridged([f"{max(r + 1, 1)} ({text!r})" for r, text in labels.items()], 12)


def _meant(tables: dict[int, Table]) -> int:
    """Choose the table that lists assets. Trades may follow it, as in a broker's download."""
    listing = [r for r, table in tables.items() if _lists_assets(table)]
    if not listing:
        merits = {
            r: (len(_assets_of(table)), count_header_words(table.header))
            for r, table in tables.items()
        }
        return max(reversed(merits), key=merits.__getitem__)

    first = tables[listing[0]]
    others = [tables[r].header for r in listing if tables[r].header != first.header]
    if others and (lists_trades(first.header) or not all(map(lists_trades, others))):
        raise InputError(
            f"Several tables name assets, from the rows {_described(tables, listing)}. To read "
            f"one, {first.spec.remedy('header_row')} to its row. Give several to read them as one."
        )
    return listing[0]


def _check_width(table: Table, width: int) -> None:
    beyond = [c for c, label in enumerate(table.header) if c >= width and not label]
    for c, (number, cells) in product(beyond, table.rows):
        if is_amount(cells[c]) and table.names.among(cells[:width]):
            raise InputError(
                f"Row {number} has more cells than the header. If numbers have commas, quote them "
                "or separate the columns with semicolons."
            )


def _gathered(tables: dict[int, Table], first: int, wanted: list[int]) -> Table:
    """Append to the first table the others that are wanted, or that continue under its header."""
    table = tables.pop(first)
    passed = []
    for r, other in tables.items():
        continues = other.header == table.header
        if continues and wanted:
            is_same_day = dates_in(other.titles).keys() <= dates_in(table.titles).keys()
            continues = r > first and is_same_day and not _assets_of(table) & _assets_of(other)
        if continues or r in wanted:
            _append(table, other)
            table.breaks.append(r + 1)
        elif r > first or count_header_words(other.header) > 1 or _lists_assets(other):
            passed.append(r)

    table.rows = sorted(row for row in table.rows if row.cells != table.header)
    if passed:
        table.notes.append(
            f"Tables that are not read start in the rows {_described(tables, passed)}. For one of "
            f"them, {table.spec.remedy('header_row')}."
        )
    return table


def _append(table: Table, other: Table) -> None:
    """Under another header, the columns are matched by their labels."""
    if other.header != table.header:
        added = [label for label in other.header if label not in table.header]
        table.header = [*table.header, *added]
        for row in table.rows:
            row.cells.extend([""] * len(added))
        for row in other.rows:
            own = dict(zip(other.header, row.cells, strict=True))
            row.cells[:] = [own.get(label, "") for label in table.header]
    table.rows += other.rows
