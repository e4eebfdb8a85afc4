"""Read columns of numbers. The whole table decides between decimal points and commas."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmps.arrays import Array, Floats, Ints
from lmps.errors import InputError
from lmps.settings.reading import setting

_MISSING = r"(?i)^(#.*|n[./]?[ad]\.?|nan|nat|null|none|nil|<na>|missing|[-–—.?]*|\x1a)$"
_IS_MISSING = re.compile(_MISSING)
_LETTER_CODE = r"^\.?[A-EPST]$"  # CRSP and SAS say by a letter why a value is missing.
_DECORATION = "[\\s\u00a0\u202f\u2009'’$€£¥₹%=\"]"
_TYPED = r"^-?\d\.\d{17}e[-+]\d+$"  # `cell_text` writes a cell so if it was a number already.
_NUMBER = re.compile(r"\(?[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?[KMB]?[-)]?")
# Every currency's code has two such characters, and they are quick to find.
_CAPITALS = re.compile(r"[A-Z][A-Z$t]")
_CURRENCY_CODE = re.compile(
    r"^(?:[A-Z]{3}|[A-Z]{1,2}\$)\s?(?=[-(]?\d)|(?<=\d)\s?(?:[A-Z]{3}|Stk\.?)$"
)


class _Spelling(NamedTuple):
    """The patterns of numbers that are written with one decimal mark."""

    telling: str  # This matches the numbers that only this mark explains.
    valid: str  # This matches all numbers that the mark allows.


def _spelling(decimal: str, thousands: str) -> _Spelling:
    d = re.escape(decimal)
    t = re.escape(thousands)
    exponent = r"([eE][-+]?\d+)?"
    telling = (
        rf"(\d{{4,}}|0?){d}\d+"  # 1234.567 or 0.567
        rf"|\d+{d}(\d\d?|\d{{4,}})"  # 1.5 or 1.5678
        rf"|\d+({t}\d{{2,3}})+{d}\d*"  # 1,234.567
        rf"|\d+({t}\d{{3}}){{2,}}"  # 1,234,567
    )
    whole = rf"\d+|[1-9]\d{{0,2}}({t}\d\d)*({t}\d{{3}})+"
    valid = rf"({whole})({d}\d*)?|{d}\d+"
    return _Spelling(rf"^[-+]?({telling}){exponent}$", rf"^[-+]?({valid}){exponent}$")


_SPELLING = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


class Numbers(NamedTuple):
    columns: dict[str, Floats]
    percent: bool
    letter_codes: int = 0


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _NUMBER.fullmatch(re.sub(_DECORATION, "", text)))


def is_amount(text: str) -> bool:
    """Tell whether the text is a number, with or without a currency's code."""
    return is_number(text) or is_number(_CURRENCY_CODE.sub("", text))


def without_currencies(texts: list[str]) -> list[str]:
    if not _CAPITALS.search(" ".join(texts)):
        return texts
    return [_CURRENCY_CODE.sub("", text) for text in texts]


def is_missing(text: str) -> bool:
    return bool(_IS_MISSING.match(text))


def are_numbers(cells: pa.ChunkedArray) -> Array:
    """Apply `is_number` to a whole column."""
    if pa.types.is_floating(cells.type):
        return np.asarray(~np.isnan(cells.to_numpy()))
    return _matching(cells, f"^{_DECORATION}*{_NUMBER.pattern}{_DECORATION}*$")


def are_filled(cells: pa.ChunkedArray) -> Array:
    if pa.types.is_floating(cells.type):
        return are_numbers(cells)
    return _matching(cells, r"[^\s\x1a]")


def _matching(cells: pa.ChunkedArray, pattern: str) -> Array:
    return _as_flags(pc.match_substring_regex(cells, pattern))


def _as_flags(matches: pa.ChunkedArray) -> Array:
    return np.asarray(matches.fill_null(fill_value=False).to_numpy())


def rough_numbers(cells: Sequence[str]) -> Floats:
    """Parse cells well enough to judge their column. What does not parse is NaN.

    A comma is a decimal one unless exactly three digits follow it.
    """

    def parsed(cell: str) -> float:
        bare = re.sub(_DECORATION, "", cell)
        try:
            return float(re.sub(r",(?=\d{3}(\D|$))", "", bare).replace(",", "."))
        except ValueError:
            return np.nan

    return np.array([parsed(cell) for cell in cells])


