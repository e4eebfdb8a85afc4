"""The one reader of tables with a row per asset: groups, holdings, prices and membership."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import decimal_mark, is_missing, is_number, parse_numbers
from lmps.data.cells.sheet import Sheet, as_frame, cell_text, from_frame
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.layouts.roles import column_named
from lmps.data.names import Names
from lmps.errors import InputError, abridged
from lmps.settings.reading import ReadOptions, part_of
from lmps.settings.values import FILE_KEYS, Format

_HEADER_ROWS = 100  # the header is among these
_CURRENCY = re.compile(r"^(?:[A-Z]{3}|[A-Z]{1,2}\$)\s?(?=[-(]?\d)|(?<=\d)\s?(?:[A-Z]{3}|Stk\.?)$")


class FileFormat:
    """What the user has said of one side file, in the setting `SUBJECT_format`."""

    def __init__(self, subject: str, given: Format, **defaults: Any) -> None:
        self.subject, self.name, self.given = subject, f"{subject}_format", given or {}
        own = {key: self.given[key][-1] for key in FILE_KEYS if key in self.given}
        if "header_row" in own and own["header_row"].isdigit():
            own["header_row"] = int(own["header_row"])
        self.reading: dict[str, Any] = defaults | own

    def one(self, key: str) -> str | None:
        return str(self.given[key][-1]) if key in self.given else None

    def remedy(self, key: str, *values: str) -> str:
        return part_of(self.name, key, *values)

    @contextmanager
    def naming(self, source: object) -> Iterator[None]:
        """Put the file's name before an error, and let its remedy point to this file's setting."""
        try:
            yield
        except InputError as error:
            general = rf"set ({'|'.join(FILE_KEYS)}) \(--[\w-]+\)"
            text = re.sub(general, lambda found: self.remedy(found[1]), str(error))
            error.args = (f"{self.title(source)}: {text}",)
            raise

    def title(self, source: object) -> str:
        return f"{self.subject} ({source})" if isinstance(source, str | Path) else self.subject


class Row(NamedTuple):
    number: int  # as the user's editor counts
    cells: list[str]


@dataclass
class Table:
    """The rows below the header. `roles` notes which columns have been taken for what."""

    spec: FileFormat
    header: list[str]
    rows: list[Row]
    semicolons: bool
    notes: list[str]
    roles: dict[str, list[int]] = field(default_factory=dict)

    @property
    def assets(self) -> int:
        return self.roles["asset"][0]

    def label(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """Those that say something."""
        return [row.cells[column] for row in self.rows if not is_missing(row.cells[column])]

    def free(self) -> list[int]:
        """The columns that have content and no role yet."""
        taken = {c for columns in self.roles.values() for c in columns}
        return [c for c in range(len(self.header)) if c not in taken and self.cells(c)]

    def is_numeric(self, column: int) -> bool:
        """Where there are assets, only their rows count, so that no footer has a say."""
        cells = [row.cells[column] for row in self.rows if sum(map(bool, row.cells)) > 1]
        cells = [cell for cell in cells if not is_missing(cell) and cell != self.header[column]]
        return 2 * sum(map(is_amount, cells)) >= max(len(cells), 1)

    def named(self, kind: str) -> list[int]:
        """The columns that the user has given this role."""
        wanted = [text for text in self.spec.given.get(kind, ()) if text.casefold() != "none"]
        if kind in self.spec.given:
            self.roles[kind] = [column_named(text, self.header) for text in wanted]
        return self.roles.get(kind, [])

    def take(self, kind: str, fits: Callable[[int], bool]) -> int | None:
        """The column that the user names for this role, or else the one that fits it."""
        if kind in self.spec.given:
            return next(iter(self.named(kind)), None)
        found = [c for c in self.free() if fits(c)]
        if len({tuple(row.cells[c] for row in self.rows) for c in found}) > 1:
            choices = " or ".join(map(self.label, found))
            raise InputError(f"The {kind} may be in {choices}; {self.spec.remedy(kind)} to one.")
        self.roles[kind] = found[:1]
        return next(iter(found), None)

    def take_numbers(self, kind: str) -> int | None:
        return self.take(kind, lambda c: header_role(self.header[c]) == kind and self.is_numeric(c))

    def numbers(self, column: int, rows: Sequence[Row], is_large: bool = False) -> list[float]:
        """NaN for a missing one. With `is_large`, 1,000 is a thousand unless the file says not."""
        if not rows:
            return []
        cells = pa.chunked_array([[_CURRENCY.sub("", row.cells[column]) for row in rows]])
        mark = ReadOptions(**self.spec.reading).decimal
        if mark == "auto":
            amounts = [_CURRENCY.sub("", x) for row in self.rows for x in row.cells if is_amount(x)]
            mark = decimal_mark(amounts) or ("point" if is_large and not self.semicolons else mark)
        name, where = self.header[column] or self.label(column), [row.number for row in rows]
        parsed = parse_numbers({name: cells}, np.array(where), mark, self.semicolons)
        return list(parsed.columns[name].tolist())

    def keep(self, is_wanted: Callable[[Row], bool], others_are: str) -> list[Row]:
        self.skip([row for row in self.rows if not is_wanted(row)], others_are)
        return [row for row in self.rows if is_wanted(row)]

    def skip(self, rows: Sequence[Row], why: str) -> None:
        if rows:
            texts = [
                f"{row.number} ({shorten(' '.join(row.cells), 40, placeholder='...')!r})"
                for row in rows
            ]
            self.notes.append(f"Rows left out as {why}: {abridged(texts, 4, end='.')}")

    def account(self, source: object) -> str:
        """Which column was taken for what, and what was left out."""
        taken = [
            f"{kind} in {' and '.join(map(self.label, columns))}"
            for kind, columns in self.roles.items()
            if columns
        ]
        unused = [self.label(c) for c in self.free()]
        rest = [f"Not used: {abridged(unused, 8, end='.')}"] if unused else []
        return " ".join([f"{self.spec.title(source)}: {', '.join(taken)}.", *rest, *self.notes])


def is_amount(cell: str) -> bool:
    return is_number(_CURRENCY.sub("", cell))


def read_table(source: Any, spec: FileFormat, names: Names) -> Table:
    """A file or a table in Python, with its header found and its column of assets."""
    options = ReadOptions(**spec.reading)
    sheet = _open(source, options, names)
    columns = [map(cell_text, column.to_pylist()) for column in sheet.columns]
    lines = [*sheet.labels, *map(list, zip(*columns, strict=True))]
    rows = [Row(sheet.row_number(k), cells) for k, cells in enumerate(lines) if any(cells)]
    if not rows:
        raise InputError("It is empty.")
    at = _header_place(rows, sheet, options, spec, names)
    header = [""] * len(lines[0]) if at is None else rows[at].cells
    body = rows if at is None else rows[at + 1 :]
    if at and rows[at - 1].number == rows[at].number - 1:
        header = _joined(rows[at - 1].cells, header, names)
    if at is not None and body and _continues_header(body[0].cells, header, names):
        header, body = _joined(header, body[0].cells, names, is_certain=True), body[1:]
    table = Table(spec, header, body, sheet.semicolons, list(sheet.notes))
    if at is not None:
        _end_at_next_header(table, rows[at].cells, names)
    if not table.rows:
        raise InputError("It has no row below its header.")
    _take_assets(table, names)
    if at is None and not table.rows[0].cells[table.assets]:  # as pandas heads a Series
        table.header, table.rows = table.rows[0].cells, table.rows[1:]
    return table


def _open(source: Any, options: ReadOptions, names: Names) -> Sheet:
    if not isinstance(source, str | Path):
        frame = as_frame(source)
        is_by_asset = not isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
        if is_by_asset and any(names.find(str(name)) for name in frame.index):
            frame = frame.rename_axis("asset")
        return from_frame("", frame)
    if not Path(source).is_file():
        raise InputError("There is no such file. Check the path.")
    return open_sheets(Path(source), options)[0]


def _is_text(cells: list[str], names: Names) -> bool:
    """Whether the row has neither a number nor an asset, so that it may be a header."""
    return not any(is_amount(cell) or cell in names.known for cell in cells)


def _roles_in(cells: list[str]) -> int:
    return sum(bool(header_role(cell)) for cell in cells if 0 < len(cell) < 60)


def _header_place(
    rows: list[Row], sheet: Sheet, options: ReadOptions, spec: FileFormat, names: Names
) -> int | None:
    """The row with most words for roles, or else the first wide row if it is only text."""
    if options.header_row or sheet.labels:
        wanted = options.header_row or len(sheet.labels)
        return max((k for k, row in enumerate(rows) if row.number <= wanted), default=None)
    given = {text.casefold() for texts in spec.given.values() for text in texts}
    scores, assets_above = {}, 0
    for k, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
        score = _roles_in(cells) + 10 * sum(cell.casefold() in given for cell in cells)
        is_wide = sum(map(bool, cells)) > 1 or (not cells[0] and len(cells) == 2)
        # A title may name one asset, as a fund's own ticker.
        if is_wide and _is_text(cells, names) and score > assets_above and assets_above < 2:
            scores[k] = score
        elif any(map(names.find, cells)):
            assets_above += 1
    if scores:
        return max(scores, key=lambda k: scores[k])
    first = next((k for k, row in enumerate(rows) if sum(map(bool, row.cells)) > 1), 0)
    cells = rows[first].cells
    return first if _is_text(cells, names) and not any(map(names.find, cells)) else None


def _continues_header(cells: list[str], header: list[str], names: Names) -> bool:
    """A row of units, or the rest of the labels. It has no name of its own under the assets'."""
    below_names = [
        x for x, label in zip(cells, header, strict=True) if header_role(label) == "asset"
    ]
    is_nameless = all(not cell or header_role(cell) == "asset" for cell in below_names or cells[:1])
    return is_nameless and _is_text(cells, names) and not any(map(names.find, cells))


