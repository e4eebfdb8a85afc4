"""Tell from a table's first rows, and its columns' roles, where its dates, names and values are."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from lmps.data.cells.dates import column_readings, runs_like_a_calendar
from lmps.data.cells.numbers import are_filled, is_missing, is_number, rough_numbers
from lmps.data.cells.sheet import Rows, Sheet
from lmps.data.cells.spellings import BARE, readings
from lmps.data.cells.vocabulary import FIELD_ROLES, NAMING_ROLES, PRICE_ROLES, role
from lmps.data.grouping import grouped
from lmps.data.layouts import fields
from lmps.data.layouts.header import header_among, is_figure
from lmps.data.layouts.roles import (
    DATE_WORDS,
    Role,
    assign_roles,
    column_named,
    counts_rows,
    date_columns,
)
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

MATRIX = (
    "It is a matrix, with a row and a column for each asset, and the data needs a row for each "
    "period. Give it as covariance (--covariance) or distance (--distance) beside the prices. In "
    "Python, lmps.Moments takes means and a covariance alone."
)
_ACROSS = "Its dates run across the top. Transpose it, to have a row per date."
_READABLE = re.compile("ticker|symbol", re.IGNORECASE)
_NAMING_ORDER = ("ticker", "permanent", "identifier", "name", "issue")
_GROUPED = re.compile(r"\d{1,3}((\D\d{3}){2,}|[^\d.]\d{3})")  # 20151231 in a number's format


@dataclass(frozen=True)
class Series:
    name: str
    values: int
    dates: int | None
    companions: tuple[
        tuple[str, str, int], ...
    ] = ()  # factors and delistings: role, header, column


@dataclass(frozen=True)
class Layout:
    shape: str
    first_row: int
    series: list[Series]
    field: str = ""  # the header of the values, where there was a choice
    tickers: tuple[tuple[str, str | None, int], ...] = ()  # of a long table: header, role, column
    notes: tuple[str, ...] = ()
    width: int | None = None  # columns from here on have no header
    left_out: tuple[tuple[str, Role], ...] = ()  # the other columns of a wide table
    title: str = ""  # the text above the header


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    head = sheet.head
    if _is_matrix(head):
        raise InputError(MATRIX)
    header_row = options.header_row and options.header_row - sheet.skipped
    dated = date_columns(head)
    named = _named_columns(head, options)
    if "date" in named:
        dated = sorted({*dated, named["date"]})
    dated = [c for c in dated if c != named.get("asset")]
    if not dated and any(map(_is_row_of_dates, head[:20])):
        raise InputError(_ACROSS)
    first = _first_row(head, dated, max(header_row or 0, len(sheet.labels)))
    above = [row for row in head[: header_row or first] if any(row)]
    body = [row for row in head[first:] if any(row)]
    if not named and (pairs := _pairs(above, body, dated)):
        return Layout("date and price pairs", first, pairs)
    header = _header(above, body, dated[:1])
    dates = named.get("date", _date_column(header, body, dated))
    roles = assign_roles(sheet, first, header, body, dated)
    if dates is None:
        _check_undated(header, body, roles)
    table = _Table(sheet, first, above, header, body, roles, dates, named)
    width = max(c for c, label in enumerate(header) if label or roles[c] != Role.EMPTY) + 1
    title = " ".join(cell for row in above if row is not header for cell in row if cell)
    layout = table.layout(options)
    return replace(layout, width=width, title=title, notes=table.account(layout, dated))


def _named_columns(head: Rows, options: ReadOptions) -> dict[str, int]:
    """Those that `columns` names. "none" is -1."""
    named = {}
    for kind, (*_, label) in (options.columns or {}).items():
        rows = (row for row in head if label.casefold() in map(str.casefold, row))
        header = next(rows, None) or max(head[:20], key=lambda row: sum(map(str.isalpha, row)))
        is_none = label.casefold() == "none" and kind in ("factor", "delisting")
        named[kind] = -1 if is_none else column_named(label, header)
    return named


def _date_column(header: list[str], body: Rows, dated: list[int]) -> int | None:
    """The first that is headed as the date, or else the first that changes often."""
    counts = {c: len({row[c] for row in body}) for c in dated}
    least = max(counts.values(), default=0) / 2
    return min(dated, key=lambda c: (role(header[c]) != "date", counts[c] < least), default=None)


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    first: int
    above: Rows
    header: list[str]
    body: Rows
    roles: list[Role]
    dates: int | None
    named: dict[str, int]  # by the user

    def account(self, layout: Layout, dated: list[int]) -> tuple[str, ...]:
        """Which column was taken for what, where there was a choice."""
        if self.dates is None or not (len(dated) > 1 or len(layout.tickers) > 1):
            return ()
        taken = [f"dates in {self.header[self.dates] or f'column {self.dates + 1}'!r}"]
        if layout.tickers:
            taken.append("assets in " + ", ".join(repr(label) for label, _, _ in layout.tickers))
        return (f"It has its {', and its '.join(taken)}. For others, {setting('columns')}.",)

    def having(self, *roles: Role) -> list[int]:
        return [c for c, own in enumerate(self.roles) if own in roles]

    def layout(self, options: ReadOptions) -> Layout:
        header = self.header
        numeric = self.having(Role.VALUE, Role.VOLUME)
        if not numeric:
            raise InputError("It has no column of prices or returns.")
        if self.dates is not None and (tickers := self._ticker_columns(self.dates)):
            labels = {c: header[c] for c in numeric if c not in [c for _, _, c in tickers]}
            chosen = self._series("", labels, options)
            return Layout("long", self.first, [chosen], header[chosen.values], tickers)
        if stacked := fields.stacked(self.above, header, numeric):
            return self._by_field("stacked headers", stacked, options)
        if not any(header):
            body = self.sheet.sample(self.first)
            for columns in (numeric, numeric[1:]):  # the time of day may come first
                if (close := fields.close_of_bars(body, columns, has_header=False)) is not None:
                    series = [Series(self.sheet.name, close, self.dates)]
                    return Layout("one asset", self.first, series, f"in column {close + 1}")
        if not fields.is_one_asset(header, self.body, numeric) and not options.field:
            return self._wide(options)
        options = replace(options, field=options.field or fields.quoted(header, self.body))
        return self._by_field(
            "one asset", {c: (self.sheet.name, header[c]) for c in numeric}, options
        )

    def _series(self, name: str, labels: dict[int, str], options: ReadOptions) -> Series:
        """One asset's values among these fields, with the columns that adjust them."""
        values = {c: label for c, label in labels.items() if self.roles[c] == Role.VALUE}
        chosen = fields.price_column(labels if options.field else values or labels, options)
        words = {c: role(label) for c, label in labels.items()}
        is_raw = words[chosen] != "return" and "adjusted" not in words.values()
        companions = []
        for kind in ("factor", "delisting") if is_raw or "factor" in self.named else ("delisting",):
            found = [c for c in labels if words[c] == kind]
            if kind in self.named:
                found = [c for c in labels if c == self.named[kind]]
            companions += [(kind, labels[c], c) for c in found if c != chosen]
        return Series(name or labels[chosen], chosen, self.dates, tuple(companions))

    def _by_field(
        self, shape: str, named: dict[int, tuple[str, str]], options: ReadOptions
    ) -> Layout:
        by_ticker = grouped((ticker, (c, label)) for c, (ticker, label) in named.items())
        series = [self._series(name, dict(own), options) for name, own in by_ticker.items()]
        used = ", ".join(sorted({named[one.values][1] for one in series}))
        return Layout(shape, self.first, series, used)

    def _ticker_columns(self, dates: int) -> tuple[tuple[str, str | None, int], ...]:
        """The columns that name the assets if the table is long, the most readable first."""
        header = self.header
        values = self.having(Role.VALUE)
        words = {c: role(header[c]) for c in self.having(Role.TEXT, Role.IDENTIFIER)}
        labels = [c for c, word in words.items() if word != "attribute" and header[c][:1] != "#"]
        known = sorted(
            (c for c in labels if words[c] in NAMING_ROLES),
            key=lambda c: (NAMING_ROLES.index(words[c] or ""), not _READABLE.search(header[c])),
        )
        if "asset" in self.named:
            chosen = self.named["asset"]
            others = ((header[c], "name", c) for c in known if c != chosen)
            return (header[chosen], "permanent", chosen), *others
        days = self._distinct(dates)
        if days >= 0.75 * len(self.sheet.column(dates, self.first)):  # a row for each date
            priced = len(values) == 1 or any(role(header[c]) in FIELD_ROLES for c in values)
            labels = labels if len(labels) == len(values) == 1 else []
            known = known if priced else []
        elif not labels and len(values) > 1:
            labels = [c for c in values if self._numbers_assets(c, days)][:1]
        elif len(labels) > 1:
            known = [c for c in known if self._distinct(c) > 1]
        if not known:
            return tuple((header[c], None, c) for c in sorted(labels, key=self._distinct)[-1:])
        # Of several columns of tickers or names, only the first says which asset a row is of.
        kinds = {c: words[c] if c == known[0] or words[c] != "ticker" else "name" for c in known}
        kinds |= {c: "issue" for c in labels if words[c] == "issue"}
        order = sorted(kinds, key=lambda c: (c != known[0], _NAMING_ORDER.index(kinds[c])))
        return tuple((header[c], kinds[c], c) for c in order)

    def _numbers_assets(self, c: int, days: int) -> bool:
        """Whole numbers, each of which comes once on most dates."""
        rows = len(self.sheet.column(c, self.first))
        whole = all(row[c].isdigit() for row in self.body)
        return whole and days * self._distinct(c) <= 3 * rows and rows >= 4 * self._distinct(c)

    def _distinct(self, column: int) -> int:
        return int(pc.count_distinct(self.sheet.column(column, self.first)).as_py())

    def _wide(self, options: ReadOptions) -> Layout:
        header = self.header
        wanted = {name.casefold() for name in options.assets}
        doubtful = self.having(Role.COUNTER, Role.IDENTIFIER, Role.VOLUME)
        columns = sorted(
            self.having(Role.VALUE) + [c for c in doubtful if header[c].casefold() in wanted]
        )
        others = tuple(
            (header[c] or f"column {c + 1}", own)
            for c, own in enumerate(self.roles)
            if c not in columns and c != self.dates and (header[c] or own != Role.EMPTY)
        )
        if not columns:
            raise InputError(f"It has no column of prices or returns, only {others[0][1]}.")
        names = [header[c] for c in columns]
        if not any(names):
            names = [f"S{k}" for k in range(1, len(columns) + 1)]
        elif not all(names):
            c = columns[names.index("")]
            row = self.first + int(are_filled(self.sheet.column(c, self.first)).argmax())
            raise InputError(
                f"Column {c + 1} has no name, but a value in row {self.sheet.row_number(row)}. "
                "Name it, or correct that row. If numbers have commas, quote them or separate the "
                "columns with semicolons."
            )
        series = [Series(name, c, self.dates) for name, c in zip(names, columns, strict=True)]
        return Layout("wide", self.first, _distinct(series), left_out=others)


