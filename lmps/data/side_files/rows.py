"""The user's choice of a side file's rows, and what to say where an asset has several."""

import re
from collections.abc import Iterable, Sequence

from lmps.data.cells.numbers import is_missing
from lmps.data.cells.side_vocabulary import header_role, is_cash
from lmps.data.cells.spellings import readings
from lmps.data.grouping import grouped
from lmps.data.layouts.roles import column_named
from lmps.data.side_files.table import Row, Table
from lmps.errors import InputError, abridged, suggest

_CONDITION = re.compile(r"(.+?)\s*(!?=)=?\s*(.*)")


def chosen_rows(table: Table) -> list[Row]:
    """Return the rows that meet `where`. Several values for one column are alternatives."""
    conditions: dict[tuple[int, str], set[str]] = {}
    for text in table.spec.given["where"]:
        parts = _CONDITION.fullmatch(text.strip())
        if not parts:
            raise InputError(f"where is {text!r}; write it as 'Kind=Lot' or as 'Kind!=Lot'.")
        label, relation, wanted = parts.groups()
        column = column_named(label, table.header)
        cells = dict.fromkeys(row.cells[column] for row in table.rows)
        matching = {cell for cell in cells if _is_same(cell, wanted)}
        if not matching and relation == "=":
            hint = suggest(wanted, filter(None, cells))
            raise InputError(f"No row has {wanted!r} in {table.label(column)}. {hint}")
        conditions.setdefault((column, relation), set()).update(matching)

    def is_chosen(row: Row) -> bool:
        return all(_meets(row, c, relation, own) for (c, relation), own in conditions.items())

    rows = table.keep(is_chosen, "not chosen")
    if not rows:
        raise InputError("No row meets all that is in where. Leave a condition out.")
    return rows


def _meets(row: Row, column: int, relation: str, values: set[str]) -> bool:
    """Cash often has no entry where the securities have a kind or a date. It stays then."""
    cell = row.cells[column]
    if relation == "!=":
        return cell not in values
    return cell in values or (is_missing(cell) and any(map(is_cash, row.cells)))


def _is_same(cell: str, wanted: str) -> bool:
    is_same_day = bool(readings(cell)) and readings(cell) == readings(wanted)
    return is_same_day or cell.casefold() == wanted.casefold()


def differing(table: Table, rows: Sequence[Row]) -> list[int]:
    """List the columns of words, codes or dates in which these rows differ.

    The dates of snapshots come first, and then the columns with the fewest values.
    """
    read: set[int] = set()
    for kind, columns in table.roles.items():
        if kind != "side":
            read.update(columns)

    ranks = {}
    for c, label in enumerate(table.header):
        if c in read or len({row.cells[c].casefold() for row in rows}) == 1:
            continue
        cells = table.cells(c)
        is_code = header_role(label) in ("label", "asset", None) and len(set(cells)) < len(cells)
        is_code = is_code and all(len(cell) < 4 and cell.lstrip("-").isdigit() for cell in cells)
        if is_code or c in table.dated or not table.is_numeric(c):
            is_snapshot = c in table.dated and len(cells) >= 0.9 * len(table.rows)
            ranks[c] = 0 if is_snapshot else len({row.cells[c] for row in table.rows})
    return sorted(ranks, key=ranks.__getitem__)


def describe_repeats(table: Table, name: str, rows: Sequence[Row], columns: Sequence[int]) -> str:
    """Say where an asset's rows are, and how to choose among them by the first of these columns."""
    text = f"{name} is in the rows {abridged([str(row.number) for row in rows], 6)}"
    if not columns and table.breaks:
        return f"{text}, in several tables. To read one, {table.spec.remedy('header_row')}."
    if not columns:
        return f"{text}. Remove those that do not count."
    values = list(dict.fromkeys(row.cells[columns[0]] for row in rows))
    labels = " and ".join(map(table.label, columns[:3]))
    return f"{text}, which differ in {labels}. To choose, {choosing(table, columns[0], values)}."


def choosing(table: Table, column: int, values: Sequence[str]) -> str:
    """Name the setting that keeps the rows with one of these values."""
    choices = [repr(f"{table.header[column] or column + 1}={value}") for value in values[-4:]]
    return table.spec.remedy("where", *choices)


def one_each(table: Table, named: Iterable[tuple[str, Row]], what: str) -> None:
    """Refuse a name that has several rows."""
    for name, rows in grouped(named).items():
        if len(rows) > 1:
            repeats = describe_repeats(table, name, rows, differing(table, rows))
            raise InputError(f"It gives an asset a second {what}: {repeats}")
