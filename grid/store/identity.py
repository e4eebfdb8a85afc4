"""Tell a result folder that was moved from one that is a copy."""

import platform
from pathlib import Path
from typing import NamedTuple, Self

from grid.config.copies import DATA
from grid.store.database import Database, storing
from grid.store.files import JOB_FILE
from lmps.door.basics import fingerprint

_NOTE = "identity"
_JOB_NOTE = "submitted_from"
UNNAMED = ""  # the place of a folder up to format 4, which noted none


class _Place(NamedTuple):
    """Where a results.db is."""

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
    """The names of the places where a folder and its originals have been.

    A folder from another machine may have been moved or copied, so its last place is in neither.
    """

    own: list[str]  # where this very folder has been. The last is where it is
    originals: list[str]  # where those folders have been of which it is a copy

    @property
    def here(self) -> str:
        return self.own[-1]


def identify(database: Database) -> Identity:
    """The folder's identity. This notes where it is now, so the database must be writable."""
    with storing(database.path):
        now = _Place.of(database.path)
        note = database.note(_NOTE)
        if note is not None:
            earlier = _after_leaving(_Place(*note["place"]), now, Identity(*note["identity"]))
        elif _was_written_here(database):
            earlier = Identity(own=[UNNAMED], originals=[])
        else:
            earlier = Identity(own=[], originals=[])

    own = [name for name in earlier.own if name != now.name]
    originals = [name for name in earlier.originals if name != now.name]
    identity = Identity([*own, now.name], originals)
    database.set_note(_NOTE, {"place": now, "identity": identity})
    return identity


def note_job(database: Database) -> None:
    database.set_note(_JOB_NOTE, identify(database).here)


def has_own_job(database: Database) -> bool:
    """Whether a job was submitted from this folder, and not from one of which it is a copy."""
    if not database.path.with_name(JOB_FILE).exists():
        return False
    submitted_from = database.note(_JOB_NOTE) or UNNAMED
    return submitted_from not in identify(database).originals


def _after_leaving(before: _Place, now: _Place, identity: Identity) -> Identity:
    is_copy = _is_elsewhere(before, Path(now.path))
    if is_copy:
        return Identity(own=[], originals=identity.originals + identity.own)

    is_same_folder = before.host == now.host or before.inode == now.inode
    if is_same_folder:
        return identity
    return Identity(own=[], originals=identity.originals)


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