def parse_numbers(
    columns: Mapping[str, pa.ChunkedArray],
    rows: Ints,
    decimal: str,
    semicolons: bool,
    are_assets: bool = False,
) -> Numbers:
    """Parse the columns, or refuse the first cell that is no number.

    `rows` holds each cell's row in the file, for messages.
    """
    if decimal != "comma" and not semicolons:
        plain = _all_plain(columns)
        if plain is not None:
            return Numbers(plain, percent=False)

    texts = {name: cells for name, cells in columns.items() if not pa.types.is_floating(cells.type)}
    parsed = {name: cells.to_numpy() for name, cells in columns.items() if name not in texts}
    cleaned = {name: _clean(cells) for name, cells in texts.items()}
    mark = _decimal_mark(cleaned, semicolons) if decimal == "auto" else decimal
    thousands = "," if mark == "point" else "."
    percent = False
    codes = 0
    for name, cells in texts.items():
        text = cleaned.pop(name)
        coded = pc.match_substring_regex(text, _LETTER_CODE)
        codes += pc.sum(coded).as_py() or 0
        text = pc.if_else(coded, None, text)

        typed = pc.match_substring_regex(text, _TYPED)
        valid = pc.or_(pc.match_substring_regex(text, _SPELLING[mark].valid), typed)
        bad = pc.index(valid, value=False).as_py()
        if bad >= 0:
            other = "comma" if mark == "point" else "point"
            remedies = ["Correct or empty that cell"]
            if decimal != "auto" and re.match(_SPELLING[other].valid, text[bad].as_py()):
                remedies.append(setting("decimal", other))
            if are_assets:
                remedies.append(setting("exclude", repr(name)))
            raise InputError(
                f"Row {rows[bad]} of {name!r} has {cells[bad].as_py()!r}, which is no number with "
                f"a decimal {mark}. {', or '.join(remedies)}."
            )

        with_point = pc.replace_substring(pc.replace_substring(text, thousands, ""), ",", ".")
        values = pc.if_else(typed, text, with_point).cast(pa.float64())
        in_percent = _as_flags(pc.match_substring(cells, "%"))
        parsed[name] = values.to_numpy() / np.where(in_percent, 100.0, 1.0)
        percent = percent or bool(in_percent.any())
    return Numbers({name: parsed[name] for name in columns}, percent, codes)


def decimal_mark(cells: Sequence[str]) -> Literal["point", "comma"] | None:
    """Return the decimal mark that these numbers show, or None if they show neither or both."""
    bare = [re.sub(_DECORATION, "", cell).strip("()") for cell in cells]
    written = [text for text in bare if not re.match(_TYPED, text)]
    point = any(re.match(_SPELLING["point"].telling, text) for text in written)
    comma = any(re.match(_SPELLING["comma"].telling, text) for text in written)
    if point == comma:
        return None
    return "point" if point else "comma"


def _all_plain(columns: Mapping[str, pa.ChunkedArray]) -> dict[str, Floats] | None:
    """Parse quickly a table that has only bare numbers and empty cells. Any other gives None."""
    parsed = {}
    for name, cells in columns.items():
        filled = cells
        if not pa.types.is_floating(cells.type):
            filled = pc.if_else(pc.equal(cells, ""), None, cells)
        try:
            parsed[name] = filled.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return None
    return parsed


def _clean(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    text = pc.replace_substring_regex(cells, _DECORATION, "")
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")  # This makes full-width digits plain.
    # A negative number may be written as (5), −5 or 5-.
    text = pc.replace_substring_regex(text, r"^\((.*)\)$|^[−–](.+)$|^([\d.,]*\d)-$", r"-\1\2\3")
    return pc.if_else(pc.match_substring_regex(text, _MISSING), None, text)


def _decimal_mark(columns: Mapping[str, pa.ChunkedArray], semicolons: bool) -> str:
    def example(pattern: str) -> str | None:
        for name, text in columns.items():
            untyped = pc.invert(pc.match_substring_regex(text, _TYPED))
            matches = pc.and_(pc.match_substring_regex(text, pattern), untyped)
            found = pc.index(matches, value=True).as_py()
            if found >= 0:
                return f"{text[found].as_py()!r} in {name!r}"
        return None

    point = example(_SPELLING["point"].telling)
    comma = example(_SPELLING["comma"].telling)
    if point and comma:
        raise InputError(
            f"It mixes decimal points ({point}) and decimal commas ({comma}). Write all numbers "
            "one way."
        )
    if comma:
        return "comma"
    if point:
        return "point"

    any_mark = r"\d[.,]\d" if semicolons else r"\d,\d"
    ambiguous = example(any_mark)
    if ambiguous:
        raise InputError(
            f"In numbers such as {ambiguous}, the mark may set off decimals or thousands; "
            f"{setting('decimal', 'point', 'comma')}."
        )
    return "point"
