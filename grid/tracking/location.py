"""Where a folder's MLflow runs are kept."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlsplit

from grid.environment import redact
from lmps.errors import InputError

LOCAL_STORE = "mlflow.db"
_SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")


def check_uri(uri: str) -> None:
    if urlsplit(uri).scheme.partition("+")[0] not in _SCHEMES and uri != "databricks":
        raise InputError(
            f"--tracking-uri {redact(uri)} is no tracking address. Give one such as "
            "http://127.0.0.1:5000 or sqlite:///team.db."
        )


def local_uri(folder: Path) -> str:
    return _sqlite_uri(folder.absolute() / LOCAL_STORE)


def artifact_root(uri: str, folder: Path) -> str | None:
    """A server places artifacts itself; beside a bare database, the client must."""
    if uri.startswith(("http", "databricks")):
        return None
    return (sqlite_path(uri) or folder.absolute() / LOCAL_STORE).with_name("mlartifacts").as_uri()


def prepare_store(uri: str, folder: Path) -> None:
    """Create an SQLite store whole or not at all, and follow a result folder that was moved."""
    from mlflow import MlflowClient

    if (path := sqlite_path(uri)) is None:
        return
    if not path.exists():
        draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
        for stale in path.parent.glob(f".{path.name}.*.draft*"):
            stale.unlink(missing_ok=True)
        MlflowClient(_sqlite_uri(draft)).search_experiments(max_results=1)
        with closing(sqlite3.connect(draft)) as database:
            database.execute("PRAGMA journal_mode=WAL")  # so that the UI can read during a run
        draft.replace(path)
    if uri != local_uri(folder):
        return
    root = artifact_root(uri, folder)
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        query = (
            "SELECT artifact_location FROM experiments WHERE artifact_location LIKE '%/mlartifacts'"
        )
        for (old,) in set(database.execute(query)) - {(root,)}:
            database.execute(
                "UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?)", [old, root]
            )
            move = "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?"
            database.execute(move, [root, old])


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith("sqlite:///"):
        return None
    return Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0])).absolute()