def _is_row_of_dates(row: list[str]) -> bool:
    numbered = [cell for cell in row if any(map(str.isdigit, cell))]
    if len(set(numbered)) < 3:
        return False
    written = sum(bool(readings(cell)) and not BARE.fullmatch(cell) for cell in numbered)
    return written > 2 or (len(numbered) > 4 and runs_like_a_calendar(numbered))


def _first_row(head: Rows, dated: list[int], least: int) -> int:
    rows = [(r, row) for r, row in enumerate(head) if r >= least and any(row)]
    days = [column_readings([row[c] for _, row in rows]) for c in dated]
    for k, (r, row) in enumerate(rows):
        cells = [cell for c, cell in enumerate(row) if c not in dated and cell]
        numbers = sum(map(is_number, cells))
        spare = 1 if len(cells) > 2 else 0  # cells of text that a row of data may have
        if dated:
            here, below = (any(own[k : k + 2][at] for own in days) for at in (0, -1))
            if here and (numbers or (below and days[0][k])):
                return r
        elif numbers and numbers + sum(map(is_missing, cells)) >= len(cells) - spare:
            follows = rows[k + 1] if k + 1 < len(rows) and not least and not k else None
            return follows[0] if follows and _are_labels(row, follows[1]) else r
    raise InputError("No table of numbers was found. It needs a row per date, a column per asset.")


