"""A row with too many or too few cells may have shifted its values under the wrong names."""

import numpy as np

from lmps.arrays import Array
from lmps.data.cells.numbers import are_filled, are_numbers, rough_numbers
from lmps.data.cells.sheet import Sheet, cell_text
from lmps.data.layouts.series import Layout
from lmps.errors import InputError

_MOST_CHECKED = 500
_NEAR = 0.25  # A price's logarithm changes by at most this from one row to the next.


def check_row_lengths(sheet: Sheet, layout: Layout, notes: list[str]) -> None:
    if layout.width is None:
        return
    _check_long_rows(sheet, layout, layout.width)
    _check_short_rows(sheet, layout, notes)


def _check_long_rows(sheet: Sheet, layout: Layout, width: int) -> None:
    first = layout.first_row
    are_stray = are_filled if layout.shape == "wide" else are_numbers
    for position in range(width, len(sheet.columns)):
        stray = are_stray(sheet.column(position, first))
        if stray.any():
            row = sheet.row_number(first + int(stray.argmax()))
            raise InputError(f"Row {row} has more cells than the header. Correct that row.")


def _check_short_rows(sheet: Sheet, layout: Layout, notes: list[str]) -> None:
    first = layout.first_row
    last = sheet.column(max(series.values for series in layout.series), first)
    if not sheet.is_text or layout.tickers or not last.null_count:
        return

    leading = [sheet.column(series.values, first) for series in layout.series[:5]]
    data = np.flatnonzero(np.logical_or.reduce([are_numbers(cells) for cells in leading]))
    short = last.is_null().to_numpy()[data]
    dated = layout.series[0].dates is not None
    if dated and not sheet.spaces:
        short &= ~_at_the_edges(short)

    for place in np.flatnonzero(short)[:_MOST_CHECKED].tolist():
        if sheet.spaces or not dated or not _is_in_place(sheet, first + data, place):
            raise InputError(
                f"Row {sheet.row_number(first + int(data[place]))} has fewer cells than the "
                "others, so it is not certain whose values they are. Give it a cell for each "
                "column, with NA where a value is missing, or remove it."
            )
    if short.any():
        notes.append(f"{short.sum()} rows end early; their last assets count as missing.")


def _at_the_edges(short: Array) -> Array:
    """Mark runs of short rows at the top or the bottom, where an asset lists late or leaves."""
    top = np.logical_and.accumulate(short)
    bottom = np.logical_and.accumulate(short[::-1])[::-1]
    return np.asarray((top & (top.sum() > 1)) | (bottom & (bottom.sum() > 1)))


def _is_in_place(sheet: Sheet, rows: Array, place: int) -> bool:
    """Tell whether a row's last value continues its own column's prices, and not the next one's."""
    row = int(rows[place])
    beside = int(rows[place - 1]) if place > 0 else int(rows[1])
    cells = [column[row].as_py() for column in sheet.columns]
    c = max(c for c, cell in enumerate(cells) if cell_text(cell))
    neighbours = [cell_text(column[beside].as_py()) for column in sheet.columns[c : c + 2]]
    with np.errstate(divide="ignore", invalid="ignore"):
        own, other = np.abs(np.log(rough_numbers(neighbours) / rough_numbers([cells[c]])))
    return bool(own < _NEAR and not other < own)
