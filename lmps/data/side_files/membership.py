"""An index's members over time, from a table of spells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lmps.data.cells.containers import open_sheets
from lmps.data.cells.dates import column_readings, parse_dates
from lmps.data.cells.numbers import is_missing
from lmps.data.cells.sheet import Sheet, cell_text, from_frame
from lmps.data.cells.vocabulary import role
from lmps.data.market import STAND_IN, Market, Spell
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions

_START = re.compile(r"start|from|add|begin|join|entry|^in$", re.IGNORECASE)
_END = re.compile(r"end|thru|through|until|remov|exit|left|^(date.?)?to$|^out$", re.IGNORECASE)
_STILL_IN = re.compile(r"present|current|now|today|9999|^0$|^E$", re.IGNORECASE)
_SHAPE = "It needs a row per spell: a ticker, a start date, and an end date or an empty cell."


def read_spells(source: Path | pd.DataFrame, options: ReadOptions) -> list[Spell]:
    if isinstance(source, pd.DataFrame):
        sheet = from_frame("", source)
    elif source.is_file():
        sheet, _ = open_sheets(source, ReadOptions(encoding=options.encoding))
    else:
        raise InputError("There is no such file. Check the path.")
    head = sheet.head() if sheet.columns else []
    dated = [
        any(
            (r and not cell.isdigit()) or (len(cell) == 8 and r)
            for cell, r in zip(row, column_readings(row), strict=True)
        )
        for row in head
    ]
    if not any(dated) or len(head[0]) < 3:
        raise InputError(_SHAPE)
    first = max(dated.index(True), len(sheet.labels))
    above = [row for row in head[:first] if sum(map(bool, row)) >= 3]
    ticker, *limits = _columns(above[-1] if above else [""] * len(head[0]))
    names = [cell_text(cell) for cell in sheet.column(ticker, first).to_pylist()]
    starts, ends = _dates(sheet, first, limits, options)
    spells = []
    for k, (name, start, end) in enumerate(zip(names, starts, ends, strict=True)):
        if (name or start or end) and (not name or not start or (end and end < start)):
            raise InputError(
                f"Row {sheet.row_number(first + k)} lacks a ticker or a start, or ends before it "
                "starts. Correct that row."
            )
        spells += [Spell(name, start, end)] if name and start else []
    return spells


def _columns(header: list[str]) -> list[int]:
    """Ticker, start and end: by their headers, or else the first three."""
    starts = [c for c, label in enumerate(header) if _START.search(label)]
    ends = [c for c, label in enumerate(header) if _END.search(label) and c not in starts]
    if not (starts and ends):
        first = int(any(header) and not header[0] and len(header) > 3)  # after the row numbers
        return [first, first + 1, first + 2]
    others = [c for c, label in enumerate(header) if c not in (starts[0], ends[0]) and label]
    readable = ("ticker", "symbol")
    others.sort(
        key=lambda c: (
            header[c].lower() not in readable,
            role(header[c]) not in ("ticker", "identifier"),
        )
    )
    return [[*others, 0][0], starts[0], ends[0]]


def _dates(
    sheet: Sheet, first: int, columns: list[int], options: ReadOptions
) -> list[list[str | None]]:
    """The starts and the ends. They are read as one column, so that they share their order."""
    import pyarrow as pa

    texts = [cell_text(cell) for c in columns for cell in sheet.column(c, first).to_pylist()]
    count = len(texts) // 2
    texts[count:] = ["" if _STILL_IN.match(text) else text for text in texts[count:]]
    days, _ = parse_dates(
        pa.chunked_array([texts]), options.date_order, sheet.row_number(first), []
    )
    for k in np.flatnonzero(np.isnat(days)).tolist():
        if not is_missing(texts[k]):
            raise InputError(
                f"Row {sheet.row_number(first + k % count)} has {texts[k]!r:.60} for a date. "
                + _SHAPE
            )
    found = [None if np.isnat(day) else str(day) for day in days]
    return [found[:count], found[count:]]


def with_membership(market: Market, spells: list[Spell]) -> Market:
    if market.frequency == "undated":
        raise InputError("The prices have no dates to look the members up by.")
    spelled = spelled_as(market.assets)
    spells = [spell._replace(asset=spelled(spell.asset)) for spell in spells]
    market = replace(market, spells=tuple(sorted(set(spells), key=lambda s: (*s[:2], s.end or ""))))
    inside = _inside(market, spells)
    if not inside.any():
        raise InputError(
            f"No asset is a member from {market.periods[0]} to {market.periods[-1]}. Its tickers, "
            f"such as {spells[0].asset!r}, must be spelled as the data's, such as "
            f"{market.assets[0]!r}."
        )
    notes = list(market.notes)
    if never := [name for name, own in zip(market.assets, inside.T, strict=True) if not own.any()]:
        notes.append(
            f"{len(never)} assets are never members, and never held: {', '.join(never[:8])}."
        )
    if market.index_name != STAND_IN:
        return replace(market, notes=tuple(notes))
    held = np.vstack([inside[:1], inside[:-1]])  # the members as each period starts
    index = market.returns.where(held).mean(axis=1).fillna(0.0)
    return replace(market, index=index, notes=(*notes, f"The {STAND_IN} holds only members."))


def spelled_as(assets: Sequence[str]) -> Callable[[str], str]:
    """Tickers match whatever their case and punctuation, so that BRK.B is BRK-B."""
    keys, exact = Counter(map(_key, assets)), set(assets)
    known = {_key(name): name for name in assets if keys[_key(name)] == 1}
    return lambda name: name if name in exact else known.get(_key(name), name)


def _key(ticker: str) -> str:
    return re.sub(r"[ ./_-]", ".", ticker.casefold())


def _inside(market: Market, spells: list[Spell]) -> np.ndarray:
    """[period, asset]: whether it is a member at the period's end."""
    days, column = np.array(market.periods), {name: j for j, name in enumerate(market.assets)}
    inside = np.zeros(market.values.shape, bool)
    for asset, start, end in spells:
        if asset in column:
            rows = slice(days.searchsorted(start), end and days.searchsorted(end, "right"))
            inside[rows, column[asset]] = True
    return inside
