"""A file's numbers by date and asset, before any meaning is given to them."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.arrays import Array, Floats
from lmps.data.cells.containers import ASSETS, open_sheets
from lmps.data.cells.dates import parse_dates
from lmps.data.cells.limits import check_cells
from lmps.data.cells.numbers import are_filled, is_missing, is_number, parse_numbers
from lmps.data.cells.sheet import Sheet, cell_text
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.layout import Layout, Series, find_layout
from lmps.data.layouts.ragged import check_row_lengths
from lmps.data.layouts.roles import Role
from lmps.data.layouts.split_dates import with_dates_joined
from lmps.data.layouts.tables import one_table
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions

_SAYS_RETURNS = re.compile(r"\breturns\b|\bCRSP\b", re.IGNORECASE)


@dataclass
class Panel:
    """`values` runs oldest first. A date that the file repeats has several rows."""

    values: pd.DataFrame
    shape: str
    holds_returns: bool = False  # the file itself says so
    percent: bool = False  # it had percent signs
    index: "Panel | None" = None
    notes: list[str] = field(default_factory=list)
    rate: "Panel | None" = None  # the column of risk-free returns
    titled_returns: bool = False  # the text above the table speaks of returns
    left_out: tuple[str, ...] = ()  # columns that are no assets


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__


def read_panel(path: Path, options: ReadOptions) -> Panel:
    sheet, index = open_sheets(path, options)
    panel = to_panel(sheet, options)
    if index is not None:
        panel.index = replace(to_panel(index, ReadOptions()), holds_returns=True)
    return panel


def to_panel(sheet: Sheet, options: ReadOptions) -> Panel:
    if not sheet.columns:
        raise InputError("It is empty.")
    sheet, head = one_table(sheet, options)
    if joined := with_dates_joined(sheet, head):
        sheet, head = joined, joined.head()
    layout, notes = find_layout(sheet, head, options), list(sheet.notes)
    check_row_lengths(sheet, layout, notes)
    if options.date_order != "auto" and layout.series[0].dates is None:
        warnings.warn("date_order has no effect on a table without dates.", stacklevel=2)
    notes += _left_out(layout)
    by_dates: dict[int | None, list[Series]] = {}
    for series in layout.series:
        by_dates.setdefault(series.dates, []).append(series)
    parts = [_read_series(sheet, layout, members, options, notes) for members in by_dates.values()]
    values, word = join([frame for frame, _ in parts]), role(layout.field)
    if word == "unadjusted":
        values = values.mask(values.isin([-66, -77, -88, -99])).abs()
        notes.append(
            f"{layout.field} is not adjusted for splits or dividends; returns are better. "
            "A negative price is the midpoint of bid and ask, and counts as positive."
        )
    return Panel(
        values,
        shape=f"{layout.shape}, field {layout.field}" if layout.field else layout.shape,
        holds_returns=sheet.name == ASSETS or word == "return",
        percent=any(percent for _, percent in parts),
        notes=notes,
        titled_returns=bool(_SAYS_RETURNS.search(f"{sheet.title} {layout.title}")),
        left_out=tuple(name for name, _ in layout.left_out),
    )


def _left_out(layout: Layout) -> Iterator[str]:
    for kind in Role:
        if names := [repr(name) for name, own in dict.fromkeys(layout.left_out) if own == kind]:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            doubt = " To hold one, list it in assets." if kind == Role.VOLUME else ""
            yield f"Left out, as holding {kind}: {', '.join(names[:5])}{more}.{doubt}"


def _read_series(
    sheet: Sheet, layout: Layout, members: list[Series], options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Series that share their dates, and whether they have percent signs."""
    are_assets = layout.tickers is None
    excluded = {name.casefold() for name in options.exclude if are_assets}
    days, rows = _dated_rows(sheet, layout, members, options, notes)
    cells = {
        one.name: _rows_of(sheet.column(one.values, layout.first_row), rows)
        for one in members
        if one.name.casefold() not in excluded
    }
    where = sheet.row_number(layout.first_row) + rows
    several = are_assets and len(layout.series) > 1
    numbers = parse_numbers(cells, where, options.decimal, sheet.semicolons, several)
    if numbers.letter_codes:
        notes.append(f"Letter codes, such as B and C, count as missing ({numbers.letter_codes}).")
    if layout.tickers is None or days is None:
        frame = pd.DataFrame(numbers.columns, pd.RangeIndex(len(rows)) if days is None else days)
        return frame.reindex(columns=[one.name for one in members]), numbers.percent
    tickers = _rows_of(sheet.column(layout.tickers, layout.first_row), rows)
    values, named = numbers.columns[members[0].name], are_filled(tickers)
    if (nameless := ~named & ~np.isnan(values)).any():
        raise InputError(
            f"Row {where[nameless.argmax()]} has a value but no ticker. Fill it in, or remove it."
        )
    if not named.all():
        notes.append(
            f"Rows with neither ticker nor value are skipped ({(~named).sum()}, from row "
            f"{where[named.argmin()]})."
        )
        days, tickers, values = days[named], tickers.filter(named), values[named]
    return _pivot(days, tickers, values, notes), numbers.percent