def _are_labels(row: list[str], below: list[str]) -> bool:
    """Whether a first row of whole numbers names the columns, as pandas' 0, 1, 2 does."""
    cells = [cell for cell in row if cell]
    if not all(map(str.isdigit, cells)) or len(set(cells)) < len(cells):
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = rough_numbers(row) / rough_numbers(below)
    return not row[0] or bool(((ratio > 0.6) & (ratio < 1.6)).mean() < 0.5)


def _check_undated(header: list[str], body: Rows, roles: list[Role]) -> None:
    """Rows without dates count as running oldest first, so nothing may say otherwise."""
    for c, own in enumerate(roles):
        if c and own not in (Role.COUNTER, Role.TEXT) and role(header[c]) != "date":
            continue
        cells = [row[c] for row in body]
        if c and own == Role.VALUE and not all(map(_GROUPED.fullmatch, cells)):
            continue  # an asset that is called DATA or TIME
        years = sum(bool(re.search(r"(?<!\d)(19|20)\d\d(?!\d)", cell)) for cell in cells)
        like_dates = own == Role.TEXT and years > len(cells) / 2 and len(set(cells)) > 2
        if like_dates or (role(header[c]) in DATE_WORDS and not counts_rows(cells, gaps=True)):
            raise InputError(
                f"The dates in column {c + 1}, such as {cells[0]!r}, cannot be read. Write them as "
                "2015-12-31."
            )
        if own == Role.COUNTER and counts_rows(cells, gaps=True) and int(cells[0]) > int(cells[1]):
            raise InputError(
                "Its rows are numbered backwards and have no dates. Put the oldest first."
            )


