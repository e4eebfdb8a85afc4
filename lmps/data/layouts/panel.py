"""A file's numbers by date and asset, before any meaning is given to them."""

import dataclasses
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.arrays import Array, Floats
from lmps.data.cells.containers import ASSETS, open_sheets
from lmps.data.cells.dates import parse_dates
from lmps.data.cells.limits import check_cells
from lmps.data.cells.numbers import Numbers, are_filled, is_missing, is_number, parse_numbers
from lmps.data.cells.sheet import Sheet, cell_text
from lmps.data.cells.vocabulary import role
from lmps.data.findings import listed
from lmps.data.grouping import grouped
from lmps.data.layouts.adjustments import adjusted
from lmps.data.layouts.identity import Labels, identify
from lmps.data.layouts.layout import MATRIX, find_layout
from lmps.data.layouts.ragged import check_row_lengths
from lmps.data.layouts.roles import Role
from lmps.data.layouts.series import Layout, Series
from lmps.data.layouts.split_dates import with_dates_joined
from lmps.data.layouts.tables import one_table
from lmps.data.names import Aliases
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions

_SAYS_RETURNS = re.compile(r"\breturns\b|\bCRSP\b", re.IGNORECASE)
_MOST_REPEATS = 2**20  # No date has as many rows.


@dataclass
class Panel:
    """A file's numbers, with a column for each series.

    Attributes:
        values: They run oldest first. A date that the file repeats has several rows.
        shape: The layout, in words for the user.
        field: The header of the values, where there was a choice.
        holds_returns: The file itself says that it holds returns.
        percent: The numbers had percent signs.
        titled_returns: The text above the table speaks of returns.
        left_out: The columns that are no assets.
    """

    values: pd.DataFrame
    shape: str
    field: str = ""
    holds_returns: bool = False
    percent: bool = False
    index: "Panel | None" = None
    notes: list[str] = dataclasses.field(default_factory=list)
    titled_returns: bool = False
    left_out: tuple[str, ...] = ()
    aliases: Aliases = dataclasses.field(default_factory=dict)


class _Part(NamedTuple):
    """The numbers of series that share their dates."""

    values: pd.DataFrame
    percent: bool
    aliases: Aliases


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

    sheet = with_dates_joined(one_table(sheet, options))
    layout = find_layout(sheet, options)
    notes = list(sheet.notes)
    check_row_lengths(sheet, layout, notes)
    if options.date_order != "auto" and layout.series[0].dates is None:
        warnings.warn("date_order has no effect on a table without dates.", stacklevel=2)
    notes += [*layout.notes, *_left_out(layout)]

    by_dates = grouped((series.dates, series) for series in layout.series)
    parts = [_read_series(sheet, layout, members, options, notes) for members in by_dates.values()]
    values = join([part.values for part in parts])
    if layout.series[0].dates is None and _is_symmetric(values.to_numpy()):
        raise InputError(MATRIX)

    return Panel(
        values,
        shape=f"{layout.shape}, field {layout.field}" if layout.field else layout.shape,
        field=layout.field,
        holds_returns=sheet.name == ASSETS or role(layout.field) == "return",
        percent=any(part.percent for part in parts),
        notes=notes,
        titled_returns=bool(_SAYS_RETURNS.search(f"{sheet.title} {layout.title}")),
        left_out=tuple(name for name, _ in layout.left_out),
        aliases=parts[0].aliases,
    )


def _is_symmetric(values: Floats) -> bool:
    """A square table also counts as symmetric if one half is blank."""
    rows, columns = values.shape
    if rows != columns or rows <= 2:
        return False
    return bool((np.isclose(values, values.T, atol=0) | np.isnan(values + values.T)).all())


def _left_out(layout: Layout) -> Iterator[str]:
    for kind in Role:
        names = [repr(name) for name, own in dict.fromkeys(layout.left_out) if own == kind]
        if names:
            remedy = " To hold one, list it in assets." if kind == Role.VOLUME else ""
            yield f"Left out, as holding {kind}: {listed(names, 5)}.{remedy}"


