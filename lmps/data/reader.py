"""The one reader behind the command line, configs and the Python API."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.data.cells.containers import SUFFIXES, sheet_names
from lmps.data.cells.sheet import as_frame, from_frame
from lmps.data.cells.vocabulary import looks_like_index
from lmps.data.findings import Finding, find_flaws
from lmps.data.kinds import simple_returns, with_kind
from lmps.data.layouts.folder import read_folder
from lmps.data.layouts.panel import Panel, naming, read_panel, to_panel
from lmps.data.market import STAND_IN, UNNAMED, Market, load_snapshot
from lmps.data.moments import Moments, market_of_moments, read_port_file
from lmps.data.returns import Returns, merge_repeats, to_returns, with_dates, with_holidays_filled
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.membership import read_spells, with_membership
from lmps.data.side_files.rates import with_risk_free
from lmps.data.sources import DEMO, demo_prices
from lmps.errors import InputError, check_keywords, suggest
from lmps.settings.declaring import declared_in, shows
from lmps.settings.reading import ReadOptions, SideData, setting
from lmps.settings.values import Format

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Any  # any table that `as_frame` takes
_RATE = re.compile(r"-?\d*\.?\d+(e-?\d+)?")
_RECENT_ROWS = 31  # an asset's last price in a resampled period lies within these


@shows(ReadOptions, SideData)
def read_market(source: Source, **settings: Any) -> Market:
    """Read prices or returns, and work out their layout, dates and index.

    Args:
        source: A file, a folder, or a table of pandas, polars or NumPy. "skfolio:sp500" is the
            bundled sample: daily prices of 20 stocks and the S&P 500.

    Returns:
        A `Market`. Its `notes` say what was assumed.

    Raises:
        InputError: The data cannot be read, or can be read in two ways. The message then names the
            setting that settles it.

    In Python, `index` and `risk_free` may also be a Series, and `membership` a table.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> len(market.assets), market.index_name
        (20, 'SP500')
    """
    check_keywords(settings, list(declared_in(ReadOptions, SideData)))
    side = SideData.among(settings)
    index = settings.get("index")
    membership = side.membership
    rate = side.risk_free
    for name in ("membership", "risk_free"):
        if getattr(side, f"{name}_format") and getattr(side, name) is None:
            warnings.warn(f"{name}_format has no effect without {name}.", stacklevel=2)
    named = isinstance(index, str | int | PathLike)
    options = ReadOptions.among(settings | {"index": index if named else None})
    if isinstance(source, str) and source == DEMO:
        source = demo_prices()
    if market := _of_moments(source):
        if options != ReadOptions() or index is not None or membership is not None:
            raise InputError("Means and a covariance take no reading setting but risk_free.")
        return with_rate(market, rate, side.risk_free_format, source)
    source = source if is_path(source) else as_frame(source)
    with naming(source_name(source)):
        if is_path(source) and Path(source).suffix == ".npz":
            if options != ReadOptions() or membership is not None:
                raise InputError("A stored market takes no further settings.")
            return with_rate(load_snapshot(Path(source)), rate, side.risk_free_format, source)
        panel = open_panel(source, options)
        _warn_of_idle(source, options, has_second_file=named or is_path(membership))
        panel.values = with_dates(panel.values, options, panel.notes)
        if index is not None and not named:
            frame = as_frame(index)
            unnamed = isinstance(index, pd.Series) and index.name is None
            panel.index = open_panel(
                frame.set_axis(["index"], axis=1) if unnamed else frame, ReadOptions()
            )
        rate_column = None
        if isinstance(rate, str) and rate in panel.values.columns:
            rate_column = Panel(panel.values[[rate]], "column", percent=panel.percent)
            panel.values = panel.values.drop(columns=rate)
            rate = None
        market, kind = to_market(split_index(panel, options, source), options)
    if rate_column is not None:
        market = _with_rate_column(market, rate_column, kind, side.risk_free_format)
    if membership is not None:
        found = _beside(membership, source) if is_path(membership) else membership
        spelling = {"encoding": options.encoding, "date_order": options.date_order}
        spec = FileFormat("membership", side.membership_format, **spelling)
        notes = list[str]()
        with spec.naming(found):
            market = with_membership(market, read_spells(found, spec, market.names, notes), notes)
    return with_rate(market, rate, side.risk_free_format, source)


def _of_moments(source: Source) -> Market | None:
    if isinstance(source, Moments):
        return market_of_moments(source)
    if not (is_path(source) and os.access(source, os.R_OK) and Path(source).is_file()):
        return None
    with naming(source):
        moments = read_port_file(Path(source))
    note = "Read as one of OR-Library's port files."
    return market_of_moments(moments, note) if moments else None


def with_rate(market: Market, rate: Any, file_format: Format, source: Source = None) -> Market:
    """The market with this risk-free rate: a number, a file or a Series."""
    if rate is None:
        return market
    spec = FileFormat("risk_free", file_format)
    if isinstance(rate, Real) or (isinstance(rate, str) and _RATE.fullmatch(rate)):
        return with_risk_free(market, float(rate), spec)
    found = _beside(rate, source) if is_path(rate) else as_frame(rate)
    with spec.naming(found):
        panel = open_panel(found, spec.options())
        market = replace(market, notes=(*market.notes, *(f"risk_free: {n}" for n in panel.notes)))
        return with_risk_free(market, panel.values, spec, panel.percent)


def _with_rate_column(market: Market, column: Panel, kind: str, file_format: Format) -> Market:
    """Among returns, the rate is one of their kind unless its unit is given."""
    values = column.values
    if kind != "prices" and "unit" not in (file_format or {}):
        values = simple_returns(values, kind)
        file_format = {"unit": ["fraction"]}
        column.percent = False
    spec = FileFormat("risk_free", file_format)
    with spec.naming(None):
        return with_risk_free(market, values, spec, column.percent)


def _warn_of_idle(source: Source, options: ReadOptions, has_second_file: bool) -> None:
    """Of the settings that this kind of source has no use for."""
    if (options.sheet or options.encoding) is None or (is_path(source) and Path(source).is_dir()):
        return
    has_sheets = is_path(source) and bool(sheet_names(Path(source)))
    if options.sheet is not None and not has_sheets:
        warnings.warn(f"sheet has no effect: {source_name(source)} has none.", stacklevel=3)
    is_text = is_path(source) and not has_sheets and Path(source).suffix not in (".parquet", ".pq")
    if options.encoding is not None and not (is_text or has_second_file):
        warnings.warn(f"encoding has no effect: {source_name(source)} is no text.", stacklevel=3)


def is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def source_name(source: Source) -> str:
    return str(source) if is_path(source) else "The DataFrame"


def open_panel(source: Source, options: ReadOptions) -> Panel:
    if not is_path(source):
        return to_panel(from_frame("S1", source), options)
    if not (path := Path(source)).exists():
        raise InputError("There is no such file or folder. Check the path.")
    return read_folder(path, options) if path.is_dir() else read_panel(path, options)


def _beside(name: str | PathLike[str], source: Source) -> Path:
    """A second file may lie beside the data."""
    beside = [Path(source).parent / name] if is_path(source) else []
    return next((path for path in [Path(name), *beside] if path.is_file()), Path(name))


def split_index(panel: Panel, options: ReadOptions, source: Source) -> Panel:
    """Take the index out of the assets, and keep the assets and dates that were asked for."""
    names = list(panel.values.columns)
    notes = list(panel.notes)
    wanted = _named(options.assets, names, "assets")
    excluded = _named(options.exclude, [*names, *panel.left_out], "exclude")
    suspects = [n for n in names if looks_like_index(n) and n not in wanted and n not in excluded]
    index = panel.index
    column = None
    if options.index is None and index is None and suspects:
        if len(suspects) > 1:
            raise InputError(
                f"Several columns look like an index ({', '.join(suspects[:6])}); "
                f"{setting('index')} to one of them, or to none if they are all assets."
            )
        column = suspects[0]
        notes.append(
            f"{column!r} is taken as the index. If it is an asset, {setting('index', 'none')}."
        )
    elif options.index is not None and options.index.casefold() == "none":
        index = None
        suspects = []
    elif options.index is not None and (place := _index_place(options.index, names, source)):
        spelling = {name: getattr(options, name) for name in ("encoding", "decimal", "date_order")}
        with naming(place[0]):
            index = open_panel(place[0], ReadOptions(sheet=place[1], **spelling))
        suspects += [n for n in index.values.columns if n in names and n not in (*suspects, "S1")]
    elif options.index is not None:
        (column,) = _named([options.index], names, "index")
    if index is not None and not isinstance(index.values.index, pd.DatetimeIndex):
        index = replace(index, values=with_dates(index.values, options, []))
    if column is not None:
        index = Panel(panel.values[[column]], "column")
    if others := [name for name in suspects if name != column]:
        notes.append(f"Left out as indices: {', '.join(others)}. To hold one, list it in assets.")
    unwanted = {*excluded, *suspects, column}
    values = panel.values[[name for name in wanted or names if name not in unwanted]]
    if options.start or options.end:
        if not isinstance(values.index, pd.DatetimeIndex):
            raise InputError(f"It has no dates for start and end to select; {setting('rows')}.")
        first, last = (pd.Timestamp(day) if day else None for day in (options.start, options.end))
        values = values.loc[first:last]
    if values.empty:
        raise InputError("No asset or date is left. Check assets, exclude, index, start and end.")
    return replace(panel, values=values, index=index, notes=notes)


def to_market(panel: Panel, options: ReadOptions) -> tuple[Market, str]:
    """The market, and the kind of numbers that it was read from."""
    panel, kind = with_kind(panel, options.kind)
    notes = list(panel.notes)
    values = panel.values
    if dated := isinstance(values.index, pd.DatetimeIndex):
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
        name, index = _index_returns(panel.index, returns, kind, options, notes)
    first, end = _rows(index, options, notes)
    market = Market(
        returns.frame.iloc[first:end],
        index.iloc[first:end].fillna(0.0),
        name,
        returns.ages[first : end + 1],
        tuple(notes),
        last_prices=_last_prices(values, returns.frame.index[end - 1])
        if kind == "prices"
        else None,
        inspect=partial(_inspect, panel, values, kind),
        aliases=panel.aliases,
    )
    return market, kind


def _last_prices(values: pd.DataFrame, last: Any) -> "pd.Series[float]":
    """Without dates, return t ends in row t + 1."""
    rows = values.loc[:last] if isinstance(values.index, pd.DatetimeIndex) else values[: last + 2]
    return rows[-_RECENT_ROWS:].ffill().iloc[-1]


def _inspect(panel: Panel, merged: pd.DataFrame, kind: str) -> list[Finding]:
    """In the file's own rows, before any resampling, and in an index that is one of its columns."""
    repeated = panel.values.index.has_duplicates
    findings = find_flaws(panel.values.iloc[:, :0], False) if repeated else []
    if panel.index and panel.index.shape == "column":
        index = panel.index.values.groupby(level=0).last().reindex(merged.index)
        merged = pd.concat([merged, index], axis=1)
    findings += find_flaws(simple_returns(merged, kind), kind == "prices")
    return sorted(findings, key=lambda found: found.kind)


