"""A file's numbers by date and asset, before any meaning is given to them."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lmps.arrays import Array, Floats
from lmps.data.containers import ASSETS, SUFFIXES, open_sheets
from lmps.data.dates import parse_dates
from lmps.data.layout import Layout, Series, find_layout
from lmps.data.limits import check_cells
from lmps.data.numbers import is_missing, is_number, parse_numbers
from lmps.data.options import ReadOptions
from lmps.data.sheet import Sheet, cell_text
from lmps.data.vocabulary import role
from lmps.errors import InputError


@dataclass
class Panel:
    """`values` runs oldest first. A date that the file repeats has several rows."""

    values: pd.DataFrame
    shape: str
    holds_returns: bool = False  # the file itself says so
    percent: bool = False  # it had percent signs
    index: "Panel | None" = None
    notes: list[str] = field(default_factory=list)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__


def read_panel(path: Path, options: ReadOptions) -> Panel:
    if path.is_dir():
        return _read_folder(path, options)
    sheet, index = open_sheets(path, options)
    panel = to_panel(sheet, options)
    if index is not None:
        panel.index = replace(to_panel(index, ReadOptions()), holds_returns=True)
    return panel


def to_panel(sheet: Sheet, options: ReadOptions) -> Panel:
    if not sheet.columns:
        raise InputError("It is empty.")
    layout, notes = find_layout(sheet, options), list(sheet.notes)
    _check_width(sheet, layout)
    excluded = {name.casefold() for name in options.exclude}
    by_dates: dict[int | None, list[Series]] = {}
    for series in layout.series:
        if layout.shape == "wide" and _is_text(sheet.column(series.values, layout.first_row)):
            notes.append(f"The column {series.name!r} has text and no number; it is left out.")
            continue
        by_dates.setdefault(series.dates, []).append(series)
    if not by_dates:
        raise InputError("It has no column of prices or returns.")
    frames, percent = [], False
    for members in by_dates.values():
        days, rows = _dated_rows(sheet, layout, members, options, notes)
        cells = {
            one.name: _rows_of(sheet.column(one.values, layout.first_row), rows)
            for one in members
            if one.name.casefold() not in excluded
        }
        numbers = parse_numbers(
            cells, rows + layout.first_row + 1, options.decimal, sheet.semicolons
        )
        percent = percent or numbers.percent
        if layout.tickers is None or days is None:
            frame = pd.DataFrame(
                numbers.columns, pd.RangeIndex(len(rows)) if days is None else days
            )
            frames.append(frame.reindex(columns=[one.name for one in members]))
        else:
            tickers = _rows_of(sheet.column(layout.tickers, layout.first_row), rows)
            frames.append(_pivot(days, tickers, numbers.columns[members[0].name], notes))
    shape = f"{layout.shape}, field {layout.field}" if layout.field else layout.shape
    returns = sheet.name == ASSETS or role(layout.field) == "return"
    return Panel(_join(frames), shape, returns, percent, notes=notes)


def _rows_of(cells: pa.ChunkedArray, rows: Array) -> pa.ChunkedArray:
    return cells if len(rows) == len(cells) else cells.take(rows)


def _is_text(cells: pa.ChunkedArray) -> bool:
    if pa.types.is_floating(cells.type) or is_number(cell_text(cells[0].as_py())):
        return False
    texts = [cell_text(value) for value in cells.unique().to_pylist()]
    return not all(map(is_missing, texts)) and not any(c.isdigit() for text in texts for c in text)


def _filled(cells: pa.ChunkedArray) -> Array:
    if pa.types.is_floating(cells.type):
        return np.asarray(~np.isnan(cells.to_numpy()))
    return np.asarray(pc.match_substring_regex(cells, r"[^\s\x1a]").fill_null(False).to_numpy())


def _check_width(sheet: Sheet, layout: Layout) -> None:
    """A row with too many cells has shifted its values under the wrong names."""
    for position in range(layout.width or len(sheet.columns), len(sheet.columns)):
        if (filled := _filled(sheet.column(position, layout.first_row))).any():
            row = layout.first_row + 1 + int(filled.argmax())
            raise InputError(f"Row {row} has more cells than the header. Correct that row.")


def _dated_rows(
    sheet: Sheet, layout: Layout, members: list[Series], options: ReadOptions, notes: list[str]
) -> tuple[Array | None, Array]:
    """The rows that hold data, and their dates. A row with numbers but no date is an error."""
    first, position = layout.first_row, members[0].dates
    columns = [sheet.column(one.values, first) for one in members]
    if position is None:
        return None, np.flatnonzero(np.logical_or.reduce([_filled(cells) for cells in columns]))
    days, texts = parse_dates(sheet.column(position, first), options.date_order, first)
    dated, undated = np.flatnonzero(~np.isnat(days)), np.flatnonzero(np.isnat(days))
    skipped = zip(*(cells.take(undated).to_pylist() for cells in columns), strict=True)
    for row, text, cells in zip(undated, texts, skipped, strict=True):
        has_numbers = any(is_number(cell_text(cell)) for cell in cells)
        is_footer = row > dated[-1] and not is_missing(text) and not text[0].isdigit()
        if has_numbers and not is_footer:
            raise InputError(
                f"Row {first + row + 1} has values, but {text!r} is no date. Correct or remove it."
            )
        if not is_missing(text) and len(notes) < 10:
            notes.append(f"Skipped row {first + row + 1}, which has no date: {text[:60]!r}.")
    return days[dated], dated


def _pivot(days: Array, tickers: pa.ChunkedArray, values: Floats, notes: list[str]) -> pd.DataFrame:
    """Tickers that differ only in letter case, Unicode form or padding are one asset."""
    encoded = tickers.combine_chunks().dictionary_encode(null_encoding="encode")
    texts = [cell_text(value) for value in encoded.dictionary.to_pylist()]
    if not all(texts):
        raise InputError("A row has a date but no ticker. Fill it in, or remove the row.")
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


def _join(frames: list[pd.DataFrame]) -> pd.DataFrame:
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


def _read_folder(folder: Path, options: ReadOptions) -> Panel:
    visible = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    files = [
        path
        for path in visible
        if path.is_file() and path.suffix.lower() in SUFFIXES and path.stem.lower() != "readme"
    ]
    if not files:
        raise InputError(f"The folder has no data file ({', '.join(SUFFIXES)}).")
    panels: list[Panel] = []
    owner: dict[str, str] = {}
    cells = 0
    for path in files:
        with naming(path.name):
            sheet, _ = open_sheets(path, options)
            panel = to_panel(sheet, options)
            if not isinstance(panel.values.index, pd.DatetimeIndex):
                raise InputError("It has no dates, so it cannot be lined up with the other files.")
            if list(panel.values.columns) == ["S1"]:
                panel.values.columns = pd.Index([sheet.name])
            for name in panel.values.columns:
                if owner.setdefault(name, path.name) != path.name:
                    raise InputError(f"{name!r} is also in {owner[name]}. Keep one of the two.")
        check_cells(cells := cells + panel.values.size)
        panels.append(panel)
    notes = [
        f"{path.name}: {n}" for path, one in zip(files, panels, strict=True) for n in one.notes
    ]
    if others := [path.name for path in visible if path not in files]:
        notes.append(f"Not read: {', '.join(others[:10])}.")
    shape = f"{len(files)} files ({'; '.join(sorted({one.shape for one in panels}))})"
    returns, percent = all(one.holds_returns for one in panels), any(one.percent for one in panels)
    if percent and not all(one.percent for one in panels):
        raise InputError(
            "Some of its files have percent signs and some do not. Write them one way."
        )
    return Panel(_join([one.values for one in panels]), shape, returns, percent, notes=notes)
