"""Find and read a config's data."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from grid.config.folders import Folders
from grid.config.schema import Config, Dataset
from lmps.door.data import (
    DEMO,
    SUFFIXES,
    DamagedSnapshotError,
    Market,
    Source,
    demo_prices,
    load_snapshot,
    read_market,
    sha256,
)
from lmps.errors import InputError


def find_source(
    path: str, settings: dict[str, Any], folders: Folders
) -> tuple[Source, dict[str, Any]]:
    """The data, and its settings with the files that they name found in the same places."""
    for key in ("index", "membership", "risk_free"):
        name = settings.get(key)
        if isinstance(name, str) and name.lower().endswith(SUFFIXES):
            with suppress(InputError):  # the reader also looks beside the data
                settings = settings | {key: str(folders.original(name))}

    source = demo_prices() if path == DEMO else folders.original(path)
    return source, settings


def read_source(path: str, settings: dict[str, Any], folders: Folders | None = None) -> Market:
    """Relative paths start in the current folder, unless `folders` say otherwise."""
    source, found = find_source(path, settings, folders or Folders(Path()))
    return read_market(source, **found)


def read_dataset(config: Config, dataset: Dataset, folders: Folders) -> Market:
    """A result folder's snapshot stands in for data that cannot be read here."""
    settings = config.read_settings(dataset)
    copies = folders.copies
    snapshot = copies.snapshot(dataset.path, settings) if copies else None
    if copies is None or snapshot is None:
        return read_original(dataset, settings, folders)

    if not folders.copies_first:
        with suppress(InputError):
            return read_original(dataset, settings, folders)
        folders.replaced.append(dataset.path)
    return read_snapshot(snapshot, dataset, settings, copies.source)


def stored_market(path: Path) -> Market | None:
    """A snapshot's market, or None if it is missing, damaged or not what its name says."""
    try:
        market = load_snapshot(path)
    except DamagedSnapshotError:
        return None
    return market if market.fingerprint == path.stem else None


def read_snapshot(
    path: Path, dataset: Dataset, settings: dict[str, Any], source: Path | None
) -> Market:
    """A damaged snapshot is replaced by the data in `source`, the folder of the first config."""
    market = stored_market(path)
    if market:
        return market

    if source:
        with suppress(InputError):
            market = read_original(dataset, settings, Folders(source))
            if market.fingerprint == path.stem:
                warnings.warn(f"{path} is damaged, so the original is read.", stacklevel=1)
                return market
    raise InputError(
        f"{path}, the folder's copy of {dataset.name}, is damaged, altered or missing, and "
        f"{dataset.path} is not here as it was. Run the grid again with that data, which "
        "restores it."
    )


def read_original(dataset: Dataset, settings: dict[str, Any], folders: Folders) -> Market:
    if dataset.sha256 is not None:
        path = folders.original(dataset.path)
        if not path.is_file() or sha256(path.read_bytes()) != dataset.sha256:
            raise InputError(
                f"{path} is not the file that sha256 names, so the reading settings may not fit "
                "it. Get that file again, remove sha256, or give your own file with --data."
            )
    return read_source(dataset.path, settings, folders)
