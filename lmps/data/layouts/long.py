"""Long tables, with a row for each date and asset: which columns name the assets."""

import re

from lmps.data.cells.vocabulary import FIELD_ROLES, NAMING_ROLES, role
from lmps.data.layouts.body import MarketTable
from lmps.data.layouts.roles import Role
from lmps.data.layouts.series import NamingColumn

_READABLE = re.compile("ticker|symbol", re.IGNORECASE)
_NAMING_ORDER = ("ticker", "permanent", "identifier", "name", "issue")


def naming_columns(table: MarketTable) -> tuple[NamingColumn, ...]:
    """Return the columns that name the assets, the most readable first. A wide table has none."""
    if table.dates is None:
        return ()

    header = table.header
    values = table.having(Role.VALUE)
    words = {c: role(header[c]) for c in table.having(Role.TEXT, Role.IDENTIFIER)}
    candidates = [c for c in words if words[c] != "attribute" and not header[c].startswith("#")]
    headed = sorted(
        (c for c in candidates if words[c] in NAMING_ROLES),
        key=lambda c: (NAMING_ROLES.index(words[c] or ""), not _READABLE.search(header[c])),
    )
    if "asset" in table.named:
        chosen = table.named["asset"]
        others = [NamingColumn(header[c], "name", c) for c in headed if c != chosen]
        return NamingColumn(header[chosen], "permanent", chosen), *others

    days = table.count_distinct(table.dates)
    if days >= 0.75 * len(table.column(table.dates)):  # Nearly every row has a date of its own.
        has_prices = len(values) == 1 or any(role(header[c]) in FIELD_ROLES for c in values)
        if not has_prices:
            headed = []
        if len(candidates) != 1 or len(values) != 1:
            candidates = []
    elif not candidates and len(values) > 1:
        candidates = [c for c in values if _numbers_assets(table, c, days)][:1]
    elif len(candidates) > 1:
        headed = [c for c in headed if table.count_distinct(c) > 1]

    if headed:
        issues = [c for c in candidates if words[c] == "issue"]
        return _in_naming_order(header, [*headed, *issues])
    if candidates:
        most_varied = sorted(candidates, key=table.count_distinct)[-1]
        return (NamingColumn(header[most_varied], None, most_varied),)
    return ()


def _in_naming_order(header: list[str], columns: list[int]) -> tuple[NamingColumn, ...]:
    """Of several columns of tickers, only the first identifies an asset. Others describe it."""
    first, *rest = columns
    others = []
    for c in rest:
        word = role(header[c])
        if word == "ticker":
            word = "name"
        others.append(NamingColumn(header[c], word, c))
    others.sort(key=lambda one: _NAMING_ORDER.index(one.role))
    return NamingColumn(header[first], role(header[first]), first), *others


def _numbers_assets(table: MarketTable, column: int, days: int) -> bool:
    """Tell whether a column has whole numbers, each of which comes once on most dates."""
    if not all(row[column].isdigit() for row in table.body):
        return False
    rows = len(table.column(column))
    assets = table.count_distinct(column)
    return days * assets <= 3 * rows and rows >= 4 * assets