def _rows_of(cells: pa.ChunkedArray, rows: Array) -> pa.ChunkedArray:
    return cells if len(rows) == len(cells) else cells.take(rows)


def _dated_rows(
    sheet: Sheet, layout: Layout, members: list[Series], options: ReadOptions, notes: list[str]
) -> tuple[Array | None, Array]:
    """The rows that hold data, and their dates. A row with numbers but no date is an error."""
    first, position = layout.first_row, members[0].dates
    columns, top = [sheet.column(one.values, first) for one in members], sheet.row_number(first)
    if position is None:
        return None, np.flatnonzero(np.logical_or.reduce([are_filled(cells) for cells in columns]))
    days, texts = parse_dates(sheet.column(position, first), options.date_order, top, notes)
    dated, undated = np.flatnonzero(~np.isnat(days)), np.flatnonzero(np.isnat(days))
    skipped = zip(*(cells.take(undated).to_pylist() for cells in columns), strict=True)
    for row, text, cells in zip(undated, texts, skipped, strict=True):
        has_numbers = any(is_number(cell_text(cell)) for cell in cells)
        is_footer = row > dated[-1] and not is_missing(text) and not text[0].isdigit()
        if has_numbers and not is_footer:
            raise InputError(
                f"Row {top + row} has values, but {text!r} is no date. Correct or remove it."
            )
        if not is_missing(text) and len(notes) < 10:
            notes.append(f"Skipped row {top + row}, which has no date: {text[:60]!r}.")
    return days[dated], dated


def _pivot(days: Array, tickers: pa.ChunkedArray, values: Floats, notes: list[str]) -> pd.DataFrame:
    """Tickers that differ only in letter case, Unicode form or padding are one asset."""
    encoded = tickers.combine_chunks().dictionary_encode(null_encoding="encode")
    texts = [cell_text(value) for value in encoded.dictionary.to_pylist()]
    codes, keys = encoded.indices.to_numpy(), [_ticker_key(text) for text in texts]
    usual = {keys[k]: texts[k] for k in np.argsort(np.bincount(codes), kind="stable").tolist()}
    merged, names = pd.factorize(np.array([usual[key] for key in keys], object))
    asset = merged[codes]
    if others := sorted(set(texts) - set(names))[:5]:
        notes.append(f"Taken as other spellings of their tickers: {', '.join(map(repr, others))}.")
    if strays := list(names[np.bincount(asset) == 1][:5]):
        notes.append(f"Only one row each, so perhaps mistyped: {', '.join(map(repr, strays))}.")
    day, distinct = pd.factorize(days, sort=True)
    check_cells(len(distinct) * len(names))
    if np.bincount(day * len(names) + asset).max() > 1:
        repeat = pd.Series(day).groupby(day * len(names) + asset).cumcount().to_numpy()
        depth = int(repeat.max()) + 1
        day, slots = pd.factorize(day * depth + repeat, sort=True)
        distinct = distinct[slots // depth]
        check_cells(len(distinct) * len(names))
    table = np.full((len(distinct), len(names)), np.nan)
    table[day, asset] = values
    return pd.DataFrame(table, distinct, list(names), copy=False)


def _ticker_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" .\0")


def join(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Side by side on the union of their dates, oldest first."""
    ordered = [
        (frame[::-1] if frame.index[0] > frame.index[-1] else frame).sort_index(kind="stable")
        for frame in frames
    ]
    if len(ordered) == 1:
        return ordered[0]
    own = [  # a date, then which of its repeats a row is
        frame.index.to_numpy("datetime64[D]").astype(np.int64) * 2**20
        + frame.groupby(level=0).cumcount().to_numpy()
        for frame in ordered
    ]
    union = np.unique(np.concatenate(own))
    names = [name for frame in ordered for name in frame.columns]
    check_cells(len(union) * len(names))
    table, first = np.full((len(union), len(names)), np.nan), 0
    for frame, key in zip(ordered, own, strict=True):
        table[np.searchsorted(union, key), first : first + frame.shape[1]] = frame.to_numpy()
        first += frame.shape[1]
    return pd.DataFrame(table, (union // 2**20).astype("datetime64[D]"), names, copy=False)
