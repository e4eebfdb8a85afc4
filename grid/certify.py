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
from lmps.arrays import fingerprint
from lmps.errors import InputError
from lmps.model.solution import PROVEN
from lmps.proof import checker
from lmps.proof.certify import packed
from lmps.proof.claims import Claim


class _Job(NamedTuple):
    record: Record
    claim: Claim
    file: Path  # within the result folder
    data: str  # the name of the file beside it that a window's certificates share


def certify_folder(results: Results, address: str | None, cpus: int | None, seconds: float) -> None:
    """Certificates that are there are kept. The cells that failed before are tried again."""
    sort_certificates(results)
    kept = _kept(results)
    total = sum(
        e.status in PROVEN and e.record.revision not in kept for e in results.entries() if e.record
    )
    console.say(f"{total} {certifiable(results)} have no certificate yet.")
    jobs = _jobs(results, kept)
    if (first := next(jobs, None)) is None:
        return
    write_checker(results.folder)
    compile_solver()
    with ray_session(address, cpus), console.progress("Certifying") as show:
        from grid.running.proving import prove_all

        tasks = ((job, job.claim) for job in chain([first], jobs))
        drafts = prove_all(tasks, seconds, address is None)
        say_once = cache(console.say)
        for done, (job, (content, reason, spent, news)) in enumerate(drafts, 1):
            if news:
                say_once(news)
            proof = _store(results.folder, job, content) if content else Proof(failed=True)
            results.add_proof(job.record, proof._replace(reason=storable(reason), seconds=spent))
            show(done, max(total, done))


def _jobs(results: Results, kept: set[str]) -> Iterator[_Job]:
    """On the way, it notes why the other cells can have no certificate."""
    for leg in _quickest_first(list(stored_legs(results))):
        data = ""
        for cell, record in leg.stored:
            if record.revision in kept:
                continue
            try:
                obstacle = (claim := leg.claim(cell, record)).obstacle()
            except InputError as error:
                obstacle = f"There is no problem to state: {error}"
            if obstacle:
                results.add_proof(record, Proof(reason=storable(obstacle)))
            else:
                version = fingerprint(record.revision, claim.tolerance)[:8]
                file = Path(PROOFS, f"{file_stem(results.plan, cell)}-{version}.npz")
                data = data or _share_data(results.folder / file.parent, claim)
                yield _Job(record, claim, file, data)


def _quickest_first(legs: list[Leg]) -> Iterator[Leg]:
    """A few hard solves take most of the time, so the other certificates should not wait for them.

    The order is only to within a factor of two, so that a leg's quick solves share one window.
    """

    def rank(record: Record) -> int:
        return int(record.seconds).bit_length()

    for wanted in sorted({rank(record) for leg in legs for _, record in leg.stored}):
        for leg in legs:
            if stored := [(cell, record) for cell, record in leg.stored if rank(record) == wanted]:
                yield replace(leg, stored=stored)


def _kept(results: Results) -> set[str]:
    """The revisions whose certificate and its data are there, and undamaged."""
    is_whole = cache(_is_whole)
    kept = set()
    for record in results.records.values():
        if (proof := results.proof_of(record)) is None:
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
    data = claim.data()
    if not _is_whole(path := folder / f"{checker.digest(**data)}.npz"):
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
