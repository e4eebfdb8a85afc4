"""A folder of files, each with its own assets or its own years."""

from pathlib import Path

import pandas as pd

from lmps.data.cells.containers import SUFFIXES, open_sheets
from lmps.data.cells.limits import check_cells
from lmps.data.cells.numbers import are_numbers
from lmps.data.cells.sheet import Sheet, cell_texts
from lmps.data.grouping import grouped
from lmps.data.layouts.panel import Panel, join, naming, to_panel
from lmps.data.names import Names
from lmps.errors import InputError, abridged
from lmps.settings.reading import ReadOptions, setting

_NOTES_SHOWN = 20
_MOST_MENTIONS = 3  # A list of assets names each at most this often, and a history more often.


def read_folder(folder: Path, options: ReadOptions) -> Panel:
    visible = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    files = [
        path
        for path in visible
        if path.is_file() and path.suffix.lower() in SUFFIXES and path.stem.lower() != "readme"
    ]
    files = [path for path in files if path.suffix.lower() != ".zip"] or files
    if not files:
        raise InputError(f"The folder has no data file ({', '.join(SUFFIXES)}).")

    panels: dict[str, Panel] = {}
    stems = Names([path.name.partition(".")[0] for path in files])
    for path in files:
        with naming(path.name):
            panel = _read_file(path, stems, options)
        if panel is not None:
            panels[path.name] = panel
        check_cells(sum(panel.values.size for panel in panels.values()))
    if not panels:
        raise InputError("None of its files has dated prices or returns.")

    lists = [path for path in files if path.name not in panels]
    notes = _merged_notes(panels)
    if lists:
        names = ", ".join(path.name for path in lists[:10])
        notes.append(f"Left out, as holding no prices: {names}.")
    others = [path.name for path in visible if path not in files]
    if others:
        notes.append(f"Not read: {', '.join(others[:10])}.")

    parts = panels.values()
    if len({one.percent for one in parts}) > 1:
        raise InputError(
            "Some of its files have percent signs and some do not. Write them one way."
        )
    return Panel(
        join(_by_assets(panels)),
        shape=f"{len(panels)} files ({'; '.join(sorted({one.shape for one in parts}))})",
        holds_returns=all(one.holds_returns for one in parts),
        percent=any(one.percent for one in parts),
        notes=notes,
        left_out=tuple(name for path in lists for name in (path.name, path.stem)),
        aliases={text: spells for one in parts for text, spells in one.aliases.items()},
    )


def _merged_notes(panels: dict[str, Panel]) -> list[str]:
    """Give each note once, after the names of the files that have it."""
    files = grouped((note, name) for name, panel in panels.items() for note in panel.notes)
    return [f"{abridged(names, 3)}: {note}" for note, names in files.items()][:_NOTES_SHOWN]


def _read_file(path: Path, stems: Names, options: ReadOptions) -> Panel | None:
    """Return None for a list of assets, or for another file without prices."""
    sheet, _ = open_sheets(path, options)
    try:
        panel = to_panel(sheet, options)
        if not isinstance(panel.values.index, pd.DatetimeIndex):
            raise InputError("It has no dates, so it cannot be lined up with the other files.")
    except InputError as error:
        is_excluded = {path.name, path.stem} & set(options.exclude)
        if is_excluded or _lists_assets(sheet, stems):
            return None
        raise InputError(f"{error} Or {setting('exclude', repr(path.stem))}.") from None

    if panel.values.count().max() <= _MOST_MENTIONS and _lists_assets(sheet, stems):
        return None
    if list(panel.values.columns) == ["S1"]:
        panel.values.columns = pd.Index([sheet.name])
    return panel


def _lists_assets(sheet: Sheet, stems: Names) -> bool:
    """A list has a column that names other files, each only rarely, or has text and no numbers."""
    for column in sheet.columns:
        found = list(filter(None, map(stems.find, cell_texts(column))))
        if len(set(found)) > 1 and len(found) <= _MOST_MENTIONS * len(set(found)):
            return True
    return not any(are_numbers(column).any() for column in sheet.columns) and len(sheet.head) > 1


def _by_assets(panels: dict[str, Panel]) -> list[pd.DataFrame]:
    """Files with the same assets and other dates continue each other."""
    frames: dict[tuple[str, ...], pd.DataFrame] = {}
    owner: dict[str, str] = {}
    for file, panel in panels.items():
        values = panel.values
        names = tuple(panel.values.columns)
        if names in frames and not values.index.isin(frames[names].index).any():
            frames[names] = pd.concat([frames[names], values]).sort_index(kind="stable")
            continue
        for name in names:
            if owner.setdefault(name, file) != file:
                raise InputError(f"{file}: {name!r} is also in {owner[name]}. Keep one of the two.")
        frames[names] = values
    return list(frames.values())
