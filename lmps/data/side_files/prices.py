"""The prices at which orders are placed."""

import json
from collections.abc import Mapping
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import number
from lmps.data.cells.numbers import is_amount
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import role
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import one_each
from lmps.data.side_files.table import Table
from lmps.errors import InputError
from lmps.settings.values import Format


def read_prices(
    given: Any, names: Names, file_format: Format, notes: list[str]
) -> dict[str, float]:
    """Read the positive prices in a mapping, a file or a table, also those outside the market."""
    spec = FileFormat("prices", file_format)
    with spec.naming(given):
        if is_table(given):
            table = read_table(open_sheet(given, spec, names), spec, names)
            found = _of_table(table)
            notes.append(spec.about(given, table.account()))
        else:
            found = numbers_by_asset(from_json(given), names)
    return {name: price for name, price in found.items() if 0 < price < np.inf}


def is_table(given: Any) -> bool:
    return hasattr(given, "columns") or (isinstance(given, str | Path) and not _is_json(given))


def from_json(given: Any) -> Any:
    """Read the mapping in a JSON file. Anything else stays as it is."""
    try:
        return dict(json.loads(Path(given).read_bytes())) if _is_json(given) else given
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"It cannot be read as a JSON mapping: {error}.") from error


def _is_json(given: Any) -> bool:
    return isinstance(given, str | Path) and str(given).lower().endswith(".json")


def numbers_by_asset(given: Any, names: Names) -> dict[str, float]:
    """Read a mapping, or one number for each of the market's assets."""
    if not isinstance(given, Mapping | pd.Series):
        if np.shape(given) not in ((), (len(names.assets),)):
            raise InputError("It must map assets to numbers, or have one for each asset.")
        numbers = np.broadcast_to(given, len(names.assets)).tolist()
        given = dict(zip(names.assets, numbers, strict=True))

    found: dict[str, float] = {}
    for text, amount in given.items():
        if amount == amount:  # NaN, of whatever type, stands for no number.
            name = names.find(str(text)) or str(text)
            found[name] = found.get(name, 0.0) + number(f"The number of {text}", amount)
    return found


def price_column(table: Table) -> int | None:
    """A price that is adjusted for dividends is not the one to pay, so any other comes first."""
    priced = table.headed("price")
    plain = [c for c in priced if role(table.header[c]) != "adjusted"]
    return table.take("price", plain or priced)


def _of_table(table: Table) -> dict[str, float]:
    column = price_column(table)
    numeric = table.measures()
    if column is None and len(numeric) == 1:
        label = table.header[numeric[0]]
        if not header_role(label) or label.casefold() == "value":
            column = numeric[0]
            table.roles["price"] = numeric
    if column is None:
        found = ", ".join(map(table.label, numeric)) or "no numbers"
        remedy = table.spec.remedy("price")
        raise InputError(f"No column holds prices; it has {found}. If one does, {remedy} to it.")

    rows = [row for row in table.rows if table.asset_in(row) or is_amount(row.cells[column])]
    quotes = {
        (table.asset_in(row) or row.cells[table.assets], price): row
        for row, price in zip(rows, table.numbers(column, rows), strict=True)
        if not isnan(price)
    }
    known = ((name, row) for (name, _), row in quotes.items() if name in table.names.known)
    one_each(table, known, "price")
    return dict(reversed(quotes))
