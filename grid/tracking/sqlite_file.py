"""Make an SQLite store fit the installed MLflow and the place where it is now."""

import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from grid.tracking.location import LOCAL_STORE, artifact_root, sqlite_uri
from grid.tracking.store import StoreRefusalError
from lmps.door.basics import atomic, writable_cache

# The revisions of MLflow's schema whose tables lmps writes itself. Add one only after
# tests/grid/test_tracking.py has held that writing against the client of its MLflow version.
TESTED_REVISIONS = {"f4a9b2c7d1e6": "3.18", "a8f7c2d654e9": "3.19"}


def is_tested(path: Path) -> bool:
    return _revision(path) in TESTED_REVISIONS


def empty_store() -> Path:
    """MLflow takes seconds to make one, so a copy is kept for each of its versions."""
    path = writable_cache("mlflow") / f"{version('mlflow')}.db"
    with FileLock(path.with_suffix(".lock")):
        if not _is_sound(path):
            _remove(path)
            with atomic.draft_of(path) as draft:
                _create(draft)
    return path


def _is_sound(path: Path) -> bool:
    if not path.is_file() or _revision(path) is None:
        return False
    return _first_value(path, "PRAGMA quick_check") == "ok"


def prepare_store(path: Path, folder: Path, warn: Callable[[str], None]) -> bool:
    """Make the store ready, and return whether it had to be made anew.

    A result folder's own store is migrated or set aside if it does not fit.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):  # two grids may create one store at once
        return _prepare(path, folder, warn)


def _prepare(path: Path, folder: Path, warn: Callable[[str], None]) -> bool:
    is_own = path == folder.absolute() / LOCAL_STORE
    empty = empty_store()
    if _has_content(path) and _revision(path) != _revision(empty):
        if not is_own:
            raise StoreRefusalError(
                f"{path} is no store of MLflow {version('mlflow')}. If an older one wrote it, back "
                f"it up and run: mlflow db upgrade {sqlite_uri(path)}"
            )
        warn(_renew(path, _revision(path), may_migrate=True))
    if is_own and _has_content(path) and not _is_sound(path):
        warn(_renew(path, None, may_migrate=False))
    root = str(artifact_root(sqlite_uri(path), folder))
    old = _other_roots(path, root) if is_own and _has_content(path) else None
    if old:
        if is_tested(path):
            _follow_move(path, old, root)
        else:  # MLflow's client cannot change where a run's artifacts are
            warn(_renew(path, _revision(path), may_migrate=False))

    is_new = not _has_content(path)
    if is_new:
        _remove(path)  # SQLite would apply the log of a deleted store to the new one
        with atomic.draft_of(path) as draft:
            shutil.copyfile(empty, draft)
    return is_new


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _renew(path: Path, revision: str | None, may_migrate: bool) -> str:
    """Keep a backup. Then migrate the store, or remove it so that it is built anew."""
    stem = f"{path.name}.{revision or 'damaged'}"
    names = [f"{stem}.backup", *(f"{stem}.{k}.backup" for k in range(1, 999))]
    backup = next(other for other in map(path.with_name, names) if not other.exists())
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    with atomic.draft_of(backup) as draft:
        shutil.copyfile(path, draft)
    done = "rebuilt from results.db"
    if may_migrate:
        with suppress(subprocess.CalledProcessError):  # a newer MLflow wrote it, or it is damaged
            with atomic.draft_of(path) as draft:
                _migrate(shutil.copyfile(backup, draft))
            done = "migrated"
    if done != "migrated":
        _remove(path)
    return f"The MLflow store is {done} for MLflow {version('mlflow')}. The old one is {backup}."


def _remove(path: Path) -> None:
    for part in ("", "-wal", "-shm"):
        path.with_name(path.name + part).unlink(missing_ok=True)


def _migrate(path: Path) -> None:
    command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_uri(path)]
    subprocess.run(command, check=True, capture_output=True)


def _create(path: Path) -> None:
    from mlflow import MlflowClient

    MlflowClient(sqlite_uri(path)).search_experiments(max_results=1)
    with closing(sqlite3.connect(path)) as database:
        if is_tested(path):
            with database:  # the default experiment, which stays unused, names the working folder
                database.execute("UPDATE experiments SET artifact_location = 'mlruns/0'")
        database.execute("PRAGMA journal_mode=WAL")  # so that the UI can read during a run


def _revision(path: Path) -> str | None:
    return _first_value(path, "SELECT max(version_num) FROM alembic_version")


def _first_value(path: Path, query: str) -> str | None:
    """None if the file is damaged, or no store."""
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            return str(database.execute(query).fetchone()[0])
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_ERROR", "SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return None
        raise


def _other_roots(path: Path, root: str) -> set[str]:
    """Where the artifacts were before the result folder was moved."""
    query = "SELECT artifact_location FROM experiments WHERE artifact_location LIKE '%/mlartifacts'"
    with closing(sqlite3.connect(path, timeout=60)) as database:
        return {location for (location,) in database.execute(query)} - {root}


def _follow_move(path: Path, old_roots: set[str], root: str) -> None:
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        for old in old_roots:
            move = "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?)"
            database.execute(move, [old, root])
            move = "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?"
            database.execute(move, [root, old])
