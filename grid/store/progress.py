"""How far a running grid is. Its driver notes that in the result folder twice a second."""

import time
from typing import Any, NamedTuple

from grid.store.database import Database

_NOTE = "progress"
_FRESH_SECONDS = 60  # an older note is from a driver that was killed


class RunningSolve(NamedTuple):
    key: str
    name: str
    coordinates: dict[str, Any]
    replaces: str  # the revision of the cell's earlier record, if it has one
    began: float  # the time of day. A solve that restarts begins anew
    seconds: float
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None


class TimeLeft(NamedTuple):
    """An estimate of the seconds left, with its range."""

    likely: float
    least: float
    most: float


class Progress(NamedTuple):
    done: int  # the number of cells, including those of earlier runs
    total: int
    left: TimeLeft | None  # None until there is something to judge by
    running: list[RunningSolve]  # solves that have taken a second or more, the longest first


def note_progress(database: Database, progress: Progress | None) -> None:
    note = None if progress is None else [time.time(), *progress]
    database.set_note(_NOTE, note)


def noted_progress(database: Database) -> Progress | None:
    """The last note of a driver that is solving, or None if none is."""
    note = database.note(_NOTE)
    if not note:
        return None
    noted_at, done, total, left, running = note
    if time.time() > noted_at + _FRESH_SECONDS:
        return None

    time_left = TimeLeft(*left) if left else None
    return Progress(done, total, time_left, [RunningSolve(*solve) for solve in running])
