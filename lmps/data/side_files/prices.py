"""The prices at which orders are placed."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import number
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import role
from lmps.data.names import Names
from lmps.data.side_files.table import FileFormat, Table, asset_in, is_amount, read_table
from lmps.errors import InputError
from lmps.settings.values import Format


def read_prices(
    given: Any, names: Names, file_format: Format, notes: list[str]
) -> dict[str, float]:
    """The positive prices in a mapping, a file or a table, also of assets outside the market."""
    spec = FileFormat("prices", file_format)
    with spec.naming(given):
        if is_table(given):
            found = _of_table(table := read_table(given, spec, names), names)
            notes.append(table.account(given))
        else:
            found = numbers_by_asset(from_json(given), names)
    return {name: price for name, price in found.items() if 0 < price < np.inf}


def is_table(given: Any) -> bool:
    return hasattr(given, "columns") or (isinstance(given, str | Path) and not _is_json(given))


def from_json(given: Any) -> Any:
    """The mapping in a JSON file. Anything else stays as it is."""
    try:
        return dict(json.loads(Path(given).read_bytes())) if _is_json(given) else given
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"It cannot be read as a JSON mapping: {error}.") from error


def _is_json(given: Any) -> bool:
    return isinstance(given, str | Path) and str(given).lower().endswith(".json")


def numbers_by_asset(given: Any, names: Names) -> dict[str, float]:
    """From a mapping, or from one number for each of the market's assets."""
    if not isinstance(given, Mapping | pd.Series):
        if np.shape(given) not in ((), (len(names.assets),)):
            raise InputError("It must map assets to numbers, or have one for each asset.")
        given = dict(
            zip(names.assets, np.broadcast_to(given, len(names.assets)).tolist(), strict=True)
        )
    found: dict[str, float] = {}
    for text, amount in given.items():
        if amount == amount:
            name = names.find(str(text)) or str(text)
            found[name] = found.get(name, 0.0) + number(f"The number of {text}", amount)
    return found


def price_column(table: Table) -> int | None:
    """A price that is adjusted for dividends is not the one to pay, so any other comes first."""
    priced = [c for c in table.free() if header_role(table.header[c]) == "price"]
    priced = [c for c in priced if table.is_numeric(c)]
    plain = [c for c in priced if role(table.header[c]) != "adjusted"]
    return table.take("price", (plain or priced).__contains__)


def _of_table(table: Table, names: Names) -> dict[str, float]:
    column, numeric = price_column(table), [c for c in table.free() if table.is_numeric(c)]
    if column is None and len(numeric) == 1:
        label = table.header[numeric[0]]
        if not header_role(label) or label.casefold() == "value":
            column, table.roles["price"] = numeric[0], numeric
    if column is None:
        found = ", ".join(map(table.label, numeric)) or "no numbers"
        remedy = table.spec.remedy("price")
        raise InputError(f"No column holds prices; it has {found}. If one does, {remedy} to it.")
    rows = [r for r in table.rows if asset_in(r, table, names) or is_amount(r.cells[column])]
    prices: dict[str, float] = {}
    for row, price in zip(rows, table.numbers(column, rows), strict=True):
        name = asset_in(row, table, names) or row.cells[table.assets]
        if price == price and prices.setdefault(name, price) != price and name in names.known:
            raise InputError(f"Row {row.number} gives {name} a second price. Keep one.")
    return prices
