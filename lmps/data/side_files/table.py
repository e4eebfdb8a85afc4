"""A side file's table, and the roles of its columns."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from textwrap import shorten
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmps.arrays import Array
from lmps.data.cells.dates import parse_dates
from lmps.data.cells.numbers import (
    decimal_mark,
    is_amount,
    is_missing,
    parse_numbers,
    without_currencies,
)
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.roles import column_named, counts_rows, date_columns
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.errors import InputError, abridged

_SAMPLE_ROWS = 500  # A column is judged by about this many of its cells.
_SAMPLE_CELLS = 10_000  # A wide table is judged by about this many cells in all.


class Row(NamedTuple):
    number: int  # This is the number that the user's editor shows.
    cells: list[str]


@dataclass
class Table:
    """The rows below the header. `roles` notes which columns have been taken for what."""

    spec: FileFormat
    names: Names
    header: list[str]
    rows: list[Row]
    semicolons: bool = False
    notes: list[str] = field(default_factory=list)
    roles: dict[str, list[int]] = field(default_factory=dict)
    breaks: list[int] = field(default_factory=list)  # The header comes again in these rows.
    titles: list[Row] = field(default_factory=list)  # These rows stand above the header.

    @property
    def assets(self) -> int:
        return self.roles["asset"][0]

    @cached_property
    def _naming_columns(self) -> list[int]:
        identifiers = ("identifier", "permanent")
        others = [c for c, label in enumerate(self.header) if role(label) in identifiers]
        return [*self.roles["asset"], *others]

    def asset_in(self, row: Row) -> str | None:
        """Find the market's asset in a row. If its own cell names none, another identifier may."""
        for c in self._naming_columns:
            name = self.names.find(row.cells[c])
            if name:
                return name
        return None

    def label(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """Return the column's cells that are not missing."""
        return [row.cells[column] for row in self.rows if not is_missing(row.cells[column])]

    def free(self) -> list[int]:
        """List the columns that have content and no role yet."""
        taken = {c for columns in self.roles.values() for c in columns}
        others = (c for c in range(len(self.header)) if c not in taken)
        return [c for c in others if not all(is_missing(row.cells[c]) for row in self.rows)]

    @cached_property
    def _sample(self) -> list[list[str]]:
        """Evenly spread rows, without the titles and footers, which have only one cell."""
        step = len(self.rows) * max(1 / _SAMPLE_ROWS, len(self.header) / _SAMPLE_CELLS)
        rows = self.rows[:: int(step) + 1]
        return [row.cells for row in rows if sum(map(bool, row.cells)) > 1]

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self._sample if not is_missing(row[column])]
        cells = cells or self.cells(column)
        return 2 * sum(map(is_amount, cells)) >= max(len(cells), 1)

    @cached_property
    def dated(self) -> list[int]:
        """The columns of dates."""
        return date_columns([self.header, *(row.cells for row in self.rows[:_SAMPLE_ROWS])])

    def measures(self) -> list[int]:
        """List the free columns of numbers that neither count the rows, nor name or date them."""
        numeric = [c for c in self.free() if self.is_numeric(c)]
        return [c for c in numeric if not self._is_numbering(c)] or numeric

    def _is_numbering(self, column: int) -> bool:
        label = self.header[column]
        cells = [row[column] for row in self._sample if row[column]]
        is_headed = header_role(label) in ("asset", "date") or role(label) == "counter"
        is_index = column == 0 and not label and any(self.header)  # pandas and R write it so.
        return counts_rows(cells) or ((is_headed or is_index) and all(map(str.isdigit, cells)))

    def named(self, kind: str) -> list[int]:
        """Take the columns that the user has given this role, and return the role's columns."""
        wanted = [text for text in self.spec.given.get(kind, ()) if text.casefold() != "none"]
        if kind in self.spec.given:
            self.roles[kind] = [column_named(text, self.header) for text in wanted]
        return self.roles.get(kind, [])

    def column_of(self, kind: str) -> int | None:
        """Return the first column that has been taken for this role."""
        columns = self.roles.get(kind)
        return columns[0] if columns else None

    def take(self, kind: str, fitting: Collection[int]) -> int | None:
        """Take the column that the user names for this role, or else the free one that fits it."""
        if kind in self.spec.given:
            self.named(kind)
            return self.column_of(kind)

        found = [c for c in self.free() if c in fitting]
        if len(found) > 1 and len({tuple(row.cells[c] for row in self.rows) for c in found}) > 1:
            choices = " or ".join(map(self.label, found))
            raise InputError(f"The {kind} may be in {choices}; {self.spec.remedy(kind)} to one.")
        self.roles[kind] = found[:1]
        return self.column_of(kind)

    def value_column(self) -> int:
        """Take the one column of numbers, or the one that `value` names."""
        column = self.take("value", set(self.measures()) - set(self.dated))
        if column is None:
            raise InputError("It has no column of numbers beside the assets.")
        return column

    def headed(self, kind: str) -> list[int]:
        """List the free columns of numbers whose header has this role."""
        found = (c for c in self.free() if header_role(self.header[c]) == kind)
        return [c for c in found if self.is_numeric(c)]

    @cached_property
    def _decimal_mark(self) -> str | None:
        given = self.spec.options().decimal
        if given != "auto":
            return given
        cells = [cell for row in self._sample for cell in row[:100]]
        return decimal_mark(without_currencies(list(filter(is_amount, cells))))

    def numbers(self, column: int, rows: Sequence[Row], is_large: bool = False) -> list[float]:
        """Parse a column in these rows. A missing number is NaN.

        With `is_large`, 1,000 is a thousand unless the file shows a decimal comma.
        """
        texts = without_currencies([row.cells[column] for row in rows])
        mark = self._decimal_mark
        if mark is None:
            mark = "point" if is_large and not self.semicolons else "auto"

        name = self.header[column] or self.label(column)
        where = np.array([row.number for row in rows])
        cells = pa.chunked_array([texts], pa.string())
        parsed = parse_numbers({name: cells}, where, mark, self.semicolons)
        return list(parsed.columns[name].tolist())

    def has_percent_signs(self, column: int) -> bool:
        return any("%" in row.cells[column] for row in self.rows)

    def dates(self, texts: list[str], where: list[int]) -> Array:
        """Parse dates as one column. `where` has the row of each."""
        cells = pa.chunked_array([texts], pa.string())
        days, unread = parse_dates(cells, self.spec.options().date_order, np.array(where), [])
        if unread:
            number = where[texts.index(unread[0])]
            raise InputError(f"Row {number} has {unread[0]!r:.60} for a date. Correct it.")
        return days

    def keep(self, is_wanted: Callable[[Row], object], others_are: str) -> list[Row]:
        """Return the wanted rows, and note why the others are left out."""
        wanted = []
        others = []
        for row in self.rows:
            if is_wanted(row):
                wanted.append(row)
            else:
                others.append(row)
        self.skip(others, others_are)
        return wanted

    def skip(self, rows: Sequence[Row], why: str) -> None:
        texts = [
            f"{row.number} ({shorten(' '.join(row.cells), 40, placeholder='...')!r})"
            for row in rows[:5]
        ]
        if texts:
            self.notes.append(f"Rows left out as {why}: {abridged(texts, 4, end='.')}")

    def account(self) -> str:
        """Say which column was taken for what, and what was left out."""
        taken = [
            f"{kind} in {' and '.join(map(self.label, columns))}"
            for kind, columns in self.roles.items()
            if columns
        ]
        unused = [self.label(c) for c in self.free()]
        rest = [f"Not used: {abridged(unused, 8, end='.')}"] if unused else []
        return " ".join([f"{', '.join(taken)}.", *rest, *self.notes])
