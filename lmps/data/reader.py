"""The one reader behind the command line, configs and the Python API."""

import os
import re
import warnings
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lmps.data.cells.containers import sheet_names
from lmps.data.cells.sheet import as_frame
from lmps.data.conversion import to_market
from lmps.data.index import split_index
from lmps.data.kinds import simple_returns
from lmps.data.layouts.panel import Panel, naming
from lmps.data.market import Market, load_snapshot
from lmps.data.moments import Moments, market_of_moments, read_port_file
from lmps.data.opening import Source, beside, is_path, open_panel, source_name
from lmps.data.returns import with_dates
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.membership import read_spells, with_membership
from lmps.data.side_files.rates import with_risk_free
from lmps.data.sources import DEMO, demo_prices
from lmps.errors import InputError, check_keywords
from lmps.settings.declaring import declared_in, shows
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.values import Format

__all__ = ["Source", "read_market", "with_rate"]

_RATE = re.compile(r"-?\d*\.?\d+(e-?\d+)?")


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
    for name in ("membership", "risk_free"):
        if getattr(side, f"{name}_format") and getattr(side, name) is None:
            warnings.warn(f"{name}_format has no effect without {name}.", stacklevel=2)

    index = settings.get("index")
    index_table = None
    if not isinstance(index, str | int | PathLike):
        index_table = index
        settings["index"] = None
    options = ReadOptions.among(settings)
    if isinstance(source, str) and source == DEMO:
        source = demo_prices()

    has_settings = options != ReadOptions() or side.membership is not None
    market = _of_moments(source)
    if market is not None:
        if has_settings or index is not None:
            raise InputError("Means and a covariance take no reading setting but risk_free.")
        return with_rate(market, side.risk_free, side.risk_free_format, source)

    if is_path(source) and Path(source).suffix == ".npz":
        with naming(source):
            if has_settings:
                raise InputError("A stored market takes no further settings.")
            market = load_snapshot(Path(source))
            return with_rate(market, side.risk_free, side.risk_free_format, source)

    if not is_path(source):
        source = as_frame(source)
    return _of_table(source, options, side, index_table)


def _of_table(source: Source, options: ReadOptions, side: SideData, index_table: Any) -> Market:
    """`index_table` is the index if it was given as a Series or a table."""
    rate = side.risk_free
    rate_column = None
    with naming(source_name(source)):
        panel = open_panel(source, options)
        has_second_file = options.index is not None or is_path(side.membership)
        _warn_of_unused(source, options, has_second_file)
        panel.values = with_dates(panel.values, options, panel.notes)
        if index_table is not None:
            panel.index = _index_panel(index_table)
        if isinstance(rate, str) and rate in panel.values.columns:
            rate_column = Panel(panel.values[[rate]], "column", percent=panel.percent)
            panel.values = panel.values.drop(columns=rate)
        market, kind = to_market(split_index(panel, options, source), options)

    if rate_column is not None:
        market = _with_rate_column(market, rate_column, kind, side.risk_free_format)
    if side.membership is not None:
        market = _with_members(market, source, options, side)
    if rate_column is None:
        market = with_rate(market, rate, side.risk_free_format, source)
    return market


def _index_panel(index: Any) -> Panel:
    frame = as_frame(index)
    if isinstance(index, pd.Series) and index.name is None:
        frame = frame.set_axis(["index"], axis=1)
    return open_panel(frame, ReadOptions())


def _with_members(market: Market, source: Source, options: ReadOptions, side: SideData) -> Market:
    membership: Any = side.membership
    if is_path(membership):
        membership = beside(membership, source)
    spec = FileFormat(
        "membership",
        side.membership_format,
        encoding=options.encoding,
        date_order=options.date_order,
    )
    notes: list[str] = []
    with spec.naming(membership):
        spells = read_spells(membership, spec, market.names, notes)
        return with_membership(market, spells, notes)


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
    """Return the market with this risk-free rate, which is a number, a file or a Series."""
    if rate is None:
        return market
    spec = FileFormat("risk_free", file_format)
    if isinstance(rate, Real) or (isinstance(rate, str) and _RATE.fullmatch(rate)):
        return with_risk_free(market, float(rate), spec)

    found = beside(rate, source) if is_path(rate) else as_frame(rate)
    with spec.naming(found):
        panel = open_panel(found, spec.options())
        notes = [f"risk_free: {note}" for note in panel.notes]
        market = replace(market, notes=(*market.notes, *notes))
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


def _warn_of_unused(source: Source, options: ReadOptions, has_second_file: bool) -> None:
    """Warn of the settings that this kind of source has no use for."""
    is_folder = is_path(source) and Path(source).is_dir()
    if is_folder or (not options.sheet and options.encoding is None):
        return

    has_sheets = is_path(source) and bool(sheet_names(Path(source)))
    if options.sheet is not None and not has_sheets:
        warnings.warn(f"sheet has no effect: {source_name(source)} has none.", stacklevel=4)
    is_text = is_path(source) and not has_sheets and Path(source).suffix not in (".parquet", ".pq")
    if options.encoding is not None and not (is_text or has_second_file):
        warnings.warn(f"encoding has no effect: {source_name(source)} is no text.", stacklevel=4)
