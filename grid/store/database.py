"""results.db: an SQLite log of records, each on disk before the run goes on."""

import errno
import json
import os
import shutil
import sqlite3
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic_core import from_json

from grid.store.record import Detail, Record
from grid.text import all_storable
from lmps.door.basics import PROVEN, fingerprint
from lmps.errors import InputError, LmpsError

_SCHEMA = """
CREATE TABLE IF NOT EXISTS records (
    number INTEGER PRIMARY KEY, revision TEXT UNIQUE, record TEXT, detail TEXT);
CREATE TABLE IF NOT EXISTS checkpoints (key TEXT PRIMARY KEY, record TEXT);
CREATE TABLE IF NOT EXISTS trees (key TEXT PRIMARY KEY, tree BLOB);
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS tracked (
    target TEXT, key TEXT, revision TEXT, run TEXT, PRIMARY KEY (target, key));
"""


_BUSY_SECONDS = 60  # how long to wait for another process's lock
_DAMAGE = (ValueError, TypeError, LookupError)  # what reading a damaged row raises
_DAMAGED = (
    "It is damaged. Put back a copy of it, or run the grid into a new folder, which takes the "
    "results that a --tracking-uri has."
)


class StorageError(LmpsError):
    """The result folder could not be written or read."""


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn the block's file and database errors into a `StorageError` that names the remedy."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise StorageError(f"Could not use {path}: {error}. {_remedy(path, error)}") from error


def _remedy(path: Path, error: Exception) -> str:
    name = getattr(error, "sqlite_errorname", None) or ""
    if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return _DAMAGED

    is_refused = getattr(error, "errno", None) in (errno.EROFS, errno.EACCES)
    is_read_only = path.parent.is_dir() and not os.access(path.parent, os.W_OK)
    if is_refused or is_read_only:
        return "If the folder is read-only, copy it to where you may write, and use the copy."
    return (
        "If the disk is full, free some space; then run the same command again. What was stored "
        "before is kept."
    )


def is_ours(path: Path) -> bool:
    """Whether this file is a database that lmps wrote."""
    query = "SELECT 1 FROM sqlite_master WHERE name IN ('checkpoints', 'tracked')"
    with suppress(OSError, sqlite3.Error), closing(_reader(path)) as database:
        return len(database.execute(query).fetchall()) == 2
    return False


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", timeout=_BUSY_SECONDS, uri=True)


def _reader(path: Path) -> sqlite3.Connection:
    """A connection for reading, also in a read-only folder.

    A run that was killed leaves its last records in the write-ahead log. SQLite may have to write
    beside that log to read it, so in a read-only folder both files are read from a copy.
    """
    if os.access(path.parent, os.W_OK):
        return _connect(path, "mode=rw")

    log = path.with_name(f"{path.name}-wal")
    if not log.exists():
        return _connect(path, "immutable=1")

    with TemporaryDirectory(prefix="lmps") as folder:
        for file in (path, log):
            shutil.copyfile(file, Path(folder, file.name))
        return _in_memory(_connect(Path(folder, path.name), "mode=rw"))


def _in_memory(file: sqlite3.Connection) -> sqlite3.Connection:
    """Copy a database into memory, and close its file."""
    with closing(file):
        copy = sqlite3.connect(":memory:", check_same_thread=False)
        file.backup(copy)
    return copy


def _parse(text: str | bytes) -> Any:
    """Pydantic's parser is the faster one, but it refuses text that UTF-8 cannot hold."""
    try:
        return from_json(text)
    except ValueError:
        return all_storable(json.loads(text))