def _header(above: Rows, body: Rows, dates: list[int]) -> list[str]:
    fullest = max(body, key=lambda row: sum(map(is_number, row)))
    if (r := header_among(above, fullest, dates)) is None:
        return [""] * len(fullest)
    labels = [cell for c, cell in enumerate(above[r]) if c not in dates]
    if any(is_number(label) and re.search(r"\d[.,]\d", label) for label in labels):
        raise InputError(
            f"The row that starts {above[r][:3]} is neither a header nor a dated row. Correct it, "
            f"or {setting('header_row')}."
        )
    return above[r]


def _is_matrix(head: Rows) -> bool:
    """Whether the names down one of the first columns also stand in one of the first rows."""
    rows = [{cell.casefold() for cell in row} for row in head[:10]]
    for cells in islice(zip(*head, strict=True), 3):
        filled = list(filter(None, cells))
        names = {cell.casefold() for cell in filled if not is_figure(cell)}
        if any(len(row & names) > max(2, len(filled) / 3) for row in rows):
            return True
    return False


def _is_lone_pair(header: list[str], body: Rows, dates: int) -> bool:
    """One column of values, with its name over the dates."""
    used = {c for row in body for c, cell in enumerate(row) if cell}
    return (
        used == {dates, dates + 1}
        and not header[dates + 1]
        and header[dates].endswith((" Equity", " Index"))
    )


def _is_one_table(header: list[str]) -> bool:
    """Pairs repeat their labels, where a table with further dates names each of its fields."""
    labels = [re.sub(r"\.\d+$", "", label) for label in header]  # as pandas numbers repeats
    while labels and not labels[-1]:
        labels.pop()
    names_a_field = any(role(label) in (*PRICE_ROLES, *NAMING_ROLES) for label in labels)
    return names_a_field and len(labels) > 2 and all(labels[1:]) and len(set(labels)) == len(labels)


def _pairs(above: Rows, body: Rows, dated: list[int]) -> list[Series]:
    """Bloomberg's layout: each asset has a date column of its own, and its name above the pair."""
    lone = bool(dated and above) and _is_lone_pair(above[-1], body, dated[0])
    apart = (lone or len(dated) > 1) and all(c + 1 not in dated for c in dated)
    if not apart or dated[-1] + 1 >= len(body[0]):
        return []
    if any(map(_is_one_table, above[-2:])):
        return []
    for row in reversed(above):
        labels = [[cell for cell in row[c : c + 2] if cell] for c in dated]
        names = [min(pair, key=lambda cell: bool(role(cell)), default="") for pair in labels]
        if all(names) and sum(not role(name) for name in names) > len(names) / 2:
            return _distinct([Series(n, c + 1, c) for n, c in zip(names, dated, strict=True)])
    if sum(map(bool, body[0])) > 2 * len(dated):
        return []  # one table with a second kind of date, such as the time of the close
    raise InputError("It has several date columns. Add a row that names the asset of each.")


def _distinct(series: list[Series]) -> list[Series]:
    name, count = Counter(one.name for one in series).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} columns are called {name!r}. Give each asset one name. If the names are in "
            f"another row, {setting('header_row')} to that."
        )
    return series
