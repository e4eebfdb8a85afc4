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
from lmps import atomic
from lmps.errors import InputError

DATABASE = "results.db"
PROOFS = "proofs"
EARLIER_PROOFS = "earlier-proofs"
CONFIG = "config.json"
JOB_FILE = "job.json"
SHARED_FILES = (  # those that MLflow gets too
    *(CONFIG, "results.csv", "summary.csv", "comparison.csv", "findings.csv"),
    *("overview.csv", "weights.csv", "returns.csv"),
    *("tables.md", "tables.tex", "tables.csv", "report.html"),
)
_SPECIAL = re.compile(r'[,"\r\n=+@-]')
_FORMULA = frozenset("=+-@")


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
        yield (text := io.TextIOWrapper(stream, "utf-8", "backslashreplace", newline=""))
        text.detach()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with writing(path) as stream:
        put_csv(stream, columns, rows)


def put_groups(
    stream: IO[str], columns: Sequence[str], groups: Iterable[tuple[Sequence[Any], Iterable[str]]]
) -> None:
    """For long tables: each group is the first cells of some rows, and the rest of each as text.

    Names in that text must have gone through `as_cell`.
    """
    stream.write(f"{','.join(columns)}\n")
    for first, rests in groups:
        start = ",".join(
            as_cell(x) if isinstance(x, str) else "" if x is None else str(x) for x in first
        )
        stream.write("".join([f"{start},{rest}\n" for rest in rests]))


def as_cell(text: str) -> str:
    """As `write_csv` writes it."""
    if not _SPECIAL.search(text):
        return text
    csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow([_cell(text)])
    return line.getvalue().removesuffix("\r\n")


def is_anothers(path: Path, columns: Sequence[str]) -> bool:
    """A user may have saved a table in a result folder before lmps wrote one of that name."""
    with storing(path):
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return not stream.read(200).startswith(",".join(columns[:8]).encode())


def put_csv(stream: IO[str], columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, map(row.get, columns)) for row in rows)


def without_guard(text: str) -> str:
    """The text that `_cell` was given."""
    return text[1:] if text[:1] == "'" and text[1:].lstrip()[:1] in _FORMULA else text


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip()[:1] in _FORMULA else value
    return None if value != value else value


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """The lock goes with its process, however that ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    _refuse_anothers(folder)
    lock = FileLock(folder / ".run.lock", timeout=1)  # `is_owned` takes it for a moment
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
        if is_ours(folder / DATABASE) or (folder / ".run.lock").exists():
            return
        names = (DATABASE, *SHARED_FILES, "mlflow.db", JOB_FILE, "ui.log")
        taken = [name for name in names if (folder / name).exists()]
    if taken:
        raise InputError(
            f"{folder} has a {taken[0]} that a run would overwrite, and it is no result folder. "
            "Choose another --out, or move that file."
        )


def is_owned(folder: Path) -> bool:
    try:
        with FileLock(folder / ".run.lock", timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)