def _named(wanted: Sequence[str], names: list[str], option: str) -> list[str]:
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    found = [known.get(str(name)) or known.get(str(name).casefold()) for name in wanted]
    for name, match in zip(wanted, found, strict=True):
        if match is None:
            raise InputError(f"{option} names {name!r}, which is not in it. {suggest(name, names)}")
    return list(dict.fromkeys(filter(None, found)))


def _index_place(index: str, names: list[str], source: Source) -> tuple[Path, str | None] | None:
    """The file and the sheet that hold the index, unless it is one of the columns."""
    if index.casefold() in (name.casefold() for name in names):
        return None
    found = _beside(index, source)
    if found.is_file() or index.lower().endswith(SUFFIXES):
        return found, None
    if is_path(source) and index.casefold() in map(str.casefold, sheet_names(Path(source))):
        return Path(source), index
    return None


def _index_returns(
    panel: Panel, assets: Returns, kind: str, options: ReadOptions, notes: list[str]
) -> tuple[str, "pd.Series[float]"]:
    """The index's return over each of the assets' periods; NaN where it has no value."""
    if panel.values.shape[1] != 1:
        raise InputError(f"The index's file has {panel.values.shape[1]} series; it needs just one.")
    name = UNNAMED if panel.values.columns[0] == "S1" else str(panel.values.columns[0])
    with naming("The index"):
        try:
            panel, own = with_kind(panel, kind if panel.shape == "column" else "auto")
        except InputError:
            if panel.shape != "column" and options.kind == "auto" and kind != "percent_returns":
                raise
            panel, own = with_kind(panel, "auto" if panel.shape == "column" else kind)
        values = merge_repeats(panel.values, options.duplicates, [])
        periods = assets.frame.index
        as_is = replace(options, frequency="as_is", week_end="sunday")
        returns = to_returns(values, own, as_is, notes)
    series = returns.frame.iloc[:, 0]
    if series.index.equals(periods):
        return name, series
    if not isinstance(series.index, pd.DatetimeIndex) or not isinstance(periods, pd.DatetimeIndex):
        if len(series) != len(periods):
            raise InputError(
                f"The index has {len(series)} returns and the assets {len(periods)}, and without "
                "dates on both they cannot be lined up."
            )
        return name, series.set_axis(periods)
    months = periods.to_period("M")
    own_months = series.index.to_period("M")
    if (
        all(
            m.is_unique and np.median(np.diff(m.asi8)) == 1
            for m in (months, own_months)
            if len(m) > 1
        )
        and (periods.day == 1).all()
    ):
        return name, series.set_axis(own_months).reindex(months).set_axis(periods)  # named by month
    if own == "prices":
        levels = values.iloc[:, 0].where(values.iloc[:, 0] > 0).dropna()
    else:
        levels = (1 + series.dropna()).cumprod()
    step = (periods[1:] - periods[:-1]).median() if len(periods) > 1 else pd.Timedelta(days=1)
    opening = assets.opening or periods[0] - step
    if own != "prices" and levels.index[0] > opening:
        levels = pd.concat([pd.Series(1.0, [min(levels.index[0] - step, periods[0])]), levels])
    places = levels.index.searchsorted(periods.insert(0, opening), side="right") - 1
    ends = np.where(places >= 0, levels.to_numpy()[places], np.nan)
    moved = np.where(np.diff(places) > 0, ends[1:] / ends[:-1] - 1, np.nan)
    return name, pd.Series(moved, periods)


def _rows(index: "pd.Series[float]", options: ReadOptions, notes: list[str]) -> tuple[int, int]:
    """The rows that were asked for, as far as the index covers them."""
    first, end = options.rows or (0, len(index))
    if not 0 <= first < end <= len(index):
        raise InputError(f"rows is [{first}, {end}], but it has rows 0 to {len(index)} of returns.")
    known = first + np.flatnonzero(index.iloc[first:end].notna())
    if not len(known) or len(known) < 0.8 * (known[-1] + 1 - known[0]):
        raise InputError(
            f"The index has a value in only {len(known)} of {end - first} periods. Give one with "
            f"the same dates, {setting('frequency')}, or {setting('index', 'none')}."
        )
    if outside := end - first - (known[-1] + 1 - known[0]):
        notes.append(f"{outside} periods before or after the index's history are left out.")
    if gaps := known[-1] + 1 - known[0] - len(known):
        notes.append(f"The index has no value in {gaps} periods; its last one is carried forward.")
    return int(known[0]), int(known[-1] + 1)
