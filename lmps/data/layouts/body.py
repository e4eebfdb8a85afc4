"""Divide a table of market data into its header and its body."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmps.data.cells.dates import column_readings
from lmps.data.cells.numbers import is_missing, is_number, rough_numbers
from lmps.data.cells.sheet import Rows, Sheet
from lmps.data.layouts.header import header_among
from lmps.data.layouts.roles import Role
from lmps.errors import InputError
from lmps.settings.reading import setting


@dataclass(frozen=True)
class MarketTable:
    """A sheet whose header and whose columns' roles are known.

    Attributes:
        first: The first row of data.
        above: The rows above the data, with the header among them.
        body: The first rows of the data.
        dates: The column of dates, if there is one.
        named: The columns that the user has named, by their roles.
    """

    sheet: Sheet
    first: int
    above: Rows
    header: list[str]
    body: Rows
    roles: list[Role]
    dates: int | None
    named: dict[str, int]

    def having(self, *roles: Role) -> list[int]:
        return [c for c, own in enumerate(self.roles) if own in roles]

    def label(self, position: int) -> str:
        return self.header[position] or f"column {position + 1}"

    def column(self, position: int) -> pa.ChunkedArray:
        return self.sheet.column(position, self.first)

    def count_distinct(self, position: int) -> int:
        return int(pc.count_distinct(self.column(position)).as_py())


def first_data_row(head: Rows, dated: list[int], least: int) -> int:
    """Find the first row of data from row `least` on. `dated` lists the columns of dates."""
    filled = [r for r, row in enumerate(head) if r >= least and any(row)]
    rows = [head[r] for r in filled]
    place = _first_dated(rows, dated) if dated else _first_of_numbers(rows)
    if place is None:
        raise InputError(
            "No table of numbers was found. It needs a row per date, a column per asset."
        )

    may_be_header = not dated and least == 0 and place == 0 and len(rows) > 1
    if may_be_header and _are_labels(rows[0], rows[1]):
        return filled[1]
    return filled[place]


def _first_dated(rows: Rows, dated: list[int]) -> int | None:
    """A row of data has a date, and either a number beside it or another date below it."""
    days = [column_readings([row[c] for row in rows]) for c in dated]
    for k, row in enumerate(rows):
        below = min(k + 1, len(rows) - 1)
        has_date = any(column[k] for column in days)
        has_number = any(is_number(cell) for c, cell in enumerate(row) if c not in dated)
        starts_dates = days[0][k] and any(column[below] for column in days)
        if has_date and (has_number or starts_dates):
            return k
    return None


def _first_of_numbers(rows: Rows) -> int | None:
    """A row of data has numbers, and at most one cell of text."""
    for k, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        numbers = sum(map(is_number, cells))
        texts = len(cells) - numbers - sum(map(is_missing, cells))
        most_texts = 1 if len(cells) > 2 else 0
        if numbers and texts <= most_texts:
            return k
    return None


def _are_labels(row: list[str], below: list[str]) -> bool:
    """Tell whether a first row of whole numbers names the columns, as pandas' 0, 1, 2 does."""
    cells = [cell for cell in row if cell]
    if not all(map(str.isdigit, cells)) or len(set(cells)) < len(cells):
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = rough_numbers(row) / rough_numbers(below)
    return not row[0] or bool(((ratio > 0.6) & (ratio < 1.6)).mean() < 0.5)


def header_of(above: Rows, body: Rows, dates: list[int]) -> list[str]:
    """Return the header. A table without one gets a row of empty labels."""
    fullest = max(body, key=lambda row: sum(map(is_number, row)))
    r = header_among(above, fullest, keys=dates)
    if r is None:
        return [""] * len(fullest)

    labels = [cell for c, cell in enumerate(above[r]) if c not in dates]
    if any(is_number(label) and re.search(r"\d[.,]\d", label) for label in labels):
        raise InputError(
            f"The row that starts {above[r][:3]} is neither a header nor a dated row. Correct it, "
            f"or {setting('header_row')}."
        )
    return above[r]
