"""Give a node's LP those of the pool's covers that its point violates most."""

from typing import Self

import numpy as np

from lmps.arrays import Array, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import has, list_common
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.unmet import UnmetCovers, find_unmet
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import COVER, NodeLp
from lmps.solver.kernels.vectors import dot

_UNIT = 127  # a z-mass of 1, so that the sum of two fits in a byte
_ALL_BITS = 255


class CoverTable(Struct):
    """The node's shortest unmet covers, laid out so that the z in all of them is summed at once."""

    unmet: UnmetCovers
    is_filled: bool = False  # whether the table is that of the current node
    count: int = 0
    belongs: Array  # [asset, cover]: all bits are set if the asset is in the cover
    mass: Array  # the sum of z in each cover, rounded to a byte
    listed: Ints  # work space for a list of assets

    @classmethod
    def of(cls, unmet: UnmetCovers) -> Self:
        size = len(unmet.node.weights)
        return cls(
            unmet=unmet,
            belongs=np.zeros((size, tuning.TABLED_COVERS), np.uint8),
            mass=np.zeros(tuning.TABLED_COVERS, np.uint8),
            listed=np.zeros(size, np.int64),
        )


@kernel
def strength(mass: float, length: float) -> float:
    """How much a cover with this z-mass and this many assets cuts off; 0 if too little."""
    return (1.0 - mass) ** 2 / (1.0 + length) if mass < tuning.USEFUL_MASS else 0.0


@kernel
def add_pooled_covers(table: CoverTable, cutoff: float) -> bool:
    """Add the strongest few of the covers that hold at this cutoff. Returns True if any was."""
    if not table.is_filled:
        _fill(table, cutoff)
    unmet = table.unmet
    mass = table.mass
    count = table.count
    z = unmet.node.z.value
    useful = np.uint8(tuning.USEFUL_MASS * _UNIT)

    mass[:count] = 0
    for j in range(len(z)):
        if z[j] * _UNIT > 0.5 and has(unmet.free, j):
            share = np.uint8(min(z[j], 1.0) * _UNIT + 0.5)
            belongs = table.belongs[j]
            for c in range(count):
                mass[c] = min(np.uint8(mass[c]), np.uint8(_UNIT)) + (share & belongs[c])

    added = False
    for _ in range(tuning.POOLED_PER_ROUND):
        spend(unmet.node.lp.clock, count * tuning.TABLE_WORK)
        best = -1
        strongest = 0.0
        for c in range(count):
            if mass[c] < useful:
                own = strength(mass[c] / _UNIT, unmet.length[c])
                if own > strongest:
                    best = c
                    strongest = own
        if best < 0:
            break

        mass[best] = useful  # so that it is not chosen again
        added |= add_cover_row(unmet.node, unmet.covers[best], unmet.number[best])
    return added


@kernel
def _fill(table: CoverTable, cutoff: float) -> None:
    """Lay out the node's unmet covers. Only the rows of its free assets are written."""
    unmet = table.unmet
    listed = table.listed
    find_unmet(unmet, cutoff)
    table.count = min(unmet.count, len(table.mass))
    table.is_filled = True

    free_count = list_common(unmet.free, unmet.free, listed)
    for j in listed[:free_count]:
        table.belongs[j, : table.count] = 0
    for c in range(table.count):
        length = list_common(unmet.covers[c], unmet.free, listed)
        for j in listed[:length]:
            table.belongs[j, c] = _ALL_BITS
        unmet.node.lp.clock.work += tuning.TABLE_WORK * unmet.length[c]


@kernel
def add_cover_row(node: NodeLp, cover: Ints, number: int) -> bool:
    """Add Σ z_j ≥ 1 over the cover. Returns False if the LP's point meets it, or the LP is full."""
    lp = node.lp
    z = node.z
    slot = blank_row(lp, COVER)
    if slot < 0:
        return False

    entries = lp.rows[slot, z.first : z.end]
    for j in range(len(entries)):
        entries[j] = -1.0 if has(cover, j) else 0.0
    if not dot(entries, z.value, len(entries)) > tuning.WHOLE - 1.0:
        return False

    lp.about[slot].number = number
    add_row(lp, slot, -1.0)
    return True
