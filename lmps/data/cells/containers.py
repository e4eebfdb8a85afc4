"""Open a file of any supported kind as sheets."""

import re
import zipfile
import zlib
from collections.abc import Iterable
from datetime import date
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.data.cells.limits import check_bytes, check_cells
from lmps.data.cells.sheet import Sheet, cell_text, from_frame, from_rows
from lmps.data.cells.text import ZIP_MAGIC, read_text
from lmps.errors import InputError, suggest
from lmps.settings.reading import ReadOptions, setting

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".zip",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".parquet",
    ".pq",
    ".mat",
)
# A file by Bruni et al. has these two parts.
ASSETS = "assets_returns"
INDEX = "index_returns"
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_BLOCK_BYTES = 2**22
_OVERLAP_BYTES = 200  # A cell's tag may lie across two blocks.
_ENDINGS = re.compile(rf"(?i)({'|'.join(map(re.escape, SUFFIXES))})+$")
_DOWNLOAD_WORDS = re.compile(
    r"(?i)[ _-]*(historical data|stock price history|historische daten|datos hist.ricos( de)?"
    r"|donn.es historiques|dati storici|dados hist.ricos"
    r"|-\d+[hdw]-\d{4}-\d\d(-\d\d)?$"  # Binance's archive
    r")[ _-]*( \(\d+\))?"
)


def open_sheets(path: Path, options: ReadOptions) -> tuple[Sheet, Sheet | None]:
    """Return the file's table, and the index's table if the file keeps that apart.

    The file's first bytes tell its kind.
    """
    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    try:
        size = path.stat().st_size
        check_bytes(size, size)
        with path.open("rb") as stream:
            magic = stream.read(8)
        packs_text = magic.startswith(ZIP_MAGIC) and path.suffix.lower() == ".zip"
        if magic.startswith((ZIP_MAGIC, _XLS_MAGIC)) and not packs_text:
            return _workbook(path, options.sheet)
        if magic.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            return _matlab(path, options.sheet)
        if magic.startswith(b"PAR1"):
            return _parquet(path), None
        return read_text(path, _ticker(path), options.encoding), None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(f"It cannot be read: {error}. Check that the file is whole.") from error


def sheet_names(path: Path) -> list[str]:
    """List a workbook's sheets or a .mat file's variables. Call `open_sheets` on the file first."""
    from python_calamine import CalamineError, CalamineWorkbook
    from scipy.io import whosmat

    if path.suffix.lower() == ".mat":
        return [name for name, _, _ in whosmat(path)]
    try:
        with path.open("rb") as stream:
            return CalamineWorkbook.from_filelike(stream).sheet_names
    except (CalamineError, OSError):
        return []


def _ticker(path: Path) -> str:
    name = _ENDINGS.sub("", path.name)
    return _DOWNLOAD_WORDS.sub("", name) or name


def _choose(names: list[str], wanted: str | None) -> tuple[str, str | None]:
    """Return the name of the table to read, and the name of its index's table if it has one."""
    by_key = {name.casefold(): name for name in names}
    if wanted is not None and wanted.casefold() not in by_key:
        raise InputError(f"It has no sheet or variable {wanted!r}. {suggest(wanted, names)}")
    if wanted is None and ASSETS not in by_key and len(names) != 1:
        if not names:
            raise InputError("It holds no table.")
        raise InputError(f"It has several tables ({', '.join(names)}); {setting('sheet')} to one.")

    key = (wanted or by_key.get(ASSETS) or names[0]).casefold()
    if key == ASSETS:
        return by_key[key], by_key.get(INDEX)
    return by_key[key], None


def _workbook(path: Path, wanted: str | None) -> tuple[Sheet, Sheet | None]:
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        _check_archive(path)
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        tabs = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(
            f"It is no readable workbook ({error}). Save it as xlsx or CSV."
        ) from error

    filled = [name for name, tab in tabs.items() if tab.height > 1]
    numeric = [name for name in filled if _has_figures(tabs[name].to_python(nrows=50))]
    tables = [name for name in filled if tabs[name].width > 1]
    candidates = filled
    if not wanted:
        candidates = numeric or tables or filled
    main, index = _choose(candidates, wanted)

    def sheet(name: str) -> Sheet:
        rows = ([cell_text(value) for value in row] for row in tabs[name].iter_rows())
        sheet_name = ASSETS if name.casefold() == ASSETS else _ticker(path)
        found = from_rows(sheet_name, rows)
        if not wanted:
            found.others = [other for other in tables if other != name]
        return found

    if index:
        return sheet(main), sheet(index)
    return sheet(main), None


def _has_figures(rows: Iterable[Iterable[object]]) -> bool:
    return sum(isinstance(value, float | date) for row in rows for value in row) > 3


def _check_archive(path: Path) -> None:
    """Refuse a workbook that is too large, before calamine opens it.

    Calamine allocates the whole rectangle up to a sheet's farthest cell.
    """
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        for part in archive.namelist():
            if re.search(r"worksheets/[^/]*\.xml$", part):
                with archive.open(part) as stream:
                    _check_worksheet(stream)


def _check_worksheet(stream: IO[bytes]) -> None:
    rows = 0
    columns = 0
    tail = b""
    for block in iter(partial(stream.read, _BLOCK_BYTES), b""):
        cells = re.findall(rb' r="([A-Z]+)(\d+)"[^>/]*>', tail + block)
        tail = block[-_OVERLAP_BYTES:]
        for letters in {letters for letters, _ in cells}:
            columns = max(columns, _column_number(letters))
        for digits in {digits for _, digits in cells}:
            rows = max(rows, int(digits))
        check_cells(rows * columns)


def _column_number(letters: bytes) -> int:
    """Column A is number 1, and column AA is number 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _matlab(path: Path, wanted: str | None) -> tuple[Sheet, Sheet | None]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        shapes = {
            name: shape for name, shape, kind in whosmat(path) if kind in ("double", "single")
        }
        main, index = _choose([name for name, shape in shapes.items() if len(shape) == 2], wanted)
        names = [main, index] if index else [main]
        cells = sum(int(np.prod(shapes[name])) for name in names)
        check_cells(cells)
        check_bytes(8 * cells, path.stat().st_size)
        content = loadmat(path, variable_names=names)
    except InputError:
        raise
    except (MatReadError, ValueError, TypeError, IndexError, NotImplementedError) as error:
        raise InputError(f"It is no readable .mat file ({error}). Save it with -v7.") from error
    table = from_frame(main.casefold(), pd.DataFrame(content[main]))
    if index:
        return table, from_frame(INDEX, pd.DataFrame(content[index].reshape(-1, 1)))
    return table, None


def _parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    check_cells(metadata.num_rows * metadata.num_columns)
    size = sum(metadata.row_group(g).total_byte_size for g in range(metadata.num_row_groups))
    check_bytes(size, path.stat().st_size)
    return from_frame(_ticker(path), pd.read_parquet(path))


def is_table_file(name: object) -> bool:
    return str(name).lower().endswith(SUFFIXES)
