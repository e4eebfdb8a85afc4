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
_MANY_FIELDS, _MOST_COLUMNS = 4, 30  # a wide table has fewer tickers that are also such words
_SOUND_BARS = 0.95  # feeds have a few bars whose high or low does not enclose the rest


def price_column(labels: dict[int, str], options: ReadOptions) -> int:
    """The field that was asked for, or the best one of the kind that was."""
    if options.field is not None:
        for c, label in labels.items():
            if label.casefold() == options.field.casefold():
                return c
        raise InputError(
            f"It has no field {options.field!r}. {suggest(options.field, labels.values())}"
        )
    preference = list(PRICE_ROLES)
    if options.kind != "auto":
        preference.sort(key=lambda word: (word == "return") == (options.kind == "prices"))
    for word in preference:
        if len(found := [c for c, label in labels.items() if role(label) == word]) == 1:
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
    """Each column's (ticker, field), from two header rows or from labels such as AAPL.Close."""
    matches = [_FLATTENED.fullmatch(header[c]) for c in columns]
    if all(matches) and not all(role(header[c]) for c in columns):
        pairs = [(m[1] or m[4], m[2] or m[3]) for m in matches if m]
        return dict(zip(columns, pairs, strict=True))
    rows = [_spread(row, columns) for row in above[-3:] if columns and row[columns[0]]]
    share = [sum(role(label) in FIELD_ROLES for label in row) / len(row) for row in rows]
    if len(rows) < 2 or max(share) <= 0.6:
        return {}
    at = share.index(max(share))
    fields = rows[at]
    tickers = rows[at + 1] if at + 1 < len(rows) else rows[at - 1]
    return dict(zip(columns, zip(tickers, fields, strict=True), strict=True))


def _spread(row: list[str], columns: list[int]) -> list[str]:
    """A merged cell's label, repeated over its columns."""
    labels = [row[c] for c in columns]
    for k in range(1, len(labels)):
        labels[k] = labels[k] or labels[k - 1]
    return labels


def is_one_asset(header: list[str], body: Rows, columns: list[int]) -> bool:
    roles = [role(header[c]) for c in columns]
    fields = sum(word in FIELD_ROLES for word in roles)
    mostly = fields > len(columns) / 2 or (fields >= _MANY_FIELDS and len(columns) <= _MOST_COLUMNS)
    return (
        (mostly and any(word in PRICE_ROLES for word in roles))
        or quoted(header, body) is not None
        or close_of_bars(body, columns, has_header=True) is not None
    )


def quoted(header: list[str], body: Rows) -> str | None:
    """The price's header in an Investing.com download, known by its shape in any language."""
    if len(header) == 7 and all(row[6].endswith("%") and "%" not in row[1] for row in body[:3]):
        return header[1]
    return None


def close_of_bars(body: Rows, columns: list[int], has_header: bool) -> int | None:
    """The close's column, if the first four enclose each other as open, high, low and close do.

    Under a header that may name assets, the bars must be flawless, and cannot all be flat.
    """
    if not 4 <= len(columns) <= 12 or len(body) < 10:
        return None
    bars = np.column_stack([rough_numbers([row[c] for row in body]) for c in columns[:4]])
    is_high = bars == bars.max(axis=1, keepdims=True)
    is_low = bars == bars.min(axis=1, keepdims=True)
    high, *_, low = np.argsort(is_low.sum(axis=0) - is_high.sum(axis=0), kind="stable")
    if is_high.all():
        return None if has_header else columns[3]
    is_sound = is_high[:, high] & is_low[:, low] & (bars[:, low] > 0)
    if is_sound.mean() < (1 if has_header else _SOUND_BARS):
        return None
    first, last = np.delete(np.arange(4), [high, low])
    crossing = len(set(np.sign(bars[is_sound, last] - bars[is_sound, first]))) > 1
    narrow = np.median(bars[is_sound, high] / bars[is_sound, low]) < 1.25
    return columns[last] if crossing and narrow else None
