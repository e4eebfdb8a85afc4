"""An index's members over time, from a table of spells."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np

from lmps.data.cells.dates import column_readings
from lmps.data.cells.numbers import is_missing
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import spaced_out
from lmps.data.market import STAND_IN, Market
from lmps.data.names import Names, Spell
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import describe_repeats, differing
from lmps.data.side_files.table import Row, Table
from lmps.errors import InputError

_WORDS = {
    "start": re.compile(r"start|from|add|beg|join|entr|enter|inclu|since|first|(\b|_)in$|von$|ab$"),
    "end": re.compile(
        r"end|thru|through|until|remov|exit|le(ft|av)|delet|exclu|last|(\b|_|date)(to|out|bis)$"
    ),
}
_SURE = re.compile(r"(date.?)?(start|begin|from|end|ending|thru|to)(.?date)?", re.IGNORECASE)
_STILL_IN = re.compile(r"present|current|now|today|ongoing|active|.*9999|^0$|^E$", re.IGNORECASE)
_SHAPE = "It needs a row per spell: a ticker, a start date, and an end date or an empty cell."


class _Columns(NamedTuple):
    start: int | None
    end: int | None


class _Dates(NamedTuple):
    """One row's dates, oldest first. A cell may list several."""

    starts: list[str]
    ends: list[str]


def read_spells(source: Any, spec: FileFormat, names: Names, notes: list[str]) -> list[Spell]:
    table = read_table(open_sheet(source, spec, names), spec, names)
    columns = _date_columns(table)
    rows = table.keep(lambda row: _is_spell(row, table, columns), "no spells")
    dates = _dates(table, rows, columns)
    has_lists = any(len(own.starts) > 1 or len(own.ends) > 1 for own in dates)
    spells: list[tuple[Spell, Row]] = []
    for row, own in zip(rows, dates, strict=True):
        spells += [(spell, row) for spell in _spells_in(table, row, own, has_lists)]

    if not spec.choice("repeats", ["add"]):
        _check_one_index(table, spells)
    count = sum(not spell.start for spell, _ in spells)
    if count:
        table.notes.append(f"{count} spells have no start, and count from the outset.")
    notes.append(spec.about(source, table.account()))
    return [spell for spell, _ in spells]


def _spells_in(table: Table, row: Row, dates: _Dates, has_lists: bool) -> list[Spell]:
    """An empty start stands for the outset. In lists of dates, the first start may be left out."""
    starts, ends = dates
    if not starts or (has_lists and ends and ends[0] < starts[0]):
        starts = ["", *starts]

    ticker = row.cells[table.assets]
    spells = []
    for start, end in zip_longest(starts, ends):
        if not ticker or start is None or (end and end < start):
            raise InputError(
                f"Row {row.number} lacks a ticker, or ends before it starts. Correct that row."
            )
        held = table.names.during(ticker, start, end)
        if held[0] not in table.names.known:
            held = [table.asset_in(row) or held[0]]
        spells += [Spell(name, start, end) for name in held]
    return spells


def _check_one_index(table: Table, spells: list[tuple[Spell, Row]]) -> None:
    """An asset with two spells at once, in rows of different kinds, may be in two indices."""
    ordered = sorted(spells, key=lambda pair: (pair[0].asset, pair[0].start))
    for (one, row), (other, later) in pairwise(ordered):
        overlaps = one.asset == other.asset and (one.end is None or other.start < one.end)
        if overlaps and one.asset in table.names.known:
            columns = [c for c in differing(table, [row, later]) if c not in table.dated]
            if columns:
                repeats = describe_repeats(table, one.asset, [row, later], columns)
                remedy = table.spec.remedy("repeats", "add")
                raise InputError(f"{repeats} To count every spell, {remedy}.")


def _parts(cell: str) -> list[str]:
    """Split a cell into the dates that it lists."""
    if is_missing(cell) or _STILL_IN.match(cell):
        return []
    for separator in (r"\s*[;|]\s*", r",\s*", r"\s+", "-"):
        parts = re.split(separator, cell.strip("[]"))
        if not readings(cell) and len(parts) > 1 and all(map(readings, parts)):
            return parts
    return [cell]


def _date_columns(table: Table) -> _Columns:
    """Find the starts and the ends by their headers, or else by which dates come first."""
    dated = [c for c in table.free() if _holds_dates(table, c) or _SURE.fullmatch(table.header[c])]
    words = {c: spaced_out(table.header[c]).casefold() for c in dated}
    table.named("end")
    for kind, pattern in _WORDS.items():
        headed = [c for c in table.free() if c in dated and pattern.search(words[c])]
        table.take(kind, headed)
    if not (table.roles["start"] or table.roles["end"]):
        _take_by_order(table, [c for c in dated if table.header[c] or not _counts(table, c)])
    return _Columns(table.column_of("start"), table.column_of("end"))


