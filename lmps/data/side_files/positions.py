"""The rows of a fund's or a broker's file as positions and cash, each in the file's own units."""

import warnings
from collections.abc import Iterable
from itertools import accumulate, product
from math import isnan, nan
from typing import NamedTuple
from unicodedata import normalize

from lmps.data.cells.numbers import is_amount, is_missing
from lmps.data.cells.side_vocabulary import header_role, is_cash, is_total
from lmps.data.cells.spellings import readings
from lmps.data.grouping import grouped
from lmps.data.side_files.amounts import BY_PRECISION, ROUNDING, amount_columns, weights_scale
from lmps.data.side_files.lots import check_lots, check_no_options, check_one_day, sales_in
from lmps.data.side_files.table import Row, Table
from lmps.data.side_files.titles import stated_worths
from lmps.errors import InputError


class Position(NamedTuple):
    """One lot. NaN stands for what the file does not say."""

    asset: str | None  # This is None for cash.
    weight: float = nan
    shares: float = nan
    value: float = nan
    price: float = nan

    def amount(self, kind: str) -> float:
        """Return the weight, the shares or the value, or 0 if that is not known."""
        amount: float = getattr(self, kind)
        if kind == "value" and isnan(amount):
            amount = self.shares * self.price
        return 0.0 if isnan(amount) else amount


class _Total(NamedTuple):
    row: Row
    stated: Position
    positions_above: int


def positions_in(table: Table, unit: str | None, doubts: list[str]) -> list[Position]:
    """Read the positions. `doubts` gets each stated total that the rows do not bear out."""
    columns = amount_columns(table, unit)
    amounts = {kind: c for kind, c in columns.items() if kind != "price"}
    _move_total_labels(table, columns.values())
    rows = table.keep(lambda row: _is_position(row, table, amounts), "having no amount")
    table.breaks += {row.number for row in table.rows} - {row.number for row in rows}

    numbers = {}
    for kind, c in columns.items():
        numbers[kind] = table.numbers(c, rows, is_large=kind in ("shares", "value"))
    sales = sales_in(table, rows)
    check_no_options(table, rows)
    lots = []
    for k, row in enumerate(rows):
        own = {kind: column[k] for kind, column in numbers.items()}
        if row.number in sales:
            own |= {kind: -abs(own[kind]) for kind in amounts}
        asset = _held_asset(row, table, own.get("price", nan))
        lots.append((row, Position(asset, **own)))

    lots, totals = _without_totals(table, _without_headings(table, lots), amounts)
    positions = [lot for _, lot in lots]
    held = [(row, lot) for row, lot in lots if lot.asset is not None]
    most_precise = min(amounts, key=BY_PRECISION.index)
    _check_repeats(table, held, most_precise, sales)
    table.skip([total.row for total in totals], "totals")
    doubts += _doubts_from_totals(table, positions, totals)
    doubts += _doubts_from_titles(table, positions)
    _warn_of_currencies(table)

    if "weight" not in columns:
        return positions
    total_weight = sum(one.weight for one in positions if one.weight > 0)
    scale = weights_scale(table, columns["weight"], total_weight, unit)
    return [one._replace(weight=one.weight / scale) for one in positions]


def _without_totals(
    table: Table, lots: list[tuple[Row, Position]], amounts: Iterable[str]
) -> tuple[list[tuple[Row, Position]], list[_Total]]:
    """A row that names no asset of the market is a total, cash, or a holding outside the market."""
    rows = []
    positions: list[Position] = []
    totals = []
    for row, lot in lots:
        if lot.asset is None and _is_sum(row, table, lot, positions):
            totals.append(_Total(row, lot, len(positions)))
            continue

        position = lot
        if lot.asset is None and _is_cash(row, table, lot):
            table.notes.append(f"Row {row.number} is cash.")
        elif not lot.asset:
            position = lot._replace(asset=_name_in(row, table))
        if all(isnan(getattr(lot, kind)) for kind in amounts):
            message = f"{table.spec.subject} gives no amount for {position.asset}."
            warnings.warn(message, stacklevel=3)
        rows.append(row)
        positions.append(position)
    return list(zip(rows, positions, strict=True)), totals


def _doubts_from_totals(table: Table, positions: list[Position], totals: list[_Total]) -> list[str]:
    """A total must be the sum of some rows just above it, or of some just below it."""
    doubts = []
    for row, total, count in totals:
        above = positions[:count]
        below = positions[count:]
        if _adds_up(total, reversed(above)) or _adds_up(total, below):
            continue
        kind = _kind_of(total)
        side = "above" if above else "below"
        found = sum(one.amount(kind) for one in above or below)
        doubts.append(
            f"The total in row {row.number} is {total.amount(kind):,.10g}, but the rows {side} it "
            f"sum to {found:,.10g}. Correct the file, or {table.spec.remedy('where')} to the rows "
            "that count, without that total."
        )
    return doubts


def _without_headings(table: Table, lots: list[tuple[Row, Position]]) -> list[tuple[Row, Position]]:
    """A report by sector heads each with its sum, in a row without a ticker, shares or a price."""
    headings = []
    below: list[Position] = []
    for row, lot in reversed(lots):
        is_bare = is_missing(row.cells[table.assets]) and isnan(lot.shares) and isnan(lot.price)
        if lot.asset is None and is_bare and _adds_up(lot, reversed(below)):
            headings.append(row)
        else:
            below.append(lot)

    if len(headings) < 2:
        return lots
    first, lot = lots[0]
    if headings[-1] != first or _is_cash(first, table, lot):
        return lots
    table.skip(headings[::-1], "sums of the rows below them")
    return [(row, lot) for row, lot in lots if row not in headings]


