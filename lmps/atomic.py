"""Write a file whole or not at all: write a draft beside it, and rename that over it."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_DRAFT_NAME = re.compile(r"\..+\.\d+\.partial")
_LONGEST_PREFIX = 50  # A draft's name must fit 255 bytes, however long the file's name is.


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Give a path at which to make the file. It replaces `path` unless the block raises."""
    draft = path.with_name(f".{path.name[:_LONGEST_PREFIX]}.{secrets.randbits(48)}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Give a stream whose content is flushed to the disk before it replaces `path`."""
    with draft_of(path) as draft, draft.open("wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as stream:
        stream.write(content)


def remove_drafts(folder: Path) -> None:
    """Remove the drafts that killed processes left. Nobody else may be writing to the folder."""
    for path in folder.glob(".*.partial"):
        if _DRAFT_NAME.fullmatch(path.name):
            path.unlink(missing_ok=True)
