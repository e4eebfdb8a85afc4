"""An SQLite MLflow store, written directly.

MLflow takes seconds to import, and its client spends longer on a run than a small solve takes.
This writes the same rows, and is used only for the `TESTED_REVISIONS` of sqlite_file.py.
"""

import json
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname
from uuid import uuid4

from grid.tracking.spec import INPUT_TAG, RUNNING, Input, Point, RunSpec, now_in_milliseconds
from grid.tracking.store import Condition, MlflowExperiment, Seen

_COLUMNS = {
    "experiments": "experiment_id name artifact_location lifecycle_stage creation_time "
    "last_update_time workspace",
    "experiment_tags": "experiment_id key value",
    "runs": "run_uuid name status start_time end_time artifact_uri experiment_id source_type "
    "source_name entry_point_name user_id source_version lifecycle_stage deleted_time",
    "params": "run_uuid key value",
    "tags": "run_uuid key value",
    "metrics": "run_uuid key value timestamp step is_nan",
    "latest_metrics": "run_uuid key value timestamp step is_nan",
    "datasets": "dataset_uuid experiment_id name digest dataset_source_type dataset_source "
    "dataset_schema dataset_profile",
    "inputs": "input_uuid source_type source_id destination_type destination_id step",
    "input_tags": "input_uuid name value",
}
_AS_THE_CLIENT_LEAVES_THEM = ("UNKNOWN", "", "", "unknown", "", "active", None)
_IF_LATER = (
    "ON CONFLICT (key, run_uuid) DO UPDATE "
    "SET (value, timestamp, step) = (excluded.value, excluded.timestamp, excluded.step) "
    "WHERE (excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)"
)


