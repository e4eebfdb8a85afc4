"""Write files whole or not at all, and keep a folder to one run at a time."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from grid.store.database import is_ours, storing
from lmps.door.basics import atomic
from lmps.errors import InputError

DATABASE = "results.db"
PROOFS = "proofs"
EARLIER_PROOFS = "earlier-proofs"
CONFIG = "config.json"
JOB_FILE = "job.json"
SHARED_FILES = (  # the files that MLflow gets too
    CONFIG,
    "results.csv",
    "summary.csv",
    "comparison.csv",
    "findings.csv",
    "overview.csv",
    "weights.csv",
    "returns.csv",
    "windows.csv",
    "years.csv",
    "random.csv",
    "tables.md",
    "tables.tex",
    "tables.csv",
    "report.html",
)
_LOCK = ".run.lock"
_SPECIAL = re.compile(r'[,"\r\n=+@-]')  # a cell without any of these needs no quotes and no guard
_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file whole or not at all. Its folder is made, and a failure names its remedy."""
    with storing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic.replacing(path) as stream:
            yield stream


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


@contextmanager
def writing(path: Path) -> Iterator[IO[str]]:
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", errors="backslashreplace", newline="")
        yield text
        text.detach()  # flushes the text, and leaves the stream open


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with writing(path) as stream:
        put_csv(stream, columns, rows)


def put_groups(
    stream: IO[str], columns: Sequence[str], groups: Iterable[tuple[Sequence[Any], Iterable[str]]]
) -> None:
    """Write a long table fast.

    A group is the leading cells that some rows share, and the rest of each of those rows as text.
    Names in that text must have gone through `as_cell`.
    """
    stream.write(f"{','.join(columns)}\n")
    for leading, rests in groups:
        start = ",".join(_text_of(value) for value in leading)
        stream.write("".join([f"{start},{rest}\n" for rest in rests]))


def _text_of(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return as_cell(value)
    return str(value)


def as_cell(text: str) -> str:
    """A text with the quotes and the guard that `write_csv` would give it."""
    if not _SPECIAL.search(text):
        return text

    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow([_cell(text)])
    return line.getvalue().removesuffix("\r\n")


def is_anothers(path: Path, columns: Sequence[str]) -> bool:
    """Whether the file is a user's own table, saved before lmps wrote one of that name."""
    our_start = ",".join(columns[:8]).encode()
    with storing(path):
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return not stream.read(200).startswith(our_start)


def put_csv(stream: IO[str], columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for row in rows:
        writer.writerow([_cell(row.get(column)) for column in columns])


def without_guard(text: str) -> str:
    """The text that `_cell` was given."""
    unguarded = text.removeprefix("'")
    return unguarded if _is_like_formula(unguarded) else text


def _is_like_formula(text: str) -> bool:
    return text.lstrip().startswith(_FORMULA_STARTS)


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _is_like_formula(value) else value
    is_nan = value != value
    return None if is_nan else value


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Lock a result folder. The lock is released when its process ends, also by a kill."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    _refuse_anothers(folder)

    lock = FileLock(folder / _LOCK, timeout=1)  # `is_owned` takes it for a moment
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another lmps run is using {folder}. Wait for it, stop it, or choose another "
                "--out."
            ) from None

    try:
        atomic.remove_drafts(folder)
        yield
    finally:
        lock.release()


def _refuse_anothers(folder: Path) -> None:
    """A folder that is no result folder yet must not have a file that a run would replace."""
    with storing(folder):
        if is_ours(folder / DATABASE) or (folder / _LOCK).exists():
            return
        names = (DATABASE, *SHARED_FILES, "mlflow.db", JOB_FILE, "ui.log")
        taken = [name for name in names if (folder / name).exists()]
    if taken:
        raise InputError(
            f"{folder} has a {taken[0]} that a run would overwrite, and it is no result folder. "
            "Choose another --out, or move that file."
        )


def is_owned(folder: Path) -> bool:
    """Whether some run holds the folder's lock."""
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # the folder may be read-only
        return False
