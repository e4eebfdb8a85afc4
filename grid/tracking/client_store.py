"""Any MLflow store, through MLflow's client."""

import base64
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from grid.tracking.retrying import patiently, status_of
from grid.tracking.spec import INPUT_TAG, LONGEST_VALUE, RUNNING, Input, Point, RunSpec
from grid.tracking.store import Condition, MlflowExperiment, Seen

_METRICS_PER_BATCH = 900
_TAGS_PER_BATCH = 100
_AT_ONCE = 4  # runs on their way, so that a distant server's delay does not add up
_PACKED = "lmps.packed"


class ClientStore:
    batch = 6 * _AT_ONCE

    def __init__(self, uri: str, has_server: bool) -> None:
        """A bare database keeps no files, so a run's artifacts are also packed into its tags."""
        self._client = patiently(partial(MlflowClient, uri))
        self._has_server = has_server
        self._experiment = ""

    def enter(
        self, name: str, artifact_root: str | None, tags: Mapping[str, str]
    ) -> MlflowExperiment:
        def find() -> MlflowExperiment:
            found = self._client.get_experiment_by_name(name)
            if found is None:
                try:
                    self._client.create_experiment(name, artifact_root, dict(tags))
                except MlflowException:
                    if self._client.get_experiment_by_name(name) is None:
                        raise  # otherwise another grid was a moment quicker
                return find()
            deleted = found.lifecycle_stage == "deleted"
            return MlflowExperiment(found.experiment_id, found.creation_time, deleted)

        experiment = patiently(find)
        self._experiment = experiment.id
        return experiment

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        for pair in tags.items():
            patiently(partial(self._client.set_experiment_tag, self._experiment, *pair))

    def search(self, *conditions: Condition, running: bool = False) -> Iterator[Seen]:
        parts = [f"tags.`{key}` {relation} '{value}'" for key, relation, value in conditions]
        if running:
            parts.append("attributes.status = 'RUNNING'")
        query = " and ".join(parts)
        ask = partial(self._client.search_runs, [self._experiment], query, max_results=500)
        token = None
        while True:
            page = patiently(partial(ask, page_token=token))
            for run in page:
                yield Seen(run.info.run_id, run.info.status, run.data.tags, run.info.start_time)
            token = page.token
            if not token:
                return

    def create(self, specs: Sequence[RunSpec]) -> Iterator[tuple[RunSpec, str]]:
        failed = Event()

        def create(spec: RunSpec) -> tuple[RunSpec, str] | None:
            try:
                return None if failed.is_set() else (spec, self._create(spec))
            except Exception:
                failed.set()
                raise

        with ThreadPoolExecutor(_AT_ONCE) as pool:
            futures = [pool.submit(create, spec) for spec in specs]
            for future in as_completed(futures):
                made = None if future.exception() else future.result()
                if made:
                    yield made
        for future in futures:
            future.result()

    def _create(self, spec: RunSpec) -> str:
        arguments = self._experiment, spec.milliseconds[0], self._tags(spec), spec.name
        made = patiently(partial(self._client.create_run, *arguments), repeatable=False)
        run = str(made.info.run_id)
        self._fill(run, spec)
        return run

    def complete(self, run: str, spec: RunSpec) -> None:
        for tags in _in_batches(list(self._tags(spec).items()), _TAGS_PER_BATCH):
            self.tag(run, dict(tags))
        self._fill(run, spec)

    def _tags(self, spec: RunSpec) -> dict[str, str]:
        if self._has_server:
            return spec.tags
        return spec.tags | _packed(spec.artifacts)

    def _fill(self, run: str, spec: RunSpec) -> None:
        for name, text in spec.artifacts.items():
            self._send(partial(self._client.log_text, run, text, name))
        params = [Param(name, value) for name, value in spec.params.items()]
        for points in _in_batches(spec.points(), _METRICS_PER_BATCH):
            patiently(partial(self._client.log_batch, run, [Metric(*x) for x in points], params))
            params = []
        if spec.status != RUNNING:
            self.set_status(run, spec.status, spec.milliseconds[1])

    def log(self, run: str, points: Sequence[Point]) -> None:
        patiently(partial(self._client.log_batch, run, [Metric(*point) for point in points]))

    def set_status(self, run: str, status: str, ended: int | None) -> None:
        if ended is None:
            patiently(partial(self._client.update_run, run, status))
        else:
            patiently(partial(self._client.set_terminated, run, status, ended))

    def delete(self, run: str) -> None:
        patiently(partial(self._client.delete_run, run))

    def tag(self, run: str, tags: Mapping[str, str]) -> None:
        patiently(partial(self._client.log_batch, run, tags=[RunTag(*x) for x in tags.items()]))

    def add_input(self, run: str, data: Input) -> None:
        inputs = [DatasetInput(Dataset(*data), [InputTag(*INPUT_TAG)])]
        patiently(partial(self._client.log_inputs, run, inputs))

    def add_file(self, run: str, path: Path) -> None:
        self._send(partial(self._client.log_artifact, run, str(path)))

    def _send(self, upload: Callable[[], object]) -> None:
        """Beside a bare database, the artifacts' folder may be on another user's machine."""
        if self._has_server:
            patiently(upload)
        else:
            with suppress(OSError):
                upload()

    def read(self, run: Seen, name: str) -> str:
        parts = sorted(tag for tag in run.tags if tag.startswith(f"{_PACKED}.{name}."))
        if parts:
            text = "".join(run.tags[part] for part in parts)
            return zlib.decompress(base64.b64decode(text)).decode()

        def download() -> str:
            with TemporaryDirectory() as folder:
                try:
                    path = self._client.download_artifacts(run.id, name, folder)
                except Exception as error:
                    if not self._has_server or status_of(error) == 404:
                        raise LookupError(str(error)) from error
                    raise
                return Path(path).read_text(encoding="utf-8")

        return patiently(download)


def _in_batches(items: list[Any], size: int) -> list[list[Any]]:
    """There is at least one batch, which may be empty."""
    return [items[first : first + size] for first in range(0, max(len(items), 1), size)]


def _packed(artifacts: Mapping[str, str]) -> dict[str, str]:
    tags = {}
    for name in (name for name in artifacts if name.endswith(".json")):
        text = base64.b64encode(zlib.compress(artifacts[name].encode())).decode()
        for k, first in enumerate(range(0, len(text), LONGEST_VALUE)):
            tags[f"{_PACKED}.{name}.{k:04}"] = text[first : first + LONGEST_VALUE]
    return tags
