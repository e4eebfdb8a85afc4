"""Where lmps keeps downloads, and what it can make again."""

import atexit
import os
import shutil
import stat
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

CACHE_VARIABLE = "LMPS_CACHE"


def cache_root() -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("lmps")).absolute()


def writable_cache(*parts: str) -> Path:
    """This folder of the cache. If that is read-only, its twin among the temporary files."""
    folder = cache_root().joinpath(*parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = _temporary_root().joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _temporary_root() -> Path:
    """Machine code is loaded from it, so nobody else may be able to write there."""
    root = Path(tempfile.gettempdir(), f"lmps-cache-{os.getuid()}")
    root.mkdir(0o700, exist_ok=True)
    status = root.lstat()
    if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
        return root

    fresh = tempfile.mkdtemp(prefix="lmps-cache-")
    atexit.register(shutil.rmtree, fresh, ignore_errors=True)
    return Path(fresh)
