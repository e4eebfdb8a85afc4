"""Which columns of a file of holdings have its weights, shares, values and prices."""

from lmps.data.cells.numbers import is_amount, rough_numbers
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.side_files.prices import price_column
from lmps.data.side_files.table import Table
from lmps.errors import InputError

ROUNDING = 0.005  # by which weights that were written down may miss their sum
KINDS = {"fraction": "weight", "percent": "weight", "shares": "shares", "money": "value"}  # by unit
_LEAST_PERCENT = 10  # weights that sum to this or more are in percent, whatever their header
BY_PRECISION = ["shares", "value", "weight"]


def amount_columns(table: Table, unit: str | None) -> dict[str, int]:
    """By their headers. Where none says, a sole column of numbers may be known by its values."""
    for kind in ("weight", "shares", "value", "price", "side"):
        table.named(kind)
    chosen = {kind for kind in KINDS.values() if table.roles.get(kind)}
    chosen |= {KINDS[unit]} if unit else set()
    wanted = ["weight"] if chosen == {"weight"} else BY_PRECISION
    for kind in wanted:
        table.take(kind, table.headed(kind))
    if wanted != ["weight"]:
        price_column(table)
    if not any(table.roles.get(kind) for kind in chosen or wanted):
        _take_sole_column(table, unit)
    elif unit is None and _is_lone_value_of_fractions(table):
        table.roles["weight"] = table.roles.pop("value")
    return {k: own[0] for k, own in table.roles.items() if own and k not in ("asset", "side")}


def _take_sole_column(table: Table, unit: str | None) -> None:
    numeric = table.measures()
    if len(numeric) > 1:
        numeric = [c for c in numeric if not header_role(table.header[c])]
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
    elif table.has_percent_signs(column) or _are_fractions(cells):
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


def weights_scale(table: Table, column: int, total: float, unit: str | None) -> float:
    """100 for weights in percent, by their total. Percent signs are applied already."""
    if table.has_percent_signs(column) or unit == "fraction":
        return 1.0
    says_percent = any(word in table.header[column].casefold() for word in ("%", "percent", "pct"))
    is_percent = unit == "percent" or total > (1 + ROUNDING if says_percent else _LEAST_PERCENT)
    if is_percent or says_percent:
        table.notes.append(f"The weights are {'in percent' if is_percent else 'fractions'}.")
    return 100.0 if is_percent else 1.0
