"""Convert a panel of prices or returns to a `Market`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lmps.data.findings import Finding, find_flaws
from lmps.data.index_returns import index_returns
from lmps.data.kinds import simple_returns, with_kind
from lmps.data.layouts.panel import Panel
from lmps.data.market import STAND_IN, Market
from lmps.data.returns import merge_repeats, to_returns, with_holidays_filled
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

_RECENT_ROWS = 31  # An asset's last price in a resampled period lies within this many rows.


def to_market(panel: Panel, options: ReadOptions) -> tuple[Market, str]:
    """Return the market, and the kind of numbers that it was read from."""
    if np.isnan(panel.values.to_numpy(float)).all():
        raise InputError("It has no value for any asset. Check the data.")
    panel, kind = with_kind(panel, options.kind)
    notes = list(panel.notes)
    values = panel.values
    dated = isinstance(values.index, pd.DatetimeIndex)
    if dated:
        filled = values.notna().any(axis=1)
        if not filled.all():
            notes.append(f"{(~filled).sum()} dates without any value are left out.")
        values = merge_repeats(values[filled], options.duplicates, notes)
    if options.fill_holidays:
        values = with_holidays_filled(values, kind, notes)

    returns = to_returns(values, kind, options, notes)
    if returns.frame.empty:
        raise InputError("It has too few rows to give a return.")
    made = "" if options.frequency == "as_is" else f", made {options.frequency}"
    notes.insert(0, f"Read as {kind.replace('_', ' ')} ({panel.shape}){made}.")
    if not dated:
        notes.append("It has no dates, so its rows are taken to run oldest first.")

    if panel.index is None:
        name = STAND_IN
        index = returns.frame.mean(axis=1).fillna(0.0)
        notes.append(f"No index was given: the {STAND_IN} stands in.")
    else:
        name, index = index_returns(panel.index, returns, kind, options, notes)

    first, end = _rows(index, options, notes)
    last_period = returns.frame.index[end - 1]
    market = Market(
        returns=returns.frame.iloc[first:end],
        index=index.iloc[first:end].fillna(0.0),
        index_name=name,
        ages=returns.ages[first : end + 1],
        notes=tuple(notes),
        last_prices=_last_prices(values, last_period) if kind == "prices" else None,
        inspect=partial(_inspect, panel, values, kind),
        aliases=panel.aliases,
    )
    return market, kind


def _rows(index: "pd.Series[float]", options: ReadOptions, notes: list[str]) -> tuple[int, int]:
    """Return the first and the end of the rows that were asked for and that the index covers."""
    first, end = options.rows or (0, len(index))
    if not 0 <= first < end <= len(index):
        raise InputError(f"rows is [{first}, {end}], but it has rows 0 to {len(index)} of returns.")

    known = first + np.flatnonzero(index.iloc[first:end].notna())
    covered = known[-1] + 1 - known[0] if len(known) else 0
    if not len(known) or len(known) < 0.8 * covered:
        raise InputError(
            f"The index has a value in only {len(known)} of {end - first} periods. Give one with "
            f"the same dates, {setting('frequency')}, or {setting('index', 'none')}."
        )

    outside = end - first - covered
    if outside:
        notes.append(f"{outside} periods before or after the index's history are left out.")
    gaps = covered - len(known)
    if gaps:
        notes.append(f"The index has no value in {gaps} periods; its last one is carried forward.")
    return int(known[0]), int(known[-1] + 1)


def _last_prices(values: pd.DataFrame, last: Any) -> "pd.Series[float]":
    """Without dates, return t ends in row t + 1."""
    rows = values.loc[:last] if isinstance(values.index, pd.DatetimeIndex) else values[: last + 2]
    return rows[-_RECENT_ROWS:].ffill().iloc[-1]


def _inspect(panel: Panel, merged: pd.DataFrame, kind: str) -> list[Finding]:
    """Inspect the file's own rows, before any resampling, and an index that is one of its columns.

    `merged` has the panel's values with each date once.
    """
    findings = []
    if panel.values.index.has_duplicates:
        only_dates = panel.values.iloc[:, :0]
        findings = find_flaws(only_dates, are_prices=False)
    if panel.index and panel.index.shape == "column":
        index = panel.index.values.groupby(level=0).last().reindex(merged.index)
        merged = pd.concat([merged, index], axis=1)
    findings += find_flaws(simple_returns(merged, kind), are_prices=kind == "prices")
    return sorted(findings, key=lambda found: found.kind)
