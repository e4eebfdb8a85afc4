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

_REACH = 8  # columns from either edge of the table
_MARKER = "\0"  # between the parts, while they are joined
# The parts after the year, and the text that comes before each.
_SHAPES = {
    ("month", "day"): ("-", "-"),
    ("month",): ("-",),
    ("quarter",): ("Q",),
    ("week",): ("W",),
}
_UNITS = ("quarter", "month", "week", "day")


def with_dates_joined(sheet: Sheet) -> Sheet:
    """The year's column holds the whole date, and the other parts are emptied."""
    head = sheet.head
    width = len(head[0])
    near = [c for c in range(width) if c < _REACH or c >= width - _REACH]
    for year in near:
        rows = [r for r, row in enumerate(head) if _is_year(row[year])]
        if len(rows) >= max(3, len(head) / 2):
            labels = head[rows[0] - 1] if rows[0] else [""] * width
            body = [head[r] for r in rows]
            small = [c for c in near if c != year and all(_is_part(row[c]) for row in body)]
            if found := _parts(body, labels, year, small):
                return _joined(sheet, year, *found)
    return sheet


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdigit() and "1800" <= cell <= "2200"


def _is_part(cell: str) -> bool:
    digits = cell.lstrip("QqMmWw")
    return (digits.isdigit() and len(digits) <= 2) or (
        cell.isalpha() and bool(month_of(cell.lower()))
    )


def _parts(
    body: Rows, labels: list[str], year: int, small: list[int]
) -> tuple[tuple[int, ...], tuple[str, ...]] | None:
    """The columns that follow the year, and their prefixes: by header, or else by values."""
    for units, prefixes in _SHAPES.items():
        fitting = []
        for columns in permutations(small, len(units)):
            words = [role(labels[c]) if role(labels[c]) in _UNITS else None for c in columns]
            if any(word not in (None, unit) for word, unit in zip(words, units, strict=True)):
                continue
            texts = [_text(row[year], [row[c] for c in columns], prefixes) for row in body]
            named = all(words)
            if all(map(readings, texts)) and (
                named or (len(set(texts)) > 1 and runs_like_a_calendar(texts))
            ):
                fitting.append((named, columns))
        if fitting:
            return max(fitting, key=lambda pair: pair[0])[1], prefixes
    if parts := [
        labels[c] for c in small if role(labels[c]) in _UNITS and role(labels[year]) == "year"
    ]:
        raise InputError(
            f"The columns {labels[year]!r} and {parts[0]!r} do not make dates. Correct them, or "
            f"{setting('header_row')}."
        )
    return None


def _text(year: str, parts: list[str], prefixes: tuple[str, ...]) -> str:
    return year + "".join(p + _number(part) for p, part in zip(prefixes, parts, strict=True))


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
        else:
            texts.append("Date" if role(first) else first)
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
