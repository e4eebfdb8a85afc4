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
    floor_price: Floats  # in the scores that gave the cover
    number: Ints  # each cover's number in a certificate
    count: int = 0  # covers ever kept; in a full pool, a new one replaces the oldest
    by_asset: Ints  # [asset]: its covers, as bits
    indexed: int = 0  # the count when `by_asset` was last brought up to date

    @classmethod
    def allocate(cls, size: int) -> Self:
        words = words_for(size)
        room = min(tuning.POOL_WORDS // words, tuning.POOL_PER_ASSET * size)
        # The length of a row of `by_asset` is made odd: powers of two would collide in the cache.
        blocks = (room // 64) | 1
        return cls(
            covers=np.zeros((64 * blocks, words), np.int64),
            cutoff=np.zeros(64 * blocks),
            floor_price=np.zeros(64 * blocks),
            number=np.zeros(64 * blocks, np.int64),
            by_asset=np.zeros((size, blocks), np.int64),
        )

    def newest(self, count: int) -> tuple[Ints, Floats, Floats]:
        """The last covers, with their cutoffs and their prices of the floor."""
        room = len(self.cutoff)
        kept = np.arange(self.count - min(count, room), self.count) % room
        return self.covers[kept], self.cutoff[kept], self.floor_price[kept]

    def add(self, covers: Ints, cutoffs: Floats, floor_prices: Floats) -> None:
        """Add the covers that `newest` gave in another pool for the same assets."""
        places = (self.count + np.arange(len(cutoffs))) % len(self.cutoff)
        self.covers[places] = covers
        self.cutoff[places] = cutoffs
        self.floor_price[places] = floor_prices
        self.count += len(cutoffs)


@kernel
def keep(pool: Pool, cover: Ints, cutoff: float, floor_price: float, number: int) -> None:
    """Put a cover into the pool."""
    place = pool.count % len(pool.cutoff)
    copy(pool.covers[place], cover, len(cover))
    pool.cutoff[place] = cutoff
    pool.floor_price[place] = floor_price
    pool.number[place] = number
    pool.count += 1


@kernel
def update_index(pool: Pool) -> int:
    """Bring `by_asset` up to date. Returns for how many covers that was needed."""
    room = len(pool.cutoff)
    first = max(pool.indexed, pool.count - room)
    for k in range(first, pool.count):
        place = k % room
        cover = pool.covers[place]
        for j in range(len(pool.by_asset)):
            if has(cover, j):
                include(pool.by_asset[j], place)
            elif k >= room:  # an older cover had this place
                exclude(pool.by_asset[j], place)
    pool.indexed = pool.count
    return pool.count - first
