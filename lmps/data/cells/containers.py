"""Open a file of any supported kind as sheets."""

import re
import zipfile
import zlib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.data.cells.limits import check_bytes, check_cells
from lmps.data.cells.sheet import Sheet, cell_text, from_frame, from_rows
from lmps.data.cells.text import ZIP_MAGIC, read_text
from lmps.errors import InputError, suggest
from lmps.settings.reading import ReadOptions, setting

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".gz", ".zip"),
    *(".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".mat"),
)
ASSETS, INDEX = "assets_returns", "index_returns"  # the two parts of a file by Bruni et al.
_ENDINGS = re.compile(rf"(?i)({'|'.join(map(re.escape, SUFFIXES))})+$")
_DOWNLOAD_WORDS = re.compile(
    r"(?i)[ _-]*(historical data|stock price history|historische daten|datos hist.ricos( de)?"
    r"|donn.es historiques|dati storici|dados hist.ricos"
    r"|-\d+[hdw]-\d{4}-\d\d(-\d\d)?$"  # Binance's archive
    r")[ _-]*( \(\d+\))?"
)


def open_sheets(path: Path, options: ReadOptions) -> tuple[Sheet, Sheet | None]:
    """The table, and the index's if the file keeps that apart. Its first bytes tell its kind."""
    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    try:
        size = path.stat().st_size
        check_bytes(size, size)
        with path.open("rb") as stream:
            magic = stream.read(8)
        packs_text = magic.startswith(ZIP_MAGIC) and path.suffix.lower() == ".zip"
        if magic.startswith((ZIP_MAGIC, b"\xd0\xcf\x11\xe0")) and not packs_text:
            return _workbook(path, options.sheet)
        if magic.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            return _matlab(path, options.sheet)
        if magic.startswith(b"PAR1"):
            return _parquet(path), None
        return read_text(path, _ticker(path), options.encoding), None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(f"It cannot be read: {error}. Check that the file is whole.") from error


def sheet_names(path: Path) -> list[str]:
    """Those of a workbook, or a .mat file's variables, once `open_sheets` has read the file."""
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
    by_key = {name.casefold(): name for name in names}
    if wanted is not None and wanted.casefold() not in by_key:
        raise InputError(f"It has no sheet or variable {wanted!r}. {suggest(wanted, names)}")
    if wanted is None and ASSETS not in by_key and len(names) != 1:
        found = f"It has several tables ({', '.join(names)}); {setting('sheet')} to one."
        raise InputError(found if names else "It holds no table.")
    key = (wanted or by_key.get(ASSETS) or names[0]).casefold()
    return by_key[key], by_key.get(INDEX) if key == ASSETS else None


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
    numeric = [
        name
        for name in filled
        if sum(isinstance(v, float | date) for row in tabs[name].to_python(nrows=50) for v in row)
        > 3
    ]
    tables = [name for name in filled if tabs[name].width > 1]
    main, index = _choose(filled if wanted else numeric or tables or filled, wanted)

    def sheet(name: str) -> Sheet:
        rows = ([cell_text(value) for value in row] for row in tabs[name].iter_rows())
        found = from_rows(ASSETS if name.casefold() == ASSETS else _ticker(path), rows)
        found.others = [] if wanted else [other for other in tables if other != name]
        return found

    return sheet(main), sheet(index) if index else None


def _check_archive(path: Path) -> None:
    """The reader allocates the whole rectangle up to the farthest cell, so find that first."""
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        for part in archive.namelist():
            if not re.search(r"worksheets/[^/]*\.xml$", part):
                continue
            rows = 0
            columns = 0
            tail = b""
            with archive.open(part) as stream:
                while block := stream.read(2**22):
                    cells = re.findall(rb' r="([A-Z]+)(\d+)"[^>/]*>', tail + block)
                    tail = block[-200:]
                    for letters in {letters for letters, _ in cells}:
                        number = sum((c - 64) * 26**k for k, c in enumerate(letters[::-1]))
                        columns = max(columns, number)
                    rows = max([rows, *map(int, {row for _, row in cells})])
                    check_cells(rows * columns)


def _matlab(path: Path, wanted: str | None) -> tuple[Sheet, Sheet | None]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        shapes = {
            name: shape for name, shape, kind in whosmat(path) if kind in ("double", "single")
        }
        main, index = _choose([name for name, shape in shapes.items() if len(shape) == 2], wanted)
        names = [main, *filter(None, [index])]
        cells = sum(int(np.prod(shapes[name])) for name in names)
        check_cells(cells)
        check_bytes(8 * cells, path.stat().st_size)
        content = loadmat(path, variable_names=names)
    except InputError:
        raise
    except (MatReadError, ValueError, TypeError, IndexError, NotImplementedError) as error:
        raise InputError(f"It is no readable .mat file ({error}). Save it with -v7.") from error
    table = from_frame(main.casefold(), pd.DataFrame(content[main]))
    return table, from_frame(INDEX, pd.DataFrame(content[index].reshape(-1, 1))) if index else None


def _parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    check_cells(metadata.num_rows * metadata.num_columns)
    size = sum(metadata.row_group(g).total_byte_size for g in range(metadata.num_row_groups))
    check_bytes(size, path.stat().st_size)
    return from_frame(_ticker(path), pd.read_parquet(path))


def is_table_file(name: object) -> bool:
    return str(name).lower().endswith(SUFFIXES)
