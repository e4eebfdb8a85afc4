"""Write many runs to an SQLite MLflow store in one transaction.

MLflow's client spends some 25 ms on a run, which is more than a small solve takes. This writes the
same rows directly, and only to tables that have exactly the columns it knows.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname
from uuid import uuid4

from grid.tracking.runs import RunSpec

_COLUMNS = {
    "runs": (
        *("run_uuid", "name", "status", "start_time", "end_time", "artifact_uri", "experiment_id"),
        *("source_type", "source_name", "entry_point_name", "user_id", "source_version"),
        *("lifecycle_stage", "deleted_time"),
    ),
    "params": ("run_uuid", "key", "value"),
    "tags": ("run_uuid", "key", "value"),
    "metrics": ("run_uuid", "key", "value", "timestamp", "step", "is_nan"),
    "latest_metrics": ("run_uuid", "key", "value", "timestamp", "step", "is_nan"),
}
_AS_THE_CLIENT_LEAVES_THEM = ("UNKNOWN", "", "", "unknown", "", "active", None)


def is_supported(path: Path, artifact_root: str) -> bool:
    query = "SELECT name FROM pragma_table_info(?)"
    with closing(sqlite3.connect(path, timeout=60)) as database:
        return artifact_root.startswith("file:") and all(
            {name for (name,) in database.execute(query, [table])} == set(columns)
            for table, columns in _COLUMNS.items()
        )


def create_runs(
    path: Path, experiment: str, artifact_root: str, specs: Sequence[RunSpec]
) -> list[str]:
    rows: dict[str, list[tuple[Any, ...]]] = {table: [] for table in _COLUMNS}
    for spec in specs:
        run = uuid4().hex
        location = f"{artifact_root}/{run}/artifacts"
        for name, text in spec.artifacts.items():
            folder = Path(url2pathname(urlsplit(location).path))
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        own = run, spec.name, spec.status, *spec.milliseconds, location, int(experiment)
        rows["runs"].append((*own, *_AS_THE_CLIENT_LEAVES_THEM))
        rows["params"] += [(run, *pair) for pair in spec.params.items()]
        rows["tags"] += [
            (run, *pair) for pair in (spec.tags | {"mlflow.runName": spec.name}).items()
        ]
        points = [(run, *point, False) for point in spec.points()]
        rows["metrics"] += points
        rows["latest_metrics"] += {point[1]: point for point in points}.values()
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        for table, columns in _COLUMNS.items():
            names, marks = ", ".join(columns), ", ".join("?" * len(columns))
            database.executemany(f"INSERT INTO {table} ({names}) VALUES ({marks})", rows[table])
    return [row[0] for row in rows["runs"]]
