"""Whether an asset's rows in a file of holdings are lots, which add up."""

import re
from collections.abc import Sequence
from itertools import product
from math import isclose

from lmps.data.cells.numbers import is_missing
from lmps.data.cells.side_vocabulary import is_total
from lmps.data.cells.spellings import readings
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.grouping import grouped
from lmps.data.side_files.rows import choosing, describe_repeats, differing
from lmps.data.side_files.table import Row, Table
from lmps.data.side_files.titles import dates_in
from lmps.errors import InputError, abridged

# These words only let rows add up. A difference under any other header is put to the user.
_ACCOUNT = re.compile(r"(?i)^(account|acct|konto|depot|broker|custodian)\W*(n[aoru]\w*|id)?\W*$")
_PURCHASE = re.compile(r"(?i)acq|open|purchas|bought|buy|entry|kauf|achat|\blot\W*(id|n|$)")
_REMARK = re.compile(r"(?i)\bterm\b|holding period|^(notes?|comments?|remarks?)$")
_OTHER_DATE = re.compile(
    r"(?i)pric|quot|kurs|last|updat|matur|f.llig|expir|\bex\b|div|earn|accru|settl|incep|add"
)
_OPTION = re.compile(r"(?i)put|call|opt(ions?)?")
_SALE = re.compile(r"(?i)(sell|sold|sale|sld|short|verkauf|vente|venta|vendita)( short| to \w+)?")
_SHORT_TITLE = re.compile(r"(?i)short( positions?| stocks?| holdings| sales)?:?")
_NO_SIDE = re.compile(r"(?i)term|period|duration|maturity|horizon|rating|recommend|consensus")


def sales_in(table: Table, rows: Sequence[Row]) -> set[int]:
    """Return the numbers of the rows that a column of sides marks as sold or short."""
    for number, cells in table.rows:
        if _SHORT_TITLE.fullmatch("".join(cells)) and any(row.number > number for row in rows):
            raise InputError(f"Row {number} heads short positions; lmps is long-only. Remove them.")

    def marked(c: int) -> set[int]:
        has_letters = {row.cells[c] for row in rows} - {""} in ({"B", "S"}, {"L", "S"})
        pattern = re.compile("S") if has_letters else _SALE
        return {row.number for row in rows if pattern.fullmatch(row.cells[c])}

    sides = [c for c in table.free() if not _NO_SIDE.search(table.header[c]) and marked(c)]
    column = table.take("side", sides[:1])
    return set() if column is None else marked(column)


def check_no_options(table: Table, rows: Sequence[Row]) -> None:
    """An option may be listed under its stock's ticker, as in a 13F filing."""
    for c, row in product(table.free(), rows):
        if not _OPTION.fullmatch(row.cells[c]) or role(table.header[c]) in NAMING_ROLES:
            continue
        name = table.asset_in(row)
        if name:
            choice = repr(f"{table.header[c] or c + 1}!={row.cells[c]}")
            raise InputError(
                f"Row {row.number} is an option on {name}, and no holding of it. To leave such "
                f"rows out, {table.spec.remedy('where', choice)}."
            )


def check_one_day(table: Table, rows: list[Row]) -> None:
    """Refuse the holdings of several days, also where no asset is in two of them."""
    remedy = f"To add them up, {table.spec.remedy('repeats', 'add')}."
    for c in sorted(set(table.dated) & set(table.free())):
        spelled = {tuple(readings(row.cells[c]).values()): row.cells[c] for row in rows}
        days = sorted(text for day, text in spelled.items() if day)
        has_own_dates = len(days) > max(2, len(rows) / 2)
        if len(days) > 1 and not has_own_dates and _may_date_snapshots(table, c, rows):
            raise InputError(
                f"It may hold several days' holdings, by {table.label(c)}. To choose one, "
                f"{choosing(table, c, days)}. {remedy}"
            )

    first = dates_in(table.titles)
    gaps = set(range(rows[0].number, rows[-1].number)) - {row.number for row in rows}
    for day, number in dates_in(row for row in table.rows if row.number in gaps).items():
        if first and day not in first:
            raise InputError(
                f"It may hold several days' holdings: its title has {min(first)}, and row {number} "
                f"has {day}. To read one table, {table.spec.remedy('header_row')}. {remedy}"
            )


