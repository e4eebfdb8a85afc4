"""Read a DataFrame of floats with a column for each asset, without making text of its cells.

`to_panel` tells a layout from the text of the first rows, which takes long for a wide frame. This
gives the same panel, and takes only a frame in which `to_panel` would have nothing to choose.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.cells.numbers import is_missing, is_number
from lmps.data.cells.sheet import cell_text, header_rows, is_counter, rows_in_head
from lmps.data.cells.spellings import FIRST_YEAR, LAST_YEAR, readings
from lmps.data.cells.vocabulary import role
from lmps.data.layouts import fields
from lmps.data.layouts.panel import Panel, join
from lmps.data.layouts.roles import DATE_WORDS
from lmps.settings.reading import ReadOptions

_FLOATS = {np.dtype(np.float64), np.dtype(np.float32)}
_LEAST_ROWS = 3
_LEAST_DATE = 1e3  # No smaller number is read as a date.
_LEAST_SECOND_DATE = 1e5  # Beside a column of written dates, no smaller number is read as one.


def plain_panel(frame: pd.DataFrame, options: ReadOptions) -> Panel | None:
    """Return the frame's panel, or None if its layout has to be worked out."""
    if _bear_on_layout(options) or not _is_table_of_floats(frame):
        return None
    is_dated = _are_days(frame.index)
    if not (is_dated or is_counter(frame.index)):
        return None

    (names,) = header_rows(frame)
    numbers = np.array(frame.to_numpy(float), order="F")
    head = numbers[: rows_in_head(len(names) + is_dated)]
    if not _name_assets(names) or _may_hold_dates(head, is_dated) or not _are_values(head, names):
        return None

    if is_dated:
        values = pd.DataFrame(numbers, frame.index.to_numpy("datetime64[D]"), names, copy=False)
        return Panel(join([values]), "wide")

    filled = np.asfortranarray(numbers[~np.isnan(numbers).all(axis=1)])
    if len(filled) == len(names):  # It may be a matrix.
        return None
    return Panel(pd.DataFrame(filled, columns=names, copy=False), "wide")


def _bear_on_layout(options: ReadOptions) -> bool:
    points_to_cells = options.header_row or options.columns or options.field or options.exclude
    return bool(points_to_cells) or options.date_order != "auto"


def _is_table_of_floats(frame: pd.DataFrame) -> bool:
    """A narrow table may have one asset's bars, which only their numbers show."""
    rows, columns = frame.shape
    is_large = rows >= _LEAST_ROWS and columns > fields.MOST_BAR_COLUMNS
    return is_large and frame.columns.nlevels == 1 and set(frame.dtypes) <= _FLOATS


def _are_days(index: pd.Index) -> bool:
    """Tell whether these are distinct dates, without a time of day or a time zone."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is not None or index.hasnans:
        return False
    label = cell_text(index.name)
    if label and role(label) != "date":
        return False
    is_in_range = index.min().year >= FIRST_YEAR and index.max().year <= LAST_YEAR
    return bool(is_in_range and index.is_normalized and index.is_unique)


def _name_assets(names: list[str]) -> bool:
    """A few tickers are also words for fields or dates, as LOW and MO are."""
    if len(set(names)) < len(names) or role(names[0]) in DATE_WORDS:
        return False
    if not all(map(_may_be_ticker, names)):
        return False
    columns = list(range(len(names)))
    return not (fields.stacked([names], names, columns) or fields.is_one_asset(names, [], columns))


@lru_cache(maxsize=2**14)
def _may_be_ticker(name: str) -> bool:
    return not (is_missing(name) or is_number(name) or readings(name) or role(name) == "volume")


def _may_hold_dates(head: Floats, is_dated: bool) -> bool:
    """Large numbers may count days, and whole years may be joined with a column of months."""
    least = _LEAST_SECOND_DATE if is_dated else _LEAST_DATE
    if (np.abs(head) >= least).any():
        return True
    is_year = (head >= FIRST_YEAR) & (head <= LAST_YEAR) & (head == np.floor(head))
    return bool((is_year.mean(axis=0) >= 0.5).any())


def _are_values(head: Floats, names: list[str]) -> bool:
    """Whole numbers may count rows or identify assets. An asset that lists late starts empty."""
    has_fraction = (head > np.floor(head)).any(axis=0)
    has_no_role = np.array([role(name) is None for name in names])
    lists_late = np.isnan(head).all(axis=0) & has_no_role
    return bool(has_fraction.any() and (has_fraction | lists_late).all())
