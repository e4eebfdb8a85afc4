"""The rows of a fund's or a broker's file as positions and cash, each in the file's own units."""

import warnings
from math import isclose, isnan, nan
from typing import NamedTuple
from unicodedata import normalize

from lmps.data.cells.numbers import is_missing, rough_numbers
from lmps.data.cells.side_vocabulary import header_role, is_cash, is_total
from lmps.data.layouts.roles import counts_rows
from lmps.data.names import Names
from lmps.data.side_files.prices import price_column
from lmps.data.side_files.table import Row, Table, asset_in, is_amount
from lmps.errors import InputError

ROUNDING = 0.005  # by which weights that were written down may miss their sum
KINDS = {"fraction": "weight", "percent": "weight", "shares": "shares", "money": "value"}  # by unit
_LEAST_PERCENT = 10  # weights that sum to this or more are in percent, whatever their header


class Position(NamedTuple):
    """One lot. NaN stands for what the file does not say."""

    asset: str | None  # None for cash
    weight: float = nan
    shares: float = nan
    value: float = nan
    price: float = nan


def positions_in(table: Table, names: Names, unit: str | None) -> list[Position]:
    columns = _amount_columns(table, unit)
    amounts = [c for kind, c in columns.items() if kind != "price"]
    rows = table.keep(lambda row: _is_position(row, table, names, amounts), "having no amount")
    numbers = {
        kind: table.numbers(c, rows, kind in ("shares", "value")) for kind, c in columns.items()
    }
    positions, totals = list[Position](), []
    for k, row in enumerate(rows):
        lot = Position(None, **{kind: own[k] for kind, own in numbers.items()})
        if asset := _held_asset(row, table, names, lot):
            positions.append(lot._replace(asset=asset))
            if all(map(isnan, (lot.weight, lot.shares, lot.value))):
                warnings.warn(f"{table.spec.subject} gives no amount for {asset}.", stacklevel=2)
        elif _is_sum(row, table, lot, positions):
            totals.append(row)
        elif _is_cash(row, table, lot):
            positions.append(lot)
            table.notes.append(f"Row {row.number} is cash.")
        else:
            positions.append(lot._replace(asset=_name_in(row, table)))
    table.skip(totals, "totals")
    _warn_of_currencies(table)
    if "weight" not in columns:
        return positions
    scale = _weights_scale(table, columns["weight"], positions, unit)
    return [one._replace(weight=one.weight / scale) for one in positions]


def _amount_columns(table: Table, unit: str | None) -> dict[str, int]:
    """By their headers. Where none says, a sole column of numbers may be known by its values."""
    for kind in ("weight", "shares", "value", "price"):
        table.named(kind)
    chosen = {kind for kind in KINDS.values() if table.roles.get(kind)}
    chosen |= {KINDS[unit]} if unit else set()
    wanted = ["weight"] if chosen == {"weight"} else ["shares", "value", "weight"]
    for kind in wanted:
        table.take_numbers(kind)
    if wanted != ["weight"]:
        price_column(table)
    if not any(table.roles.get(kind) for kind in chosen or wanted):
        _take_sole_column(table, unit)
    elif unit is None and _is_lone_value_of_fractions(table):
        table.roles["weight"] = table.roles.pop("value")
    return {k: own[0] for k, own in table.roles.items() if own and k != "asset"}


def _take_sole_column(table: Table, unit: str | None) -> None:
    numeric = [c for c in table.free() if table.is_numeric(c)]
    if len(numeric) > 1:
        numeric = [c for c in numeric if not header_role(table.header[c])]
        numeric = [
            c for c in numeric if table.header[c] or not counts_rows(table.cells(c))
        ] or numeric
    if len(numeric) != 1 or (header_role(table.header[numeric[0]]) and not unit):
        remedy = table.spec.remedy(KINDS[unit] if unit else "shares")
        raise InputError(
            f"No column is headed as weights, shares or value; {remedy} to the header, or likewise "
            "weight or value."
        )
    cells = table.cells(column := numeric[0])
    if unit:
        table.roles[KINDS[unit]] = numeric
    elif any(sign in cell for cell in cells for sign in "$€£¥₹"):
        table.roles["value"] = numeric
    elif any("%" in cell for cell in cells) or _are_fractions(cells):
        table.roles["weight"] = numeric
    else:
        remedy = table.spec.remedy("unit", "percent", "shares", "money")
        raise InputError(
            f"It is not certain what the numbers in {table.label(column)} are; {remedy}."
        )


