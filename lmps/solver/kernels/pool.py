"""The pool of global covers. They depend on neither the node nor the budget."""

from typing import Self

import numpy as np

from lmps.arrays import Array, Floats
from lmps.compiling import kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.relaxation import COVER, Relaxation
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import add_row, blank_row


class Pool(Struct):
    belongs: Array  # 1 where [asset, cover] does
    level: Floats  # a cover holds for every portfolio with M at least this
    length: Floats
    count: int = 0  # of all that were kept; a new one replaces the oldest
    mass: Array  # of z, in each cover

    @classmethod
    def allocate(cls, size: int) -> Self:
        return cls(
            belongs=np.zeros((size, tuning.POOL), np.uint8),
            level=np.zeros(tuning.POOL),
            length=np.zeros(tuning.POOL),
            mass=np.zeros(tuning.POOL, np.float32),
        )

    def newest(self, count: int) -> tuple[Array, Floats]:
        """The last covers as packed bits, and their levels."""
        kept = np.arange(max(self.count - min(count, tuning.POOL), 0), self.count) % tuning.POOL
        return np.packbits(self.belongs[:, kept], axis=0), self.level[kept]

    def add(self, bits: Array, levels: Floats) -> None:
        places = (self.count + np.arange(len(levels))) % tuning.POOL
        self.belongs[:, places] = belongs = np.unpackbits(bits, axis=0, count=len(self.belongs))
        self.level[places], self.length[places] = levels, belongs.sum(axis=0)
        self.count += len(levels)


@kernel
def strength(mass: float, length: float) -> float:
    """How much a cover with this z-mass and this many assets cuts off; 0 if too little."""
    return (1.0 - mass) ** 2 / (1.0 + length) if mass < tuning.USEFUL_MASS else 0.0


@kernel
def keep(pool: Pool, entries: Floats, level: float) -> None:
    """Pool the cover of the assets whose entry is not zero."""
    c = pool.count % tuning.POOL
    pool.count += 1
    pool.level[c], pool.length[c] = level, 0.0
    for j in range(len(entries)):
        pool.belongs[j, c] = entries[j] != 0.0
        pool.length[c] += pool.belongs[j, c]


@kernel
def add_pooled_cover(pool: Pool, node: Relaxation, level: float) -> bool:
    """Σ z_j ≥ 1 over the strongest of the covers that hold at this level."""
    lp, z, mass, count = node.lp, node.z, pool.mass, min(pool.count, tuning.POOL)
    for c in range(count):
        mass[c] = 0.0
    for j in range(len(z.value)):
        if z.value[j] > tuning.SUPPORT:
            share, belongs = np.float32(z.value[j]), pool.belongs[j]
            for c in range(count):
                mass[c] += share * np.float32(belongs[c])
    best, strongest = -1, 0.0
    for c in range(count):
        if mass[c] < tuning.USEFUL_MASS and pool.level[c] <= level:
            found = strength(float(mass[c]), pool.length[c])
            if found > strongest:
                best, strongest = c, found
    slot = blank_row(lp, COVER, z.end) if best >= 0 else -1
    if slot < 0:
        return False
    for j in range(len(z.value)):
        lp.rows[slot, z.first + j] = -float(pool.belongs[j, best])
    add_row(lp, slot, -1.0)
    return True
