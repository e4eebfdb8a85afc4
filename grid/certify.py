"""`lmps certify`: give each proven cell of a folder its certificate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from grid import console
from grid.compiling import compile_solver
from grid.labels import file_stem
from grid.reporting.status import certifiable
from grid.running.cluster import ray_session
from grid.store.files import PROOFS, replacing
from grid.store.problems import Leg, stored_legs
from grid.store.proof_files import sort_certificates, write_checker
from grid.store.record import Proof, Record
from grid.store.results import Results
from grid.text import storable
from lmps.door.basics import PROVEN, checker, fingerprint
from lmps.door.solving import Claim, packed
from lmps.errors import InputError


class _Job(NamedTuple):
    record: Record
    claim: Claim
    file: Path  # the certificate's path in the result folder
    data: str  # the name of the file beside it that a window's certificates share


def certify_folder(results: Results, address: str | None, cpus: int | None, seconds: float) -> None:
    """Existing certificates are kept. The cells that failed before are tried again."""
    sort_certificates(results)
    kept = _kept(results)
    records = [entry.record for entry in results.entries() if entry.record]
    proven = [record for record in records if record.status in PROVEN]
    total = len([record for record in proven if record.revision not in kept])
    console.say(f"{total} {certifiable(results)} have no certificate yet.")

    # Jobs are made one by one, since each holds its data. Without any, Ray need not start.
    jobs = _jobs(results, kept)
    first = next(jobs, None)
    if first is None:
        return

    write_checker(results.folder)
    compile_solver()
    with ray_session(address, cpus), console.progress("Certifying") as show:
        from grid.running.proving import prove_all

        tasks = ((job, job.claim) for job in chain([first], jobs))
        drafts = prove_all(tasks, seconds, local=address is None)
        say_once = cache(console.say)
        for done, (job, draft) in enumerate(drafts, start=1):
            content, reason, spent, message = draft
            if message:
                say_once(message)
            proof = _store(results.folder, job, content) if content else Proof(failed=True)
            results.add_proof(job.record, proof._replace(reason=storable(reason), seconds=spent))
            show(done, max(total, done))


def _jobs(results: Results, kept: set[str]) -> Iterator[_Job]:
    """A job for each cell that can be certified. For each other cell, the reason is stored."""
    for leg in _quickest_first(list(stored_legs(results))):
        data = ""
        for cell, record in leg.stored:
            if record.revision in kept:
                continue

            try:
                claim = leg.claim(cell, record)
                obstacle = claim.obstacle()
            except InputError as error:
                obstacle = f"There is no problem to state: {error}"
            if obstacle:
                results.add_proof(record, Proof(reason=storable(obstacle)))
                continue

            version = fingerprint(record.revision, claim.tolerance)[:8]
            file = Path(PROOFS, f"{file_stem(results.plan, cell)}-{version}.npz")
            if not data:
                data = _share_data(results.folder / file.parent, claim)
            yield _Job(record, claim, file, data)


def _quickest_first(legs: list[Leg]) -> Iterator[Leg]:
    """A few hard solves take most of the time, so the other certificates should not wait for them.

    The order is only to within a factor of two, so that a leg's quick solves share one window.
    """

    def rank(record: Record) -> int:
        return int(record.seconds).bit_length()

    for wanted in sorted({rank(record) for leg in legs for _, record in leg.stored}):
        for leg in legs:
            stored = [(cell, record) for cell, record in leg.stored if rank(record) == wanted]
            if stored:
                yield replace(leg, stored=stored)


def _kept(results: Results) -> set[str]:
    """The revisions whose certificate and its data are there, and undamaged."""
    is_whole = cache(_is_whole)
    kept = set()
    for record in results.records.values():
        proof = results.proof_of(record)
        if proof is None:
            continue
        path = results.folder / proof.file
        is_there = path.is_file() and path.stat().st_size == proof.size
        if is_there and is_whole(path) and is_whole(path.with_name(proof.data)):
            kept.add(record.revision)
    return kept


def _is_whole(path: Path) -> bool:
    try:
        return bool(checker.read_arrays(path))
    except checker.RefusedError:
        return False


def _share_data(folder: Path, claim: Claim) -> str:
    """Write the data that a window's certificates share, and return the name of its file."""
    data = claim.data()
    path = folder / f"{checker.digest(**data)}.npz"
    if not _is_whole(path):
        _write(path, packed(data))
    return path.name


def _store(folder: Path, job: _Job, content: bytes) -> Proof:
    _write(folder / job.file, content)
    return Proof(
        job.file.as_posix(), size=len(content), data=job.data, tolerance=job.claim.tolerance
    )


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as stream:
        stream.write(content)
