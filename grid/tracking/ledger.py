"""Write runs to one MLflow experiment so that each key has exactly one, whatever fails midway.

A key is marked as in doubt in the result folder before its run is created. A key that is found in
doubt is looked up on the server before anything is created again.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from grid.store.database import Database
from grid.tracking import bulk
from grid.tracking.location import artifact_root, prepare_store, sqlite_path
from grid.tracking.runs import RunSpec
from grid.tracking.views import experiment_tags

_IN_DOUBT = ("", "")
_METRICS_PER_BATCH = 900


class Ledger:
    def __init__(self, uri: str, name: str, folder: Path, database: Database) -> None:
        prepare_store(uri, folder)
        self.client, self._database = MlflowClient(uri), database
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            created = self.client.create_experiment(
                name, artifact_root(uri, folder), experiment_tags()
            )
            experiment = self.client.get_experiment(created)
        elif experiment.lifecycle_stage == "deleted":
            raise RuntimeError(
                f"the experiment {name!r} was deleted; restore it or rename the grid"
            )
        self.experiment = experiment.experiment_id
        self._target = f"{self.experiment}@{experiment.creation_time}"
        self.known = database.tracked(self._target)
        path, root = sqlite_path(uri), experiment.artifact_location
        self._bulk = None
        if path and bulk.is_supported(path, root):
            self._bulk = partial(bulk.create_runs, path, self.experiment, root)

    def has(self, key: str, revision: str) -> bool:
        return self.known.get(key, _IN_DOUBT)[0] == revision

    def search(self, condition: str) -> Iterator[Any]:
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment], condition, max_results=500, page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    def adopt(self, runs: Sequence[tuple[str, str, str, str]]) -> None:
        """Take over another folder's (key, revision, status, run). Doubled ones are in doubt."""
        found: dict[str, tuple[str, str]] = {}
        for key, revision, status, run in runs:
            whole = status != "RUNNING" and key not in found
            found[key] = (revision, run) if whole else _IN_DOUBT
        self._note({key: state for key, state in found.items() if key not in self.known})

    def write(self, specs: Sequence[RunSpec], on_run: Callable[[], object] = bool) -> None:
        """Make these runs exist, and their parents."""
        todo = {spec.key: spec for spec in specs if not self.has(spec.key, spec.revision)}
        if not todo:
            return
        self.write([spec.parent for spec in todo.values() if spec.parent])
        seen_before = todo.keys() & self.known.keys()
        self._note(dict.fromkeys(todo, _IN_DOUBT))
        runs: dict[str, str] = {}
        try:
            for key, spec in todo.items():
                if spec.parent:
                    spec.tags["mlflow.parentRunId"] = self.known[spec.parent.key][1]
                if key in seen_before and (kept := self._clear(spec)):
                    runs[key] = kept
                elif self._bulk is None:
                    runs[key] = self._create(spec)
                    on_run()
            if self._bulk and (new := [spec for key, spec in todo.items() if key not in runs]):
                runs |= zip((spec.key for spec in new), self._bulk(new), strict=True)
                on_run()
        finally:
            self._note({key: (todo[key].revision, run) for key, run in runs.items()})

    def remove_strays(self) -> None:
        """A request that timed out may still have created a run later on."""
        for run in list(self.search("attributes.status = 'RUNNING' and tags.`lmps.format` != ''")):
            if self.known.get(run.data.tags["lmps.key"], _IN_DOUBT)[1] not in ("", run.info.run_id):
                self.client.delete_run(run.info.run_id)

    def download(self, run: Any, name: str) -> Any:
        with TemporaryDirectory() as folder:
            return json.loads(
                Path(self.client.download_artifacts(run.info.run_id, name, folder)).read_bytes()
            )

    def _note(self, states: dict[str, tuple[str, str]]) -> None:
        self._database.set_tracked(self._target, [(key, *state) for key, state in states.items()])
        self.known |= states

    def _clear(self, spec: RunSpec) -> str | None:
        """Keep one whole run of this revision. The others go to MLflow's deleted runs."""
        kept = None
        for run in list(self.search(f"tags.`lmps.key` = '{spec.key}'")):
            whole = run.info.status != "RUNNING" and run.data.tags["lmps.revision"] == spec.revision
            if whole and kept is None:
                kept = run.info.run_id
            else:
                self.client.delete_run(run.info.run_id)
        return kept

    def _create(self, spec: RunSpec) -> str:
        started, ended = spec.milliseconds
        run: str = self.client.create_run(
            self.experiment, started, spec.tags, spec.name
        ).info.run_id
        for name, text in spec.artifacts.items():
            self.client.log_text(run, text, name)
        metrics = [Metric(*point) for point in spec.points()]
        params = [Param(name, value) for name, value in spec.params.items()]
        for first in range(0, max(len(metrics), 1), _METRICS_PER_BATCH):
            batch = metrics[first : first + _METRICS_PER_BATCH]
            self.client.log_batch(run, batch, params if first == 0 else [])
        self.client.set_terminated(run, spec.status, ended)
        return run
