"""Find a sheet's tables and their headers, for market data and side files alike.

The caller says which rows are records. A header stands among the other rows, above a record.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmps.arrays import Array
from lmps.data.cells.numbers import is_amount, is_missing
from lmps.data.cells.sheet import Rows, Sheet
from lmps.data.cells.side_vocabulary import count_header_words
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import NAMING_ROLES, role

COLUMNS_SEEN = 40  # A table is told from this many columns.


class Start(NamedTuple):
    """Where a table starts. Its titles lie from `top` down to its header."""

    top: int
    header: int  # This is -1 for the rows that stand above every header.
    labels: list[str]


def is_figure(cell: str) -> bool:
    return is_amount(cell) or bool(readings(cell))


def header_among(above: Rows, record: list[str], keys: Sequence[int]) -> int | None:
    """Choose the header among the rows above a record, and return its place.

    That is the last row with a label over one of the record's figures, or else the first of those
    with most header words. A row with text only in the columns of `keys` is a title.
    """
    candidates: list[int] = []
    for r, row in enumerate(above):
        labels = [cell for c, cell in enumerate(row) if c not in keys and cell]
        # A row of units, or a remark, may stand between the names and the numbers.
        is_remark = len(set(labels)) == 1 and (len(row) > 3 or len(labels) > 1)
        has_units = any(role(row[c]) == "unit" for c in keys) and not _has_naming_word(row)
        if labels and not has_units and not (is_remark and candidates):
            candidates.append(r)

    over_figures = [r for r in candidates if _over_figures(above[r], record)]
    if over_figures:
        return over_figures[-1]
    return max(candidates, key=lambda r: count_header_words(above[r]), default=None)


def find_tables(sheet: Sheet, is_record: Array, is_sure: Array) -> list[Start]:
    """Find where each table starts. The first entry stands for the rows above every header.

    Titles may have figures too. So until a table has a record in `is_sure`, a later row that looks
    as much like a header starts a new table.
    """
    sheet = replace(sheet, columns=sheet.columns[:COLUMNS_SEEN])
    records = np.flatnonzero(is_record)
    tops = np.r_[0, records + 1][:-1]
    starts = [Start(0, -1, [])]
    for top, first in zip(tops[tops < records], records[tops < records], strict=True):
        *above, record = sheet.rows(top, first + 1)
        r = header_among(above, record, keys=[0])
        if r is None:
            continue

        row = above[r]
        earlier = starts[-1]
        is_apart = r > 0 and not any(above[r - 1][1:]) and not readings(above[r - 1][0])
        is_likelier = count_header_words(row) >= count_header_words(earlier.labels)
        if _heads(row, record, is_apart) or (is_likelier and not is_sure[earlier.top : top].any()):
            starts.append(Start(int(top), int(top + r), row))
    return starts


def _has_naming_word(row: list[str]) -> bool:
    return any(role(cell) in NAMING_ROLES for cell in row)


def _over_figures(row: list[str], record: list[str]) -> set[str]:
    pairs = zip(row, record, strict=True)
    return {label for label, cell in pairs if is_figure(cell) and not is_missing(label)}


def _heads(row: list[str], record: list[str], is_apart: bool) -> bool:
    """Tell whether a row between records is a header, and no record that only lacks its figures.

    `is_apart` says that a title or an empty row stands above it.
    """
    if any(map(readings, row)):
        return False
    is_worded = count_header_words(row) > 1 or role(row[0]) == "date"
    if not any(map(is_figure, record)):
        return is_apart and is_worded and _has_naming_word(row)

    labels = _over_figures(row, record)
    are_words = bool(labels) and not any(map(is_amount, labels))
    if is_worded and are_words:
        return True

    named = len(labels - {row[0]})
    names_most = 2 * named > sum(map(is_figure, record[1:]))
    return names_most and (is_apart or (are_words and named > 1))
