"""What one cell, or a run of bare numbers, can mean as dates."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

import numpy as np

from lmps.arrays import Array, Floats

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
TIME = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(:\d\d([.,]\d+)?)? ?([ap]m)? ?"
    r"(?P<zone>(z|[a-z]{3,4})? ?([+-][\d:]+)?)$",
    re.IGNORECASE,
)
BARE = re.compile(r"\d{4,19}(\.\d*)?|\d\.\d{17}e\+\d+")  # the second is a typed number's text
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b"
    r"|^x(?=\d{4})|^\d{4}-\d\d-\d\d/(?=\d{4})"  # R's prefix; the start of a period of pandas
)
_NUMBERED = re.compile(r"(\d{4})[ :/-]*([qmw]) ?(\d\d?)|(q)(\d)[ /-]*(\d{4})")
ORDERS = ("dmy", "mdy", "ymd")
Readings = dict[str, date]  # the date that a text means, by each order in which it is one
_YEARS = 1800, 2200
_DAY_ZEROS = np.array(["1899-12-30", "1970-01-01", "1960-01-01"], "datetime64[D]")  # Excel, R, SAS
_MATLAB_1970 = 719_529


def month_of(word: str) -> int | None:
    return _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3])


@lru_cache(maxsize=2**16)
def readings(text: str) -> Readings:
    """Of bare numbers, only those with a day, a month and a year are dates by themselves."""
    if not 5 <= len(text) <= 48:
        return {}
    if digits := re.fullmatch(r"(\d{7,8})(\.0*)?", text):
        n = digits[1].zfill(8)
        return in_any_order(_date(n[:4], n[4:6], n[6:])) or _by_order([n[:2], n[2:4], n[4:]])
    plain = re.sub("[年月日년월일]", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", plain) if not unicodedata.combining(c))
    plain = _FILLER.sub("", TIME.sub("", plain.lower().strip("'= \"")))
    if re.fullmatch(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?", plain):
        return {}
    if numbered := _NUMBERED.fullmatch(plain):
        return in_any_order(_period(*numbered.group(*((1, 2, 3) if numbered[1] else (6, 4, 5)))))
    numbers = re.findall(r"[0-9]+", plain)
    words = re.findall(r"[^\W\d_]{2,}|[a-z]", plain)
    if len(words) == 1 and (month := month_of(words[0])):
        if len(numbers) == 1:
            return in_any_order(_date(numbers[0], str(month), "1"))
        if len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return in_any_order(_date(year, str(month), day))
    if words or len(numbers) not in (2, 3):
        return {}
    if len(numbers) == 2:
        year, month_text = sorted(numbers, key=len, reverse=True)
        return in_any_order(_date(year, month_text, "1")) if len(year) == 4 else {}
    return in_any_order(_date(*numbers)) if len(numbers[0]) == 4 else _by_order(numbers)


def counted_dates(numbers: Floats) -> Array:
    """Bare numbers as moments, or NaT. Their size, taken together, tells how they count."""
    typical = float(np.median(numbers))
    seconds = np.full(len(numbers), np.nan)
    if _YEARS[0] <= typical <= _YEARS[1]:
        seconds = _from_years(numbers)
    elif 1e3 <= typical < 1e5:
        seconds = 86400 * (numbers + _day_zero(numbers))
    elif 100 * _YEARS[0] <= typical <= 100 * _YEARS[1]:
        seconds = _month_start(numbers // 100, numbers % 100)
    elif 6.5e5 <= typical < 8e5:
        seconds = 86400 * (numbers - _MATLAB_1970)
    elif typical >= 1e8:  # Unix time, in seconds or a thousandth, millionth or billionth of one
        seconds = numbers / 1000 ** max(np.ceil(np.log10(typical / 7e9) / 3), 0)
    known = np.abs(seconds) < 7e9
    return np.where(
        known, np.where(known, seconds, 0).round().astype("M8[s]"), np.datetime64("NaT")
    )


def _from_years(years: Floats) -> Floats:
    """A year alone ends on its last day. Its fraction is a month, as 2010.01, or a share."""
    whole, fraction = np.divmod(years, 1)
    if not fraction.any():
        return _month_start(whole + 1, 1 + fraction) - 86400
    if np.allclose(100 * fraction, np.clip(np.round(100 * fraction), 1, 12)):
        return _month_start(whole, np.round(100 * fraction))
    if np.allclose(12 * fraction, np.round(12 * fraction), atol=0.07):
        return _month_start(whole, 1 + np.round(12 * fraction))
    return np.asarray(_month_start(whole, 1 + 0 * fraction) + 86400 * np.round(365 * fraction))


def _month_start(years: Floats, months: Floats) -> Floats:
    valid = (years >= _YEARS[0]) & (years <= _YEARS[1]) & np.isin(months, range(1, 13))
    count = np.where(valid, 12 * (years - 1970) + months - 1, 0).astype("M8[M]")
    return np.where(valid, count.astype("M8[s]").astype(float), np.nan)


def _day_zero(days: Floats) -> float:
    """Excel's, unless that puts them before 1970 and on weekends, and another's does not."""
    early = days.max() < -_DAY_ZEROS[0].astype(float)
    fitting = [zero for zero in _DAY_ZEROS if early and np.is_busday(zero + days.astype(int)).all()]
    return float([*fitting, _DAY_ZEROS[0]][0].astype(float))


def _period(year: str, unit: str, number: str) -> date | None:
    """A month or a quarter is dated by the first day of its last month, a week by its Friday."""
    if unit != "w":
        return _date(year, str(int(number) * (3 if unit == "q" else 1)), "1")
    try:
        return date.fromisocalendar(int(year), int(number), 5)
    except ValueError:
        return None


def _by_order(numbers: list[str]) -> Readings:
    found = {o: _date(*(numbers[o.index(unit)] for unit in "ymd")) for o in ORDERS}
    return {order: day for order, day in found.items() if day}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 2000 if int(year) < 60 else 1900
    full = int(year) + (century if len(year) == 2 else 0)
    try:
        return date(full, int(month), int(day)) if _YEARS[0] <= full <= _YEARS[1] else None
    except ValueError:
        return None


def in_any_order(day: date | None) -> Readings:
    return dict.fromkeys(ORDERS, day) if day else {}
