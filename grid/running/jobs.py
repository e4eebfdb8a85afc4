"""Run a grid on a cluster through Ray's Jobs API, which needs no other way in."""

import json
import logging
import os
import shlex
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from grid.config.extensions import file_of
from grid.config.planning import Experiment, named_values
from grid.environment import redact, without_password
from grid.labels import slug
from grid.store.files import owning, replacing, write_text
from grid.store.proof_files import sort_certificates
from grid.store.results import Results
from lmps.arrays import fingerprint
from lmps.data.market import save_snapshot
from lmps.errors import InputError

_JOB_FILE = "job.json"
PYTHON = "python -P -m grid"
_BUNDLE = "lmps-bundle"  # below the uploaded folder, which Ray puts on the import path
_LARGEST_UPLOAD = 99 * 2**20  # the Jobs API refuses over 100 MiB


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
        if not (folder / _JOB_FILE).is_file():
            raise InputError(
                f"{folder} has no {_JOB_FILE}. Give the folder that `lmps submit` named."
            )
        return cls(**json.loads((folder / _JOB_FILE).read_text()))

    def status(self) -> str:
        with client_of(self.address) as client:
            return str(client.get_job_status(self.id).value)

    @property
    def is_running(self) -> bool:
        return self.status() in ("PENDING", "RUNNING")

    def trouble(self) -> str | None:
        """Why it ended without finishing, if it did, and what to do."""
        with client_of(self.address) as client:
            job = client.get_job_info(self.id)
        if job.status.value not in ("FAILED", "STOPPED"):
            return None
        status = job.driver_exit_code
        if job.status.value == "STOPPED" or status in (130, 143):
            cause = "was stopped"
        elif status in (1, 2):
            cause = "ended with an error, which its output gives"
        elif status in (-9, 137):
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
    before = Job.of(folder) if (folder / _JOB_FILE).exists() else None
    if before and before.address == address:
        with client_of(address) as client:
            if any(
                j.submission_id == before.id and not j.status.is_terminal()
                for j in client.list_jobs()
            ):
                raise InputError(
                    f"{before.id} is still running. Use `lmps job follow {folder}` or stop it."
                )
    default = f"~/lmps-runs/{name}-{fingerprint(str(folder.absolute()))[:8]}"
    job = Job(
        address,
        f"lmps-{name}-{uuid4().hex[:8]}",
        remote or (before.remote_folder if before else default),
    )
    tracking = ["--tracking-uri", tracking_uri] if tracking_uri else ["--no-tracking"]
    arguments = ["run", f"{_BUNDLE}/grid.yaml", "--address", "auto", "--out", job.remote_folder]
    with client_of(address) as client, owning(folder), TemporaryDirectory() as bundle:
        _bundle(experiment, Path(bundle, _BUNDLE))
        with Results.begin(folder, experiment)[0] as results:
            results.database.set_note("tracking_uri", tracking_uri)
            sort_certificates(results)
        write_text(folder / _JOB_FILE, json.dumps(asdict(job)))
        entrypoint = f"{PYTHON} {shlex.join([*arguments, *tracking])}"
        client.submit_job(
            entrypoint=entrypoint, submission_id=job.id, runtime_env={"working_dir": bundle}
        )
    return job


def _bundle(experiment: Experiment, folder: Path) -> None:
    """The config, with its data as it was read here and the files that it names."""
    config = experiment.plan.config
    content = config.model_dump(mode="json")
    content |= {
        "datasets": [],
        "risk_free": None,
        "risk_free_format": {},
    }  # each stored market has its own
    if "risk_free" in config.vary:
        raise InputError("A job cannot vary risk_free. Submit a grid for each rate.")
    for k, dataset in enumerate(config.datasets):
        with replacing(folder / f"market{k}.npz") as stream:
            save_snapshot(experiment.market_of(dataset.name), stream, packed=True)
        kept = dataset.model_dump(include={"name", "periods_per_year"})
        content["datasets"].append(kept | {"path": f"market{k}.npz"})
    varied = [*config.vary.get("groups", []), *config.vary.get("previous_weights", [])]
    named = [*named_values(config), *(value for value in varied if isinstance(value, str))]
    for file in filter(None, map(file_of, named)):
        if Path(file).is_absolute() or {"..", "~"} & set(Path(file).parts):
            raise InputError(f"To be sent along, {file} must lie in or below the config's folder.")
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(experiment.loaded.folders.locate(file), folder / file)
    write_text(folder / "grid.yaml", json.dumps(content, ensure_ascii=False))
    if (size := sum(path.stat().st_size for path in folder.rglob("*"))) > _LARGEST_UPLOAD:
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
    for overriding in (
        "RAY_ADDRESS",
        "RAY_API_SERVER_ADDRESS",
    ):  # Ray prefers these to its argument
        os.environ.pop(overriding, None)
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
    while not (status := client.get_job_status(job)).is_terminal():
        time.sleep(0.3)
    return str(status.value)
