"""Find and read a config's data."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from grid.config.folders import Folders
from grid.config.schema import Config, Dataset
from lmps.data.cells.containers import SUFFIXES
from lmps.data.market import Market
from lmps.data.reader import Source, read_market
from lmps.data.sources import DEMO, demo_prices, sha256
from lmps.errors import InputError


def find_source(
    path: str, settings: dict[str, Any], folders: Folders
) -> tuple[Source, dict[str, Any]]:
    """The data, and its settings with the files that they name found in the same places."""
    for key in ("index", "membership", "risk_free"):
        if isinstance(name := settings.get(key), str) and name.lower().endswith(SUFFIXES):
            with suppress(InputError):  # the reader also looks beside the data
                settings = settings | {key: str(folders.locate(name))}
    return demo_prices() if path == DEMO else folders.locate(path), settings


def read_source(path: str, settings: dict[str, Any], folders: Folders | None = None) -> Market:
    """Relative paths start in the current folder, unless `folders` say otherwise."""
    source, found = find_source(path, settings, folders or Folders(Path()))
    return read_market(source, **found)


def read_dataset(config: Config, dataset: Dataset, folders: Folders) -> Market:
    if dataset.sha256 is not None:
        path = folders.locate(dataset.path)
        if not path.is_file() or sha256(path.read_bytes()) != dataset.sha256:
            raise InputError(
                f"{path} is not the file that sha256 names, so the reading settings may not fit "
                "it. Get that file again, remove sha256, or give your own file with --data."
            )
    return read_source(dataset.path, config.read_settings(dataset), folders)