def _doubts_from_titles(table: Table, positions: list[Position]) -> list[str]:
    """A worth may be stated with the cash or without it, and may count what has accrued."""
    securities = [one for one in positions if one.asset]
    if table.spec.given.keys() & {"where", "header_row"} or not all(map(_has_value, securities)):
        return []
    sums = [sum(one.amount("value") for one in own) for own in (positions, securities)]
    return [
        f"The total in row {row.number} is {worth:,.10g}, but the rows below it sum to "
        f"{sums[0]:,.10g}. Add what they lack, such as cash. To pass over the titles, "
        f"{table.spec.remedy('header_row')} to the header's row."
        for row, worth in stated_worths(table)
        if all(abs(found - worth) > ROUNDING * worth for found in sums)
    ]


def _has_value(lot: Position) -> bool:
    return not isnan(lot.value) or not isnan(lot.shares * lot.price)


def _move_total_labels(table: Table, columns: Iterable[int]) -> None:
    """A total's label may stand next to its sum, among the numbers. It goes where the names are."""
    for c, (_, cells) in product(columns, table.rows):
        if is_total(cells[c]) and is_missing(cells[table.assets]):
            cells[table.assets] = cells[c]
            cells[c] = ""


def _check_repeats(
    table: Table, held: list[tuple[Row, Position]], kind: str, sales: set[int]
) -> None:
    is_added = table.spec.choice("repeats", ["add"])
    for name, own in grouped((str(lot.asset), (row, lot)) for row, lot in held).items():
        rows = [row for row, _ in own]
        if all(row.number in sales for row in rows):
            raise InputError(
                f"Row {rows[0].number} has {name} as sold or short, in "
                f"{table.label(table.roles['side'][0])}; lmps is long-only. To leave such rows "
                f"out, {table.spec.remedy('where')}. If that column has no sides, set side to none."
            )
        if len(own) > 1 and not is_added:
            check_lots(table, name, rows, [lot.amount(kind) for _, lot in own])
    if held and not is_added:
        check_one_day(table, [row for row, _ in held])


def _is_position(row: Row, table: Table, amounts: dict[str, int]) -> bool:
    """An asset's row counts with any text for its amount, so that a slip there is refused."""
    cells = [row.cells[c] for c in amounts.values()]
    if table.asset_in(row):
        return True
    return any(map(is_amount, cells)) and all(is_amount(cell) or is_missing(cell) for cell in cells)


def _held_asset(row: Row, table: Table, price: float) -> str | None:
    """A row called Cash or Total is no asset's, unless that is spelled so or has a price."""
    text = row.cells[table.assets]
    if (is_cash(text) or is_total(text)) and text not in table.names.known and not price > 1:
        return None
    return table.asset_in(row)


def _kind_of(total: Position) -> str:
    for kind in ("value", "weight"):
        if not isnan(getattr(total, kind)):
            return kind
    return "shares"


def _adds_up(total: Position, nearest_first: Iterable[Position]) -> bool:
    """Tell whether a total is the sum of some rows next to it, each perhaps rounded to a unit."""
    kind = _kind_of(total)
    stated = total.amount(kind)
    sums = accumulate(one.amount(kind) for one in nearest_first)
    return any(
        abs(found - stated) <= min(ROUNDING * abs(stated), count)
        for count, found in enumerate(sums, 1)
    )


def _is_sum(row: Row, table: Table, lot: Position, above: list[Position]) -> bool:
    """A total is labelled as one, or has no label and is the sum of the last rows.

    A company such as TOTAL SA differs from a total by its price.
    """
    texts = [cell for cell in row.cells if not is_missing(cell) and not is_amount(cell)]
    own = row.cells[table.assets]
    labels = texts if is_missing(own) else [own]
    if any(map(is_total, labels)):
        return not lot.price > 0 or _adds_up(lot, reversed(above))
    return not texts and _adds_up(lot, reversed(above))


def _is_cash(row: Row, table: Table, lot: Position) -> bool:
    """Cash is known by its own label, or by its description if its price is that of money."""
    if is_cash(row.cells[table.assets]):
        return True
    is_at_par = isnan(lot.price) or lot.price in (1, 100)
    return is_at_par and any(is_cash(cell) for cell in row.cells if len(cell) > 3)


def _name_in(row: Row, table: Table) -> str:
    """Name a holding that is not in the market. Some brokers put a lot's date in its place."""
    columns = [c for c, label in enumerate(table.header) if header_role(label) == "asset"]
    for name in (row.cells[c] for c in (table.assets, *columns)):
        if not is_missing(name) and (name.isalnum() or not readings(name)):
            return normalize("NFC", name)
    raise InputError(
        f"Row {row.number} has an amount but no asset. Name it, remove the row, or "
        f"{table.spec.remedy('where')} to the rows that count."
    )


def _warn_of_currencies(table: Table) -> None:
    for c, label in enumerate(table.header):
        found = sorted({cell for cell in table.cells(c) if len(cell) == 3})
        if header_role(label) == "currency" and len(found) > 1:
            warnings.warn(
                f"{table.spec.subject} names several currencies ({', '.join(found)}). Its amounts "
                "are added up as if they were in one.",
                stacklevel=2,
            )
            return
