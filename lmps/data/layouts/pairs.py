"""Bloomberg's layout: each asset has a date column of its own, and its name above the pair."""

import re

from lmps.data.cells.sheet import Rows, filled_columns
from lmps.data.cells.vocabulary import NAMING_ROLES, PRICE_ROLES, role
from lmps.data.layouts.series import Series, check_distinct
from lmps.errors import InputError


def date_and_price_pairs(above: Rows, body: Rows, dated: list[int]) -> list[Series]:
    """Return a series for each pair of columns, or no series if the table has another layout."""
    lone = bool(dated and above) and _is_lone_pair(above[-1], body, dated[0])
    apart = (lone or len(dated) > 1) and all(c + 1 not in dated for c in dated)
    if not apart or dated[-1] + 1 >= len(body[0]):
        return []
    if any(map(_is_one_table, above[-2:])):
        return []

    for row in reversed(above):
        labels = [[cell for cell in row[c : c + 2] if cell] for c in dated]
        names = [min(pair, key=lambda cell: bool(role(cell)), default="") for pair in labels]
        if all(names) and sum(not role(name) for name in names) > len(names) / 2:
            series = [Series(name, c + 1, c) for name, c in zip(names, dated, strict=True)]
            check_distinct(series)
            return series

    if sum(map(bool, body[0])) > 2 * len(dated):
        return []  # It is one table with a second kind of date, such as the time of the close.
    raise InputError("It has several date columns. Add a row that names the asset of each.")


def _is_lone_pair(header: list[str], body: Rows, dates: int) -> bool:
    """Tell whether there is one column of values, with its name over the dates."""
    used = filled_columns(body)
    return (
        used == {dates, dates + 1}
        and not header[dates + 1]
        and header[dates].endswith((" Equity", " Index"))
    )


def _is_one_table(header: list[str]) -> bool:
    """Pairs repeat their labels, where a table with further dates names each of its fields."""
    labels = [re.sub(r"\.\d+$", "", label) for label in header]  # pandas numbers repeated labels.
    while labels and not labels[-1]:
        labels.pop()
    names_a_field = any(role(label) in (*PRICE_ROLES, *NAMING_ROLES) for label in labels)
    return names_a_field and len(labels) > 2 and all(labels[1:]) and len(set(labels)) == len(labels)
