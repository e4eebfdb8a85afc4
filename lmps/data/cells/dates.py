"""Read a column of dates. The whole column decides how they are written."""

from datetime import date
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmps.arrays import Array
from lmps.data.cells.sheet import encoded
from lmps.data.cells.spellings import (
    BARE,
    ORDERS,
    TIME,
    Readings,
    counted_dates,
    in_any_order,
    readings,
)
from lmps.errors import InputError
from lmps.settings.reading import setting

_EVENING = 10 * 60  # minutes; from here on, a time may be the next midnight of a zone further east
_UTC = ("z", "utc", "gmt", "+00:00", "+0000", "+00")
_UNIX_DIGITS = 9
_CALENDAR_STEPS = ((1, 5), (6, 8), (13, 16), (27, 35), (87, 95), (180, 186), (360, 371))  # days


def parse_dates(
    column: pa.ChunkedArray, order: str, rows: Array, notes: list[str]
) -> tuple[Array, list[str]]:
    """The dates, with NaT where a cell is none, and the text of those cells for messages.

    `rows` has each cell's row in the file.
    """
    codes, texts = encoded(column)
    found = column_readings(texts)
    chosen = _order(
        [r for r in found if r], [t for t, r in zip(texts, found, strict=True) if r], order
    )
    if misfits := [code for code, reading in enumerate(found) if reading and chosen not in reading]:
        raise InputError(
            f"Row {rows[np.argmax(codes == misfits[0])]} has the date {texts[misfits[0]]!r}, which "
            f"does not fit the order {chosen}. "
            + ("Write all dates one way." if order == "auto" else "Change date_order.")
        )
    days = np.array([reading.get(chosen) for reading in found], "datetime64[D]")
    days = _midnights_restored(days, texts, notes)[codes]
    return days, [texts[code] for code in codes[np.isnat(days)]]


def column_readings(texts: list[str]) -> list[Readings]:
    """What each text can mean, in a column that holds dates."""
    found = [readings(text) for text in texts]
    if bare := [k for k, text in enumerate(texts) if not found[k] and BARE.fullmatch(text)]:
        numbers = np.array([float(texts[k]) for k in bare])
        if len(bare) < len(texts) / 2:  # among written dates, only a spreadsheet's day is one
            numbers[(numbers < 1e4) | (numbers >= 1e5)] = np.inf
        with np.errstate(invalid="ignore"):
            days = counted_dates(numbers).astype("M8[D]").tolist()
        for k, day in zip(bare, days, strict=True):
            found[k] = in_any_order(day)
    return found


def runs_like_a_calendar(texts: list[str]) -> bool:
    """Whether bare numbers are dates by their values: one way, in steps that a calendar has."""
    found = [reading for reading in column_readings(texts) if reading]
    if len(found) < max(3, 0.9 * len(texts)):
        return False
    for order in ORDERS:
        days = np.array([reading.get(order) for reading in found], "M8[D]")
        if np.isnat(days).any() or days.max() > np.datetime64(f"{date.today().year + 10}"):
            continue
        steps = np.diff(days).astype(int)
        steps = steps[steps != 0]
        steps = steps if (steps > 0).sum() >= len(steps) / 2 else -steps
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
    minutes = np.where(np.isnat(days), -1, [clock[0] for clock in clocks])
    early = days[(minutes >= 0) & (minutes < _EVENING)]
    late = np.unique(minutes[minutes >= _EVENING])
    if not len(late) or len(late) > 12:  # with more, they are times of trades
        return days
    is_daily = np.isin(early + 1, early).sum() > len(early) / 2
    moved = days.copy()
    for group in np.split(late, 1 + np.flatnonzero(np.diff(late) > 60)):
        stamps = np.isin(minutes, group)
        own = days[stamps]
        first = int(stamps.argmax())
        by_week = np.is_busday(own, weekmask="Sun").any() and np.is_busday(own + 1).all()
        shared_now = np.isin(own, early).mean()
        shared_later = np.isin(own + 1, early).mean()
        fills_holes = is_daily and shared_later and not shared_now
        if fills_holes or (group % 15).any():  # time zones differ by quarters of an hour
            continue
        if shared_later > shared_now + 0.1 or (by_week and clocks[first][1]):
            moved[stamps] += 1
            notes.append(
                f"Stamps such as {texts[first]!r} are midnight in another time zone, and count as "
                "the next day."
            )
    return moved


def _clock(text: str) -> tuple[int, bool]:
    """A stamp's minute of the day, or -1 if it has no time zone; and whether that is UTC."""
    if text.isdigit() and len(text) >= _UNIX_DIGITS:
        return int(text[: 9 + (len(text) - _UNIX_DIGITS) % 3]) % 86400 // 60, True
    if ":" not in text or not (time := TIME.search(text)) or not time["zone"]:
        return -1, False
    return 60 * int(time[1]) + int(time[2]), time["zone"].strip().lower() in _UTC


def _order(found: list[Readings], texts: list[str], order: str) -> str:
    if order != "auto":
        return order
    fits = {o: sum(o in reading for reading in found) for o in ORDERS}
    orders = [o for o in ORDERS if fits[o] == len(found)]
    if not orders:
        return max(fits, key=lambda o: fits[o])
    columns = {tuple(reading[o] for reading in found): o for o in reversed(orders)}
    if len(columns) > 1 and "ymd" in columns.values():  # two-digit years
        ordered = {c: o for c, o in columns.items() if len({a < b for a, b in pairwise(c)}) == 1}
        columns = ordered or {c: o for c, o in columns.items() if o != "ymd"}
    if len(columns) > 1:
        example = next(t for t, r in zip(texts, found, strict=True) if len(set(r.values())) > 1)
        choices = setting("date_order", *sorted(columns.values()))
        raise InputError(f"Dates such as {example!r} read in more than one order; {choices}.")
    return next(iter(columns.values()))
