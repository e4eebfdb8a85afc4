"""Keep in a result folder all that its study read."""

from contextlib import suppress
from pathlib import Path

from grid.config.copies import DATA, snapshot_name
from grid.config.planning import Experiment
from grid.store.database import storing
from grid.store.files import replacing
from lmps.data.market import DamagedSnapshotError, Market, load_snapshot, save_snapshot


def keep_inputs(folder: Path, experiment: Experiment, packed: bool = False) -> None:
    """It also restores those that are damaged."""
    files = dict(experiment.files)
    if made := experiment.loaded.folders.made:
        files |= {f"{DATA}/{path.name}": path.read_bytes() for path in made.glob(f"{DATA}/*")}
    for name, content in files.items():
        if not _has(folder / name, content):
            with replacing(folder / name) as stream:
                stream.write(content)
    for market in experiment.markets.values():
        if not _is_snapshot(path := folder / snapshot_name(market.fingerprint), market):
            with replacing(path) as stream:
                save_snapshot(market, stream, packed)


def _has(path: Path, content: bytes) -> bool:
    with storing(path):
        return path.is_file() and path.read_bytes() == content


def _is_snapshot(path: Path, market: Market) -> bool:
    with suppress(DamagedSnapshotError):
        return load_snapshot(path).fingerprint == market.fingerprint
    return False
