"""Tell from a sheet's first rows where its dates, names and values are."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from lmps.data.dates import readings
from lmps.data.numbers import is_missing, is_number
from lmps.data.options import ReadOptions, setting
from lmps.data.sheet import Sheet
from lmps.data.vocabulary import FIELD_ROLES, PRICE_ROLES, role
from lmps.errors import InputError, suggest

Rows = list[list[str]]
_FLATTENED = re.compile(
    r"(.+?)[ ._-]((?:adj[ ._]*)?close|adjusted|open|high|low|volume)"
    r"|((?:adj[ ._]*)?close|open|high|low|volume)[ ._-](.+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Series:
    name: str
    values: int
    dates: int | None


@dataclass(frozen=True)
class Layout:
    shape: str
    first_row: int
    series: list[Series]
    field: str = ""  # the header of the values, where there was a choice
    tickers: int | None = None  # the column that names the assets of a long table
    width: int | None = None  # columns from here on have no header


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    head = sheet.head()
    date_columns = _date_columns(head)
    first = _first_row(head, date_columns, max(options.header_row or 0, len(sheet.labels)))
    above = [row for row in head[: options.header_row or first] if any(row)]
    body = [row for row in head[first:] if any(row)]
    lone = bool(date_columns and above) and _is_lone_pair(above[-1], body, date_columns[0])
    apart = (lone or len(date_columns) > 1) and all(c + 1 not in date_columns for c in date_columns)
    if apart and (pairs := _pairs(above, date_columns, len(head[0]))):
        return Layout("date and price pairs", first, pairs)
    dates = date_columns[0] if date_columns else None
    header = _header(above, dates, len(head[0]))
    if dates is None:
        date_columns = _row_labels(header, body)
    columns = [
        c
        for c, label in enumerate(header)
        if c not in date_columns and (label or any(row[c] for row in body))
    ]
    if dates is not None and (tickers := _ticker_column(header, body, columns, dates)) is not None:
        numeric = [c for c in columns if c != tickers and any(is_number(row[c]) for row in body)]
        values = _price_column({c: header[c] for c in numeric}, options.field)
        return Layout(
            "long", first, [Series(header[values], values, dates)], header[values], tickers
        )
    if stacked := _stacked(above, header, columns):
        return _by_field("stacked headers", first, dates, stacked, options.field)
    if _is_one_asset(header, body, columns) or options.field:
        fields = {c: (sheet.name, header[c]) for c in columns}
        return _by_field("one asset", first, dates, fields, options.field or _quoted(header, body))
    return _wide(first, dates, header, columns)


def _date_columns(head: Rows) -> list[int]:
    """Columns of mostly dates. Bare numbers count in the first, or under a word for date."""
    found: list[int] = []
    for c, cells in enumerate(zip(*head, strict=True)):
        filled = [cell for cell in cells if cell and not is_missing(cell)]
        named = any(role(cell) == "date" for cell in filled[:8])
        numbered = [cell for cell in filled if any(map(str.isdigit, cell))]
        if not named and not any(readings(cell) for cell in numbered[-3:] + numbered[:12]):
            continue
        dates = [cell for cell in numbered if readings(cell, named)]
        trusted = named or c == 0 or not all(map(is_number, dates))
        if trusted and len(dates) >= max(2, 0.6 * len(numbered)):
            found.append(c)
    return found


def _first_row(head: Rows, date_columns: list[int], least: int) -> int:
    rows = [(r, row) for r, row in enumerate(head) if r >= least and any(row)]
    for k, (r, row) in enumerate(rows):
        cells = [cell for c, cell in enumerate(row) if c not in date_columns and cell]
        numbers = sum(map(is_number, cells))
        if date_columns:
            dated = [
                any(readings(other[c], True) for c in date_columns) for _, other in rows[k : k + 2]
            ]
            if dated[0] and (numbers or (dated[-1] and readings(row[date_columns[0]], True))):
                return r
        elif numbers and numbers + sum(map(is_missing, cells)) >= len(cells) - (len(cells) > 2):
            if sum(bool(readings(cell)) for above in head[:r] for cell in above) > 2:
                break
            return r
    if any(sum(bool(readings(cell)) for cell in row) > 2 for row in head[:20]):
        raise InputError("Its dates run across the top. Transpose it, to have a row per date.")
    raise InputError("No table of numbers was found. It needs a row per date, a column per asset.")


def _header(above: Rows, dates: int | None, width: int) -> list[str]:
    for row in reversed(above):
        labels = [cell for c, cell in enumerate(row) if c != dates and cell]
        # A row of units, or a remark, may stand between the names and the numbers.
        aside = len(set(labels)) == 1 and (width > 3 or len(labels) > 1) and row is not above[0]
        if labels and not aside:
            if any(is_number(label) and re.search(r"\d[.,]\d", label) for label in labels):
                raise InputError(
                    f"The row that starts {row[:3]} is neither a header nor a dated row. "
                    f"Correct it, or {setting('header_row')}."
                )
            return row
    return [""] * width


def _row_labels(header: list[str], body: Rows) -> list[int]:
    """Without dates, a first column may number or name the rows. It is no asset."""
    cells = [row[0] for row in body]
    if role(header[0]) == "date" and not all(cell.isdigit() for cell in cells):
        raise InputError(
            f"Its dates, such as {cells[0]!r}, cannot be read. Write them as 2015-12-31."
        )
    counts = all(cell.isdigit() for cell in cells) and len(cells) > 2
    steps = {int(b) - int(a) for a, b in pairwise(cells)} if counts else {0}
    if steps == {-1}:
        raise InputError("Its rows are numbered backwards and have no dates. Put the oldest first.")
    named = not any(is_number(cell) or is_missing(cell) for cell in cells)
    unnamed = not header[0] and any(header)
    return (
        [0]
        if (steps == {1} or named or unnamed or role(header[0]) == "date") and header[1:]
        else []
    )


def _is_lone_pair(header: list[str], body: Rows, dates: int) -> bool:
    """One column of values, with its name over the dates."""
    used = {c for row in body for c, cell in enumerate(row) if cell}
    return (
        used == {dates, dates + 1}
        and not header[dates + 1]
        and header[dates].endswith((" Equity", " Index"))
    )


def _pairs(above: Rows, date_columns: list[int], width: int) -> list[Series]:
    """Bloomberg's layout: each asset has a date column of its own, and its name above the pair."""
    if date_columns[-1] + 1 >= width:
        return []
    for row in reversed(above):
        labels = [[cell for cell in row[c : c + 2] if cell] for c in date_columns]
        names = [min(pair, key=lambda cell: bool(role(cell)), default="") for pair in labels]
        if all(names) and sum(not role(name) for name in names) >= len(names) / 2:
            return _distinct(
                [Series(n, c + 1, c) for n, c in zip(names, date_columns, strict=True)]
            )
    raise InputError("It has several date columns, but no row that names the asset of each.")


