"""Make an SQLite store fit the installed MLflow and the place where it is now."""

import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from grid.tracking.location import LOCAL_STORE, artifact_root, sqlite_uri
from grid.tracking.store import StoreRefusalError
from lmps.cache import writable_cache


def empty_store() -> Path:
    """MLflow takes seconds to make one, so a copy is kept for each of its versions."""
    path = writable_cache("mlflow") / f"{version('mlflow')}.db"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            _replace(path, _create)
    return path


def prepare_store(path: Path, folder: Path, warn: Callable[[str], None]) -> bool:
    """Whether it had to be made anew. A result folder's own is first migrated, or set aside."""
    is_own, empty = path == folder.absolute() / LOCAL_STORE, empty_store()
    if path.exists() and path.stat().st_size and (revision := _revision(path)) != _revision(empty):
        if not is_own:
            raise StoreRefusalError(
                f"{path} is no store of MLflow {version('mlflow')}. If an older one wrote it, back "
                f"it up and run: mlflow db upgrade {sqlite_uri(path)}"
            )
        warn(_renew(path, revision))
    if is_new := not path.exists() or not path.stat().st_size:
        path.parent.mkdir(parents=True, exist_ok=True)
        _replace(path, lambda draft: shutil.copyfile(empty, draft))
    if is_own:
        _follow_move(path, str(artifact_root(sqlite_uri(path), folder)))
    return is_new


def _renew(path: Path, revision: str | None) -> str:
    stem = f"{path.name}.{revision or 'damaged'}"
    names = (f"{stem}.{k}.backup" if k else f"{stem}.backup" for k in range(999))
    backup = next(other for other in map(path.with_name, names) if not other.exists())
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    _replace(backup, lambda draft: shutil.copyfile(path, draft))
    try:
        _replace(path, lambda draft: _migrate(shutil.copyfile(backup, draft)))
    except Exception:  # a newer MLflow wrote it, or it is damaged
        for part in ("", "-wal", "-shm"):
            path.with_name(path.name + part).unlink(missing_ok=True)
        done = "rebuilt from results.db"
    else:
        done = "migrated"
    return f"The MLflow store is {done} for MLflow {version('mlflow')}. The old one is {backup}."


def _migrate(path: Path) -> None:
    from mlflow.store.db.utils import _upgrade_db
    from sqlalchemy import create_engine

    _upgrade_db(engine := create_engine(sqlite_uri(path)))
    engine.dispose()


def _create(path: Path) -> None:
    from mlflow import MlflowClient

    MlflowClient(sqlite_uri(path)).search_experiments(max_results=1)
    with closing(sqlite3.connect(path)) as database:
        with database:  # it names the working folder
            database.execute("UPDATE experiments SET artifact_location = 'mlruns/0'")
        database.execute("PRAGMA journal_mode=WAL")  # so that the UI can read during a run


def _replace(path: Path, make: Callable[[Path], object]) -> None:
    """Whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        make(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _revision(path: Path) -> str | None:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            return str(
                database.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]
            )
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname in ("SQLITE_ERROR", "SQLITE_NOTADB", "SQLITE_CORRUPT"):
            return None
        raise


def _follow_move(path: Path, root: str) -> None:
    query = "SELECT artifact_location FROM experiments WHERE artifact_location LIKE '%/mlartifacts'"
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        for (old,) in set(database.execute(query)) - {(root,)}:
            move = "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?)"
            database.execute(move, [old, root])
            move = "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?"
            database.execute(move, [root, old])
