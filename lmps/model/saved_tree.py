"""The open subtrees of an unfinished solve, from which a later one can go on."""

import hashlib
import json
import zlib
from typing import NamedTuple, Self

import numpy as np

from lmps.arrays import Array, Floats

_FORMAT = b"lmps tree 1\n"
_DIGEST_BYTES = 32
MOST_BYTES = 16 * 2**20  # before it is compressed


class SavedTree(NamedTuple):
    """Every set lies in one of the subtrees, or has a merit of at most `closed`.

    A merit is the objective with the sign that makes more better: M, or −F.
    """

    problem: str  # the `Problem.identity` for which that holds
    closed: float
    bounds: Floats  # on the merit in each subtree
    fixings: Array  # [subtree, byte]: packed bits for the assets fixed in, then for those fixed out

    def to_bytes(self) -> bytes:
        header = json.dumps([self.problem, self.closed, *self.fixings.shape]).encode()
        arrays = self.bounds.astype("<f8").tobytes() + self.fixings.tobytes()
        content = zlib.compress(header + b"\n" + arrays, 1)
        return _FORMAT + hashlib.sha256(content).digest() + content

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self | None:
        """None if it is damaged, or of another format."""
        if not is_intact(stored):
            return None
        content = zlib.decompress(stored[len(_FORMAT) + _DIGEST_BYTES :])
        header, _, arrays = content.partition(b"\n")
        problem, closed, count, width = json.loads(header)
        fixings = np.frombuffer(arrays, np.uint8, offset=8 * count).reshape(count, width)
        return cls(problem, closed, np.frombuffer(arrays, "<f8", count), fixings)


def is_intact(stored: bytes) -> bool:
    if not isinstance(stored, bytes):
        return False
    content = stored[len(_FORMAT) + _DIGEST_BYTES :]
    return stored.startswith(_FORMAT + hashlib.sha256(content).digest())
