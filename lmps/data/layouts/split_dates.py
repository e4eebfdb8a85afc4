"""Dates that are split over columns, such as year, month and day."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmps.data.cells.dates import runs_like_a_calendar
from lmps.data.cells.sheet import Rows, Sheet, cell_text, encoded
from lmps.data.cells.spellings import month_of, readings
from lmps.data.cells.vocabulary import role
from lmps.errors import InputError
from lmps.settings.reading import setting

_REACH = 8  # The parts stand within this many columns of either edge of the table.
_MARKER = "\0"  # This stands between the parts while they are joined.
# Each entry has the parts that follow the year, and the text that comes before each.
_SHAPES = {
    ("month", "day"): ("-", "-"),
    ("month",): ("-",),
    ("quarter",): ("Q",),
    ("week",): ("W",),
}
_UNITS = ("quarter", "month", "week", "day")


def with_dates_joined(sheet: Sheet) -> Sheet:
    """Put the whole date in the year's column, and empty the columns of the other parts."""
    head = sheet.head
    width = len(head[0])
    near = [c for c in range(width) if c < _REACH or c >= width - _REACH]
    for year in near:
        rows = [r for r, row in enumerate(head) if _is_year(row[year])]
        if len(rows) >= max(3, len(head) / 2):
            labels = head[rows[0] - 1] if rows[0] else [""] * width
            body = [head[r] for r in rows]
            small = [c for c in near if c != year and all(_is_part(row[c]) for row in body)]
            found = _parts(body, labels, year, small)
            if found:
                columns, prefixes = found
                return _joined(sheet, year, columns, prefixes)
    return sheet


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdigit() and "1800" <= cell <= "2200"


def _is_part(cell: str) -> bool:
    if cell.isalpha():
        return bool(month_of(cell.lower()))
    digits = cell.lstrip("QqMmWw")
    return digits.isdigit() and len(digits) <= 2


def _parts(
    body: Rows, labels: list[str], year: int, small: list[int]
) -> tuple[tuple[int, ...], tuple[str, ...]] | None:
    """Find the columns that follow the year, by header or else by values, and their prefixes."""
    headed = {c: role(labels[c]) for c in small if role(labels[c]) in _UNITS}
    for units, prefixes in _SHAPES.items():
        by_values = []
        for columns in permutations(small, len(units)):
            words = [headed.get(c) for c in columns]
            if any(word not in (None, unit) for word, unit in zip(words, units, strict=True)):
                continue
            texts = [_text(row[year], [row[c] for c in columns], prefixes) for row in body]
            if not all(map(readings, texts)):
                continue
            if all(words):
                return columns, prefixes
            if len(set(texts)) > 1 and runs_like_a_calendar(texts):
                by_values.append(columns)
        if by_values:
            return by_values[0], prefixes

    parts = [labels[c] for c in headed]
    if parts and role(labels[year]) == "year":
        raise InputError(
            f"The columns {labels[year]!r} and {parts[0]!r} do not make dates. Correct them, or "
            f"{setting('header_row')}."
        )
    return None


def _text(year: str, parts: list[str], prefixes: tuple[str, ...]) -> str:
    pairs = zip(prefixes, parts, strict=True)
    return year + "".join(prefix + _number(part) for prefix, part in pairs)


def _number(part: str) -> str:
    return str(month_of(part.lower())) if part.isalpha() else part.lstrip("QqMmWw")


def _joined(sheet: Sheet, year: int, columns: tuple[int, ...], prefixes: tuple[str, ...]) -> Sheet:
    parts = [pc.cast(sheet.columns[c], pa.large_string()).fill_null("") for c in (year, *columns)]
    marker = pa.scalar(_MARKER, pa.large_string())
    codes, keys = encoded(pc.binary_join_element_wise(*parts, marker))
    texts = []
    for key in keys:
        first, *rest = map(cell_text, key.split(_MARKER))
        if _is_year(first):
            texts.append(_text(first, rest, prefixes))
        elif role(first):
            texts.append("Date")
        else:
            texts.append(first)

    new = list(sheet.columns)
    labels = [list(row) for row in sheet.labels]
    new[year] = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
    for c in columns:
        new[c] = pa.chunked_array([pa.array(np.full(len(codes), ""), pa.string())])
        for row in labels:
            row[c] = ""

    named = ", ".join(str(c + 1) for c in sorted((year, *columns)))
    return replace(
        sheet,
        columns=new,
        labels=labels,
        notes=[*sheet.notes, f"The dates are joined from columns {named}."],
    )