def _may_date_snapshots(table: Table, column: int, rows: list[Row]) -> bool:
    """Other dates are those of purchases, of the prices beside them, or of whole accounts."""
    label = table.header[column]
    if _PURCHASE.search(label) or _OTHER_DATE.search(label) or "trade" in label.casefold():
        return False
    for c in _account_columns(table):
        days = {(row.cells[c], row.cells[column]) for row in rows}
        if len(days) == len({account for account, _ in days}):
            return False
    return table.roles.get("price") != [column - 1]


def check_lots(table: Table, name: str, rows: list[Row], amounts: list[float]) -> None:
    """Refuse rows that may be a summary and its parts, trades, or the holdings of several days."""
    columns = differing(table, rows)
    of_lots = [c for c in columns if _tells_lots_apart(table, c, rows)]
    of_kinds = [c for c in columns if c not in of_lots and not _REMARK.search(table.header[c])]
    is_divided = any(rows[0].number < number < rows[-1].number for number in table.breaks)
    if _are_in_own_accounts(table, rows) and min(amounts) >= 0:
        of_kinds.clear()
        is_divided = False

    total = sum(amounts)
    has_sum = len(rows) > 2 and any(isclose(2 * x, total) for x in (amounts[0], amounts[-1]))
    has_dated_lots = bool(set(of_lots) & set(table.dated))
    is_copied = all(row.cells == rows[0].cells for row in rows)
    may_have_summary = has_sum and not has_dated_lots
    if not (of_kinds or is_divided or is_copied or may_have_summary):
        return

    columns = of_kinds or columns
    if columns:
        keys = [repr(row.cells[columns[0]]) for row in rows]
    else:
        keys = [f"row {row.number}" for row in rows]
    parts = grouped(zip(keys, amounts, strict=True))
    sums = abridged([f"{sum(own):,.10g} by {key}" for key, own in parts.items()], 4)
    remedies = [
        describe_repeats(table, name, rows, columns),
        f"To add the rows up, less any sales, {table.spec.remedy('repeats', 'add')}.",
    ]
    if min(amounts) < 0:  # To choose only the purchases is seldom right.
        remedies.reverse()
    raise InputError(
        f"It is not certain how much {name} is held: {sums}, or {total:,.10g} together. "
        + " ".join(remedies)
    )


def _is_filled(cells: list[str]) -> bool:
    return not any(is_missing(cell) or is_total(cell) or cell.casefold() == "all" for cell in cells)


def _tells_lots_apart(table: Table, column: int, rows: list[Row]) -> bool:
    """Each row has an account, or the date or the number of a purchase. A summary has none."""
    label = table.header[column]
    cells = [row.cells[column] for row in rows]
    if "trade" in label.casefold():  # A snapshot may have a trade date too, which all rows share.
        is_purchase = min(map(table.cells(column).count, cells)) == 1
    else:
        is_purchase = bool(_PURCHASE.search(label))
    has_digits = all(re.search(r"\d", cell) for cell in cells)
    return _is_filled(cells) and (bool(_ACCOUNT.search(label)) or (is_purchase and has_digits))


def _account_columns(table: Table) -> list[int]:
    return [c for c, label in enumerate(table.header) if _ACCOUNT.search(label)]


def _are_in_own_accounts(table: Table, rows: list[Row]) -> bool:
    accounts = ([row.cells[c] for row in rows] for c in _account_columns(table))
    return any(_is_filled(cells) and len(set(cells)) == len(rows) for cells in accounts)