class Database:
    """Records are only ever added. Of several with one key, the last counts."""

    def __init__(self, path: Path, writable: bool) -> None:
        self.path = path
        with storing(path):
            self._db = _connect(path, "mode=rwc") if writable else _reader(path)
            if writable:
                self._db.execute("PRAGMA journal_mode=WAL")
                self._db.execute("PRAGMA synchronous=FULL")
                self._db.executescript(f"BEGIN;{_SCHEMA}COMMIT;")

    def close(self) -> None:
        self._db.close()

    def detach(self) -> None:
        """Go on with a copy in memory, so that the file is not held open."""
        with storing(self.path):
            self._db = _in_memory(self._db)

    def add(self, entries: Iterable[tuple[Record, Detail]]) -> None:
        with storing(self.path), self._db:
            for record, detail in entries:
                values = (record.revision, record.to_json(), json.dumps(detail))
                self._db.execute("INSERT OR IGNORE INTO records VALUES (NULL, ?, ?, ?)", values)
                if record.status != "failed":
                    self._db.execute("DELETE FROM checkpoints WHERE key = ?", [record.key])
                if record.status in PROVEN:
                    self._db.execute("DELETE FROM trees WHERE key = ?", [record.key])

    def records(self, after: int = 0) -> Iterator[tuple[int, Record]]:
        query = "SELECT number, CAST(record AS BLOB) FROM records WHERE number > ? ORDER BY number"
        with storing(self.path):
            for number, text in self._db.execute(query, [after]):
                try:
                    record = Record.from_dict(_parse(text))
                except InputError:
                    raise
                except _DAMAGE:
                    warnings.warn(
                        f"Record {number} of {self.path} is damaged, and is passed over. A run "
                        "solves its cell again if no other record answers it.",
                        stacklevel=1,
                    )
                else:
                    yield number, record

    def texts_after(self, revision: str | None) -> Iterator[tuple[str, str]]:
        """Each later record and its detail as JSON, or all of them if that revision is not here."""
        first = "coalesce((SELECT number FROM records WHERE revision = ?), 0)"
        query = f"SELECT record, detail FROM records WHERE number > {first} ORDER BY number"
        with storing(self.path):
            yield from self._db.execute(query, [revision])

    def detail(self, record: Record) -> Detail:
        query = "SELECT detail FROM records WHERE revision = ?"
        return dict(self._one(query, record.revision, read=_parse))

    def save_checkpoint(self, record: Record) -> None:
        """A checkpoint is stored with a checksum, since its bound becomes part of a proof."""
        content = record.to_dict() | {"checksum": fingerprint(record.to_json())}
        self._write("REPLACE INTO checkpoints VALUES (?, ?)", [(record.key, json.dumps(content))])

    def checkpoint(self, key: str) -> Record | None:
        """Raises ValueError if the checkpoint is damaged. Up to format 4 it has no checksum."""
        query = "SELECT CAST(record AS BLOB) FROM checkpoints WHERE key = ?"
        text = self._one(query, key, read=lambda blob: blob or b"")
        if text is None:
            return None

        try:
            content = dict(json.loads(text))
            checksum = content.pop("checksum", None)
            record = Record.from_dict(content)
        except _DAMAGE as error:
            raise ValueError("it is no record") from error

        if checksum is not None and checksum != fingerprint(json.dumps(content)):
            raise ValueError("its checksum is wrong")
        return record

    def discard_checkpoint(self, key: str) -> None:
        self._write("DELETE FROM checkpoints WHERE key = ?", [(key,)])

    def save_tree(self, key: str, tree: bytes) -> None:
        """Store the open subtrees of an unfinished solve. An empty tree leaves the stored one."""
        if tree:
            self._write("REPLACE INTO trees VALUES (?, ?)", [(key, tree)])

    def tree(self, key: str) -> bytes:
        query = "SELECT CAST(tree AS BLOB) FROM trees WHERE key = ?"
        return self._one(query, key, read=lambda blob: blob) or b""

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
        """The notes whose names have this prefix, by the rest of their names."""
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

    def _one(self, query: str, key: str, read: Callable[[Any], Any] = json.loads) -> Any:
        """The one value that a query selects, passed through `read`. None if there is no row."""
        with storing(self.path):
            row = self._db.execute(query, [key]).fetchone()
        try:
            return read(row[0]) if row else None
        except _DAMAGE as error:
            raise StorageError(f"Could not read {key} in {self.path}. {_DAMAGED}") from error
