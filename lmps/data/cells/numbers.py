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
_LETTER_CODE = r"^\.?[A-EPST]$"  # how CRSP and SAS say why a value is missing
_DECORATION = "[\\s\u00a0\u202f\u2009'’$€£¥₹%=\"]"
_TYPED = r"^-?\d\.\d{17}e[-+]\d+$"  # as sheet.cell_text writes a cell that was a number already
_SPELLING = {
    # what only this convention explains, and everything that it accepts
    mark: (
        rf"^[-+]?((\d{{4,}}|0?){d}\d+|\d+{d}(\d\d?|\d{{4,}})|\d+({t}\d{{2,3}})+{d}\d*"
        rf"|\d+({t}\d{{3}}){{2,}})([eE][-+]?\d+)?$",
        rf"^[-+]?((\d+|[1-9]\d{{0,2}}({t}\d\d)*({t}\d{{3}})+)({d}\d*)?|{d}\d+)([eE][-+]?\d+)?$",
    )
    for mark, d, t in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_NUMBER = re.compile(r"\(?[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?[KMB]?[-)]?")
_CAPITALS = re.compile(
    r"[A-Z][A-Z$t]"
)  # every currency's code has these, and they are quick to find
_CURRENCY_CODE = re.compile(
    r"^(?:[A-Z]{3}|[A-Z]{1,2}\$)\s?(?=[-(]?\d)|(?<=\d)\s?(?:[A-Z]{3}|Stk\.?)$"
)


class Numbers(NamedTuple):
    columns: dict[str, Floats]
    percent: bool
    letter_codes: int = 0


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _NUMBER.fullmatch(re.sub(_DECORATION, "", text)))


def is_amount(text: str) -> bool:
    """A number, also with a currency's code."""
    return is_number(text) or is_number(_CURRENCY_CODE.sub("", text))


def without_currencies(texts: list[str]) -> list[str]:
    if not _CAPITALS.search(" ".join(texts)):
        return texts
    return [_CURRENCY_CODE.sub("", text) for text in texts]


def is_missing(text: str) -> bool:
    return bool(_IS_MISSING.match(text))


def are_numbers(cells: pa.ChunkedArray) -> Array:
    """`is_number`, for a whole column."""
    if pa.types.is_floating(cells.type):
        return np.asarray(~np.isnan(cells.to_numpy()))
    pattern = f"^{_DECORATION}*{_NUMBER.pattern}{_DECORATION}*$"
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy())


def are_filled(cells: pa.ChunkedArray) -> Array:
    if pa.types.is_floating(cells.type):
        return are_numbers(cells)
    return np.asarray(pc.match_substring_regex(cells, r"[^\s\x1a]").fill_null(False).to_numpy())


def rough_numbers(cells: Sequence[str]) -> Floats:
    """For judging a column: a last comma may be a decimal one, and what does not parse is NaN."""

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
    """`rows` holds each cell's row in the file, for messages."""
    if decimal != "comma" and not semicolons and (plain := _all_plain(columns)) is not None:
        return Numbers(plain, percent=False)
    texts = {name: cells for name, cells in columns.items() if not pa.types.is_floating(cells.type)}
    parsed = {name: cells.to_numpy() for name, cells in columns.items() if name not in texts}
    cleaned = {name: _clean(cells) for name, cells in texts.items()}
    mark = _decimal_mark(cleaned, semicolons) if decimal == "auto" else decimal
    percent = False
    codes = 0
    for name, cells in texts.items():
        text = cleaned.pop(name)
        coded = pc.match_substring_regex(text, _LETTER_CODE)
        codes = codes + (pc.sum(coded).as_py() or 0)
        text = pc.if_else(coded, None, text)
        typed = pc.match_substring_regex(text, _TYPED)
        valid = pc.or_(pc.match_substring_regex(text, _SPELLING[mark][1]), typed)
        if (bad := pc.index(valid, False).as_py()) >= 0:
            other = "comma" if mark == "point" else "point"
            remedies = ["Correct or empty that cell"]
            if decimal != "auto" and re.match(_SPELLING[other][1], text[bad].as_py()):
                remedies.append(setting("decimal", other))
            if are_assets:
                remedies.append(setting("exclude", repr(name)))
            raise InputError(
                f"Row {rows[bad]} of {name!r} has {cells[bad].as_py()!r}, which is no number with "
                f"a decimal {mark}. {', or '.join(remedies)}."
            )
        bare = pc.replace_substring(text, "," if mark == "point" else ".", "")
        values = pc.if_else(typed, text, pc.replace_substring(bare, ",", ".")).cast(pa.float64())
        signed = pc.match_substring(cells, "%").fill_null(False).to_numpy()
        parsed[name] = values.to_numpy() / np.where(signed, 100.0, 1.0)
        percent = percent or bool(signed.any())
    return Numbers({name: parsed[name] for name in columns}, percent, codes)


def decimal_mark(cells: Sequence[str]) -> Literal["point", "comma"] | None:
    """The one that these numbers show, if they show just one."""
    bare = [re.sub(_DECORATION, "", cell).strip("()") for cell in cells]
    point, comma = (
        any(re.match(_SPELLING[mark][0], x) and not re.match(_TYPED, x) for x in bare)
        for mark in ("point", "comma")
    )
    if point == comma:
        return None
    return "point" if point else "comma"


def _all_plain(columns: Mapping[str, pa.ChunkedArray]) -> dict[str, Floats] | None:
    """The quick way, for a table that has only bare numbers and empty cells."""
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
        text = pc.utf8_normalize(text, "NFKC")  # full-width digits
    text = pc.replace_substring_regex(text, r"^\((.*)\)$|^[−–](.+)$|^([\d.,]*\d)-$", r"-\1\2\3")
    return pc.if_else(pc.match_substring_regex(text, _MISSING), None, text)


def _decimal_mark(columns: Mapping[str, pa.ChunkedArray], semicolons: bool) -> str:
    def example(pattern: str) -> str | None:
        for name, text in columns.items():
            untyped = pc.invert(pc.match_substring_regex(text, _TYPED))
            found = pc.index(
                pc.and_(pc.match_substring_regex(text, pattern), untyped), True
            ).as_py()
            if found >= 0:
                return f"{text[found].as_py()!r} in {name!r}"
        return None

    point, comma = (example(_SPELLING[mark][0]) for mark in ("point", "comma"))
    if point and comma:
        raise InputError(
            f"It mixes decimal points ({point}) and decimal commas ({comma}). Write all numbers "
            "one way."
        )
    if not point and not comma and (unclear := example(r"\d[.,]\d" if semicolons else r"\d,\d")):
        raise InputError(
            f"In numbers such as {unclear}, the mark may set off decimals or thousands; "
            f"{setting('decimal', 'point', 'comma')}."
        )
    return "comma" if comma else "point"
