"""Which columns of a file of holdings have its weights, shares, values and prices."""

from lmps.data.cells.numbers import is_amount, rough_numbers
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.side_files.prices import price_column
from lmps.data.side_files.table import Table
from lmps.errors import InputError

ROUNDING = 0.005  # Weights that were written down may miss their sum by this much.
# This gives the kind of amount that each unit measures.
KINDS = {"fraction": "weight", "percent": "weight", "shares": "shares", "money": "value"}
_LEAST_PERCENT = 10  # Weights that sum to this or more are in percent, whatever their header.
BY_PRECISION = ["shares", "value", "weight"]


def amount_columns(table: Table, unit: str | None) -> dict[str, int]:
    """Find each amount's column by its header. A sole column may also be known by its values."""
    for kind in ("weight", "shares", "value", "price", "side"):
        table.named(kind)
    chosen = {kind for kind in KINDS.values() if table.roles.get(kind)}
    if unit:
        chosen.add(KINDS[unit])

    wanted = ["weight"] if chosen == {"weight"} else BY_PRECISION
    for kind in wanted:
        table.take(kind, table.headed(kind))
    if wanted != ["weight"]:
        price_column(table)

    if not any(table.roles.get(kind) for kind in chosen or wanted):
        _take_sole_column(table, unit)
    elif unit is None and _is_lone_value_of_fractions(table):
        table.roles["weight"] = table.roles.pop("value")
    taken = {kind: columns[0] for kind, columns in table.roles.items() if columns}
    return {kind: c for kind, c in taken.items() if kind not in ("asset", "side")}


def _take_sole_column(table: Table, unit: str | None) -> None:
    numeric = table.measures()
    if len(numeric) > 1:
        numeric = [c for c in numeric if not header_role(table.header[c])]
    if len(numeric) != 1 or (header_role(table.header[numeric[0]]) and not unit):
        kind = KINDS[unit] if unit else "shares"
        remedy = table.spec.remedy(kind)
        raise InputError(
            f"No column is headed as weights, shares or value; {remedy} to the header, or likewise "
            "weight or value."
        )

    column = numeric[0]
    cells = table.cells(column)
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
    """Tell whether the numbers can be weights. A total row may double their sum."""
    values = rough_numbers([cell for cell in cells if is_amount(cell)])
    return bool(values.max() <= 1 + ROUNDING and values.sum() <= 2 + ROUNDING)


def _is_lone_value_of_fractions(table: Table) -> bool:
    """A column headed "value" may hold weights, since pandas and R head any numbers so."""
    if table.roles.get("shares") or table.roles.get("weight"):
        return False
    return _are_fractions(table.cells(table.roles["value"][0]))


def weights_scale(table: Table, column: int, total: float, unit: str | None) -> float:
    """Return 100 if their total shows that the weights are in percent, and otherwise 1.

    Percent signs are applied already.
    """
    if table.has_percent_signs(column) or unit == "fraction":
        return 1.0
    says_percent = any(word in table.header[column].casefold() for word in ("%", "percent", "pct"))
    most_as_fractions = 1 + ROUNDING if says_percent else _LEAST_PERCENT
    if unit == "percent" or total > most_as_fractions:
        table.notes.append("The weights are in percent.")
        return 100.0
    if says_percent:
        table.notes.append("The weights are fractions.")
    return 1.0