def _ticker_column(header: list[str], body: Rows, columns: list[int], dates: int) -> int | None:
    if len(columns) < 2:
        return None
    repeats = len({row[dates] for row in body}) < 0.75 * len(body)
    preference = ("ticker", "symbol")
    for c in sorted(
        columns, key=lambda c: (not any(w in header[c].lower() for w in preference), c)
    ):
        cells = [row[c] for row in body]
        textual = sum(not (is_number(cell) or is_missing(cell)) for cell in cells) > len(cells) / 2
        fields = any(role(header[other]) in FIELD_ROLES for other in columns)
        named = role(header[c]) == "ticker" and (
            textual or repeats or len(set(cells)) < len(cells) / 2
        )
        if (named and (fields or textual or repeats)) or (
            textual and (repeats or len(columns) == 2)
        ):
            return c
    return None


def _stacked(above: Rows, header: list[str], columns: list[int]) -> dict[int, tuple[str, str]]:
    """Each column's (ticker, field), from two header rows or from labels such as AAPL.Close."""
    matches = [_FLATTENED.fullmatch(header[c]) for c in columns]
    if all(matches) and not all(role(header[c]) for c in columns):
        pairs = [(m[1] or m[4], m[2] or m[3]) for m in matches if m]
        return dict(zip(columns, pairs, strict=True))
    rows = [_spread(row, columns) for row in above[-3:] if columns and row[columns[0]]]
    share = [sum(role(label) in FIELD_ROLES for label in row) / len(row) for row in rows]
    if len(rows) < 2 or max(share) <= 0.6:
        return {}
    at = share.index(max(share))
    fields, tickers = rows[at], rows[at + 1] if at + 1 < len(rows) else rows[at - 1]
    return dict(zip(columns, zip(tickers, fields, strict=True), strict=True))


