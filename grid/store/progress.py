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
    """In seconds."""

    likely: float
    least: float
    most: float


class Progress(NamedTuple):
    done: int  # cells, with those of earlier runs
    total: int
    left: TimeLeft | None  # None until there is something to judge by
    running: list[RunningSolve]  # those that have taken a second or more, the longest first


def note_progress(database: Database, progress: Progress | None) -> None:
    database.set_note(_NOTE, progress and [time.time(), *progress])


def noted_progress(database: Database) -> Progress | None:
    """None unless a driver is solving."""
    if not (note := database.note(_NOTE)) or time.time() > note[0] + _FRESH_SECONDS:
        return None
    _, done, total, left, running = note
    return Progress(done, total, left and TimeLeft(*left), [RunningSolve(*one) for one in running])