def _holds_dates(table: Table, column: int) -> bool:
    texts = [part for cell in table.cells(column)[:200] for part in _parts(cell)]
    if not texts:  # No spell may have ended yet.
        return True
    is_count = all(text.isdigit() and len(text) not in (5, 6, 8) for text in texts)
    return not is_count and 2 * sum(map(bool, column_readings(texts))) >= len(texts)


def _counts(table: Table, column: int) -> bool:
    return all(cell.isdigit() and len(cell) < 8 for cell in table.cells(column))


def _take_by_order(table: Table, dated: list[int]) -> None:
    """Without a header, a sole column of dates has the starts."""
    if len(dated) != 2 and (len(dated) != 1 or any(table.header)):
        raise InputError(
            f"{_SHAPE} If it has those, {table.spec.remedy('start')}, and likewise end."
        )
    if len(dated) == 2:
        rows = [row for row in table.rows if all(readings(row.cells[c]) for c in dated)]
        pairs = _dates(table, rows, _Columns(*dated))
        if sum(starts > ends for starts, ends in pairs) > len(pairs) / 2:
            dated.reverse()
    table.roles["start"] = dated[:1]
    table.roles["end"] = dated[1:]


def _is_spell(row: Row, table: Table, columns: _Columns) -> bool:
    """A row without dates is a spell if it names an asset, and else a title or a footer."""
    starts, ends = _written_dates(row, columns)
    texts = starts + ends
    name = row.cells[table.assets]
    is_ticker = bool(re.fullmatch(r"[A-Z0-9.\-/]{1,12}", name))
    return is_ticker or bool(table.asset_in(row)) or any(column_readings(texts))


def _written_dates(row: Row, columns: _Columns) -> _Dates:
    starts = [] if columns.start is None else _parts(row.cells[columns.start])
    ends = [] if columns.end is None else _parts(row.cells[columns.end])
    return _Dates(starts, ends)


def _dates(table: Table, rows: list[Row], columns: _Columns) -> list[_Dates]:
    """Read each row's starts and ends. All are read as one column, so they share their order."""
    written = [_written_dates(row, columns) for row in rows]
    texts = []
    where = []
    for row, (starts, ends) in zip(rows, written, strict=True):
        texts += starts + ends
        where += [row.number] * len(starts + ends)

    days = dict(zip(texts, map(str, table.dates(texts, where)), strict=True))
    return [
        _Dates(sorted(days[text] for text in starts), sorted(days[text] for text in ends))
        for starts, ends in written
    ]


def with_membership(market: Market, spells: list[Spell], notes: list[str]) -> Market:
    if market.frequency == "undated":
        raise InputError("The prices have no dates to look the members up by.")
    ordered = sorted(set(spells), key=lambda spell: (spell.asset, spell.start, spell.end or ""))
    market = replace(market, spells=tuple(ordered))
    inside = _inside(market, spells)
    if not inside.any():
        raise InputError(
            f"No asset is a member from {market.periods[0]} to {market.periods[-1]}. Its tickers, "
            f"such as {spells[0].asset!r}, must be spelled as the data's, such as "
            f"{market.assets[0]!r}."
        )

    notes = [*market.notes, *notes]
    never = [name for name, own in zip(market.assets, inside.T, strict=True) if not own.any()]
    if never:
        notes.append(
            f"{len(never)} assets are never members, and never held: {', '.join(never[:8])}."
        )
    if market.index_name != STAND_IN:
        return replace(market, notes=tuple(notes))

    held = np.vstack([inside[:1], inside[:-1]])  # These are the members as each period starts.
    index = market.returns.where(held).mean(axis=1).fillna(0.0)
    return replace(market, index=index, notes=(*notes, f"The {STAND_IN} holds only members."))


def _inside(market: Market, spells: list[Spell]) -> np.ndarray:
    """Mark, by period and asset, whether the asset is a member at the period's end."""
    days = np.array(market.periods)
    column = {name: j for j, name in enumerate(market.assets)}
    inside = np.zeros(market.values.shape, bool)
    for asset, start, end in spells:
        if asset in column:
            first_row = days.searchsorted(start)
            end_row = days.searchsorted(end, "right") if end else len(days)
            inside[first_row:end_row, column[asset]] = True
    return inside
