"""Make one rectangular table of a sheet that holds something else.

That is the first of several tables, OR-Library's wrapped series, or R's header without a corner.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmps.data.cells.dates import column_readings, runs_like_a_calendar
from lmps.data.cells.numbers import are_filled, are_numbers, is_missing, is_number
from lmps.data.cells.sheet import Rows, Sheet, cell_text
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.roles import counts_rows, date_columns
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

_LEAST_ROWS = 3  # of a table; fewer are remarks
_MOST_BREAKS = 300


def one_table(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, Rows]:
    """The table, and its head."""
    head = sheet.head()
    if sheet.labels:
        return sheet, head
    if (series := _unwrapped(sheet, head)) is not None:
        return series, series.head()
    for mend in (_chosen_table, _with_corner):
        if (mended := mend(sheet, head, options)) is not None:
            sheet, head = mended, mended.head()
    return sheet, head


def _unwrapped(sheet: Sheet, head: Rows) -> Sheet | None:
    """OR-Library: n and T, then T + 1 prices of the index and of each of n assets, in any lines."""
    start = [cells for row in head[:6] if (cells := [cell for cell in row if cell])][:3]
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


def _chosen_table(sheet: Sheet, head: Rows, options: ReadOptions) -> Sheet | None:
    """The first that has dates, or the one at `header_row`. None if there is only one."""
    starts = _table_starts(sheet, head)
    if len(starts) < 2:
        return None
    ends = [*(top for top, _ in starts[1:]), len(sheet.columns[0])]
    tables = [
        replace(sheet, columns=[column[top:end] for column in sheet.columns], skipped=top)
        for (top, _), end in zip(starts, ends, strict=True)
    ]
    listed = "; ".join(
        f"{header + 1} ({_title(sheet, header)!r:.50})" for _, header in starts[1:10]
    )
    remedy = f"{setting('header_row')} to its row: {listed}"
    if options.sheet is not None and sheet.is_text:
        raise InputError(f"It is text, without sheets. For a later table, {remedy}.")
    if options.header_row is None:
        number = next((k for k, table in enumerate(tables[:4]) if date_columns(table.head())), 0)
    else:
        number = max(k for k, (top, _) in enumerate(starts) if top < options.header_row)
    title = _title(sheet, starts[number][1])
    note = f"It holds {len(tables)} tables; number {number + 1} is read ({title!r:.70})."
    if options.header_row is None:
        note += f" For another, {remedy}."
    return replace(
        tables[number], notes=[*sheet.notes, note], title=_title(sheet, starts[0][1], 30)
    )


def _table_starts(sheet: Sheet, head: Rows) -> list[tuple[int, int]]:
    """Each table's top row and its header's. A header that is only repeated starts none."""
    if (first := _first_data_row(head)) is None:
        return []
    probes = [c for c, cell in enumerate(head[first]) if c and is_number(cell)][:3]
    keyed = are_filled(sheet.columns[0])
    data = keyed & np.logical_or.reduce([are_numbers(sheet.columns[c]) for c in probes])
    rows = np.flatnonzero(data)
    breaks = np.flatnonzero(np.diff(rows) > 1)
    starts, since = [(0, max(first - 1, 0))], 0
    for k in breaks[:_MOST_BREAKS].tolist():
        top, header = int(rows[k]) + 1, int(rows[k + 1]) - 1
        if k + 1 - since < _LEAST_ROWS:
            starts[-1], since = (starts[-1][0], header), k + 1
        elif len(rows) - k - 1 >= _LEAST_ROWS and _starts_table(sheet, starts[-1][1], top, header):
            starts, since = [*starts, (top, header)], k + 1
    return starts


def _starts_table(sheet: Sheet, earlier: int, top: int, header: int) -> bool:
    labels = _row(sheet, header)
    names = [cell for cell in labels[1:] if cell and not is_missing(cell)]
    titled = any(_row(sheet, row)[0] for row in range(top, min(header, top + 5)))
    is_dated = column_readings(labels[:1])[0] or any(
        map(readings, labels)
    )  # so it only lacks values
    if not names or is_dated or (any(map(is_number, names)) and not titled):
        return False
    if labels != _row(sheet, earlier):
        return True
    keys = sheet.columns[0][earlier + 1 : header + 2].to_pylist()
    return titled and (keys[-1] in keys[:-1] or len(keys[-1].strip()) != len(keys[0].strip()))


def _row(sheet: Sheet, row: int) -> list[str]:
    return [cell_text(column[row].as_py()) for column in sheet.columns[:200]]


def _title(sheet: Sheet, header: int, lines: int = 1) -> str:
    """The text in the lines above a header."""
    above = range(max(header - lines, 0), header)
    return " ".join(cell for row in above for cell in _row(sheet, row) if cell)


def _with_corner(sheet: Sheet, head: Rows, options: ReadOptions) -> Sheet | None:
    """R's write.table, and the French library's text, have no cell above the rows' labels."""
    if not (first := _first_data_row(head)) or len(head) < first + _LEAST_ROWS:
        return None
    header, body = head[first - 1], head[first : first + 30]
    width = max(c for row in body for c, cell in enumerate(row) if cell) + 1
    short = all(header[: width - 1]) and sheet.columns[width - 1][first - 1].as_py() is None
    keys = [row[0] for row in body]
    dated = (all(map(readings, keys)) or runs_like_a_calendar(keys)) and not role(header[0])
    numbered = counts_rows(keys) and (not role(header[0]) or bool(readings(body[0][1])))
    if not (short and (dated or numbered) and sum(bool(row[width - 1]) for row in body) > 2):
        return None
    columns = [
        pa.chunked_array([*own[: first - 1].chunks, pa.array([label]), *own[first:].chunks])
        for own, (label, _) in zip(sheet.columns, pairwise(["", *header]), strict=True)
    ]
    note = f"The header in row {sheet.row_number(first - 1)} has no cell for the first column."
    return replace(sheet, columns=columns, notes=[*sheet.notes, note])