def _are_fractions(cells: list[str]) -> bool:
    """A total row may double their sum."""
    values = rough_numbers([cell for cell in cells if is_amount(cell)])
    return bool(values.max() <= 1 + ROUNDING and values.sum() <= 2 + ROUNDING)


def _is_lone_value_of_fractions(table: Table) -> bool:
    """As pandas and R head any column of numbers."""
    if table.roles.get("shares") or table.roles.get("weight"):
        return False
    return _are_fractions(table.cells(table.roles["value"][0]))


def _is_position(row: Row, table: Table, names: Names, amounts: list[int]) -> bool:
    """An asset's row counts with any text for its amount, so that a slip there is refused."""
    cells = [row.cells[c] for c in amounts]
    if asset_in(row, table, names):
        return True
    return any(map(is_amount, cells)) and all(is_amount(x) or is_missing(x) for x in cells)


def _held_asset(row: Row, table: Table, names: Names, lot: Position) -> str | None:
    """A row called Cash or Total is no asset's, unless that is spelled so or has a price."""
    text = row.cells[table.assets]
    if (is_cash(text) or is_total(text)) and text not in names.known and not lot.price > 1:
        return None
    return asset_in(row, table, names)


def _is_sum(row: Row, table: Table, lot: Position, above: list[Position]) -> bool:
    """By its label, or by having none and the sum of the last rows. TOTAL SA has its own price."""
    kind = next((k for k in ("value", "weight") if not isnan(getattr(lot, k))), "shares")
    amount, rest = getattr(lot, kind), [x for one in above if not isnan(x := getattr(one, kind))]
    adds_up = any(isclose(amount, sum(rest[k:]), rel_tol=ROUNDING) for k in range(len(rest)))
    texts = [cell for cell in row.cells if not is_missing(cell) and not is_amount(cell)]
    own = row.cells[table.assets]
    if not any(map(is_total, texts if is_missing(own) else [own])):
        return adds_up and not texts
    if lot.price > 0 and not adds_up:
        return False
    if rest and not adds_up:
        warnings.warn(
            f"{table.spec.subject}: the total in row {row.number} is {amount:g}, but the rows "
            f"above it sum to {sum(rest):g}. Only those count.",
            stacklevel=2,
        )
    return True


def _is_cash(row: Row, table: Table, lot: Position) -> bool:
    """By its own label, or by its description if its price is that of money."""
    is_at_par = isnan(lot.price) or lot.price in (1, 100)
    own = row.cells[table.assets]
    return any(map(is_cash, [own, *(x for x in row.cells if is_at_par and len(x) > 3)]))


def _name_in(row: Row, table: Table) -> str:
    """Of a holding that is not in the market."""
    columns = [c for c, label in enumerate(table.header) if header_role(label) == "asset"]
    for name in (row.cells[c] for c in (table.assets, *columns) if not is_missing(row.cells[c])):
        return normalize("NFC", name)
    raise InputError(f"Row {row.number} has an amount but no asset. Name it, or remove the row.")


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


def _weights_scale(table: Table, column: int, positions: list[Position], unit: str | None) -> float:
    """100 for weights in percent. Those with percent signs are fractions already."""
    if any("%" in cell for cell in table.cells(column)) or unit == "fraction":
        return 1.0
    total, label = sum(one.weight for one in positions if one.weight > 0), table.header[column]
    says_percent = any(word in label.casefold() for word in ("%", "percent", "pct"))
    is_percent = unit == "percent" or total > (1 + ROUNDING if says_percent else _LEAST_PERCENT)
    if is_percent or says_percent:
        table.notes.append(f"The weights are {'in percent' if is_percent else 'fractions'}.")
    return 100.0 if is_percent else 1.0
