"""Keep in a result folder all that its grid read."""

from pathlib import Path

from grid.config.copies import DATA, snapshot_name
from grid.config.datasets import stored_market
from grid.config.planning import Experiment
from grid.store.database import storing
from grid.store.files import replacing
from lmps.door.data import save_snapshot


def keep_inputs(folder: Path, experiment: Experiment, packed: bool = False) -> None:
    """Write the copies and snapshots that are missing or damaged."""
    files = dict(experiment.files)
    made = experiment.loaded.folders.made
    if made:
        files |= {f"{DATA}/{path.name}": path.read_bytes() for path in made.glob(f"{DATA}/*")}
    for name, content in files.items():
        if not _has(folder / name, content):
            with replacing(folder / name) as stream:
                stream.write(content)

    for market in experiment.markets.values():
        path = folder / snapshot_name(market.fingerprint)
        if not stored_market(path):
            with replacing(path) as stream:
                save_snapshot(market, stream, packed)


def _has(path: Path, content: bytes) -> bool:
    with storing(path):
        return path.is_file() and path.read_bytes() == content
