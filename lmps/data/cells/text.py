"""Delimited text: its encoding and its separator."""

import codecs
import csv
import gzip
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

from lmps.data.cells.limits import check_bytes
from lmps.data.cells.sheet import Sheet, from_rows
from lmps.data.cells.vocabulary import role
from lmps.errors import InputError
from lmps.settings.reading import setting

ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b"
_HAS_PASSWORD = 1  # This is a bit in the flags of a zip archive's member.
_SEPARATOR_LINES = 60  # The separator is told from this many lines.
_BLOCK = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "latin-1")
# In a tie the first separator wins, since commas may be decimal ones.
_SEPARATORS = ("\t", ";", "|", ",", " ")


def read_text(path: Path, name: str, encoding: str | None) -> Sheet:
    with _open(path) as stream:
        start = stream.read(2**16)
        is_utf8 = _measure(stream, start, path.stat().st_size)
    chosen = encoding or detect_encoding(start, is_utf8)
    try:
        with io.TextIOWrapper(_open(path), chosen, newline="") as lines:
            first = list(islice(lines, _SEPARATOR_LINES))
            declared = re.fullmatch(r'"?sep=(.)"?\s*', "".join(first[:1]), re.IGNORECASE)
            if declared:
                separator = declared[1]
                first[0] = "\n"
            else:
                separator = _separator(first)
            sheet = from_rows(name, _rows(chain(first, lines), separator))
    except (UnicodeError, LookupError) as error:
        raise InputError(f"It is not {chosen} text ({error}); {setting('encoding')}.") from error
    sheet.is_text = True
    sheet.semicolons = separator == ";"
    sheet.spaces = separator == " "
    if not encoding and chosen in _CODE_PAGES:
        sheet.notes.append(
            f"Not UTF-8: read as {chosen}. If names look wrong, {setting('encoding')}."
        )
    return sheet


def detect_encoding(start: bytes, is_utf8: bool) -> str:
    """Tell the encoding by its byte order mark, or by its zero bytes.

    Text that has neither and is not UTF-8 gets the code page in which most headers are known words.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if is_utf8:
        return "utf-8"

    def fit(encoding: str) -> tuple[bool, int]:
        text = start[:4096].decode(encoding, "replace")
        is_decoded = "\ufffd" not in text[:-1]
        known_words = sum(bool(role(cell)) for cell in re.split('[,;\t"\r\n]', text))
        return is_decoded, known_words

    return max(_CODE_PAGES, key=fit)


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic.startswith(_GZIP_MAGIC):
        return cast(IO[bytes], gzip.open(path))
    if magic != ZIP_MAGIC:
        return path.open("rb")
    with zipfile.ZipFile(path) as archive:
        files = [name for name in archive.namelist() if not name.endswith("/")]
        parts = [name for name in files if not name.startswith("__MACOSX")]
        if len(parts) != 1 or archive.getinfo(parts[0]).flag_bits & _HAS_PASSWORD:
            raise InputError(
                f"It packs {len(parts)} files. Unpack it, and give a file or a folder."
            )
        return archive.open(parts[0])


def _measure(stream: IO[bytes], block: bytes, packed: int) -> bool:
    """Refuse a file that unpacks past the limit, and say whether it is all UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8 = True
    while block:
        check_bytes(stream.tell(), packed)
        if is_utf8:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                is_utf8 = False
        block = stream.read(_BLOCK)
    return is_utf8


def _rows(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip(" \t\x1a\r\n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not valid CSV: {error}.") from error


def _separator(lines: list[str]) -> str:
    """Find the separator that splits most lines into the same number of cells."""
    filled = [line for line in lines if line.strip()]

    def agreement(separator: str) -> float:
        try:
            widths = Counter(len(row) for row in _rows(iter(filled), separator) if len(row) > 1)
        except InputError:
            return 0.0
        if separator == " ":  # Spaces occur in any text, so they win only if nothing else splits.
            return 0.01 if widths else 0.0
        # Rows that lose their trailing empty cells differ in width, and still count for much.
        return widths.total() + 0.01 * max(widths.values(), default=0)

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    if best < len(filled) / 4 and _are_numbers(filled[len(filled) // 2 :]):
        return " "  # The other separators occur only in the remarks above the table.
    if not best:
        return ","
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.6 * best)


def _are_numbers(lines: list[str]) -> bool:
    """Tell whether most lines are numbers with spaces between them."""
    count = sum(bool(re.fullmatch(r"\s*[-+.\d]+( +[-+.\d]+)+\s*", line)) for line in lines)
    return count > len(lines) / 2
