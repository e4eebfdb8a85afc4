"""Tell from a table's first rows, and its columns' roles, where its dates, names and values are."""

import re
from dataclasses import replace
from itertools import islice

from lmps.data.cells.dates import runs_like_a_calendar
from lmps.data.cells.numbers import are_filled
from lmps.data.cells.sheet import Rows, Sheet, joined_text
from lmps.data.cells.spellings import BARE, readings
from lmps.data.cells.vocabulary import role
from lmps.data.grouping import grouped
from lmps.data.layouts import fields
from lmps.data.layouts.body import MarketTable, first_data_row, header_of
from lmps.data.layouts.header import is_figure
from lmps.data.layouts.long import naming_columns
from lmps.data.layouts.pairs import date_and_price_pairs
from lmps.data.layouts.roles import (
    DATE_WORDS,
    Role,
    assign_roles,
    column_named,
    counts_rows,
    date_columns,
)
from lmps.data.layouts.series import Companion, Layout, Series, check_distinct
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

MATRIX = (
    "It is a matrix, with a row and a column for each asset, and the data needs a row for each "
    "period. Give it as covariance (--covariance) or distance (--distance) beside the prices. In "
    "Python, lmps.Moments takes means and a covariance alone."
)
_ACROSS = "Its dates run across the top. Transpose it, to have a row per date."
_GROUPED = re.compile(r"\d{1,3}((\D\d{3}){2,}|[^\d.]\d{3})")  # This is 20151231 as 20,151,231.
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    head = sheet.head
    if _is_matrix(head):
        raise InputError(MATRIX)

    dated = date_columns(head)
    named = _named_columns(head, options)
    if "date" in named:
        dated = sorted({*dated, named["date"]})
    dated = [c for c in dated if c != named.get("asset")]
    if not dated and any(map(_is_row_of_dates, head[:20])):
        raise InputError(_ACROSS)

    header_row = 0
    if options.header_row:
        header_row = options.header_row - sheet.skipped
    first = first_data_row(head, dated, least=max(header_row, len(sheet.labels)))
    above = [row for row in head[: header_row or first] if any(row)]
    body = [row for row in head[first:] if any(row)]
    if not named:
        pairs = date_and_price_pairs(above, body, dated)
        if pairs:
            return Layout("date and price pairs", first, pairs)

    header = header_of(above, body, dated[:1])
    dates = named.get("date", _date_column(header, body, dated))
    roles = assign_roles(sheet, first, header, body, dated)
    if dates is None:
        _check_undated(header, body, roles)

    table = MarketTable(sheet, first, above, header, body, roles, dates, named)
    width = max(c for c, label in enumerate(header) if label or roles[c] != Role.EMPTY) + 1
    title = joined_text(row for row in above if row is not header)
    layout = _layout_of(table, options)
    return replace(layout, width=width, title=title, notes=_account(table, layout, dated))


def _is_matrix(head: Rows) -> bool:
    """Tell whether the names down one of the first columns also stand in one of the first rows."""
    rows = [{cell.casefold() for cell in row} for row in head[:10]]
    for cells in islice(zip(*head, strict=True), 3):
        filled = list(filter(None, cells))
        names = {cell.casefold() for cell in filled if not is_figure(cell)}
        if any(len(row & names) > max(2, len(filled) / 3) for row in rows):
            return True
    return False


def _is_row_of_dates(row: list[str]) -> bool:
    numbered = [cell for cell in row if any(map(str.isdigit, cell))]
    if len(set(numbered)) < 3:
        return False
    written = sum(bool(readings(cell)) and not BARE.fullmatch(cell) for cell in numbered)
    return written > 2 or (len(numbered) > 4 and runs_like_a_calendar(numbered))


def _named_columns(head: Rows, options: ReadOptions) -> dict[str, int]:
    """Find the column that the setting `columns` names for each role. "none" gives -1."""
    named = {}
    for kind, labels in (options.columns or {}).items():
        label = labels[-1]
        if label.casefold() == "none" and kind in ("factor", "delisting"):
            named[kind] = -1
        else:
            named[kind] = column_named(label, _row_with(label, head))
    return named


def _row_with(label: str, head: Rows) -> list[str]:
    """Return the first row that has this label, or else the row with most words."""
    for row in head:
        if label.casefold() in map(str.casefold, row):
            return row
    return max(head[:20], key=lambda row: sum(map(str.isalpha, row)))


def _date_column(header: list[str], body: Rows, dated: list[int]) -> int | None:
    """Choose the first column that is headed as the date, or else the first that changes often."""
    counts = {c: len({row[c] for row in body}) for c in dated}
    least = max(counts.values(), default=0) / 2
    return min(dated, key=lambda c: (role(header[c]) != "date", counts[c] < least), default=None)


