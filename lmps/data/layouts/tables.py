"""Make one rectangular table of a sheet that holds something else.

That is the first of several tables, OR-Library's wrapped series, or R's header without a corner.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmps.data.cells.dates import runs_like_a_calendar
from lmps.data.cells.numbers import are_filled, are_numbers, is_missing, is_number
from lmps.data.cells.sheet import Rows, Sheet, cell_text
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.header import Start, find_tables
from lmps.data.layouts.roles import DATE_WORDS, counts_rows, date_columns
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

_LEAST_ROWS = 3  # of a table; fewer are remarks
_MOST_BREAKS = 300


def one_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    if sheet.labels:
        return sheet
    return _unwrapped(sheet) or with_corner(_chosen_table(sheet, options))


def _unwrapped(sheet: Sheet) -> Sheet | None:
    """OR-Library: n and T, then T + 1 prices of the index and of each of n assets, in any lines."""
    start = [cells for row in sheet.head[:6] if (cells := [cell for cell in row if cell])][:3]
    sizes = start[0] if start and len(start[0]) != 1 else [c for row in start[:2] for c in row]
    if len(start) < 3 or len(sizes) != 2 or not all(size.isdigit() for size in sizes):
        return None
    grid = np.column_stack([column.to_numpy(zero_copy_only=False) for column in sheet.columns])
    tokens = [text for cell in grid.ravel() if (text := cell_text(cell))][2:]
    assets, periods = (int(size) + 1 for size in sizes)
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


def _first_data_row(head: Rows) -> int | None:
    def is_data(row: list[str]) -> bool:
        cells = [cell for cell in row[1:] if cell and not is_missing(cell)]
        return bool(row[0]) and any(map(is_number, cells[-20:]))

    return next(
        (r for r in range(len(head) - 1) if is_data(head[r]) and is_data(head[r + 1])), None
    )


def _chosen_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The first that has dates, or the one at `header_row`."""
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
        number = next((k for k, table in enumerate(tables[:4]) if date_columns(table.head)), 0)
    else:
        number = max(k for k, one in enumerate(starts) if one.top < options.header_row)
    title = _title(sheet, starts[number].header)
    note = f"It holds {len(tables)} tables; number {number + 1} is read ({title!r:.70})."
    if options.header_row is None:
        note += f" For another, {remedy}."
    return replace(
        tables[number], notes=[*sheet.notes, note], title=_title(sheet, starts[0].header, 30)
    )


def _table_starts(sheet: Sheet) -> list[Start]:
    """A record has a key and numbers, and a table has at least three in a row."""
    if (first := _first_data_row(sheet.head)) is None:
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
    later = [one for earlier, one in pairwise(found) if not _continues(sheet, earlier, one)]
    return [*(one._replace(top=0) for one in found[:1]), *later]


def _continues(sheet: Sheet, earlier: Start, later: Start) -> bool:
    """A header that is repeated starts a table only below a title, and with other kinds of keys."""
    if later.labels != earlier.labels:
        return False
    keys = list(map(cell_text, sheet.columns[0][earlier.header + 1 : later.header + 2].to_pylist()))
    is_titled = any(row[0] for row in sheet.rows(later.top, later.header))
    return not is_titled or (keys[-1] not in keys[:-1] and len(keys[-1]) == len(keys[0]))


def _title(sheet: Sheet, header: int, lines: int = 1) -> str:
    """The text in the lines above a header."""
    above = sheet.rows(max(header - lines, 0), max(header, 0))
    return " ".join(cell for row in above for cell in row if cell)


def with_corner(sheet: Sheet) -> Sheet:
    """R's write.table, and the French library's text, have no cell above the rows' labels."""
    head = sheet.head
    first = _first_data_row(head)
    if first is not None and head[0][:2] == [row[0] for row in head[1:3]]:
        first = 1  # a matrix, whose names may be numbers
    if not sheet.is_text or not first:
        return sheet
    header = head[first - 1]
    body = head[first : first + 30]
    width = max(c for row in body for c, cell in enumerate(row) if cell) + 1
    is_short = all(header[: width - 1]) and not sheet.columns[width - 1][first - 1].is_valid
    if not is_short or sum(bool(row[width - 1]) for row in body) < 2 or _heads_keys(header, body):
        return sheet
    columns = [
        pa.chunked_array([*own[: first - 1].chunks, pa.array([label]), *own[first:].chunks])
        for own, (label, _) in zip(sheet.columns, pairwise(["", *header]), strict=True)
    ]
    note = f"The header in row {sheet.row_number(first - 1)} has no cell for the first column."
    return replace(sheet, columns=columns, notes=[*sheet.notes, note])


def _heads_keys(header: list[str], body: Rows) -> bool:
    """Whether the first label may belong to the first column after all."""
    keys = [row[0] for row in body]
    if header[:2] == keys[:2]:
        return False
    if all(map(readings, keys)) or runs_like_a_calendar(keys):
        return bool(role(header[0]))
    if counts_rows(keys):
        return role(header[0]) in ("counter", *DATE_WORDS) and not readings(body[0][1])
    has_text = not all(map(is_number, filter(None, body[0][1:])))
    return has_text or header_role(header[0]) in ("asset", "date") or any(map(is_number, keys))