def _spread(row: list[str], columns: list[int]) -> list[str]:
    """A merged cell's label, repeated over its columns."""
    labels = [row[c] for c in columns]
    for k in range(1, len(labels)):
        labels[k] = labels[k] or labels[k - 1]
    return labels


def _is_one_asset(header: list[str], body: Rows, columns: list[int]) -> bool:
    roles = [role(header[c]) for c in columns]
    fields = sum(kind in FIELD_ROLES for kind in roles)
    priced = any(kind in PRICE_ROLES for kind in roles)
    return (
        (priced and fields > len(columns) / 2)
        or _quoted(header, body) is not None
        or (4 <= len(columns) <= 8 and _has_high_and_low(body, columns))
    )


def _quoted(header: list[str], body: Rows) -> str | None:
    """The price's header in an Investing.com download, known by its shape in any language."""
    if len(header) == 7 and all(row[6].endswith("%") and "%" not in row[1] for row in body[:3]):
        return header[1]
    return None


def _has_high_and_low(body: Rows, columns: list[int]) -> bool:
    """Whether the first four columns enclose each other as open, high, low and close do."""
    try:
        bars = [[float(row[c].replace(",", ".")) for c in columns[:4]] for row in body]
    except ValueError:
        return False
    crossing = len({bar[0] < bar[3] for bar in bars}) == 2
    narrow = all(0 < bar[2] == min(bar) and bar[1] == max(bar) < 1.25 * bar[2] for bar in bars)
    return len(bars) >= 20 and crossing and narrow


def _by_field(
    shape: str,
    first: int,
    dates: int | None,
    fields: dict[int, tuple[str, str]],
    wanted: str | None,
) -> Layout:
    by_ticker: dict[str, dict[int, str]] = {}
    for c, (ticker, label) in fields.items():
        by_ticker.setdefault(ticker, {})[c] = label
    chosen = {ticker: _price_column(labels, wanted) for ticker, labels in by_ticker.items()}
    used = ", ".join(sorted({fields[c][1] for c in chosen.values()}))
    return Layout(shape, first, [Series(ticker, c, dates) for ticker, c in chosen.items()], used)


def _price_column(labels: dict[int, str], wanted: str | None) -> int:
    if wanted is not None:
        for c, label in labels.items():
            if label.casefold() == wanted.casefold():
                return c
        raise InputError(f"It has no field {wanted!r}. {suggest(wanted, labels.values())}")
    for kind in PRICE_ROLES:
        if len(found := [c for c, label in labels.items() if role(label) == kind]) == 1:
            return found[0]
        if found:
            break
    if len(labels) == 1:
        return next(iter(labels))
    choices = ", ".join(map(repr, labels.values()))
    raise InputError(f"It is not clear which of {choices} holds the prices; {setting('field')}.")


def _wide(first: int, dates: int | None, header: list[str], columns: list[int]) -> Layout:
    if not columns:
        raise InputError("It has no column of prices or returns.")
    if not any(header[c] for c in columns):
        return Layout("wide", first, [Series(f"S{k}", c, dates) for k, c in enumerate(columns, 1)])
    if unnamed := [c + 1 for c in columns if not header[c]]:
        raise InputError(
            f"Column {unnamed[0]} has values but no name. Name it, or {setting('header_row')}. If "
            "numbers have commas, quote them or separate the columns with semicolons."
        )
    series = _distinct([Series(header[c], c, dates) for c in columns])
    return Layout("wide", first, series, width=max(*columns, dates or 0) + 1)


def _distinct(series: list[Series]) -> list[Series]:
    name, count = Counter(one.name for one in series).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} columns are called {name!r}. Give each asset one name, or "
            f"{setting('header_row')}."
        )
    return series
