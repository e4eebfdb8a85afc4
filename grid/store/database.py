"""results.db: an SQLite log of records, each on disk before the run goes on."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from grid.store.record import Detail, Record
from lmps.errors import LmpsError
from lmps.model.solution import PROVEN

_SCHEMA = """
CREATE TABLE IF NOT EXISTS records (
    number INTEGER PRIMARY KEY, revision TEXT UNIQUE, record TEXT, detail TEXT);
CREATE TABLE IF NOT EXISTS checkpoints (key TEXT PRIMARY KEY, record TEXT);
CREATE TABLE IF NOT EXISTS trees (key TEXT PRIMARY KEY, tree BLOB);
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS tracked (
    target TEXT, key TEXT, revision TEXT, run TEXT, PRIMARY KEY (target, key));
"""


class StorageError(LmpsError):
    """The result folder could not be written or read."""


@contextmanager
def storing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise StorageError(
            f"Could not use {path}: {error}. If the disk is full, free some space; then run the "
            "same command again. What was stored before is kept."
        ) from error


def is_ours(path: Path) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE name IN ('checkpoints', 'tracked')"
    address = f"{path.absolute().as_uri()}?mode=rw"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, 60, uri=True)) as database:
        return len(database.execute(query).fetchall()) == 2
    return False


class Database:
    """Records are only ever added. Of several with one key, the last counts."""

    def __init__(self, path: Path, writable: bool) -> None:
        self.path = path
        with storing(path):
            frozen = not writable and not os.access(path.parent, os.W_OK)
            mode = "mode=rwc" if writable else "immutable=1" if frozen else "mode=rw"
            address = f"{path.absolute().as_uri()}?{mode}"
            self._db = sqlite3.connect(address, 60, uri=True)
            if writable:
                self._db.execute("PRAGMA journal_mode=WAL")
                self._db.execute("PRAGMA synchronous=FULL")
                self._db.executescript(f"BEGIN;{_SCHEMA}COMMIT;")

    def close(self) -> None:
        self._db.close()

    def detach(self) -> None:
        """Go on with a copy in memory, so that the file is not held open."""
        with storing(self.path), closing(self._db) as file:
            self._db = sqlite3.connect(":memory:", check_same_thread=False)
            file.backup(self._db)

    def add(self, entries: Iterable[tuple[Record, Detail]]) -> None:
        with storing(self.path), self._db:
            for record, detail in entries:
                values = record.revision, record.to_json(), json.dumps(detail)
                self._db.execute("INSERT OR IGNORE INTO records VALUES (NULL, ?, ?, ?)", values)
                if record.status != "failed":
                    self._db.execute("DELETE FROM checkpoints WHERE key = ?", [record.key])
                if record.status in PROVEN:
                    self._db.execute("DELETE FROM trees WHERE key = ?", [record.key])

    def records(self, after: int = 0) -> Iterator[tuple[int, Record]]:
        query = "SELECT number, record FROM records WHERE number > ? ORDER BY number"
        with storing(self.path):
            for number, text in self._db.execute(query, [after]):
                yield number, Record.from_dict(from_json(text))

    def texts_after(self, revision: str | None) -> Iterator[tuple[str, str]]:
        """Each later record and its detail as JSON, or all of them if that revision is not here."""
        first = "coalesce((SELECT number FROM records WHERE revision = ?), 0)"
        query = f"SELECT record, detail FROM records WHERE number > {first} ORDER BY number"
        with storing(self.path):
            yield from self._db.execute(query, [revision])

    def detail(self, record: Record) -> Detail:
        query = "SELECT detail FROM records WHERE revision = ?"
        return dict(self._one(query, record.revision, from_json))  # faster than `json`

    def save_checkpoint(self, record: Record) -> None:
        self._write("REPLACE INTO checkpoints VALUES (?, ?)", [(record.key, record.to_json())])

    def checkpoint(self, key: str) -> Record | None:
        stored = self._one("SELECT record FROM checkpoints WHERE key = ?", key)
        return Record.from_dict(stored) if stored else None

    def save_tree(self, key: str, tree: bytes) -> None:
        """The open subtrees of an unfinished solve. With no bytes, the one stored stays."""
        if tree:
            self._write("REPLACE INTO trees VALUES (?, ?)", [(key, tree)])

    def tree(self, key: str) -> bytes:
        return self._one("SELECT tree FROM trees WHERE key = ?", key, lambda tree: tree) or b""

    def discard_tree(self, key: str) -> None:
        self._write("DELETE FROM trees WHERE key = ?", [(key,)])

    def set_note(self, name: str, value: Any) -> None:
        self.set_notes({name: value})

    def set_notes(self, notes: dict[str, Any]) -> None:
        rows: list[tuple[str, ...]] = [(name, json.dumps(value)) for name, value in notes.items()]
        self._write("REPLACE INTO notes VALUES (?, ?)", rows)

    def note(self, name: str) -> Any:
        return self._one("SELECT value FROM notes WHERE name = ?", name)

    def notes(self, prefix: str) -> dict[str, Any]:
        """Those whose names begin so, by the rest of their names."""
        query = "SELECT name, value FROM notes WHERE name GLOB ?"
        with storing(self.path):
            rows = self._db.execute(query, [f"{prefix}*"]).fetchall()
        return {name.removeprefix(prefix): json.loads(value) for name, value in rows}

    def set_tracked(self, target: str, runs: Iterable[tuple[str, str, str]]) -> None:
        self._write("REPLACE INTO tracked VALUES (?, ?, ?, ?)", [(target, *run) for run in runs])

    def forget_tracked(self, target: str, keys: Iterable[str]) -> None:
        rows: list[tuple[str, ...]] = [(target, key) for key in keys]
        self._write("DELETE FROM tracked WHERE target = ? AND key = ?", rows)

    def tracked(self, target: str) -> dict[str, tuple[str, str]]:
        """The revision and the MLflow run of each key that was sent to an experiment."""
        with storing(self.path):
            rows = self._db.execute(
                "SELECT key, revision, run FROM tracked WHERE target = ?", [target]
            )
            return {key: (revision, run) for key, revision, run in rows}

    def _write(self, statement: str, rows: Sequence[tuple[str | bytes, ...]]) -> None:
        with storing(self.path), self._db:
            self._db.executemany(statement, rows)

    def _one(self, query: str, key: str, parse: Callable[[str], Any] = json.loads) -> Any:
        with storing(self.path):
            row = self._db.execute(query, [key]).fetchone()
        return parse(row[0]) if row else None
