"""The one reader of side files: it finds the table that is meant, and its column of assets."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, islice, pairwise, product
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import is_amount
from lmps.data.cells.sheet import Rows, Sheet, as_frame, from_frame, from_rows
from lmps.data.cells.side_vocabulary import count_header_words, header_role, lists_trades
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.layouts.header import COLUMNS_SEEN, find_tables, is_figure
from lmps.data.layouts.tables import with_corner
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.rows import chosen_rows
from lmps.data.side_files.table import Row, Table
from lmps.data.side_files.titles import dates_in
from lmps.errors import InputError, abridged
from lmps.garbage import collection_paused

_ROWS_SEEN = 10_000  # Of a longer table, this many rows are sampled to find its assets.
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
    found = [] if sheet.labels else _header_rows(sheet, lines, names, is_matrix)
    headers = sorted({*wanted, *(r for r in found if not {r - 1, r + 1} & set(wanted))})
    tables = _tables_at(headers, sheet, lines, spec, names)
    if not is_matrix:
        for r in headers:
            upper = lines[r - 1] if r > 0 else []
            _complete_header(tables[r], upper)

    first = wanted[0] if wanted else _meant(tables)
    if sheet.is_text and first >= 0:
        _check_width(tables[first], sum(column[first].is_valid for column in sheet.columns))
    table = _gathered(tables, first, wanted)
    if not table.rows:
        raise InputError("It has no row below its header.")

    table.titles = [Row(k + 1, lines[k]) for k in range(first) if any(lines[k])]
    if "where" in spec.given:
        table.rows = chosen_rows(table)
    table.roles["asset"] = table.named("asset") or _asset_column(table, is_matrix)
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
    return not any(_assets_by_column(filled[1:], names))


def _turned(sheet: Sheet, lines: Rows) -> Sheet:
    filled = list(filter(any, lines))
    if len(filled) > 2:
        raise InputError(
            f"It has a column for each asset, and {len(filled) - 1} rows below their names. Keep "
            "only the row that counts."
        )
    turned = from_rows(sheet.name, zip(*filled, strict=True))
    return replace(turned, semicolons=sheet.semicolons, notes=["Its columns are read as rows."])


def _assets_by_column(lines: Rows, names: Names) -> list[set[str]]:
    sample = lines[:: len(lines) // _ROWS_SEEN + 1]
    return [names.among(cells) for cells in islice(zip(*sample, strict=True), COLUMNS_SEEN)]


def _header_rows(sheet: Sheet, lines: Rows, names: Names, is_matrix: bool) -> list[int]:
    """A record names an asset or has a figure. A matrix's header may do both."""
    key = int(np.argmax(list(map(len, _assets_by_column(lines, names)))))
    codes, keys = pd.factorize(np.array([line[key] for line in lines], object))
    is_label = np.array([role(text) in NAMING_ROLES for text in keys])[codes]
    is_asset = np.array([bool(names.find(text)) for text in keys])[codes] & ~is_label
    if is_matrix:
        is_record = np.array([_is_matrix_row(line, key, names) for line in lines])
    else:
        is_record = is_asset.copy()
        other_lines = compress(lines, ~is_asset)
        is_record[~is_asset] = [any(map(is_figure, line)) for line in other_lines]
        is_record[np.flatnonzero(is_label)[:1]] = False  # A header may be "Ticker, 1M, 12M".
    return [one.header for one in find_tables(sheet, is_record, is_asset)[1:]]


def _is_matrix_row(cells: list[str], key: int, names: Names) -> bool:
    """Names may be whole numbers, so only decimals are certain to be values."""
    if any(is_amount(cell) and not cell.isalnum() for cell in cells):
        return True
    named = names.among(cells)
    has_content = bool(named) or any(map(is_figure, cells))
    return has_content and sum(map(bool, cells)) > 1 and named <= {names.find(cells[key])}


def _complete_header(table: Table, upper: list[str]) -> None:
    """Join the header with a row of labels above it, and with one of labels or units below it."""
    header = table.header
    if _is_upper_header(upper, header):
        table.header = _joined(upper, header)

    if table.rows:
        lower = table.rows[0].cells
        pairs = zip(lower, header, strict=True)
        own = [cell for cell, label in pairs if header_role(label) == "asset"] or lower[:1]
        is_nameless = all(not cell or header_role(cell) == "asset" for cell in own)
        if is_nameless and not any(map(is_figure, lower)) and not table.names.among(lower):
            table.header = _joined(table.header, table.rows.pop(0).cells)


def _is_upper_header(upper: list[str], header: list[str]) -> bool:
    """Tell whether the row above a header is a part of it, and no title."""
    if not any(upper[1:]) or any(map(is_figure, upper)) or upper[0].endswith(":"):
        return False
    last = max(c for c, cell in enumerate(upper) if cell)
    is_as_wide = not any(header[last + 1 :])
    labels = [label for label in header if label]
    has_repeats = len(set(labels)) < len(labels)
    return is_as_wide or has_repeats or not upper[0] or not header[0]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell above covers the columns whose labels repeat."""
    joined = []
    above = ""
    for top, bottom in zip(upper, lower, strict=True):
        if top or not bottom or lower.count(bottom) == 1:
            above = top
        if header_role(bottom) == "asset":
            joined.append(bottom)
        else:
            joined.append(f"{above} {bottom}".strip())
    return joined


def _assets_of(table: Table) -> set[str]:
    return set().union(*_assets_by_column([row.cells for row in table.rows], table.names))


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


def _differ(table: Table, one: int, other: int) -> bool:
    """Tell whether two columns name different assets in some row."""
    find = table.names.find
    return any(find(row.cells[one]) != find(row.cells[other]) for row in table.rows)


def _asset_column(table: Table, is_matrix: bool) -> list[int]:
    """Find the column that names most of the market's assets, or else the one that is headed so.

    A matrix may have no such column, or two if it has a row for each pair.
    """
    header = table.header
    names = table.names
    found = _assets_by_column([row.cells for row in table.rows], names)

    def merit(c: int) -> tuple[int, int]:
        word = role(header[c])
        is_other = header_role(header[c]) not in ("asset", None)
        readable = len(NAMING_ROLES) - NAMING_ROLES.index(word) if word in NAMING_ROLES else 0
        count = 0 if is_other and table.is_numeric(c) else len(found[c])
        return count, readable

    best, *others = sorted(range(len(found)), key=merit, reverse=True)
    if is_matrix and not found[best]:
        return []
    if not any(merit(best)):
        raise InputError(
            f"No column names an asset of the market, such as {names.assets[0]}. Check the file."
        )

    for c in others:
        is_twin = bool(header[c] and found[c]) and header[c] == header[best]
        is_paired = is_matrix and len(found[c]) > 1 and not names.among(header)
        if (is_twin or is_paired or merit(c) == merit(best)) and _differ(table, c, best):
            if is_paired:
                return sorted([best, c])
            raise InputError(
                f"The assets may be in {table.label(best)} or {table.label(c)}; "
                f"{table.spec.remedy('asset')} to one."
            )
    return [best]
