"""Tell a result folder that was moved from one that is a copy."""

import platform
from pathlib import Path
from typing import NamedTuple, Self

from grid.config.copies import DATA
from grid.store.database import Database, storing
from grid.store.files import JOB_FILE
from lmps.arrays import fingerprint

_NOTE = "identity"
_JOB_NOTE = "submitted_from"
UNNAMED = ""  # the place of a folder up to format 4, which noted none


class _Place(NamedTuple):
    """Of a results.db."""

    host: str
    path: str
    inode: int

    @classmethod
    def of(cls, path: Path) -> Self:
        return cls(platform.node(), str(path.resolve()), path.stat().st_ino)

    @property
    def name(self) -> str:
        return fingerprint(self.host, self.path)


class Identity(NamedTuple):
    """The names of places. A folder from another machine, which may be either, has only its own."""

    own: list[str]  # where this very folder has been. The last is where it is
    originals: list[str]  # where those folders have been of which it is a copy

    @property
    def here(self) -> str:
        return self.own[-1]


def identify(database: Database) -> Identity:
    """It notes where the folder is now, so the database must be writable."""
    with storing(database.path):
        now = _Place.of(database.path)
        if (note := database.note(_NOTE)) is None:
            identity = Identity([UNNAMED] if _was_written_here(database) else [], [])
        else:
            identity = _after_leaving(_Place(*note["place"]), now, Identity(*note["identity"]))
    own = [*(name for name in identity.own if name != now.name), now.name]
    identity = Identity(own, [name for name in identity.originals if name != now.name])
    database.set_note(_NOTE, {"place": now, "identity": identity})
    return identity


def note_job(database: Database) -> None:
    database.set_note(_JOB_NOTE, identify(database).here)


def has_own_job(database: Database) -> bool:
    """Whether a job was submitted from this folder, and not from one of which it is a copy."""
    if not database.path.with_name(JOB_FILE).exists():
        return False
    return (database.note(_JOB_NOTE) or UNNAMED) not in identify(database).originals


def _after_leaving(before: _Place, now: _Place, identity: Identity) -> Identity:
    if _is_elsewhere(before, Path(now.path)):
        return Identity([], identity.originals + identity.own)
    if before.host == now.host or before.inode == now.inode:
        return identity
    return Identity([], identity.originals)


def _is_elsewhere(original: _Place, own: Path) -> bool:
    """Whether that file is still there, also in a renamed folder, and is not this one."""
    path = Path(original.path)
    for other in (path, *path.parent.parent.glob(f"*/{path.name}")):
        try:
            if other.stat().st_ino == original.inode:
                return not other.samefile(own)
        except OSError:  # it is gone, or another user's
            continue
    return False


def _was_written_here(database: Database) -> bool:
    """A run stores its data before its results, but the files of a copy are all younger."""
    changes = [path.stat().st_ctime for path in database.path.parent.glob(f"{DATA}/*.npz")]
    last = max((record.finished for _, record in database.records()), default=0.0)
    return bool(changes) and min(changes) <= last
