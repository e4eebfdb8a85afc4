"""A side file's headers: which rows are records for `find_tables`, and headers of several rows."""

from itertools import compress

import numpy as np
import pandas as pd

from lmps.data.cells.numbers import is_amount
from lmps.data.cells.sheet import Rows, Sheet
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.layouts.header import find_tables, is_figure
from lmps.data.names import Names
from lmps.data.side_files.asset_column import assets_by_column
from lmps.data.side_files.table import Table


def header_rows(sheet: Sheet, lines: Rows, names: Names, is_matrix: bool) -> list[int]:
    """Find the rows that head tables.

    A record names an asset or has a figure. A matrix's header may do both.
    """
    counts = [len(assets) for assets in assets_by_column(lines, names)]
    key = int(np.argmax(counts))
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


def complete_header(table: Table, upper: list[str]) -> None:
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


def _without_dash(cell: str) -> str:
    """In a row of units, a dash says that the column has none."""
    return cell if cell.strip("-–—[]()") else ""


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
    for top, bottom in zip(upper, map(_without_dash, lower), strict=True):
        if top or not bottom or lower.count(bottom) == 1:
            above = top
        if header_role(bottom) == "asset":
            joined.append(bottom)
        else:
            joined.append(f"{above} {bottom}".strip())
    return joined
