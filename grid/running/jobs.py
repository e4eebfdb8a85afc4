"""Run a grid on a cluster through Ray's Jobs API, which needs no other way in."""

import json
import logging
import os
import shlex
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from grid.config.planning import Experiment
from grid.environment import redact, without_password
from grid.labels import slug
from grid.store.database import Database
from grid.store.files import CONFIG, DATABASE, JOB_FILE, owning, write_text
from grid.store.identity import has_own_job, note_job
from grid.store.proof_files import sort_certificates
from grid.store.results import Results
from lmps.door.basics import fingerprint
from lmps.errors import InputError

PYTHON = "python -P -m grid"
_BUNDLE = "lmps-bundle"  # a subfolder, since Ray puts the uploaded folder on the import path
_LARGEST_UPLOAD = 99 * 2**20  # the Jobs API refuses over 100 MiB
# A driver's exit status is a signal's number, negated or plus 128.
_EXITS_WHEN_STOPPED = (130, 143)
_EXITS_WHEN_KILLED = (-9, 137)


class UnreachableError(InputError):
    """The cluster did not answer, or refused."""


@dataclass(frozen=True)
class Job:
    address: str
    id: str
    remote_folder: str
    format: int = 1

    @classmethod
    def of(cls, folder: Path) -> "Job":
        if not (folder / JOB_FILE).is_file():
            raise InputError(
                f"{folder} has no {JOB_FILE}. Give the folder that `lmps submit` named."
            )
        try:
            return cls(**json.loads((folder / JOB_FILE).read_text()))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{folder / JOB_FILE} is damaged. Delete it and submit again, with the same "
                "--remote-out if you gave one."
            ) from error

    def status(self) -> str:
        with client_of(self.address) as client:
            return str(client.get_job_status(self.id).value)

    @property
    def is_running(self) -> bool:
        return self.status() in ("PENDING", "RUNNING")

    def trouble(self) -> str | None:
        """Why the job ended without finishing, and what to do. None if it did not end so."""
        with client_of(self.address) as client:
            job = client.get_job_info(self.id)
        if job.status.value not in ("FAILED", "STOPPED"):
            return None

        status = job.driver_exit_code
        if job.status.value == "STOPPED" or status in _EXITS_WHEN_STOPPED:
            cause = "was stopped"
        elif status in (1, 2):
            cause = "ended with an error, which its output gives"
        elif status in _EXITS_WHEN_KILLED:
            cause = "lost its driver, which was killed, perhaps for lack of memory on the head"
        else:
            cause = f"lost its driver ({str(job.message).splitlines()[0][:200]})"
        return f"The job {cause}. What it finished is kept; the same `lmps submit` resumes it."

    def stop(self) -> None:
        with client_of(self.address) as client:
            client.stop_job(self.id)
            wait_until_ended(client, self.id)


def submit(
    experiment: Experiment, folder: Path, address: str, remote: str | None, tracking_uri: str | None
) -> Job:
    """Submitting again from the same folder resumes in the same place on the head."""
    for given in (address, tracking_uri):
        if given and without_password(given) != given:
            raise InputError(
                "Ray would log the password in that address. Leave it out, and set "
                "MLFLOW_TRACKING_PASSWORD, or PGPASSWORD, on the cluster's head."
            )

    name = slug(experiment.plan.config.name)
    with client_of(address) as client, owning(folder), TemporaryDirectory() as upload:
        before = _own_job(folder)
        if before and before.address == address and _is_under_way(client, before):
            raise InputError(
                f"{before.id} is still running. Use `lmps job follow {folder}` or stop it."
            )

        if not remote:
            default = f"~/lmps-runs/{name}-{fingerprint(str(folder.absolute()))[:8]}"
            remote = before.remote_folder if before else default
        job = Job(address, f"lmps-{name}-{uuid4().hex[:8]}", remote)
        _bundle(experiment, Path(upload, _BUNDLE))

        results, _ = Results.begin(folder, experiment)
        with results:
            results.database.set_note("tracking_uri", tracking_uri)
            note_job(results.database)
            sort_certificates(results)
        write_text(folder / JOB_FILE, json.dumps(asdict(job)))

        client.submit_job(
            entrypoint=_run_command(remote, tracking_uri),
            submission_id=job.id,
            runtime_env={"working_dir": upload},
        )
    return job


def _run_command(remote_folder: str, tracking_uri: str | None) -> str:
    arguments = ["run", f"{_BUNDLE}/{CONFIG}", "--address", "auto", "--out", remote_folder]
    if tracking_uri:
        arguments += ["--tracking-uri", tracking_uri]
    else:
        arguments.append("--no-tracking")
    return f"{PYTHON} {shlex.join(arguments)}"


def _own_job(folder: Path) -> Job | None:
    """The job last submitted from this folder.

    A copy of the folder has none, or it would write to the original's folder on the head.
    """
    with closing(Database(folder / DATABASE, writable=True)) as database:
        return Job.of(folder) if has_own_job(database) else None


def _is_under_way(client: Any, job: Job) -> bool:
    jobs = client.list_jobs()
    return any(one.submission_id == job.id and not one.status.is_terminal() for one in jobs)


def _bundle(experiment: Experiment, folder: Path) -> None:
    """Write the upload: a result folder without results, which has all that the grid reads."""
    folder.mkdir()
    results, _ = Results.begin(folder, experiment, is_upload=True)
    results.database.close()

    size = sum(path.stat().st_size for path in folder.rglob("*"))
    if size > _LARGEST_UPLOAD:
        raise InputError(
            f"The data takes {size / 2**20:.0f} MiB, and Ray's Jobs API at most 100. Read less of "
            "it (start, end, frequency), or copy it to the head and use `lmps run --address auto`."
        )


@contextmanager
def client_of(address: str) -> Iterator[Any]:
    if not address.startswith(("http://", "https://")):
        raise InputError(
            f"--address {redact(address)} must be the dashboard's, such as http://127.0.0.1:8265."
        )

    # Ray prefers these variables to the address that it is given.
    os.environ.pop("RAY_ADDRESS", None)
    os.environ.pop("RAY_API_SERVER_ADDRESS", None)

    from ray.exceptions import RayError
    from ray.job_submission import JobSubmissionClient

    for name in ("ray", "ray.dashboard.modules.dashboard_sdk", "ray.dashboard.modules.job.sdk"):
        logging.getLogger(name).setLevel(logging.WARNING)  # they announce uploads and connections
    try:
        yield JobSubmissionClient(address)
    except (OSError, RuntimeError, RayError) as error:
        raise UnreachableError(
            f"Ray's Jobs API at {address} did not take the request: {str(error)[:400]}\nCheck "
            "that the dashboard is reachable, and that RAY_AUTH_TOKEN_PATH names the cluster's "
            "token."
        ) from error


def wait_until_ended(client: Any, job: str) -> str:
    """Returns the job's final status."""
    while True:
        status = client.get_job_status(job)
        if status.is_terminal():
            return str(status.value)
        time.sleep(0.3)
