"""What one cell, or a run of bare numbers, can mean as dates."""

import re
from datetime import date
from functools import lru_cache

import numpy as np

from lmps.arrays import Array, Floats
from lmps.data.cells.vocabulary import without_accents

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
# A bare number is written in digits, or as `cell_text` writes a typed number.
BARE = re.compile(r"\d{4,19}(\.\d*)?|\d\.\d{17}e\+\d+")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b"
    r"|^x(?=\d{4})"  # R puts an X before a name that starts with a digit.
    r"|^\d{4}-\d\d-\d\d/(?=\d{4})"  # pandas writes a period as start/end.
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
_YEAR_AND_PERIOD = re.compile(r"(?P<year>\d{4})[ :/-]*(?P<unit>[qmw]) ?(?P<number>\d\d?)")
_QUARTER_AND_YEAR = re.compile(r"(?P<unit>q)(?P<number>\d)[ /-]*(?P<year>\d{4})")
ORDERS = ("dmy", "mdy", "ymd")
# For each order in which a text is a date, this has the date that it then means.
Readings = dict[str, date]
SECONDS_A_DAY = 86400
FIRST_YEAR = 1800
LAST_YEAR = 2200
_MOST_SECONDS = 7e9  # Moments further than this from 1970 are no dates.
# Excel, R and SAS count their days from these.
_DAY_ZEROS = np.array(["1899-12-30", "1970-01-01", "1960-01-01"], "datetime64[D]")
_MATLAB_1970 = 719_529


def month_of(word: str) -> int | None:
    return _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3])


@lru_cache(maxsize=2**16)
def readings(text: str) -> Readings:
    """Return the dates that a text can mean.

    A bare number is a date by itself only if it has a day, a month and a year.
    """
    if not 5 <= len(text) <= 48:
        return {}
    compact = re.fullmatch(r"(\d{7,8})(\.0*)?", text)
    if compact:
        digits = compact[1].zfill(8)
        year_first = _date(digits[:4], digits[4:6], digits[6:])
        return in_any_order(year_first) or _by_order([digits[:2], digits[2:4], digits[4:]])

    plain = without_accents(re.sub("[年月日년월일]", " ", text))
    plain = TIME.sub("", plain.lower().strip("'= \""))
    plain = _FILLER.sub("", plain)
    if _NUMBER.fullmatch(plain):
        return {}
    period = _YEAR_AND_PERIOD.fullmatch(plain) or _QUARTER_AND_YEAR.fullmatch(plain)
    if period:
        return in_any_order(_period(period["year"], period["unit"], period["number"]))

    numbers = re.findall(r"[0-9]+", plain)
    words = re.findall(r"[^\W\d_]{2,}|[a-z]", plain)
    if not words:
        return _of_numbers(numbers)
    if len(words) == 1:
        return in_any_order(_with_named_month(words[0], numbers))
    return {}


def _with_named_month(word: str, numbers: list[str]) -> date | None:
    month = month_of(word)
    if not month or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        return _date(numbers[0], str(month), "1")
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    return _date(year, str(month), day)


def _of_numbers(numbers: list[str]) -> Readings:
    """Read a year and a month, or a year, a month and a day."""
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        return in_any_order(_date(year, month, "1")) if len(year) == 4 else {}
    if len(numbers) != 3:
        return {}
    if len(numbers[0]) == 4:
        return in_any_order(_date(*numbers))
    return _by_order(numbers)


def counted_dates(numbers: Floats) -> Array:
    """Read bare numbers as moments, or as NaT. Their typical size tells what they count."""
    typical = float(np.median(numbers))
    seconds = np.full(len(numbers), np.nan)
    if FIRST_YEAR <= typical <= LAST_YEAR:
        seconds = _from_years(numbers)
    elif 1e3 <= typical < 1e5:  # They are days, as Excel, R and SAS count them.
        seconds = SECONDS_A_DAY * (numbers + _day_zero(numbers))
    elif 100 * FIRST_YEAR <= typical <= 100 * LAST_YEAR:  # They are months, such as 201512.
        seconds = _month_start(numbers // 100, numbers % 100)
    elif 6.5e5 <= typical < 8e5:  # They are days, as MATLAB counts them.
        seconds = SECONDS_A_DAY * (numbers - _MATLAB_1970)
    elif typical >= 1e8:  # They are Unix time, in seconds or in thousandths, millionths and so on.
        thousands = max(np.ceil(np.log10(typical / _MOST_SECONDS) / 3), 0)
        seconds = numbers / 1000**thousands

    known = np.abs(seconds) < _MOST_SECONDS
    moments = np.where(known, seconds, 0).round().astype("M8[s]")
    return np.where(known, moments, np.datetime64("NaT", "s"))


def _from_years(years: Floats) -> Floats:
    """Convert years to seconds since 1970.

    A whole year is dated by its last day. A fraction is a month, as in 2010.01, or a share of the
    year.
    """
    whole, fraction = np.divmod(years, 1)
    january = np.ones(len(years))
    if not fraction.any():
        return _month_start(whole + 1, january) - SECONDS_A_DAY
    if np.allclose(100 * fraction, np.clip(np.round(100 * fraction), 1, 12)):
        return _month_start(whole, np.round(100 * fraction))
    if np.allclose(12 * fraction, np.round(12 * fraction), atol=0.07):
        return _month_start(whole, 1 + np.round(12 * fraction))
    return np.asarray(_month_start(whole, january) + SECONDS_A_DAY * np.round(365 * fraction))


def _month_start(years: Floats, months: Floats) -> Floats:
    valid = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & np.isin(months, range(1, 13))
    count = np.where(valid, 12 * (years - 1970) + months - 1, 0).astype("M8[M]")
    return np.where(valid, count.astype("M8[s]").astype(float), np.nan)


def _day_zero(days: Floats) -> float:
    """Return the day from which these days are counted, in days since 1970.

    That is Excel's, unless it puts them before 1970 and on weekends, and another one does not.
    """
    excel = float(_DAY_ZEROS[0].astype(float))
    if days.max() + excel < 0:
        for zero in _DAY_ZEROS:
            if np.is_busday(zero + days.astype(int).astype("m8[D]")).all():
                return float(zero.astype(float))
    return excel


def _period(year: str, unit: str, number: str) -> date | None:
    """A month or a quarter is dated by the first day of its last month, a week by its Friday."""
    if unit == "q":
        return _date(year, str(3 * int(number)), "1")
    if unit == "m":
        return _date(year, number, "1")
    try:
        return date.fromisocalendar(int(year), int(number), 5)
    except ValueError:
        return None


def _by_order(numbers: list[str]) -> Readings:
    found = {}
    for order in ORDERS:
        parts = dict(zip(order, numbers, strict=True))
        day = _date(parts["y"], parts["m"], parts["d"])
        if day:
            found[order] = day
    return found


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        century = 2000 if full_year < 60 else 1900
        full_year += century
    if not FIRST_YEAR <= full_year <= LAST_YEAR:
        return None
    try:
        return date(full_year, int(month), int(day))
    except ValueError:
        return None


def in_any_order(day: date | None) -> Readings:
    return dict.fromkeys(ORDERS, day) if day else {}
