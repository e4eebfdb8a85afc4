"""Tables with several fields for an asset, such as open, close and volume: which one to read."""

import re

import numpy as np

from lmps.data.cells.numbers import rough_numbers
from lmps.data.cells.sheet import Rows
from lmps.data.cells.vocabulary import FIELD_ROLES, PRICE_ROLES, role
from lmps.errors import InputError, suggest
from lmps.settings.reading import ReadOptions, setting

_FLATTENED = re.compile(
    r"(.+?)[ ._-]((?:adj[ ._]*)?close|adjusted|open|high|low|volume)"
    r"|((?:adj[ ._]*)?close|open|high|low|volume)[ ._-](.+)",
    re.IGNORECASE,
)
# A table of at most `_MOST_COLUMNS` is one asset's if `_MANY_FIELDS` of its headers name fields.
# A wide table has fewer tickers that are also such words.
_MANY_FIELDS = 4
_MOST_COLUMNS = 30
MOST_BAR_COLUMNS = 12  # Only in a table this narrow are bars known by their numbers.
_SOUND_BARS = 0.95  # Feeds have a few bars whose high or low does not enclose the other prices.


def price_column(labels: dict[int, str], options: ReadOptions) -> int:
    """Return the column of the field that was asked for, or else that of the best field."""
    if options.field is not None:
        for c, label in labels.items():
            if label.casefold() == options.field.casefold():
                return c
        raise InputError(
            f"It has no field {options.field!r}. {suggest(options.field, labels.values())}"
        )

    preference = list(PRICE_ROLES)
    if options.kind != "auto":
        wants_returns = options.kind != "prices"
        preference.sort(key=lambda word: (word == "return") != wants_returns)
    for word in preference:
        found = [c for c, label in labels.items() if role(label) == word]
        if len(found) == 1:
            return found[0]
        if found:
            break

    if len(labels) == 1:
        return next(iter(labels))
    if not any(labels.values()):
        raise InputError("It is not clear which column holds the prices. Add a header row.")
    choices = ", ".join(map(repr, labels.values()))
    raise InputError(
        f"It is not clear which of {choices} holds the prices; {setting('field')} to that one."
    )


def stacked(above: Rows, header: list[str], columns: list[int]) -> dict[int, tuple[str, str]]:
    """Return each column's ticker and field, from two header rows or labels such as AAPL.Close."""
    matches = [_FLATTENED.fullmatch(header[c]) for c in columns]
    if all(matches) and not all(role(header[c]) for c in columns):
        pairs = [(match[1] or match[4], match[2] or match[3]) for match in matches if match]
        return dict(zip(columns, pairs, strict=True))

    rows = [_spread(row, columns) for row in above[-3:] if columns and row[columns[0]]]
    shares = [sum(role(label) in FIELD_ROLES for label in row) / len(row) for row in rows]
    if len(rows) < 2 or max(shares) <= 0.6:
        return {}
    field_row = shares.index(max(shares))
    ticker_row = field_row + 1 if field_row + 1 < len(rows) else field_row - 1
    return {c: (rows[ticker_row][k], rows[field_row][k]) for k, c in enumerate(columns)}


def _spread(row: list[str], columns: list[int]) -> list[str]:
    """Repeat the label of each merged cell over its columns."""
    labels = [row[c] for c in columns]
    for k in range(1, len(labels)):
        labels[k] = labels[k] or labels[k - 1]
    return labels


def is_one_asset(header: list[str], body: Rows, columns: list[int]) -> bool:
    roles = [role(header[c]) for c in columns]
    fields = sum(word in FIELD_ROLES for word in roles)
    mostly = fields > len(columns) / 2 or (fields >= _MANY_FIELDS and len(columns) <= _MOST_COLUMNS)
    if mostly and any(word in PRICE_ROLES for word in roles):
        return True
    if investing_price_header(header, body) is not None:
        return True
    return close_of_bars(body, columns, has_header=True) is not None


def investing_price_header(header: list[str], body: Rows) -> str | None:
    """Find the price's header in an Investing.com download, known by its shape in any language."""
    if len(header) == 7 and all(row[6].endswith("%") and "%" not in row[1] for row in body[:3]):
        return header[1]
    return None


def close_of_bars(body: Rows, columns: list[int], has_header: bool) -> int | None:
    """Find the close's column, if the first four enclose each other as open, high, low and close.

    Under a header that may name assets, the bars must be flawless, and cannot all be flat.
    """
    if not 4 <= len(columns) <= MOST_BAR_COLUMNS or len(body) < 10:
        return None

    bars = np.column_stack([rough_numbers([row[c] for row in body]) for c in columns[:4]])
    is_high = bars == bars.max(axis=1, keepdims=True)
    is_low = bars == bars.min(axis=1, keepdims=True)
    high, *_, low = np.argsort(is_low.sum(axis=0) - is_high.sum(axis=0), kind="stable")
    if is_high.all():
        return None if has_header else columns[3]

    is_sound = is_high[:, high] & is_low[:, low] & (bars[:, low] > 0)
    least_sound = 1 if has_header else _SOUND_BARS
    if is_sound.mean() < least_sound:
        return None

    first, last = np.delete(np.arange(4), [high, low])
    crossing = len(set(np.sign(bars[is_sound, last] - bars[is_sound, first]))) > 1
    narrow = np.median(bars[is_sound, high] / bars[is_sound, low]) < 1.25
    return columns[last] if crossing and narrow else None