def _joined(
    upper: list[str], lower: list[str], names: Names, is_certain: bool = False
) -> list[str]:
    """Two rows of a header as one. A merged cell above covers the columns whose labels repeat."""
    is_title = sum(map(bool, upper)) < 2 and bool(upper[0])
    if not is_certain and (is_title or not _is_text(upper, names) or upper[0].endswith(":")):
        return lower
    joined, above = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        above = top or (above if lower.count(bottom) > 1 and bottom else "")
        is_clear = header_role(bottom) == "asset" or (
            not is_certain and header_role(above) == "asset" and header_role(bottom)
        )
        joined.append(bottom if is_clear else f"{above} {bottom}".strip())
    return joined


def _end_at_next_header(table: Table, header: list[str], names: Names) -> None:
    """A header that is only repeated starts no new table."""
    table.rows = [row for row in table.rows if row.cells != header]
    for k, (number, cells) in enumerate(table.rows):
        names_assets = any(role(cell) in NAMING_ROLES for cell in cells)
        if k and names_assets and _roles_in(cells) > 1 and _is_text(cells, names):
            table.rows = table.rows[:k]
            remedy = table.spec.remedy("header_row")
            table.notes.append(f"The table from row {number} on is not read. For that, {remedy}.")
            return


def _take_assets(table: Table, names: Names) -> None:
    """The column that names most of the market's assets, or else the one that is headed so."""
    if table.named("asset"):
        return
    found = [[names.find(row.cells[c]) for row in table.rows] for c in range(len(table.header))]

    def merit(c: int) -> tuple[int, int]:
        word = role(table.header[c])
        is_other = header_role(table.header[c]) not in ("asset", None)
        readable = len(NAMING_ROLES) - NAMING_ROLES.index(word) if word in NAMING_ROLES else 0
        return 0 if is_other and table.is_numeric(c) else len(set(found[c]) - {None}), readable

    best, *others = sorted(range(len(found)), key=merit, reverse=True)
    if not any(merit(best)):
        raise InputError(
            f"No column names an asset of the market, such as {names.assets[0]}. Check the file."
        )
    if rivals := [c for c in others if merit(c) == merit(best) and found[c] != found[best]]:
        choices = " or ".join(map(table.label, [best, *rivals]))
        raise InputError(f"The assets may be in {choices}; {table.spec.remedy('asset')} to one.")
    table.roles["asset"] = [best]


def asset_in(row: Row, table: Table, names: Names) -> str | None:
    """The market's asset in this row. Where its own cell names none, another identifier may."""
    columns = [c for c, label in enumerate(table.header) if role(label) in NAMING_ROLES[2:]]
    found = (names.find(row.cells[c]) for c in (table.assets, *columns) if row.cells[c])
    return next(filter(None, found), None)