def _check_undated(header: list[str], body: Rows, roles: list[Role]) -> None:
    """Rows without dates count as running oldest first, so nothing may say otherwise."""
    for c, own in enumerate(roles):
        may_date_rows = c == 0 or own in (Role.COUNTER, Role.TEXT) or role(header[c]) == "date"
        if not may_date_rows:
            continue
        cells = [row[c] for row in body]
        if c > 0 and own == Role.VALUE and not all(map(_GROUPED.fullmatch, cells)):
            continue  # It is an asset that is called DATA or TIME.

        years = sum(bool(_YEAR.search(cell)) for cell in cells)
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


def _account(table: MarketTable, layout: Layout, dated: list[int]) -> tuple[str, ...]:
    """Say which column was taken for what, where there was a choice."""
    had_choice = len(dated) > 1 or len(layout.tickers) > 1
    if table.dates is None or not had_choice:
        return ()
    taken = [f"dates in {table.label(table.dates)!r}"]
    if layout.tickers:
        taken.append("assets in " + ", ".join(repr(one.header) for one in layout.tickers))
    return (f"It has its {', and its '.join(taken)}. For others, {setting('columns')}.",)


def _layout_of(table: MarketTable, options: ReadOptions) -> Layout:
    """Tell whether the table is long, has stacked headers, is one asset's, or is wide."""
    header = table.header
    numeric = table.having(Role.VALUE, Role.VOLUME)
    if not numeric:
        raise InputError("It has no column of prices or returns.")

    tickers = naming_columns(table)
    if tickers:
        naming = {one.column for one in tickers}
        labels = {c: header[c] for c in numeric if c not in naming}
        chosen = _series(table, "", labels, options)
        return Layout("long", table.first, [chosen], header[chosen.values], tickers)

    stacked = fields.stacked(table.above, header, numeric)
    if stacked:
        return _by_field(table, "stacked headers", stacked, options)

    if not any(header):
        body = table.sheet.sample(table.first)
        for columns in (numeric, numeric[1:]):  # The time of day may come first.
            close = fields.close_of_bars(body, columns, has_header=False)
            if close is not None:
                series = [Series(table.sheet.name, close, table.dates)]
                return Layout("one asset", table.first, series, f"in column {close + 1}")

    if options.field or fields.is_one_asset(header, table.body, numeric):
        field = options.field or fields.investing_price_header(header, table.body)
        own_fields = {c: (table.sheet.name, header[c]) for c in numeric}
        return _by_field(table, "one asset", own_fields, replace(options, field=field))
    return _wide(table, options)


def _series(table: MarketTable, name: str, labels: dict[int, str], options: ReadOptions) -> Series:
    """Choose one asset's values among these fields, and find the columns that adjust them."""
    candidates = {c: label for c, label in labels.items() if table.roles[c] == Role.VALUE}
    if options.field or not candidates:
        candidates = labels
    chosen = fields.price_column(candidates, options)

    words = {c: role(label) for c, label in labels.items()}
    is_raw = words[chosen] != "return" and "adjusted" not in words.values()
    kinds = ["factor", "delisting"] if is_raw or "factor" in table.named else ["delisting"]
    companions = []
    for kind in kinds:
        if kind in table.named:
            found = [c for c in labels if c == table.named[kind]]
        else:
            found = [c for c in labels if words[c] == kind]
        companions += [Companion(kind, labels[c], c) for c in found if c != chosen]
    return Series(name or labels[chosen], chosen, table.dates, tuple(companions))


def _by_field(
    table: MarketTable, shape: str, columns: dict[int, tuple[str, str]], options: ReadOptions
) -> Layout:
    """`columns` has each column's ticker and field."""
    by_ticker = grouped((ticker, (c, field)) for c, (ticker, field) in columns.items())
    series = [_series(table, name, dict(own), options) for name, own in by_ticker.items()]
    used = ", ".join(sorted({columns[one.values][1] for one in series}))
    return Layout(shape, table.first, series, used)


def _wide(table: MarketTable, options: ReadOptions) -> Layout:
    """Each column of values is an asset, and so is any column of numbers that `assets` lists."""
    header = table.header
    wanted = {name.casefold() for name in options.assets}
    other_numbers = table.having(Role.COUNTER, Role.IDENTIFIER, Role.VOLUME)
    listed = [c for c in other_numbers if header[c].casefold() in wanted]
    columns = sorted(table.having(Role.VALUE) + listed)
    used = {*columns, table.dates}
    others = tuple(
        (table.label(c), own)
        for c, own in enumerate(table.roles)
        if c not in used and (header[c] or own != Role.EMPTY)
    )
    if not columns:
        raise InputError(f"It has no column of prices or returns, only {others[0][1]}.")

    names = [header[c] for c in columns]
    if not any(names):
        names = [f"S{k}" for k in range(1, len(columns) + 1)]
    elif not all(names):
        c = columns[names.index("")]
        row = table.sheet.row_number(table.first + int(are_filled(table.column(c)).argmax()))
        raise InputError(
            f"Column {c + 1} has no name, but a value in row {row}. Name it, or correct that row. "
            "If numbers have commas, quote them or separate the columns with semicolons."
        )
    series = [Series(name, c, table.dates) for name, c in zip(names, columns, strict=True)]
    check_distinct(series)
    return Layout("wide", table.first, series, left_out=others)
