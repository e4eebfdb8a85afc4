"""Read a column of dates. The whole column decides how they are written."""

from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmps.arrays import Array
from lmps.data.cells.sheet import encoded
from lmps.data.cells.spellings import (
    BARE,
    ORDERS,
    SECONDS_A_DAY,
    TIME,
    Readings,
    counted_dates,
    in_any_order,
    readings,
)
from lmps.errors import InputError
from lmps.settings.reading import setting

# From this minute of the day on, a time may be the next midnight of a zone further east.
_DAY = np.timedelta64(1, "D")
_EVENING = 10 * 60
_MOST_MIDNIGHTS = 12  # A file with more late times of day has the times of trades.
_UTC = ("z", "utc", "gmt", "+00:00", "+0000", "+00")
_UNIX_DIGITS = 9
# These are the fewest and the most days in each step that a calendar has, from a day to a year.
_CALENDAR_STEPS = ((1, 5), (6, 8), (13, 16), (27, 35), (87, 95), (180, 186), (360, 371))


class _Clock(NamedTuple):
    minute: int  # This is the minute of the day, or -1 for a stamp without a time zone.
    is_utc: bool


def parse_dates(
    column: pa.ChunkedArray, order: str, rows: Array, notes: list[str]
) -> tuple[Array, list[str]]:
    """Return the dates, with NaT for each cell that is no date, and the texts of those cells.

    `rows` has each cell's row in the file.
    """
    codes, texts = encoded(column)
    found = column_readings(texts)
    chosen = _detect_order(found, texts) if order == "auto" else order
    misfits = [code for code, reading in enumerate(found) if reading and chosen not in reading]
    if misfits:
        remedy = "Write all dates one way." if order == "auto" else "Change date_order."
        raise InputError(
            f"Row {rows[np.argmax(codes == misfits[0])]} has the date {texts[misfits[0]]!r}, which "
            f"does not fit the order {chosen}. {remedy}"
        )

    days = np.array([reading.get(chosen) for reading in found], "datetime64[D]")
    days = _midnights_restored(days, texts, notes)[codes]
    return days, [texts[code] for code in codes[np.isnat(days)]]


def column_readings(texts: list[str]) -> list[Readings]:
    """Return what each text can mean, in a column that holds dates."""
    found = [readings(text) for text in texts]
    bare = [k for k, text in enumerate(texts) if not found[k] and BARE.fullmatch(text)]
    if not bare:
        return found

    numbers = np.array([float(texts[k]) for k in bare])
    if len(bare) < len(texts) / 2:
        # Among written dates, a number is a date only if it is a spreadsheet's count of days.
        numbers[(numbers < 1e4) | (numbers >= 1e5)] = np.inf
    with np.errstate(invalid="ignore"):
        days = counted_dates(numbers).astype("M8[D]").tolist()
    for k, day in zip(bare, days, strict=True):
        found[k] = in_any_order(day)
    return found


def runs_like_a_calendar(texts: list[str]) -> bool:
    """Tell whether the texts, read as dates, run one way in steps that a calendar has."""
    found = [reading for reading in column_readings(texts) if reading]
    if len(found) < max(3, 0.9 * len(texts)):
        return False
    for order in ORDERS:
        days = np.array([reading.get(order) for reading in found], "M8[D]")
        if np.isnat(days).any() or days.max() > np.datetime64(f"{date.today().year + 10}"):
            continue
        steps = np.diff(days).astype(int)
        steps = steps[steps != 0]
        if (steps > 0).sum() < len(steps) / 2:
            steps = -steps
        regular = [((least <= steps) & (steps <= most)).sum() for least, most in _CALENDAR_STEPS]
        if max(regular) >= max(0.8 * len(steps), min(2, len(steps))):
            return True
    return False


def _midnights_restored(days: Array, texts: list[str], notes: list[str]) -> Array:
    """In another zone, an exchange's midnight is the evening before. Such stamps move a day on.

    They give themselves away by falling on Sundays and never on Fridays, or by lining up better
    with the file's other stamps a day later. A late stamp that fills a hole in daily data stays.
    """
    clocks = [_clock(text) for text in texts]
    minutes = np.where(np.isnat(days), -1, [clock.minute for clock in clocks])
    early = days[(minutes >= 0) & (minutes < _EVENING)]
    late = np.unique(minutes[minutes >= _EVENING])
    if not len(late) or len(late) > _MOST_MIDNIGHTS:
        return days

    is_daily = np.isin(early + _DAY, early).sum() > len(early) / 2
    moved = days.copy()
    # Times within an hour of each other are one zone's midnight, in summer and in winter.
    for group in np.split(late, 1 + np.flatnonzero(np.diff(late) > 60)):
        stamps = np.isin(minutes, group)
        own = days[stamps]
        first = int(stamps.argmax())
        by_week = np.is_busday(own, weekmask="Sun").any() and np.is_busday(own + _DAY).all()
        shared_now = np.isin(own, early).mean()
        shared_later = np.isin(own + _DAY, early).mean()
        fills_holes = is_daily and shared_later and not shared_now
        if fills_holes or (group % 15).any():  # Time zones differ by quarters of an hour.
            continue
        if shared_later > shared_now + 0.1 or (by_week and clocks[first].is_utc):
            moved[stamps] += _DAY
            notes.append(
                f"Stamps such as {texts[first]!r} are midnight in another time zone, and count as "
                "the next day."
            )
    return moved


def _clock(text: str) -> _Clock:
    if text.isdigit() and len(text) >= _UNIX_DIGITS:
        # Unix time may count thousandths, millionths or billionths of a second.
        digits = _UNIX_DIGITS + (len(text) - _UNIX_DIGITS) % 3
        seconds = int(text[:digits])
        return _Clock(seconds % SECONDS_A_DAY // 60, is_utc=True)

    time = TIME.search(text) if ":" in text else None
    if not time or not time["zone"]:
        return _Clock(-1, is_utc=False)
    return _Clock(60 * int(time[1]) + int(time[2]), is_utc=time["zone"].strip().lower() in _UTC)


def _detect_order(found: list[Readings], texts: list[str]) -> str:
    """Find the order of day, month and year that fits all dates, or else the one that fits most."""
    dates = [reading for reading in found if reading]
    fits = {order: sum(order in reading for reading in dates) for order in ORDERS}
    orders = [order for order in ORDERS if fits[order] == len(dates)]
    if not orders:
        return max(fits, key=fits.__getitem__)

    # Orders that give the same dates count as one, and the first of them stands for all.
    columns = {tuple(reading[order] for reading in dates): order for order in reversed(orders)}
    if len(columns) > 1 and "ymd" in columns.values():  # The years have two digits.
        monotonic = {days: order for days, order in columns.items() if _is_monotonic(days)}
        columns = monotonic or {days: order for days, order in columns.items() if order != "ymd"}
    if len(columns) > 1:
        pairs = zip(texts, found, strict=True)
        example = next(text for text, reading in pairs if len(set(reading.values())) > 1)
        choices = setting("date_order", *sorted(columns.values()))
        raise InputError(f"Dates such as {example!r} read in more than one order; {choices}.")
    return next(iter(columns.values()))


def _is_monotonic(days: tuple[date, ...]) -> bool:
    return len({earlier < later for earlier, later in pairwise(days)}) == 1
