"""Ask the head about a job's result folder, and bring back its records and certificates.

The Jobs API has no download. So each request is a small job of its own, which gets the request as
an uploaded file and prints its answer, a zip archive, as text. Large answers come in parts.
"""

import base64
import io
import json
import re
import shlex
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from grid import console
from grid.reporting.formats import finite
from grid.reporting.status import Status, status_of
from grid.running.job_log import through_outages
from grid.running.jobs import PYTHON, Job, client_of, wait_until_ended
from grid.store.database import Database
from grid.store.files import DATABASE, PROOFS, replacing
from grid.store.proof_files import sort_certificates, write_checker
from grid.store.record import Proof, Record
from grid.store.results import PROOF_NOTE, Results, stored_plan
from lmps.errors import LmpsError

_PREFIX = "lmps-data "
_LINE_LENGTH = 60_000
_REQUEST = "lmps-request.json"
_ANSWER = "answer.json"
_PART_BYTES = 48 * 2**20
_CERTIFICATE = re.compile(rf"{PROOFS}/[\w-]+/[\w.+-]+\.npz", re.ASCII)


def remote_status(job: Job) -> Status:
    """`lmps status` of the folder on the head, with Ray's word for the job's state."""
    state = job.status()
    status: Status = {
        "counts": {},
        "done": 0,
        "total": 0,
        "running": [],
        "lines": [],
        "seconds_left": None,
        "seconds_left_range": None,
    }
    if state != "PENDING":
        answer, _ = _ask(job, {"wanted": "status"})
        status |= answer
    return status | {"name": job.id, "job": state, "is_running": state in ("PENDING", "RUNNING")}


def fetch(results: Results) -> tuple[int, int]:
    """Merge the head's folder into this one. Returns how many records and certificates are new."""
    job = Job.of(results.folder)
    last_part = _fetch_records(job, results.database)
    results.add_deaths(last_part.get("deaths", {}))
    arrived = results.refresh()

    sort_certificates(results)
    certificates = _fetch_certificates(job, results, last_part.get("proofs", {}))
    return len(arrived), certificates


def _fetch_records(job: Job, database: Database) -> Any:
    """Store the records that are new. Returns the last part, which also has the head's notes."""
    bookmark = f"fetched/{job.address}/{job.remote_folder}"
    while True:
        request = {"wanted": "records", "after": database.note(bookmark)}
        part, _ = through_outages(partial(_ask, job, request))

        rows = [
            (Record.from_dict(json.loads(record)), json.loads(detail))
            for record, detail in part.get("records", [])
        ]
        database.add(rows)
        if rows:
            last_text, _ = part["records"][-1]
            database.set_note(bookmark, json.loads(last_text)["revision"])

        if not part.get("has_more"):
            return part


def _fetch_certificates(job: Job, results: Results, remote_proofs: dict[str, Any]) -> int:
    """Fetch the certificates that this folder lacks. Returns how many have arrived whole."""
    folder = results.folder
    lacking = {}
    for entry in results.entries():
        record = entry.record
        if record is None or record.revision not in remote_proofs:
            continue
        own = results.proof_of(record)
        if own and own.file and (folder / own.file).is_file():
            continue

        remote = Proof(**remote_proofs[record.revision])
        if remote.file:
            lacking[record] = remote
        else:  # only the reason why there is no certificate
            results.add_proof(record, remote)

    _fetch_files(job, folder, lacking.values())

    arrived = {record: proof for record, proof in lacking.items() if _is_whole(proof, folder)}
    results.add_proofs(arrived)
    if arrived:
        write_checker(folder)
    sort_certificates(results)
    return len(arrived)


def _fetch_files(job: Job, folder: Path, proofs: Iterable[Proof]) -> None:
    names = dict.fromkeys(name for proof in proofs for name in _files_of(proof))
    todo = [name for name in names if _CERTIFICATE.fullmatch(name) and not (folder / name).exists()]
    total = len(todo)

    with console.progress("Fetching certificates") as show:
        while todo:
            request = {"wanted": "files", "names": todo}
            answer, archive = through_outages(partial(_ask, job, request))
            for name in set(todo).intersection(archive.namelist()):
                with replacing(folder / name) as stream:
                    stream.write(archive.read(name))

            dealt_with = answer.get("count", len(todo))
            todo = todo[dealt_with:]
            show(total - len(todo), total)


def _is_whole(proof: Proof, folder: Path) -> bool:
    names = _files_of(proof)
    return all(_CERTIFICATE.fullmatch(name) and (folder / name).is_file() for name in names)


def _files_of(proof: Proof) -> tuple[str, str]:
    return Path(proof.file).with_name(proof.data).as_posix(), proof.file


def _ask(job: Job, request: dict[str, Any]) -> tuple[Any, ZipFile]:
    with client_of(job.address) as client, TemporaryDirectory() as upload:
        Path(upload, _REQUEST).write_text(json.dumps(request))
        helper = client.submit_job(
            entrypoint=f"{PYTHON} job answer {shlex.quote(job.remote_folder)}",
            runtime_env={"working_dir": upload},
        )
        succeeded = wait_until_ended(client, helper) == "SUCCEEDED"
        log = client.get_job_logs(helper)
        client.delete_job(helper)
    if not succeeded:
        raise LmpsError(f"The cluster could not hand over the results: {log[-500:]}")
    return _unpacked(log)


def _unpacked(log: str) -> tuple[Any, ZipFile]:
    lines = [line.removeprefix(_PREFIX) for line in log.splitlines() if line.startswith(_PREFIX)]
    archive = ZipFile(io.BytesIO(base64.b64decode("".join(lines))))
    return json.loads(archive.read(_ANSWER)), archive


def answer_request(folder: Path) -> Iterator[str]:
    """Answer a request on the head, as lines to print."""
    request = json.loads(Path(_REQUEST).read_text())
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        answer = _answer(request, folder, archive)
        archive.writestr(_ANSWER, json.dumps(answer), ZIP_DEFLATED)

    text = base64.b64encode(packed.getvalue()).decode()
    for first in range(0, len(text), _LINE_LENGTH):
        yield _PREFIX + text[first : first + _LINE_LENGTH]


def _answer(request: dict[str, Any], folder: Path, archive: ZipFile) -> Any:
    """The answer is empty if the run has not begun."""
    if not (folder / DATABASE).is_file():
        return {}
    database = Database(folder / DATABASE, writable=False)
    if not stored_plan(database):
        return {}

    if request["wanted"] == "status":
        return finite(status_of(Results.open(folder)))
    if request["wanted"] == "records":
        return _records(database, request["after"])
    return {"count": _add_files(archive, folder, request["names"])}


def _records(database: Database, after: str | None) -> dict[str, Any]:
    rows = []
    size = 0
    for row in database.texts_after(after):
        rows.append(row)
        size += sum(len(text) for text in row)
        if size > _PART_BYTES:
            return {"records": rows, "has_more": True}
    notes = {"deaths": database.note("deaths") or {}, "proofs": database.notes(PROOF_NOTE)}
    return {"records": rows, **notes}


def _add_files(archive: ZipFile, folder: Path, names: list[str]) -> int:
    """Add files until the part is full. Returns how many of the names are dealt with."""
    size = 0
    for count, name in enumerate(names, 1):
        if _CERTIFICATE.fullmatch(name) and (folder / name).is_file():
            archive.write(folder / name, name)  # a certificate is compressed already
            size += (folder / name).stat().st_size
            if size > _PART_BYTES:
                return count
    return len(names)
