"""Ask the head about a job's result folder, and bring back its records and certificates.

The Jobs API has no download. So each request is a small job of its own, which gets the request as
an uploaded file and prints its answer, a zip archive, as text. Large answers come in parts.
"""

import base64
import io
import json
import re
import shlex
from collections.abc import Iterator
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
_LINE = 60_000
_REQUEST = "lmps-request.json"
_ANSWER = "answer.json"
_PART_BYTES = 48 * 2**20
_CERTIFICATE = re.compile(rf"{PROOFS}/[\w-]+/[\w.+-]+\.npz", re.ASCII)


def remote_status(job: Job) -> Status:
    """`lmps status` of the folder on the head, with Ray's word for the job's state."""
    state = job.status()
    nothing = {"counts": {}, "done": 0, "total": 0, "running": [], "lines": []}
    nothing |= {"seconds_left": None, "seconds_left_range": None}
    found = _ask(job, {"wanted": "status"})[0] if state != "PENDING" else {}
    own = {"name": job.id, "job": state, "is_running": state in ("PENDING", "RUNNING")}
    return nothing | found | own


def fetch(results: Results) -> tuple[int, int]:
    """Merge the head's folder into this one. Returns the new records and the new certificates."""
    job = Job.of(results.folder)
    database = results.database
    place = f"fetched/{job.address}/{job.remote_folder}"
    answer: dict[str, Any] = {"has_more": True}
    while answer.get("has_more"):
        request = {"wanted": "records", "after": database.note(place)}
        answer, _ = through_outages(partial(_ask, job, request))
        rows: list[Any] = answer.get("records", [])
        database.add((Record.from_dict(json.loads(one)), json.loads(more)) for one, more in rows)
        if rows:
            database.set_note(place, json.loads(rows[-1][0])["revision"])
    results.add_deaths(answer.get("deaths", {}))
    arrived = results.refresh()
    sort_certificates(results)
    return len(arrived), _fetch_certificates(job, results, answer.get("proofs", {}))


def _fetch_certificates(job: Job, results: Results, theirs: dict[str, Any]) -> int:
    """Those of today's rows that this folder lacks. One counts once its files are here."""
    lacking = {}
    folder = results.folder
    for record in (e.record for e in results.entries() if e.record and e.record.revision in theirs):
        own = results.proof_of(record)
        other = Proof(**theirs[record.revision])
        if own and own.file and (folder / own.file).is_file():
            continue
        if other.file:
            lacking[record] = other
        else:
            results.add_proof(record, other)
    names = dict.fromkeys(name for proof in lacking.values() for name in _files_of(proof))
    todo = [name for name in names if _CERTIFICATE.fullmatch(name) and not (folder / name).exists()]
    with console.progress("Fetching certificates") as show:
        total = len(todo)
        while todo:
            answer, archive = through_outages(
                partial(_ask, job, {"wanted": "files", "names": todo})
            )
            for name in set(todo).intersection(archive.namelist()):
                with replacing(folder / name) as stream:
                    stream.write(archive.read(name))
            todo = todo[answer.get("count", len(todo)) :]
            show(total - len(todo), total)
    here = {
        record: proof
        for record, proof in lacking.items()
        if all(_CERTIFICATE.fullmatch(n) and (folder / n).is_file() for n in _files_of(proof))
    }
    results.add_proofs(here)
    if here:
        write_checker(folder)
    sort_certificates(results)
    return len(here)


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
    """The head's half. The answer is empty if the run has not begun."""
    request = json.loads(Path(_REQUEST).read_text())
    answer = {}
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        if (folder / DATABASE).is_file() and stored_plan(db := Database(folder / DATABASE, False)):
            if request["wanted"] == "status":
                answer = finite(status_of(Results.open(folder)))
            elif request["wanted"] == "records":
                answer = _records(db, request["after"])
            else:
                answer = {"count": _add_files(archive, folder, request["names"])}
        archive.writestr(_ANSWER, json.dumps(answer), ZIP_DEFLATED)
    text = base64.b64encode(packed.getvalue()).decode()
    return (_PREFIX + text[first : first + _LINE] for first in range(0, len(text), _LINE))


def _records(database: Database, after: str | None) -> dict[str, Any]:
    rows = []
    size = 0
    for row in database.texts_after(after):
        rows.append(row)
        if (size := size + sum(map(len, row))) > _PART_BYTES:
            return {"records": rows, "has_more": True}
    notes = {"deaths": database.note("deaths") or {}, "proofs": database.notes(PROOF_NOTE)}
    return {"records": rows, **notes}


def _add_files(archive: ZipFile, folder: Path, names: list[str]) -> int:
    """How many of the names are dealt with. Certificates are compressed already."""
    size = 0
    for count, name in enumerate(names, 1):
        if _CERTIFICATE.fullmatch(name) and (folder / name).is_file():
            archive.write(folder / name, name)
            if (size := size + (folder / name).stat().st_size) > _PART_BYTES:
                return count
    return len(names)
