"""Keep the certificates of today's rows in `proofs`, and all others apart in `earlier-proofs`."""

import shutil
from importlib.resources import files
from pathlib import Path

from grid.store.database import storing
from grid.store.files import EARLIER_PROOFS, PROOFS, replacing
from grid.store.record import Proof
from grid.store.results import Results


def sort_certificates(results: Results) -> None:
    """A certificate comes back if its row counts again. The caller must own the folder."""
    if not results.proofs:
        return

    current = results.folder / PROOFS
    earlier = results.folder / EARLIER_PROOFS
    counting = {proof for _, proof in results.proven_cells() if proof and proof.file}
    needed = {results.folder / proof.file for proof in counting}
    needed |= {(results.folder / proof.file).with_name(proof.data) for proof in counting}

    with storing(current):
        for proof in results.proofs.values():
            if proof in counting:
                _move(proof, source=earlier, target=current)
            elif proof.file:
                _move(proof, source=current, target=earlier)

        for path in set(current.glob("*/*.npz")) - needed:  # data that no row needs any more
            target = earlier / path.relative_to(current)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)

        for folder in (*current.glob("*/"), *earlier.glob("*/")):
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def _move(proof: Proof, source: Path, target: Path) -> None:
    """Move a certificate if it is there. Its data is copied, since others may share that."""
    name = Path(proof.file).relative_to(PROOFS)
    if (source / name).is_file():
        data = name.with_name(proof.data)
        _copy(source / data, target / data)
        (source / name).replace(target / name)


def write_checker(folder: Path) -> None:
    with replacing(folder / PROOFS / "checker.py") as stream:
        stream.write(files("lmps.proof").joinpath("checker.py").read_bytes())


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_file() and not target.exists():
        with source.open("rb") as original, replacing(target) as stream:
            shutil.copyfileobj(original, stream)
