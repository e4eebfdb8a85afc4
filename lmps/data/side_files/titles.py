"""What the titles in a file of holdings say of its rows: their worth, and their date."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from lmps.data.cells.numbers import is_amount
from lmps.data.cells.spellings import readings
from lmps.data.side_files.table import Row, Table
from lmps.errors import InputError

# The whole label must speak of the worth, since a total of gains or of shares is no such sum.
_WORTH = re.compile(
    r"(?i)(?=.*(total|gesamt|depot|summe|(account|portfolio|net|market)\W+(val|worth|asset|liq)))"
    r"(\W*(grand|total|account|portfolio|market|net|value|assets?|liquidation|worth|usd|eur|gbp"
    r"|chf|summe|gesamt(wert)?|depotwert)\b)+\W*"
)
_DATE = re.compile(r"\d+[-./]\w+[-./]\d+|[^\W\d]+\.? \d\d?, \d{4}|\d\d?\.? [^\W\d]+ \d{4}")


def stated_worths(table: Table) -> Iterator[tuple[Row, float]]:
    """Yield each worth in the titles. It stands after its label, or below it in a lone row."""
    with_amounts = {row.number: row for row in table.titles if any(map(is_amount, row.cells))}
    for row in table.titles:
        texts = [part.strip() for cell in row.cells for part in cell.split(": ")]
        amounts = list(filter(is_amount, texts))
        below = with_amounts.get(row.number + 1)
        if len(amounts) == 1 and any(map(_WORTH.fullmatch, texts[: texts.index(amounts[0])])):
            yield from _worths(table, row, amounts)
        elif below and not amounts and row.number + 2 not in with_amounts:
            pairs = zip(row.cells, below.cells, strict=False)
            values = (cell for label, cell in pairs if _WORTH.fullmatch(label))
            yield from _worths(table, below, values)


def _worths(table: Table, row: Row, texts: Iterable[str]) -> Iterator[tuple[Row, float]]:
    for text in texts:
        if is_amount(text) and "%" not in text:
            with suppress(InputError):  # A rounded figure, such as 1.2M, can check nothing.
                yield row, table.numbers(0, [Row(row.number, [text])], is_large=True)[0]


def dates_in(rows: Iterable[Row]) -> dict[str, int]:
    """Find the dates in those rows that are as short as titles, each with the number of a row."""
    short = (row for row in rows if sum(map(bool, row.cells)) < 3)
    found = ((text, row.number) for row in short for text in _DATE.findall(" ".join(row.cells)))
    return {text: number for text, number in found if readings(text)}