class SqliteStore:
    batch = 400

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=60)
        self._experiment = 0
        self._root = ""

    def has_local_artifacts(self) -> bool:
        """Whether every artifact is a local file, as this class needs."""
        remote = "artifact_location LIKE '%:%' AND artifact_location NOT LIKE 'file:%'"
        return not self._all(f"SELECT 1 FROM experiments WHERE {remote}")

    def enter(
        self, name: str, artifact_root: str | None, tags: Mapping[str, str]
    ) -> MlflowExperiment:
        with self._db:
            now = now_in_milliseconds()
            row = None, name, artifact_root, "active", now, now, "default"
            is_new = self._put("experiments", [row], "INSERT OR IGNORE")
            ((self._experiment, self._root, created, stage),) = self._all(
                "SELECT experiment_id, artifact_location, creation_time, lifecycle_stage "
                "FROM experiments WHERE name = ? AND workspace = 'default'",
                name,
            )
            if is_new:
                self.tag_experiment(tags)
        return MlflowExperiment(str(self._experiment), created, stage == "deleted")

    def tag_experiment(self, tags: Mapping[str, str]) -> None:
        with self._db:
            self._put("experiment_tags", [(self._experiment, *pair) for pair in tags.items()])

    def search(self, *conditions: Condition, running: bool = False) -> Iterator[Seen]:
        tagged = "FROM tags WHERE tags.run_uuid = runs.run_uuid"
        query = (
            f"SELECT run_uuid, status, (SELECT json_group_object(key, value) {tagged}), start_time "
            "FROM runs WHERE experiment_id = ? AND lifecycle_stage = 'active'"
        )
        if running:
            query += " AND status = 'RUNNING'"
        for _, relation, _ in conditions:
            query += f" AND EXISTS (SELECT 1 {tagged} AND key = ? AND value {relation} ?)"
        values = [part for key, _, value in conditions for part in (key, value)]
        rows = self._all(query, self._experiment, *values)
        return (Seen(run, status, json.loads(tags), start) for run, status, tags, start in rows)

    def create(self, specs: Sequence[RunSpec]) -> Iterator[tuple[RunSpec, str]]:
        # Ids that rise with time keep the new rows together in each index, which halves the work.
        ids = [f"{now_in_milliseconds():012x}{k:06x}{uuid4().hex[-14:]}" for k in range(len(specs))]
        with self._db:
            for spec, run in zip(specs, ids, strict=True):
                location = f"{self._root}/{run}/artifacts"
                started, ended = spec.milliseconds
                end_time = None if spec.status == RUNNING else ended
                own = run, spec.name, spec.status, started, end_time, location, self._experiment
                self._put("runs", [(*own, *_AS_THE_CLIENT_LEAVES_THEM)])
                self._fill(run, spec, location)
        return zip(specs, ids, strict=True)

    def complete(self, run: str, spec: RunSpec) -> None:
        with self._db:
            self._fill(run, spec, self._location(run))
            self.set_status(run, spec.status, spec.milliseconds[1])

    def _fill(self, run: str, spec: RunSpec, location: str) -> None:
        for name, text in spec.artifacts.items():
            (_made_folder(location) / name).write_text(text, encoding="utf-8")
        self._put("params", [(run, *pair) for pair in spec.params.items()])
        tags = spec.tags | {"mlflow.runName": spec.name}
        self._put("tags", [(run, *pair) for pair in tags.items()])
        self._put_points(run, spec.points())

    def log(self, run: str, points: Sequence[Point]) -> None:
        with self._db:
            self._put_points(run, points)

    def _put_points(self, run: str, points: Sequence[Point]) -> None:
        rows = [(run, *point, False) for point in points]
        self._put("metrics", rows)
        self._put("latest_metrics", {row[1]: row for row in rows}.values(), "INSERT", _IF_LATER)

    def set_status(self, run: str, status: str, ended: int | None) -> None:
        change = "UPDATE runs SET status = ?, end_time = coalesce(?, end_time) WHERE run_uuid = ?"
        with self._db:
            self._all(change, status, ended, run)

    def delete(self, run: str) -> None:
        change = "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ? WHERE run_uuid = ?"
        with self._db:
            self._all(change, now_in_milliseconds(), run)

    def tag(self, run: str, tags: Mapping[str, str]) -> None:
        with self._db:
            self._put("tags", [(run, *pair) for pair in tags.items()])

    def add_input(self, run: str, data: Input) -> None:
        query = "SELECT dataset_uuid FROM datasets WHERE (experiment_id, name, digest) = (?, ?, ?)"
        with self._db:
            self._put("datasets", [(uuid4().hex, self._experiment, *data)], "INSERT OR IGNORE")
            ((dataset,),) = self._all(query, self._experiment, data.name, data.digest)
            link = uuid4().hex
            row = link, "DATASET", dataset, "RUN", run, 0
            if self._put("inputs", [row], "INSERT OR IGNORE"):
                self._put("input_tags", [(link, *INPUT_TAG)])

    def add_file(self, run: str, path: Path) -> None:
        shutil.copyfile(path, _made_folder(self._location(run)) / path.name)

    def read(self, run: Seen, name: str) -> str:
        try:
            return (_folder(self._location(run.id)) / name).read_text(encoding="utf-8")
        except OSError as error:
            raise LookupError(str(error)) from error

    def _location(self, run: str) -> str:
        return str(self._all("SELECT artifact_uri FROM runs WHERE run_uuid = ?", run)[0][0])

    def _all(self, query: str, *values: object) -> list[Any]:
        return self._db.execute(query, values).fetchall()

    def _put(
        self, table: str, rows: Iterable[tuple[Any, ...]], verb: str = "REPLACE", ending: str = ""
    ) -> int:
        """The number of rows that were written."""
        columns = _COLUMNS[table].split()
        names = ", ".join(columns)
        marks = ", ".join("?" * len(columns))
        return self._db.executemany(
            f"{verb} INTO {table} ({names}) VALUES ({marks}) {ending}", rows
        ).rowcount


def _folder(location: str) -> Path:
    if location.startswith("file:"):
        return Path(url2pathname(urlsplit(location).path))
    return Path(location)


def _made_folder(location: str) -> Path:
    folder = _folder(location)
    folder.mkdir(parents=True, exist_ok=True)
    return folder
