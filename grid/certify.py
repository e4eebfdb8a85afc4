"""`lmps certify`: give each proven cell of a folder its certificate."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from grid import console
from grid.compiling import compile_solver
from grid.labels import file_stem
from grid.running.cluster import ray_session
from grid.store.files import PROOFS, replacing
from grid.store.posing import stored_legs
from grid.store.record import Proof, Record
from grid.store.results import Results
from lmps.errors import InputError
from lmps.model.solution import PROVEN
from lmps.proof import checker
from lmps.proof.certify import packed
from lmps.proof.claims import Claim


class _Job(NamedTuple):
    record: Record
    claim: Claim
    file: Path  # within the result folder


def certify_folder(results: Results, address: str | None, cpus: int | None, seconds: float) -> None:
    """Certificates that are there are kept. The cells that failed before are tried again."""
    total = sum(e.status in PROVEN and not _is_done(results, e.record) for e in results.entries())
    console.say(f"{total} proven cells have no certificate yet.")
    jobs = _jobs(results)
    if (first := next(jobs, None)) is None:
        return
    _write(results.folder / PROOFS / "checker.py", Path(checker.__file__).read_bytes())
    if address is None:
        compile_solver()
    with ray_session(address, cpus), console.progress("Certifying") as show:
        from grid.running.proving import prove_all

        tasks = ((job, job.claim) for job in chain([first], jobs))
        for done, (job, (content, reason, spent)) in enumerate(prove_all(tasks, seconds), 1):
            proof = _store(results.folder, job, content) if content else Proof(failed=True)
            results.add_proof(job.record, proof._replace(reason=reason, seconds=spent))
            show(done, max(total, done))


def _jobs(results: Results) -> Iterator[_Job]:
    """On the way, it notes why the other cells can have no certificate."""
    for leg in stored_legs(results):
        for cell, record in leg.stored:
            if _is_done(results, record):
                continue
            try:
                obstacle = (claim := leg.claim(cell, record)).obstacle()
            except InputError as error:
                obstacle = f"There is no problem to state: {error}"
            if obstacle:
                results.add_proof(record, Proof(reason=obstacle))
            else:
                name = f"{file_stem(results.plan, cell)}-{record.revision[:8]}.npz"
                yield _Job(record, claim, Path(PROOFS, name))


def _is_done(results: Results, record: Record | None) -> bool:
    """A file that is gone or cut short is made again, and so is one that has lost its data."""
    if not (proof := results.proof_of(record)) or not proof.file:
        return False
    path = results.folder / proof.file
    is_whole = path.is_file() and path.stat().st_size == proof.size
    return is_whole and path.with_name(proof.data).is_file()


def _store(folder: Path, job: _Job, content: bytes) -> Proof:
    path, data = folder / job.file, job.claim.data()
    if not (shared := path.with_name(f"{checker.digest(**data)}.npz")).exists():
        _write(shared, packed(data))
    _write(path, content)
    return Proof(file=job.file.as_posix(), size=len(content), data=shared.name)


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as stream:
        stream.write(content)
