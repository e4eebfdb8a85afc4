"""Make one rectangular table of a sheet that holds something else.

That is the first of several tables, OR-Library's wrapped series, or R's header without a corner.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmps.data.cells.dates import runs_like_a_calendar
from lmps.data.cells.numbers import are_filled, are_numbers, is_missing, is_number
from lmps.data.cells.sheet import Rows, Sheet, cell_text, filled_columns, joined_text
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.header import Start, find_tables
from lmps.data.layouts.roles import DATE_WORDS, counts_rows, date_columns
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

_LEAST_ROWS = 3  # A table has at least this many rows. Fewer are remarks.
_MOST_BREAKS = 300


def one_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    if sheet.labels:
        return sheet
    return _unwrapped(sheet) or with_corner(_chosen_table(sheet, options))


def _unwrapped(sheet: Sheet) -> Sheet | None:
    """Read OR-Library's layout, or return None if the sheet has another.

    It has n and T, and then T + 1 prices of the index and of each of n assets, in any lines.
    """
    start = [list(filter(None, row)) for row in sheet.head[:6] if any(row)]
    if len(start) < 3:
        return None
    sizes = start[0] + start[1] if len(start[0]) == 1 else start[0]
    if len(sizes) != 2 or not all(size.isdigit() for size in sizes):
        return None

    grid = np.column_stack([column.to_numpy(zero_copy_only=False) for column in sheet.columns])
    tokens = [text for text in map(cell_text, grid.ravel()) if text][len(sizes) :]
    assets = int(sizes[0]) + 1
    periods = int(sizes[1]) + 1
    note = "Read in OR-Library's layout: the index, then each asset."
    is_wrapped = len(start[2]) > 2 or (len(start[2]) == 1 and "." in start[2][0])
    if is_wrapped and len(tokens) > assets * periods and not len(tokens) % periods:
        assets = len(tokens) // periods
        note += f" It has {assets - 1} assets, although its first line says {sizes[0]}."
    if len(tokens) != assets * periods:
        if is_wrapped:
            raise InputError(
                f"It starts like OR-Library's index tracking files, with {sizes[0]} assets and "
                f"{sizes[1]} periods, but has {len(tokens)} prices and not {assets * periods}. "
                "Get the whole file, or save a table with a row per date."
            )
        return None

    names = ["Index", *(f"S{j}" for j in range(1, assets))]
    columns = [pa.chunked_array([tokens[k : k + periods]]) for k in range(0, len(tokens), periods)]
    return Sheet(sheet.name, columns, [names], notes=[*sheet.notes, note])


def _first_record(head: Rows) -> int | None:
    """Find the first of two rows running that each have a key and numbers."""

    def is_data(row: list[str]) -> bool:
        cells = [cell for cell in row[1:] if cell and not is_missing(cell)]
        return bool(row[0]) and any(map(is_number, cells[-20:]))

    for r, (row, below) in enumerate(pairwise(head)):
        if is_data(row) and is_data(below):
            return r
    return None


def _chosen_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Choose the table at `header_row`, or else the first that has dates."""
    starts = _table_starts(sheet)
    if len(starts) < 2:
        return sheet

    ends = [*(one.top for one in starts[1:]), len(sheet.columns[0])]
    tables = [
        replace(sheet, columns=[column[one.top : end] for column in sheet.columns], skipped=one.top)
        for one, end in zip(starts, ends, strict=True)
    ]
    listed = "; ".join(
        f"{one.header + 1} ({_title(sheet, one.header)!r:.50})" for one in starts[1:10]
    )
    remedy = f"{setting('header_row')} to its row: {listed}"
    if options.sheet is not None and sheet.is_text:
        raise InputError(f"It is text, without sheets. For a later table, {remedy}.")

    if options.header_row is None:
        number = _first_with_dates(tables[:4])
    else:
        number = max(k for k, one in enumerate(starts) if one.top < options.header_row)
    title = _title(sheet, starts[number].header)
    note = f"It holds {len(tables)} tables; number {number + 1} is read ({title!r:.70})."
    if options.header_row is None:
        note += f" For another, {remedy}."
    preamble = _title(sheet, starts[0].header, lines=30)
    return replace(tables[number], notes=[*sheet.notes, note], title=preamble)


