"""A rectangle of cells, whatever file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import chain, islice, zip_longest
from math import isnan

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.arrays import Array
from lmps.data.cells.limits import check_cells
from lmps.errors import InputError
from lmps.garbage import collection_paused

Rows = list[list[str]]
HEAD_ROWS = 200  # The layout is told from this many rows.
_MANY_COLUMNS = 500  # With as many columns, a quarter of those rows is enough.
_FIRST_YEAR = 1800  # An index of whole numbers from here on may hold years or dates.
_CELLS_PER_BATCH = 1_000_000
_INVISIBLE = "\ufeff\u200b"


@dataclass
class Sheet:
    """A sheet's columns hold text, or numbers where the file typed them.

    Attributes:
        labels: The rows above the columns, if the source keeps its header apart.
        semicolons: Cells are separated by semicolons, as where 1.234 means over a thousand.
        spaces: Cells are separated by spaces, which leave no trace of an empty cell.
        skipped: The number of the file's rows that lie above the sheet.
        title: What the file says above the table.
        others: The workbook's other tables, if the user did not choose a sheet.
    """

    name: str
    columns: list[pa.ChunkedArray]
    labels: Rows = field(default_factory=list)
    semicolons: bool = False
    is_text: bool = False
    spaces: bool = False
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    title: str = ""
    others: list[str] = field(default_factory=list)

    def row_number(self, row: int) -> int:
        """Return the number that the user's editor shows for this row."""
        return self.skipped + row + 1

    def rows(self, start: int = 0, stop: int | None = None, step: int = 1) -> Rows:
        """Return these rows as text. They are counted from the first row below the labels."""
        parts = [cell_texts(column[start:stop:step]) for column in self.columns]
        return list(map(list, zip(*parts, strict=True)))

    @cached_property
    def head(self) -> Rows:
        return self.labels + self.rows(0, rows_in_head(len(self.columns)))

    def sample(self, first_row: int) -> Rows:
        """Return rows that are not empty, spread evenly from `first_row` to the end."""
        start = first_row - len(self.labels)
        step = (len(self.columns[0]) - start) // HEAD_ROWS
        if step % 2 == 0:  # Every other row may be empty, so the step must be odd.
            step += 1
        return [row for row in self.rows(start, None, step) if any(row)]

    def column(self, position: int, first_row: int) -> pa.ChunkedArray:
        return self.columns[position][first_row - len(self.labels) :]


def rows_in_head(columns: int) -> int:
    return HEAD_ROWS if columns < _MANY_COLUMNS else HEAD_ROWS // 4


def cell_text(value: object) -> str:
    """A typed number gets an exponent, which tells the reader that its point is a decimal one."""
    if isinstance(value, float):
        if isnan(value):
            return ""
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    if isinstance(value, date):
        return "" if value is pd.NaT else value.isoformat()
    if value is None or value is pd.NA:
        return ""
    return str(value).strip().strip(_INVISIBLE)


def cell_texts(cells: pa.ChunkedArray | pa.Array) -> list[str]:
    """Apply `cell_text` to a whole column."""
    values = cells.to_numpy(zero_copy_only=False).tolist()
    if pa.types.is_floating(cells.type):
        return list(map(cell_text, values))
    return [(text or "").strip().strip(_INVISIBLE) for text in values]


def joined_text(rows: Iterable[list[str]]) -> str:
    return " ".join(filter(None, chain.from_iterable(rows)))


def filled_columns(rows: Rows) -> set[int]:
    return {c for c, cells in enumerate(zip(*rows, strict=True)) if any(cells)}


def encoded(cells: pa.ChunkedArray) -> tuple[Array, list[str]]:
    """Return each cell's place among the column's distinct texts, and those texts."""
    coded = cells.combine_chunks().dictionary_encode(null_encoding="encode")
    return coded.indices.to_numpy(), cell_texts(coded.dictionary)


@collection_paused()
def from_rows(name: str, rows: Iterable[Sequence[str]]) -> Sheet:
    """Pack rows of text into columns in batches, so that memory stays near the file's size."""
    remaining = iter(rows)
    count = 0
    batch_rows = 64
    chunks: list[list[pa.Array]] = []
    while True:
        batch = list(islice(remaining, batch_rows))
        if not batch:
            break
        width = max(len(chunks), *map(len, batch))
        check_cells((count + len(batch)) * width)
        chunks += [[pa.nulls(count, pa.string())] for _ in range(width - len(chunks))]
        for chunk, cells in zip_longest(chunks, zip_longest(*batch)):
            chunk.append(pa.array(cells or [None] * len(batch), pa.string()))
        count += len(batch)
        batch_rows = max(64, _CELLS_PER_BATCH // max(width, 8))
    return Sheet(name, [pa.chunked_array(chunk) for chunk in chunks])


def from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """Make a sheet of a DataFrame. Its index gives the first columns, unless it only counts rows.

    Columns that are only counted, from 0, have no names.
    """
    if frame.empty:
        raise InputError("The table is empty.")
    labels = header_rows(frame)
    columns = [_typed(frame.iloc[:, j]) for j in range(frame.shape[1])]
    index = frame.index
    if not is_counter(index):
        for level in reversed(range(index.nlevels)):
            values = index.get_level_values(level)
            columns.insert(0, _typed(values.to_series()))
            for row in labels:
                row.insert(0, "")
            labels[-1][0] = cell_text(values.name)
    return Sheet(name, columns, labels)


def header_rows(frame: pd.DataFrame) -> Rows:
    if has_no_names(frame):
        return [[f"S{j + 1}" for j in range(frame.shape[1])]]
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    return [list(map(cell_text, level.tolist())) for level in levels]


def is_counter(index: pd.Index) -> bool:
    """Tell whether a DataFrame's index only counts its rows."""
    is_whole = index.name is None and pd.api.types.is_integer_dtype(index)
    return bool(is_whole and index.min() < _FIRST_YEAR)


def has_no_names(frame: pd.DataFrame) -> bool:
    columns = frame.columns
    return isinstance(columns, pd.RangeIndex) and (columns.start, columns.step) == (0, 1)


def as_frame(data: object) -> pd.DataFrame:
    """Make a DataFrame of a table of pandas, NumPy, polars or Arrow."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        name = "S1" if data.name is None else data.name
        return data.to_frame(name)
    if isinstance(data, np.ndarray) and (data.ndim in (1, 2) and data.dtype.kind != "c"):
        return pd.DataFrame(data)
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns"):
        arrow = data.to_arrow() if hasattr(data, "to_arrow") else data
        return pa.table(arrow).to_pandas()
    raise InputError(
        f"The data is a {type(data).__name__}. Give a path, or a table with a row per period and a "
        "column per asset: a DataFrame of pandas or polars, or a NumPy array of two dimensions."
    )


def _typed(values: "pd.Series[float]") -> pa.ChunkedArray:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return pa.chunked_array([values.to_numpy(float, na_value=np.nan)])
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp(how="end").normalize()
    texts = list(map(cell_text, distinct))
    return pa.chunked_array([pa.array(texts, pa.large_string()).take(codes)])
