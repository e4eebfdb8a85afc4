"""Expected returns: one for each asset, or a row of them for each date."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lmps.data.cells.sheet import Sheet
from lmps.data.cells.vocabulary import role
from lmps.data.layouts.panel import to_panel
from lmps.data.layouts.split_dates import with_dates_joined
from lmps.data.market import Market
from lmps.data.names import Names
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.prices import from_json, is_table, numbers_by_asset
from lmps.data.side_files.reading import open_sheet, read_table
from lmps.data.side_files.rows import one_each
from lmps.data.side_files.units import Estimate, unit_of
from lmps.errors import InputError
from lmps.garbage import collection_paused
from lmps.settings.values import Format

Forecasts: TypeAlias = dict[str, float] | pd.DataFrame  # A table has a row for each date.
_ANNUAL = re.compile(r"(?i)annu|\bann\b|\bp\.?a\b|year|jahr|12.?m|\b1.?yr?\b|\bcagr")
_PERCENT = re.compile(r"(?i)%|percent|\bpct\b")
# Forecasts are usually of the size of this rate, plus this Sharpe ratio times the volatility.
_USUAL_RATE = 0.02
_USUAL_RATIO = 0.25


class _Written(NamedTuple):
    values: pd.DataFrame  # It has a row for each date, or one row if there are no dates.
    label: str = ""
    has_signs: bool = False


def read_forecasts(
    given: Any, market: Market, per_year: int, file_format: Format, notes: list[str]
) -> Forecasts:
    """Read expected returns, and convert them to fractions per period."""
    spec = FileFormat("expected_returns", file_format)
    own: list[str] = []
    with spec.naming(given):
        values, label, has_signs = _written(given, spec, market.names, own)
        label = label.replace("_", " ")
        says_percent = bool(_PERCENT.search(label)) and not has_signs
        used = market.in_force(values.loc[:, values.columns.isin(market.assets)])
        estimate = Estimate(
            size=float(used.abs().stack().median()),
            usual=_USUAL_RATE + _USUAL_RATIO * np.sqrt(market.typical_variance * per_year),
            per_year=per_year,
            has_signs=has_signs,
            says_other=says_percent or (per_year > 1 and bool(_ANNUAL.search(label))),
        )
        unit = unit_of(estimate, spec, is_file=isinstance(given, str | Path), notes=own)

    values = values / estimate.divisor(unit)
    is_dated = isinstance(values.index, pd.DatetimeIndex)
    if is_dated:
        own.append(
            f"It has {len(values.columns)} assets on {len(values)} dates, from "
            f"{values.index[0]:%F} to {values.index[-1]:%F}. A window takes the last row on or "
            "before its end."
        )
    notes.append(spec.about(given, " ".join(own)))
    return values if is_dated else dict(values.iloc[0].dropna().to_dict())


def _written(given: Any, spec: FileFormat, names: Names, notes: list[str]) -> _Written:
    if not is_table(given):
        given = from_json(given)
        if isinstance(given, Mapping | pd.Series):
            _refuse_repeats(pd.Index([names.find(str(text)) or text for text, _ in given.items()]))
        return _Written(pd.DataFrame([numbers_by_asset(given, names)], dtype=float))

    sheet = open_sheet(given, spec, names)
    across = max((len(names.among(row)) for row in sheet.head[:30]), default=0)
    down = max((len(names.among(cells)) for cells in zip(*sheet.head, strict=True)), default=0)
    if across > max(down, 1) and not spec.one("asset"):
        return _wide(sheet, spec, names, notes)
    return _long(with_dates_joined(sheet), spec, names, notes)


def _refuse_repeats(labels: pd.Index) -> None:
    if labels.has_duplicates:
        raise InputError(f"It has {labels[labels.duplicated()].astype(str)[0]} twice. Keep one.")


def _wide(sheet: Sheet, spec: FileFormat, names: Names, notes: list[str]) -> _Written:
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
    return _Written(values, field, panel.percent)


@collection_paused()
def _long(sheet: Sheet, spec: FileFormat, names: Names, notes: list[str]) -> _Written:
    """Read a row for each asset, or for each asset and date."""
    table = read_table(sheet, spec, names)
    table.named("value")
    headed = [c for c in table.dated if role(table.header[c]) == "date"]
    dates = table.take("date", headed or table.dated)
    column = table.value_column()

    found = pd.DataFrame({"row": table.rows, "asset": list(map(table.asset_in, table.rows))})
    table.skip(list(found["row"][found["asset"].isna()]), "no asset of the market")
    found = found.dropna()
    table.rows = list(found["row"])
    found = found.assign(value=table.numbers(column, table.rows), day="").dropna()
    if found.empty:
        raise InputError(f"It has a number for no asset of the market, such as {names.assets[0]}.")

    rows = list(found["row"])
    if dates is not None:
        found["day"] = table.dates([row.cells[dates] for row in rows], [row.number for row in rows])
    repeats = found[found.duplicated(["day", "asset"], keep=False)]
    labels = (repeats["asset"] + " " + repeats["day"].astype(str)).str.strip()
    one_each(table, zip(labels, repeats["row"], strict=True), "forecast")

    values = found.pivot(index="day", columns="asset", values="value")
    notes.append(table.account())
    if dates is not None:
        is_known = values.notna().to_numpy()
        if 2 * (is_known[1:] & is_known[:-1]).sum() < is_known[1:].sum():
            notes.append("Its assets have dates of their own, so each keeps its last forecast.")
            values = values.ffill()
    return _Written(values, table.header[column], table.has_percent_signs(column))


def known_on(forecasts: pd.DataFrame, day: str | None) -> dict[str, float]:
    """Return the last row of forecasts on or before that day."""
    if day is None:
        raise InputError(
            "expected_returns is dated, but the data is not. Give the data its dates with "
            "first_date and spacing, or give one number for each asset."
        )
    row = forecasts.index.searchsorted(pd.Timestamp(day), side="right") - 1
    if row < 0:
        raise InputError(
            f"expected_returns starts on {forecasts.index[0]:%Y-%m-%d}, after a window that ends "
            f"on {day}. Give earlier forecasts, or start the data later."
        )
    return dict(forecasts.iloc[row].dropna().to_dict())
