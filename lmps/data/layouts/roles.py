"""Give each column its role, by its values as well as its header. Only a VALUE can be an asset."""

import re
from enum import StrEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmps.arrays import Floats
from lmps.data.cells.dates import column_readings, runs_like_a_calendar
from lmps.data.cells.numbers import are_numbers, is_missing, is_number, rough_numbers
from lmps.data.cells.sheet import Rows, Sheet, cell_text
from lmps.data.cells.spellings import BARE, readings
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.errors import InputError, suggest

DATE_WORDS = ("date", "year", "quarter", "month", "week", "day")
_LEADING = 3  # Only in this many first columns may a number with a fraction be a date.
_LEAST_SERIES = 12  # It takes this many values to tell how a column moves.


class Role(StrEnum):
    """What a column holds, in the words that messages use."""

    VALUE = "prices or returns"
    DATE = "dates"
    COUNTER = "row numbers"
    IDENTIFIER = "identifiers"
    VOLUME = "volumes or sizes"
    TEXT = "text and no number"
    EMPTY = "nothing"


def date_columns(head: Rows) -> list[int]:
    """Find the columns of mostly dates.

    Bare numbers count as dates under a word for date, or if they run like a calendar.
    """
    written = []
    counted = {}
    for c, cells in enumerate(zip(*head, strict=True)):
        named = any(role(cell) in DATE_WORDS for cell in cells[:30] if cell[:1].isalpha())
        numbered = [cell for cell in cells if any(map(str.isdigit, cell))]
        if not named and _is_headed_as_names(cells) and all(map(str.isdigit, numbered)):
            continue  # These are tickers such as 007220.
        sample = numbered[-3:] + numbered[:12]
        if not (named or c < _LEADING or any(cell.isdigit() or readings(cell) for cell in sample)):
            continue  # Most columns of a wide table end here, which saves time.

        least = max(2, 0.6 * len(numbered))
        bare = [cell for cell in numbered if BARE.fullmatch(cell)]
        if sum(bool(readings(cell)) for cell in numbered if not BARE.fullmatch(cell)) >= 2:
            if sum(map(bool, column_readings(numbered))) >= least:
                written.append(c)
        elif sum(map(bool, column_readings(bare))) >= least and _are_counted_dates(bare, c, named):
            has_many_digits = bare[-1].isdigit() and len(bare[-1]) >= 6
            counted[c] = has_many_digits

    # Beside other dates, a price of four or five digits must not pass for a year or a day's number.
    sure = written + [c for c, has_many_digits in counted.items() if has_many_digits]
    if sure:
        return sorted(sure)
    return list(counted)[:1]


def _is_headed_as_names(cells: tuple[str, ...]) -> bool:
    """Two-row headers have the word Ticker above their dates, which rise from row to row."""
    is_headed = any(role(cell) in NAMING_ROLES for cell in cells[:30] if cell[:1].isalpha())
    digits = [cell for cell in cells if cell.isdigit()]
    return is_headed and (len(set(digits)) < len(digits) / 2 or not runs_like_a_calendar(digits))


