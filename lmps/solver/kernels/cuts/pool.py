"""The cut pool. It holds global covers, which depend on neither the node nor the budget."""

from typing import Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import lowest_bit
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import COVER, NodeLp
from lmps.solver.kernels.vectors import dot

_UNIT = 127  # a z-mass of 1, so that the sum of two fits in a byte
_ALL_BITS = 255


class Pool(Struct):
    belongs: Array  # [asset, cover]: all bits are set if the asset is in the cover
    cutoff: Floats  # a cover holds for every portfolio with M at least this
    length: Floats
    number: Ints  # in a certificate
    count: int = 0  # of all that were kept; a new one replaces the oldest
    mass: Array  # of z, in each cover, roughly

    @classmethod
    def allocate(cls, size: int) -> Self:
        return cls(
            belongs=np.zeros((size, tuning.POOL), np.uint8),
            cutoff=np.zeros(tuning.POOL),
            length=np.zeros(tuning.POOL),
            number=np.zeros(tuning.POOL, np.int64),
            mass=np.zeros(tuning.POOL, np.uint8),
        )

    def newest(self, count: int) -> tuple[Array, Floats]:
        """The last covers as packed bits, and their cutoffs."""
        kept = np.arange(max(self.count - min(count, tuning.POOL), 0), self.count) % tuning.POOL
        return np.packbits(self.belongs[:, kept], axis=0), self.cutoff[kept]

    def add(self, bits: Array, cutoffs: Floats) -> None:
        places = (self.count + np.arange(len(cutoffs))) % tuning.POOL
        belongs = np.unpackbits(bits, axis=0, count=len(self.belongs))
        self.belongs[:, places] = belongs * _ALL_BITS
        self.cutoff[places], self.length[places] = cutoffs, belongs.sum(axis=0)
        self.count += len(cutoffs)


@kernel
def strength(mass: float, length: float) -> float:
    """How much a cover with this z-mass and this many assets cuts off; 0 if too little."""
    return (1.0 - mass) ** 2 / (1.0 + length) if mass < tuning.USEFUL_MASS else 0.0


@kernel
def keep(pool: Pool, entries: Floats, cutoff: float, number: int) -> None:
    """Pool the cover of the assets whose entry is not zero."""
    c = pool.count % tuning.POOL
    pool.count += 1
    pool.cutoff[c], pool.length[c], pool.number[c] = cutoff, 0.0, number
    for j in range(len(entries)):
        pool.belongs[j, c] = _ALL_BITS if entries[j] != 0.0 else 0
        pool.length[c] += entries[j] != 0.0


@kernel
def add_pooled_cover(pool: Pool, node: NodeLp, cutoff: float) -> bool:
    """Σ z_j ≥ 1 over the strongest of the covers that hold at this cutoff."""
    z, mass, count = node.z.value, pool.mass, min(pool.count, tuning.POOL)
    for c in range(count):
        mass[c] = 0
    for j in range(len(z)):
        if z[j] * _UNIT > 0.5:
            share, belongs = np.uint8(min(z[j], 1.0) * _UNIT + 0.5), pool.belongs[j]
            for c in range(count):
                mass[c] = min(np.uint8(mass[c]), np.uint8(_UNIT)) + (share & belongs[c])
    spend(node.lp.clock, count * tuning.POOL_WORK)
    best, strongest, useful = -1, 0.0, np.uint8(tuning.USEFUL_MASS * _UNIT)
    for c in range(count):
        if mass[c] < useful and pool.cutoff[c] <= cutoff:
            own = strength(mass[c] / _UNIT, pool.length[c])
            best, strongest = (c, own) if own > strongest else (best, strongest)
    return best >= 0 and _add_from_pool(pool, node, best)


@kernel
def rule_out_last(pool: Pool, node: NodeLp, fixed_in: Ints, cutoff: float, bounds: Floats) -> None:
    """The asset that completes a set must be in every cover that the `fixed_in` ones miss."""
    count, missed = min(pool.count, tuning.POOL), pool.mass
    for c in range(count):
        missed[c] = _ALL_BITS if pool.cutoff[c] <= cutoff else 0
    for j in fixed_in:
        belongs = pool.belongs[j]
        for c in range(count):
            missed[c] &= ~belongs[c]
    missed[count:] = 0
    words = missed.view(np.uint64)
    for j in range(len(bounds)):
        if bounds[j] > -np.inf:
            own = pool.belongs[j].view(np.uint64)
            for k in range((count + 7) // 8):
                lacking = np.int64(words[k] & ~own[k])
                if lacking != 0:
                    c = 8 * k + lowest_bit(lacking) // 8
                    _keep_members(pool, c, bounds)
                    proof_log.begin_step(node.proof, proof_log.PRUNE, 0)
                    proof_log.add_entry(node.proof, pool.number[c], 1.0)
                    break


@kernel
def _keep_members(pool: Pool, c: int, bounds: Floats) -> None:
    for j in range(len(bounds)):
        if bounds[j] > -np.inf and not pool.belongs[j, c]:
            bounds[j] = -np.inf


@kernel
def _add_from_pool(pool: Pool, node: NodeLp, c: int) -> bool:
    lp, z = node.lp, node.z
    slot = blank_row(lp, COVER)
    if slot < 0:
        return False
    entries = lp.rows[slot, z.first : z.end]
    for j in range(len(entries)):
        entries[j] = -float(pool.belongs[j, c] & 1)
    if not dot(entries, z.value, len(entries)) > tuning.WHOLE - 1.0:
        return False
    lp.about[slot].number = pool.number[c]
    add_row(lp, slot, -1.0)
    return True
