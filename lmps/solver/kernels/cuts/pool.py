"""The cut pool. It holds global covers, which depend on neither the node nor the budget."""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import exclude, has, include, words_for
from lmps.solver.kernels.vectors import copy


class Pool(Struct):
    covers: Ints  # [cover]: its assets, as bits
    cutoff: Floats  # a cover holds for every portfolio with M at least this
    number: Ints  # in a certificate
    count: int = 0  # of all that were kept; in a full pool, a new one replaces the oldest
    by_asset: Ints  # [asset]: its covers, as bits ...
    indexed: int = 0  # ... as they were at this count

    @classmethod
    def allocate(cls, size: int) -> Self:
        words = words_for(size)
        # Rows of `by_asset` whose length is a power of two would collide in the cache.
        blocks = min(tuning.POOL_WORDS // words, tuning.POOL_PER_ASSET * size) // 64 | 1
        return cls(
            covers=np.zeros((64 * blocks, words), np.int64),
            cutoff=np.zeros(64 * blocks),
            number=np.zeros(64 * blocks, np.int64),
            by_asset=np.zeros((size, blocks), np.int64),
        )

    def newest(self, count: int) -> tuple[Ints, Floats]:
        """The last covers, and their cutoffs."""
        room = len(self.cutoff)
        kept = np.arange(self.count - min(count, room), self.count) % room
        return self.covers[kept], self.cutoff[kept]

    def add(self, covers: Ints, cutoffs: Floats) -> None:
        """Those that `newest` gave, in a pool for the same assets."""
        places = (self.count + np.arange(len(cutoffs))) % len(self.cutoff)
        self.covers[places] = covers
        self.cutoff[places] = cutoffs
        self.count += len(cutoffs)


@kernel
def keep(pool: Pool, cover: Ints, cutoff: float, number: int) -> None:
    c = pool.count % len(pool.cutoff)
    copy(pool.covers[c], cover, len(cover))
    pool.cutoff[c] = cutoff
    pool.number[c] = number
    pool.count += 1


@kernel
def update_index(pool: Pool) -> int:
    """Bring `by_asset` up to date. Returns for how many covers that was needed."""
    room = len(pool.cutoff)
    first = max(pool.indexed, pool.count - room)
    for k in range(first, pool.count):
        c = k % room
        cover = pool.covers[c]
        for j in range(len(pool.by_asset)):
            if has(cover, j):
                include(pool.by_asset[j], c)
            elif k >= room:
                exclude(pool.by_asset[j], c)
    pool.indexed = pool.count
    return pool.count - first
