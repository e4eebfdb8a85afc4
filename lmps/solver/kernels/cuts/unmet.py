"""The pool's covers that a node has yet to meet: those without an asset that it has fixed in."""

from typing import Self

import numpy as np

from lmps.arrays import Array, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import lowest_bit
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.bitsets import count_common, include, intersect
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.pool import Pool, update_index
from lmps.solver.kernels.node_lp import NodeLp, is_free
from lmps.solver.kernels.vectors import copy


class UnmetCovers(Struct):
    pool: Pool
    node: NodeLp
    free: Ints  # the node's free assets, as bits
    count: int = 0
    covers: Ints  # [cover]: its assets, as bits. The shortest come first
    length: Array  # how many free assets each cover has
    number: Ints  # each cover's number in a certificate

    # Work space for choosing them
    met: Ints  # the pool's covers that the node meets, as bits
    found: Array  # the places in the pool of those that it does not
    found_length: Array
    places: Ints  # by length: where the next such cover goes

    @classmethod
    def of(cls, pool: Pool, node: NodeLp) -> Self:
        pooled, words = pool.covers.shape
        size, blocks = pool.by_asset.shape
        room = min(pooled, tuning.UNMET_COVERS) + min(pooled, tuning.NEW_COVERS)
        return cls(
            pool=pool,
            node=node,
            free=np.zeros(words, np.int64),
            covers=np.zeros((room, words), np.int64),
            length=np.zeros(room, np.int32),
            number=np.zeros(room, np.int64),
            met=np.zeros(blocks, np.int64),
            found=np.zeros(pooled, np.int32),
            found_length=np.zeros(pooled, np.int32),
            places=np.zeros(size + 2, np.int64),
        )


@kernel
def find_unmet(unmet: UnmetCovers, cutoff: float) -> None:
    """List the node's unmet covers that hold at this cutoff. Of many, the shortest are kept."""
    pool = unmet.pool
    met = unmet.met
    places = unmet.places
    pooled = min(pool.count, len(pool.cutoff))
    blocks = (pooled + 63) // 64
    work = update_index(pool) * len(pool.by_asset)
    _mark_met(unmet, blocks)

    found = 0
    places[:] = 0
    for block in range(blocks):
        rest = ~met[block]
        while rest:
            c = 64 * block + lowest_bit(rest)
            rest &= rest - 1
            if c < pooled and pool.cutoff[c] <= cutoff:
                length = count_common(pool.covers[c], unmet.free)
                unmet.found[found] = c
                unmet.found_length[found] = length
                places[length + 1] += 1
                found += 1

    _keep_shortest(unmet, found)
    spend(unmet.node.lp.clock, work + (found + unmet.count) * tuning.COVER_WORK)


@kernel
def _mark_met(unmet: UnmetCovers, blocks: int) -> None:
    """Fill in `free`, and the first `blocks` words of `met`."""
    pool = unmet.pool
    node = unmet.node
    met = unmet.met
    met[:blocks] = 0
    unmet.free[:] = 0
    for j in range(len(pool.by_asset)):
        if is_free(node, j):
            include(unmet.free, j)
        elif node.z.low[j] > 0.0:
            own = pool.by_asset[j]
            for block in range(blocks):
                met[block] |= own[block]


@kernel
def _keep_shortest(unmet: UnmetCovers, found: int) -> None:
    """Copy the shortest of the covers found, by a counting sort.

    On entry, `places[length + 1]` is the number of those with that length.
    """
    pool = unmet.pool
    places = unmet.places
    for length in range(1, len(places)):
        places[length] += places[length - 1]

    unmet.count = min(found, tuning.UNMET_COVERS)
    for k in range(found - 1, -1, -1):
        c = unmet.found[k]
        length = unmet.found_length[k]
        place = places[length]
        places[length] += 1
        if place < unmet.count:
            copy(unmet.covers[place], pool.covers[c], len(unmet.free))
            unmet.length[place] = length
            unmet.number[place] = pool.number[c]


@kernel
def find_last_assets(unmet: UnmetCovers, cutoff: float) -> None:
    """Narrow `free` to the assets that can complete a set: those that are in each cover."""
    find_unmet(unmet, cutoff)
    left = unmet.free
    proof = unmet.node.proof
    count = count_common(left, left)
    for c in range(unmet.count):
        common = count_common(left, unmet.covers[c])
        if common < count:
            intersect(left, unmet.covers[c])
            count = common
            proof_log.begin_step(proof, proof_log.PRUNE, 0)
            proof_log.add_entry(proof, unmet.number[c], 1.0)
