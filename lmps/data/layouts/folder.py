"""A folder of files, each with its own assets or its own years."""

from pathlib import Path

import pandas as pd

from lmps.data.cells.containers import SUFFIXES, open_sheets
from lmps.data.cells.limits import check_cells
from lmps.data.layouts.panel import Panel, join, naming, to_panel
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions

_NOTES_SHOWN = 20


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
    for path in files:
        with naming(path.name):
            panels[path.name] = _read_file(path, options)
        check_cells(sum(panel.values.size for panel in panels.values()))
    notes = [f"{name}: {note}" for name, one in panels.items() for note in one.notes][:_NOTES_SHOWN]
    if others := [path.name for path in visible if path not in files]:
        notes.append(f"Not read: {', '.join(others[:10])}.")
    parts = panels.values()
    if len({one.percent for one in parts}) > 1:
        raise InputError(
            "Some of its files have percent signs and some do not. Write them one way."
        )
    return Panel(
        join(_by_assets(panels)),
        shape=f"{len(files)} files ({'; '.join(sorted({one.shape for one in parts}))})",
        holds_returns=all(one.holds_returns for one in parts),
        percent=any(one.percent for one in parts),
        notes=notes,
    )


def _read_file(path: Path, options: ReadOptions) -> Panel:
    sheet, _ = open_sheets(path, options)
    panel = to_panel(sheet, options)
    if not isinstance(panel.values.index, pd.DatetimeIndex):
        raise InputError("It has no dates, so it cannot be lined up with the other files.")
    if list(panel.values.columns) == ["S1"]:
        panel.values.columns = pd.Index([sheet.name])
    return panel


def _by_assets(panels: dict[str, Panel]) -> list[pd.DataFrame]:
    """Files with the same assets and other dates continue each other."""
    frames: dict[tuple[str, ...], pd.DataFrame] = {}
    owner: dict[str, str] = {}
    for file, panel in panels.items():
        values, names = panel.values, tuple(panel.values.columns)
        if names in frames and not values.index.isin(frames[names].index).any():
            frames[names] = pd.concat([frames[names], values]).sort_index(kind="stable")
            continue
        for name in names:
            if owner.setdefault(name, file) != file:
                raise InputError(f"{file}: {name!r} is also in {owner[name]}. Keep one of the two.")
        frames[names] = values
    return list(frames.values())