def _first_with_dates(tables: list[Sheet]) -> int:
    """If no table has dates, the first one is taken."""
    for number, table in enumerate(tables):
        if date_columns(table.head):
            return number
    return 0


def _table_starts(sheet: Sheet) -> list[Start]:
    """A record has a key and numbers, and a table has at least three in a row."""
    first = _first_record(sheet.head)
    if first is None:
        return []

    probes = [c for c, cell in enumerate(sheet.head[first]) if c and is_number(cell)][:3]
    has_numbers = np.logical_or.reduce([are_numbers(sheet.columns[c]) for c in probes])
    is_record = are_filled(sheet.columns[0]) & has_numbers
    is_sure = np.convolve(is_record, np.ones(_LEAST_ROWS))[: len(is_record)] == _LEAST_ROWS
    breaks = np.flatnonzero(is_record[:-1] & ~is_record[1:])
    if len(breaks) > _MOST_BREAKS:
        is_record[breaks[_MOST_BREAKS] :] = True

    found = find_tables(sheet, is_record, is_sure)
    ends = [*(one.top for one in found[1:]), None]
    found = [one for one, end in zip(found, ends, strict=True) if is_sure[one.top : end].any()]
    if not found:
        return []
    later = [one for earlier, one in pairwise(found) if not _continues(sheet, earlier, one)]
    return [found[0]._replace(top=0), *later]


def _continues(sheet: Sheet, earlier: Start, later: Start) -> bool:
    """A header that is repeated starts a table only below a title, and with other kinds of keys."""
    if later.labels != earlier.labels:
        return False
    keys = list(map(cell_text, sheet.columns[0][earlier.header + 1 : later.header + 2].to_pylist()))
    is_titled = any(row[0] for row in sheet.rows(later.top, later.header))
    return not is_titled or (keys[-1] not in keys[:-1] and len(keys[-1]) == len(keys[0]))


def _title(sheet: Sheet, header: int, lines: int = 1) -> str:
    """Return the text in the lines above a header."""
    above = sheet.rows(max(header - lines, 0), max(header, 0))
    return joined_text(above)


def with_corner(sheet: Sheet) -> Sheet:
    """Add the header's first cell, which R's write.table and the French library leave out."""
    head = sheet.head
    first = _first_record(head)
    if first is not None and head[0][:2] == [row[0] for row in head[1:3]]:
        first = 1  # It is a matrix, whose names may be numbers.
    if not sheet.is_text or not first:
        return sheet

    header = head[first - 1]
    body = head[first : first + 30]
    width = max(filled_columns(body)) + 1
    is_short = all(header[: width - 1]) and not sheet.columns[width - 1][first - 1].is_valid
    if not is_short or sum(bool(row[width - 1]) for row in body) < 2 or _heads_keys(header, body):
        return sheet

    shifted = ["", *header[:-1]]
    columns = [
        pa.chunked_array([*own[: first - 1].chunks, pa.array([label]), *own[first:].chunks])
        for own, label in zip(sheet.columns, shifted, strict=True)
    ]
    note = f"The header in row {sheet.row_number(first - 1)} has no cell for the first column."
    return replace(sheet, columns=columns, notes=[*sheet.notes, note])


def _heads_keys(header: list[str], body: Rows) -> bool:
    """Tell whether the first label may belong to the first column after all."""
    keys = [row[0] for row in body]
    if header[:2] == keys[:2]:
        return False
    if all(map(readings, keys)) or runs_like_a_calendar(keys):
        return bool(role(header[0]))
    if counts_rows(keys):
        return role(header[0]) in ("counter", *DATE_WORDS) and not readings(body[0][1])
    has_text = not all(map(is_number, filter(None, body[0][1:])))
    return has_text or header_role(header[0]) in ("asset", "date") or any(map(is_number, keys))
