"""Open a source as a panel, whether it is a file, a folder or a table in Python."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from lmps.data.cells.sheet import from_frame
from lmps.data.layouts.folder import read_folder
from lmps.data.layouts.panel import Panel, read_panel, to_panel
from lmps.data.layouts.plain_frame import plain_panel
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Any  # Any is a table of `as_frame`.


def is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def source_name(source: Source) -> str:
    return str(source) if is_path(source) else "The DataFrame"


def open_panel(source: Source, options: ReadOptions) -> Panel:
    if not is_path(source):
        return plain_panel(source, options) or to_panel(from_frame("S1", source), options)
    path = Path(source)
    if not path.exists():
        raise InputError("There is no such file or folder. Check the path.")
    return read_folder(path, options) if path.is_dir() else read_panel(path, options)


def beside(name: str | PathLike[str], source: Source) -> Path:
    """Find a second file by its own path, or else beside the data."""
    path = Path(name)
    if is_path(source) and not path.is_file():
        neighbour = Path(source).parent / name
        if neighbour.is_file():
            return neighbour
    return path
