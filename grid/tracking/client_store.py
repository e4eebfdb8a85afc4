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

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from grid.tracking.retrying import patiently, status_of
from grid.tracking.spec import INPUT_TAG, LONGEST_VALUE, Input, RunSpec
from grid.tracking.store import Condition, MlflowExperiment, Seen

_METRICS_PER_BATCH = 900
_AT_ONCE = 4  # runs on their way, so that a distant server's delay does not add up
_PACKED = "lmps.packed"


class ClientStore:
    def __init__(self, uri: str, has_server: bool) -> None:
        """A bare database keeps no files, so a run's artifacts are also packed into its tags."""
        self._client = patiently(partial(MlflowClient, uri))
        self._has_server, self._experiment = has_server, ""

    def enter(
        self, name: str, artifact_root: str | None, tags: Mapping[str, str]
    ) -> MlflowExperiment:
        def find() -> MlflowExperiment:
            if (found := self._client.get_experiment_by_name(name)) is None:
                made = self._client.create_experiment(name, artifact_root, dict(tags))
                found = self._client.get_experiment(made)
            deleted = found.lifecycle_stage == "deleted"
            return MlflowExperiment(found.experiment_id, found.creation_time, deleted)

        self._experiment = (experiment := patiently(find)).id
        return experiment

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        for pair in tags.items():
            patiently(partial(self._client.set_experiment_tag, self._experiment, *pair))

    def search(self, *conditions: Condition, running: bool = False) -> list[Seen]:
        parts = [f"tags.`{key}` {relation} '{value}'" for key, relation, value in conditions]
        if running:
            parts.append("attributes.status = 'RUNNING'")
        query = " and ".join(parts)
        ask = partial(self._client.search_runs, [self._experiment], query, max_results=500)
        found, token = [], None
        while True:
            page = patiently(partial(ask, page_token=token))
            found += [Seen(run.info.run_id, run.info.status, run.data.tags) for run in page]
            if not (token := page.token):
                return found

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
                if future.exception() is None and (made := future.result()):
                    yield made
        for future in futures:
            future.result()

    def _create(self, spec: RunSpec) -> str:
        client, (started, ended) = self._client, spec.milliseconds
        tags = spec.tags | ({} if self._has_server else _packed(spec.artifacts))
        info = patiently(
            partial(client.create_run, self._experiment, started, tags, spec.name), repeatable=False
        ).info
        for name, text in spec.artifacts.items():
            self._send(partial(client.log_text, info.run_id, text, name))
        metrics = [Metric(*point) for point in spec.points()]
        params = [Param(name, value) for name, value in spec.params.items()]
        for first in range(0, max(len(metrics), 1), _METRICS_PER_BATCH):
            batch = metrics[first : first + _METRICS_PER_BATCH]
            patiently(partial(client.log_batch, info.run_id, batch, params if first == 0 else []))
        patiently(partial(client.set_terminated, info.run_id, spec.status, ended))
        return str(info.run_id)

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
        if parts := sorted(tag for tag in run.tags if tag.startswith(f"{_PACKED}.{name}.")):
            return zlib.decompress(
                base64.b64decode("".join(map(run.tags.__getitem__, parts)))
            ).decode()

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


def _packed(artifacts: Mapping[str, str]) -> dict[str, str]:
    tags = {}
    for name in (name for name in artifacts if name.endswith(".json")):
        text = base64.b64encode(zlib.compress(artifacts[name].encode())).decode()
        for k, first in enumerate(range(0, len(text), LONGEST_VALUE)):
            tags[f"{_PACKED}.{name}.{k:04}"] = text[first : first + LONGEST_VALUE]
    return tags