def column_named(wanted: str, header: list[str]) -> int:
    """Find a column by its header, or by its number from 1."""
    found = [c for c, label in enumerate(header) if label.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(str(c + 1) for c in found)
        raise InputError(
            f"Several columns are headed {wanted!r}. Give the number of one: {numbers}."
        )
    if wanted.isdigit() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise InputError(f"It has no column {wanted!r}. {suggest(wanted, filter(None, header))}")


def _are_counted_dates(bare: list[str], position: int, named: bool) -> bool:
    if position == 0 and all(map(readings, bare)):
        return True
    if 4 <= len(bare[-1]) <= 5 and counts_rows(bare) and not 1800 <= int(bare[-1]) <= 2200:
        return named and len(bare[-1]) == 5  # Only a header tells days from any other count.
    if len(set(bare)) == 1:
        return named or len(bare[0]) in (6, 8)  # It may be the first date of a long table.
    return named or runs_like_a_calendar(bare)


def counts_rows(cells: list[str], gaps: bool = False) -> bool:
    """Tell whether these are whole numbers that rise or fall by one, or with `gaps` by any step."""
    if len(cells) < 3 or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return False
    steps = np.diff(np.array(cells, float))
    if gaps:
        steps = np.sign(steps)
    return bool(abs(steps[0]) == 1 and (steps == steps[0]).all())


def assign_roles(
    sheet: Sheet, first_row: int, header: list[str], body: Rows, dates: list[int]
) -> list[Role]:
    has_header = any(label for c, label in enumerate(header) if c not in dates)
    leading_columns = max(dates[0], 1) if dates else 1
    blank_label = "Unnamed" if has_header else ""
    roles = []
    for c, cells in enumerate(zip(*body, strict=True)):
        filled = [cell for cell in cells if cell and not is_missing(cell)]
        if c in dates:
            roles.append(Role.DATE)
        elif _are_names(header[c], filled):
            roles.append(Role.IDENTIFIER)
        elif not any(map(is_number, filled)):
            roles.append(_without_numbers(sheet, first_row, c, header[c]))
        else:
            label = header[c] or blank_label
            column = sheet.column(c, first_row)
            leads = c < leading_columns
            roles.append(_of_numbers(label, filled, column, leads, dated=bool(dates)))
    return roles


def _are_names(label: str, cells: list[str]) -> bool:
    """Some tickers may be numbers. A column of values differs by its decimals and its few words."""
    if any("." in cell and is_number(cell) for cell in cells):
        return False
    words = sum(not is_number(cell) for cell in cells)
    return 0 < words < len(cells) and (role(label) in NAMING_ROLES or words > len(cells) / 2)


def _without_numbers(sheet: Sheet, first_row: int, position: int, label: str) -> Role:
    """Judge a column whose first rows have no number, by all its rows."""
    column = sheet.column(position, first_row)
    if are_numbers(column).any():
        return Role.VALUE if role(label) not in NAMING_ROLES else Role.IDENTIFIER

    texts = [text for text in map(cell_text, column.unique().to_pylist()) if not is_missing(text)]
    if not texts:  # An asset that has a name may have no prices.
        return Role.VALUE if label and not label.startswith("#") else Role.EMPTY

    # A column of cells such as "5.2 EUR" counts as values, so that it is refused and not left out.
    numeric = sum(bool(re.match(r"\W*\d+[.,]\d+\D*$|\D{0,4}\d+[.,]\d+$", text)) for text in texts)
    return Role.VALUE if numeric > len(texts) / 2 else Role.TEXT


def _of_numbers(
    label: str, cells: list[str], column: pa.ChunkedArray, leads: bool, dated: bool
) -> Role:
    """`leads` says that it is the first column, or stands before the dates."""
    word = role(label)
    whole = all(re.fullmatch(r"\d+(\.0+)?|\d{1,3}(,\d{3})+", cell) for cell in cells)
    if word == "volume" and _is_size(label, rough_numbers(cells)):
        return Role.VOLUME
    if not whole:
        return Role.VALUE

    values = rough_numbers(cells)
    repeats = pc.count_distinct(column).as_py() <= len(column) / 2
    if word in (*NAMING_ROLES, "issue", "attribute") and (repeats or leads):
        return Role.IDENTIFIER
    if word in (*DATE_WORDS, "clock") and (values.max() <= 2200 or runs_like_a_calendar(cells)):
        return Role.DATE if dated else Role.COUNTER

    from_the_start = min(values[0], values[-1]) <= 1
    if counts_rows(cells) and (leads or from_the_start):
        return Role.COUNTER
    unnamed = leads and label.startswith(("Unnamed", "..."))
    if unnamed or (word in ("counter", "identifier") and counts_rows(cells, gaps=True)):
        return Role.COUNTER
    return Role.VOLUME if _jumps_about(values, least=1000) else Role.VALUE


def _is_size(label: str, values: Floats) -> bool:
    """VOL and "Low Vol" may be assets, so only the longer words count by themselves."""
    if (values < 0).any():
        return False
    may_be_an_asset = re.search(r"vol$", label, re.IGNORECASE) and values.min() > 0
    return not may_be_an_asset or _jumps_about(values, least=0)


def _jumps_about(values: Floats, least: float) -> bool:
    """Volumes change by a large share each period and come back, where prices wander off."""
    logs = np.log(values[values > 0])
    if len(logs) < _LEAST_SERIES or not np.median(values[values > 0]) > least:
        return False
    step = float(np.median(np.abs(np.diff(logs))))
    return step > 0.1 and step > 0.45 * logs.std()