def _read_series(
    sheet: Sheet, layout: Layout, members: list[Series], options: ReadOptions, notes: list[str]
) -> _Part:
    """Read series that share their dates."""
    excluded = set() if layout.tickers else {name.casefold() for name in options.exclude}
    days, rows = _dated_rows(sheet, layout, members, options, notes)
    where = sheet.row_number(layout.first_row) + rows

    def cells(column: int) -> pa.ChunkedArray:
        whole = sheet.column(column, layout.first_row)
        return whole if len(rows) == len(whole) else whole.take(rows)

    def numbers_in(columns: dict[str, int], are_assets: bool = False) -> Numbers:
        kept = {name: cells(c) for name, c in columns.items() if name.casefold() not in excluded}
        return parse_numbers(kept, where, options.decimal, sheet.semicolons, are_assets)

    is_wide = len(layout.series) > 1
    numbers = numbers_in({one.name: one.values for one in members}, are_assets=is_wide)
    if numbers.letter_codes:
        notes.append(f"Letter codes, such as B and C, count as missing ({numbers.letter_codes}).")

    aliases: Aliases = {}
    if layout.tickers and days is not None:
        labels = [Labels(one.header, one.role, cells(one.column)) for one in layout.tickers]
        assets, names, aliases = identify(labels, days, notes)
        _check_nameless(assets < 0, numbers.columns[members[0].name], where, notes)
        arrange = _pivot(days, assets, names, notes)
    else:
        index = pd.RangeIndex(len(rows)) if days is None else days
        names = [one.name for one in members]

        def arrange(found: Numbers) -> pd.DataFrame:
            return pd.DataFrame(found.columns, index).reindex(columns=names)

    companions = grouped(
        ((kind, label), (one.name, c)) for one in members for kind, label, c in one.companions
    )
    frames = {key: join([arrange(numbers_in(dict(own)))]) for key, own in companions.items()}
    values = adjusted(join([arrange(numbers)]), layout.field, frames, options, notes)
    return _Part(values, numbers.percent, aliases)


def _check_nameless(is_nameless: Array, values: Floats, where: Array, notes: list[str]) -> None:
    has_value = is_nameless & ~np.isnan(values)
    if has_value.any():
        raise InputError(
            f"Row {where[has_value.argmax()]} has a value but no ticker. Fill it in, or remove it."
        )
    if is_nameless.any():
        notes.append(
            f"Rows with neither ticker nor value are skipped ({is_nameless.sum()}, from row "
            f"{where[is_nameless.argmax()]})."
        )


def _dated_rows(
    sheet: Sheet, layout: Layout, members: list[Series], options: ReadOptions, notes: list[str]
) -> tuple[Array | None, Array]:
    """Return the dates, and the rows that hold data. A row with numbers but no date is refused."""
    first = layout.first_row
    position = members[0].dates
    columns = [sheet.column(one.values, first) for one in members]
    top = sheet.row_number(first)
    if position is None:
        return None, np.flatnonzero(np.logical_or.reduce([are_filled(cells) for cells in columns]))

    stamps = sheet.column(position, first)
    days, texts = parse_dates(stamps, options.date_order, top + np.arange(len(stamps)), notes)
    dated = np.flatnonzero(~np.isnat(days))
    undated = np.flatnonzero(np.isnat(days))
    if not len(dated):
        raise InputError("Its column of dates has no date. Name another in columns, or none.")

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


def _pivot(
    days: Array, assets: Array, names: list[str], notes: list[str]
) -> Callable[[Numbers], pd.DataFrame]:
    """Return a function that lays a column of a long table out by date and asset."""
    named = slice(None) if assets.min() >= 0 else assets >= 0
    asset = assets[named]
    day, distinct = pd.factorize(days[named], sort=True)
    strays = [names[j] for j in np.flatnonzero(np.bincount(asset) == 1)[:5]]
    if strays:
        notes.append(f"Only one row each, so perhaps mistyped: {', '.join(map(repr, strays))}.")

    check_cells(len(distinct) * len(names))
    cell = day * len(names) + asset
    if np.bincount(cell).max() > 1:  # Each repeat of an asset's date gets a row of its own.
        repeat = pd.Series(day).groupby(cell).cumcount().to_numpy()
        depth = int(repeat.max()) + 1
        day, slots = pd.factorize(day * depth + repeat, sort=True)
        distinct = distinct[slots // depth]
        check_cells(len(distinct) * len(names))

    def arrange(found: Numbers) -> pd.DataFrame:
        table = np.full((len(distinct), len(names)), np.nan)
        table[day, asset] = next(iter(found.columns.values()))[named]
        return pd.DataFrame(table, distinct, names, copy=False)

    return arrange


def join(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Put frames side by side on the union of their dates, oldest first."""
    ordered = [_oldest_first(frame) for frame in frames]
    if len(ordered) == 1:
        return ordered[0]

    keys = [_row_keys(frame) for frame in ordered]
    union = np.unique(np.concatenate(keys))
    names = [name for frame in ordered for name in frame.columns]
    check_cells(len(union) * len(names))

    table = np.full((len(union), len(names)), np.nan)
    first = 0
    for frame, key in zip(ordered, keys, strict=True):
        table[np.searchsorted(union, key), first : first + frame.shape[1]] = frame.to_numpy()
        first += frame.shape[1]
    days = (union // _MOST_REPEATS).astype("datetime64[D]")
    return pd.DataFrame(table, days, names, copy=False)


def _oldest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """A file that runs backwards is turned first, so that the rows of one date are turned too."""
    if len(frame) and frame.index[0] > frame.index[-1]:
        frame = frame[::-1]
    return frame.sort_index(kind="stable")


def _row_keys(frame: pd.DataFrame) -> Array:
    """Number the rows by their date, and then by which of its repeats they are."""
    days = frame.index.to_numpy("datetime64[D]").astype(np.int64)
    repeats = frame.groupby(level=0).cumcount().to_numpy()
    return np.asarray(days * _MOST_REPEATS + repeats)
