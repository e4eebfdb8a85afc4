"""Tell the index from the assets. It may be a column, a sheet or a file of its own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lmps.data.cells.containers import SUFFIXES, sheet_names
from lmps.data.cells.vocabulary import looks_like_index
from lmps.data.layouts.panel import Panel, naming
from lmps.data.opening import Source, beside, is_path, open_panel
from lmps.data.returns import with_dates
from lmps.errors import InputError, suggest
from lmps.settings.reading import ReadOptions, setting


def split_index(panel: Panel, options: ReadOptions, source: Source) -> Panel:
    """Take the index out of the assets, and keep the assets and dates that were asked for."""
    names = panel.values.columns.tolist()
    notes = list(panel.notes)
    wanted = _named(options.assets, names, "assets")
    excluded = _named(options.exclude, [*names, *panel.left_out], "exclude")
    kept_apart = {*wanted, *excluded}
    indices = [name for name in names if looks_like_index(name) and name not in kept_apart]

    index = panel.index
    column = None
    if options.index is None:
        if index is None and indices:
            column = _sole_index(indices, notes)
    elif options.index.casefold() == "none":
        index = None
        indices = []
    else:
        separate = _separate_index(options.index, names, source, options)
        if separate is None:
            (column,) = _named([options.index], names, "index")
        else:
            index = separate
            shared = [name for name in index.values.columns if name in names]
            indices += [name for name in shared if name not in (*indices, "S1")]

    if index is not None and not isinstance(index.values.index, pd.DatetimeIndex):
        index = replace(index, values=with_dates(index.values, options, []))
    if column is not None:
        index = Panel(panel.values[[column]], "column")
    others = [name for name in indices if name != column]
    if others:
        notes.append(f"Left out as indices: {', '.join(others)}. To hold one, list it in assets.")

    unwanted = {*excluded, *indices, column}
    kept = [name for name in wanted or names if name not in unwanted]
    values = panel.values if kept == names else panel.values[kept]
    values = _between_dates(values, options)
    if values.empty:
        raise InputError("No asset or date is left. Check assets, exclude, index, start and end.")
    return replace(panel, values=values, index=index, notes=notes)


def _sole_index(indices: list[str], notes: list[str]) -> str:
    if len(indices) > 1:
        raise InputError(
            f"Several columns look like an index ({', '.join(indices[:6])}); "
            f"{setting('index')} to one of them, or to none if they are all assets."
        )
    notes.append(
        f"{indices[0]!r} is taken as the index. If it is an asset, {setting('index', 'none')}."
    )
    return indices[0]


def _separate_index(
    index: str, names: list[str], source: Source, options: ReadOptions
) -> Panel | None:
    """Read the index if it names a file or a sheet. The name of a column comes first."""
    if index.casefold() in (name.casefold() for name in names):
        return None

    path = beside(index, source)
    if path.is_file() or index.lower().endswith(SUFFIXES):
        sheet = None
    elif is_path(source) and index.casefold() in map(str.casefold, sheet_names(Path(source))):
        path = Path(source)
        sheet = index
    else:
        return None

    with naming(path):
        own_options = ReadOptions(
            sheet=sheet,
            encoding=options.encoding,
            decimal=options.decimal,
            date_order=options.date_order,
        )
        return open_panel(path, own_options)


def _between_dates(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    if not options.start and not options.end:
        return values
    if not isinstance(values.index, pd.DatetimeIndex):
        raise InputError(f"It has no dates for start and end to select; {setting('rows')}.")
    first = pd.Timestamp(options.start) if options.start else None
    last = pd.Timestamp(options.end) if options.end else None
    return values.loc[first:last]


def _named(wanted: Sequence[str], names: list[str], option: str) -> list[str]:
    """Spell the names in a setting as the file does, and refuse one that the file lacks."""
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    found = [known.get(str(name)) or known.get(str(name).casefold()) for name in wanted]
    for name, match in zip(wanted, found, strict=True):
        if match is None:
            raise InputError(f"{option} names {name!r}, which is not in it. {suggest(name, names)}")
    return list(dict.fromkeys(filter(None, found)))
