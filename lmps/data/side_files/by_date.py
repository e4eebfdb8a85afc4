"""A number for each asset, or a row of them for each date: forecasts, index weights or a beta."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from lmps.data.cells.sheet import Sheet
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.panel import to_panel
from lmps.data.layouts.split_dates import with_dates_joined
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.prices import from_json, is_table, numbers_by_asset
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import one_each
from lmps.data.side_files.table import Table
from lmps.errors import InputError
from lmps.garbage import collection_paused
from lmps.settings.reading import part_of


class Written(NamedTuple):
    values: pd.DataFrame  # It has a row for each date, or one row if there are no dates.
    label: str = ""
    has_signs: bool = False


def read_by_date(
    given: Any, spec: FileFormat, names: Names, notes: list[str], kind: str
) -> Written:
    """`kind` is "forecast", "value" or "weight". A weight is first sought by its header."""
    if not is_table(given):
        given = from_json(given)
        if isinstance(given, Mapping | pd.Series):
            _refuse_repeats(pd.Index([names.find(str(text)) or text for text, _ in given.items()]))
        return Written(pd.DataFrame([numbers_by_asset(given, names)], dtype=float))

    sheet = open_sheet(given, spec, names)
    if is_wide(sheet, spec, names):
        return _wide(sheet, spec, names, notes)
    return _long(sheet, spec, names, notes, kind)


def is_wide(sheet: Sheet, spec: FileFormat, names: Names) -> bool:
    """Whether it has a column for each asset."""
    across = max((len(names.among(row)) for row in sheet.head[:30]), default=0)
    down = max((len(names.among(cells)) for cells in zip(*sheet.head, strict=True)), default=0)
    return across > max(down, 1) and not spec.one("asset")


def _refuse_repeats(labels: pd.Index) -> None:
    if labels.has_duplicates:
        raise InputError(f"It has {labels[labels.duplicated()].astype(str)[0]} twice. Keep one.")


def _wide(sheet: Sheet, spec: FileFormat, names: Names, notes: list[str]) -> Written:
    """Read a column for each asset, in any layout that prices may have."""
    if spec.one("where"):
        raise InputError("where needs a row for each asset, and this has a column for each.")
    panel = to_panel(sheet, spec.options(field=spec.one("value")))
    field = panel.field
    if field and not spec.one("value"):
        raise InputError(f"Its columns are by field, such as {field!r}; {spec.remedy('value')}.")

    found = {text: names.find(str(text)) for text in panel.values.columns}
    known = {text: name for text, name in found.items() if name}
    values = panel.values[list(known)].rename(columns=known).dropna(how="all")
    if values.empty or (len(values) > 1 and not isinstance(values.index, pd.DatetimeIndex)):
        raise InputError("It has a column for each asset, so it needs dates, or just one row.")
    _refuse_repeats(values.index)
    _refuse_repeats(values.columns)

    account = f"value in {field!r}." if field else "a column for each asset."
    notes += [account, *panel.notes]
    return Written(values, field, panel.percent)


@collection_paused()
def _long(sheet: Sheet, spec: FileFormat, names: Names, notes: list[str], kind: str) -> Written:
    """Read a row for each asset, or for each asset and date."""
    table = dated_table(sheet, spec, names)
    weights = table.headed("weight") if kind == "weight" else []
    column = table.take("value", weights) if weights else None
    if column is None:
        column = table.value_column()

    table.rows = table.keep(table.asset_in, "no asset of the market")
    own: list[str] = []
    values = column_by_date(table, column, own, kind)
    notes += [table.account(), *own]
    return Written(values, table.header[column], table.has_percent_signs(column))


def dated_table(sheet: Sheet, spec: FileFormat, names: Names) -> Table:
    """A table with a row for each asset, in which any column of dates has its role."""
    table = read_table(with_dates_joined(sheet), spec, names)
    table.named("value")
    headed = [c for c in table.dated if role(table.header[c]) == "date"]
    table.take("date", headed or table.dated)
    return table


def column_by_date(table: Table, column: int, notes: list[str], kind: str) -> pd.DataFrame:
    """A column's numbers, with a row for each date. Each of the table's rows must name an asset."""
    found = pd.DataFrame({"row": table.rows, "asset": list(map(table.asset_in, table.rows))})
    found = found.assign(value=table.numbers(column, table.rows), day="").dropna()
    if found.empty:
        example = table.names.assets[0]
        raise InputError(f"It has a number for no asset of the market, such as {example}.")

    dates = table.column_of("date")
    rows = list(found["row"])
    if dates is not None:
        found["day"] = table.dates([row.cells[dates] for row in rows], [row.number for row in rows])
    repeats = found[found.duplicated(["day", "asset"], keep=False)]
    labels = (repeats["asset"] + " " + repeats["day"].astype(str)).str.strip()
    one_each(table, zip(labels, repeats["row"], strict=True), kind)

    values = found.pivot(index="day", columns="asset", values="value")
    if dates is not None and kind != "weight":
        is_known = values.notna().to_numpy()
        if 2 * (is_known[1:] & is_known[:-1]).sum() < is_known[1:].sum():
            notes.append(f"Its assets have dates of their own, so each keeps its last {kind}.")
            values = values.ffill()
    return values


def describe_dates(values: pd.DataFrame) -> str:
    return (
        f"It has {len(values.columns)} assets on {len(values)} dates, from {values.index[0]:%F} to "
        f"{values.index[-1]:%F}. A window takes the last row on or before its end."
    )


def undated_or_table(values: pd.DataFrame) -> dict[str, float] | pd.DataFrame:
    """The numbers by asset, or the table itself if it has a row for each date."""
    if isinstance(values.index, pd.DatetimeIndex):
        return values
    return dict(values.iloc[0].dropna().to_dict())


def known_on(
    values: pd.DataFrame, day: str | None, setting: str = "expected_returns"
) -> dict[str, float]:
    """Return the last row of this setting's values on or before that day."""
    if day is None:
        raise InputError(
            f"{setting} is dated, but the data is not. Give the data its dates with "
            "first_date and spacing, or give one number for each asset."
        )
    row = values.index.searchsorted(pd.Timestamp(day), side="right") - 1
    if row < 0:
        raise InputError(
            f"{setting} starts on {values.index[0]:%Y-%m-%d}, after a window that ends "
            f"on {day}. Give earlier ones, or start the data later. If the date does not "
            f"matter, {part_of(f'{setting}_format', 'date', 'none')}."
        )
    return dict(values.iloc[row].dropna().to_dict())
