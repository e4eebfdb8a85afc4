"""Read a column of dates. The whole column decides between day first and month first."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmps.arrays import Array
from lmps.data.options import setting
from lmps.data.sheet import cell_text
from lmps.errors import InputError

_MONTHS = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz mrt mae",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic gru",
)
_MONTH_OF = {stem: number for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_TIME = re.compile(
    r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4})? ?([+-][\d:]+)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b")
_ORDERS = ("dmy", "mdy", "ymd")
Readings = dict[str, date]  # the date that a text means, by each order in which it is one


@lru_cache(maxsize=2**16)
def readings(text: str, counted: bool = False) -> Readings:
    """With `counted`, a bare number may also be a year and month, an Excel day or a Unix time."""
    if not 5 <= len(text) <= 48:
        return {}
    if re.fullmatch(r"\d+(\.0*)?", text):
        return _from_number(text.partition(".")[0], counted)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = _FILLER.sub("", _TIME.sub("", plain.lower().strip("'= \"")))
    if re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?", plain):
        return {}
    parts = re.findall(r"\d+|[a-z]+", plain)
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    if len(words) == 1 and (month := _MONTH_OF.get(words[0][:4]) or _MONTH_OF.get(words[0][:3])):
        if len(numbers) == 1:
            return _any_order(_date(numbers[0], str(month), "1"))
        if len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return _any_order(_date(year, str(month), day))
    if words or len(numbers) not in (2, 3):
        return {}
    if len(numbers) == 2:
        year, month_text = sorted(numbers, key=len, reverse=True)
        return _any_order(_date(year, month_text, "1")) if len(year) == 4 else {}
    if len(numbers[0]) == 4:
        return _any_order(_date(*numbers))
    found = {o: _date(*(numbers[o.index(unit)] for unit in "ymd")) for o in _ORDERS}
    return {order: day for order, day in found.items() if day}


def parse_dates(column: pa.ChunkedArray, order: str, first_row: int) -> tuple[Array, list[str]]:
    """The dates, with NaT where a cell is none, and each cell's text for messages."""
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    texts = [cell_text(value) for value in encoded.dictionary.to_pylist()]
    codes = encoded.indices.to_numpy()
    found = [readings(text, True) for text in texts]
    chosen = _order(
        [r for r in found if r], [t for t, r in zip(texts, found, strict=True) if r], order
    )
    for code, reading in enumerate(found):
        if reading and chosen not in reading:
            row = first_row + 1 + int(np.argmax(codes == code))
            raise InputError(
                f"Row {row} has the date {texts[code]!r}, which does not fit the order {chosen} of "
                f"the others. Write all dates one way, or {setting('date_order')}."
            )
    days = np.array([reading.get(chosen) for reading in found], "datetime64[D]")[codes]
    return days, [texts[code] for code in codes[np.isnat(days)]]


def _order(found: list[Readings], texts: list[str], order: str) -> str:
    if order != "auto":
        return order
    fits = {o: sum(o in reading for reading in found) for o in _ORDERS}
    orders = [o for o in _ORDERS if fits[o] == len(found)]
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


def _from_number(digits: str, counted: bool) -> Readings:
    if len(digits) == 8:
        return _any_order(_date(digits[:4], digits[4:6], digits[6:]))
    if not counted:
        return {}
    if len(digits) == 6:
        return _any_order(_date(digits[:4], digits[4:], "1"))
    if len(digits) == 5:
        return _any_order(date(1899, 12, 30) + timedelta(int(digits)))
    if len(digits) in (9, 10, 12, 13):
        seconds = int(digits) // (1000 if len(digits) > 10 else 1)
        return _any_order(date(1970, 1, 1) + timedelta(seconds // 86400))
    return {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 60 else 1900)
    try:
        return date(full, int(month), int(day)) if 1800 <= full <= 2200 else None
    except ValueError:
        return None


def _any_order(day: date | None) -> Readings:
    return dict.fromkeys(_ORDERS, day) if day else {}
