"""A bound on F at each level of the hitting-set search, from what each free asset could save.

For any radii u, F(S) is at least G(S) = Σ_i min(u_i, the distance from i to S). G is supermodular:
an asset saves no more after others have joined. So G falls at most by the largest savings of the
assets that are still to be chosen. The radii are the mean of those in the node LP's Benders cuts,
weighted by their multipliers, so the bound starts from the LP's.

All this is in the network's `coarse` distances, which are rounded down, and so is exact.
"""

from typing import Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import lowest_bit
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.bitsets import exclude, has, list_common, words_for
from lmps.solver.kernels.network import LARGEST_COARSE, Network
from lmps.solver.kernels.node_lp import BENDERS, NodeLp
from lmps.solver.kernels.vectors import copy, insert_descending

# A saving and its asset are packed into one number, so that they are sorted together.
_SAVING_SHIFT = 32
_ASSET_BITS = 2**32 - 1


class Savings(Struct):
    node: NodeLp
    network: Network
    allowed: int = 0  # a set with a larger F is of no interest
    nearest: Array  # [level]: each asset's term of G
    # [level]: G less what is allowed. `nearest` and `by_asset` are kept only while it is over 0.
    excess: Ints
    by_asset: Array  # [level]: a bound on each asset's saving
    largest: Ints  # the largest savings, in falling order, each packed with its asset
    leaders: Ints  # [level]: the assets with the largest savings
    untried: Ints  # the assets whose saving has not been computed anew, as bits
    exact: Array  # the terms of F itself: at level 0, and for a set that lacks one asset
    sums: Floats  # by asset: the weighted sum of its radii, and the sum of their multipliers
    listed: Ints  # work space for a list of assets

    @classmethod
    def of(cls, node: NodeLp, network: Network) -> Self:
        size, width = network.coarse.shape
        depth = tuning.MOST_DEPTH
        return cls(
            node=node,
            network=network,
            nearest=np.zeros((depth, width), np.int16),
            excess=np.zeros(depth, np.int64),
            by_asset=np.zeros((depth, 64 * words_for(size)), np.int32),
            largest=np.zeros(depth, np.int64),
            leaders=np.zeros((depth, depth), np.int64),
            untried=np.zeros(words_for(size), np.int64),
            exact=np.zeros((2, width), np.int16),
            sums=np.zeros((2, size)),
            listed=np.zeros(size, np.int64),
        )


@kernel
def begin_savings(savings: Savings, fixed_in: Ints, most_cost: float) -> None:
    """Set up level 0, which is the node. Its LP must have been solved."""
    node = savings.node
    network = savings.network
    exact = savings.exact[0]
    lp = node.lp
    size = len(savings.listed)
    nearest = savings.nearest[0]
    savings.excess[0] = 0
    if not node.clustering_matters:
        return

    exact[:size] = LARGEST_COARSE
    for j in fixed_in:
        _lower(exact, exact, network.coarse[j])

    radii = savings.sums[0]
    weights = savings.sums[1]
    savings.sums[:] = 0.0
    for row in range(lp.size):
        if lp.about[lp.slot[row]].kind == BENDERS and lp.multipliers[row] > 0.0:
            own = node.cut_radii[lp.slot[row]]
            multiplier = lp.multipliers[row]
            for i in range(size):
                weight = multiplier if own[i] >= 0.0 else 0.0
                radii[i] += weight * own[i]
                weights[i] += weight
    for i in range(size):
        radius = radii[i] / weights[i] * network.coarse_scale
        nearest[i] = radius if 0.0 <= radius < exact[i] else exact[i]

    allowed = min(max(most_cost * network.coarse_scale, 0.0), float(LARGEST_COARSE * size))
    savings.allowed = int(allowed) + 1
    savings.excess[0] = _sum_of_least(nearest, nearest) - savings.allowed
    savings.by_asset[0, :] = LARGEST_COARSE * size


@kernel
def take(savings: Savings, level: int, j: int) -> None:
    """Set up the next level, which has asset j too."""
    savings.excess[level + 1] = 0
    if savings.excess[level] > 0:
        nearest = savings.nearest[level + 1]
        _lower(nearest, savings.nearest[level], savings.network.coarse[j])
        savings.node.lp.clock.work += len(nearest)
        savings.excess[level + 1] = _sum_of_least(nearest, nearest) - savings.allowed
        copy(savings.by_asset[level + 1], savings.by_asset[level], len(savings.listed))


@kernel
def narrow(savings: Savings, level: int, free: Ints, to_choose: int) -> None:
    """Take from `free` the assets that save too little, even beside those that save most."""
    own = savings.by_asset[level]
    largest = savings.largest[:to_choose]
    needed = savings.excess[level]
    if needed <= 0:
        return

    smallest = _find_largest(savings, level, free, largest)
    for k in range(to_choose - 1):
        needed -= largest[k] >> _SAVING_SHIFT

    if smallest < needed:
        free[:] = 0
    elif needed > 0:
        for word in range(len(free)):
            free[word] &= _above(own, word, needed - 1)
    savings.node.lp.clock.work += tuning.NARROWING_WORK * len(free)


@kernel
def _find_largest(savings: Savings, level: int, free: Ints, largest: Ints) -> int:
    """Fill `largest` with the largest savings of the free assets. Returns the least of them.

    A saving is computed anew only if its bound from the level above would be among the largest.
    The assets that saved most the last time go first, since that spares most of the others.
    """
    own = savings.by_asset[level]
    to_choose = len(largest)
    leaders = savings.leaders[level, :to_choose]
    untried = savings.untried
    copy(untried, free, len(free))
    largest[:] = 0
    smallest = 0
    for j in leaders:
        if has(untried, j):
            exclude(untried, j)
            smallest = _rank(savings, level, j, largest)

    for word in range(len(free)):
        rest = untried[word] & _above(own, word, smallest)
        while rest:
            j = 64 * word + lowest_bit(rest)
            rest &= rest - 1
            if own[np.uint64(j)] > smallest:
                smallest = _rank(savings, level, j, largest)

    for k in range(to_choose):
        leaders[k] = largest[k] & _ASSET_BITS
    return smallest


@kernel
def _rank(savings: Savings, level: int, j: int, largest: Ints) -> int:
    """Compute asset j's saving, and enter it in `largest` if it belongs there.

    Returns the least saving in `largest`.
    """
    nearest = savings.nearest[level]
    total = savings.excess[level] + savings.allowed
    saving = total - _sum_of_least(nearest, savings.network.coarse[j])
    savings.by_asset[level, j] = saving
    entry = saving << _SAVING_SHIFT | j
    if entry > largest[len(largest) - 1]:
        insert_descending(largest, entry)
    savings.node.lp.clock.work += len(nearest) // tuning.COARSE_PER_WORK
    return int(largest[len(largest) - 1] >> _SAVING_SHIFT)


@kernel
def _above(values: Array, word: int, threshold: int) -> int:
    """The assets of this word whose value is over the threshold, as bits."""
    own = values[64 * word :]
    limit = np.int32(threshold)
    found = np.int64(0)
    for bit in range(64):
        found |= np.int64(own[bit] > limit) << bit
    return int(found)


@kernel
def narrow_last(savings: Savings, taken: Ints, last: Ints) -> None:
    """Keep in `last` only the assets with which F itself may be within the limit.

    The node's fixed assets and those in `taken` must together lack exactly one.
    """
    if not savings.node.clustering_matters:
        return
    level = len(taken) - 1
    coarse = savings.network.coarse
    exact = savings.exact[1]
    take(savings, level, taken[level])
    excess = savings.excess[level + 1]

    rows = 0
    count = list_common(last, last, savings.listed)
    for j in savings.listed[:count]:
        if excess > 0 and savings.by_asset[level, j] < excess:
            exclude(last, j)
            continue
        if rows == 0:
            copy(exact, savings.exact[0], len(exact))
            for other in taken:
                _lower(exact, exact, coarse[other])
        rows += 1
        if _sum_of_least(exact, coarse[j]) > savings.allowed:
            exclude(last, j)
    savings.node.lp.clock.work += (rows + len(taken)) * len(exact) // tuning.COARSE_PER_WORK


@kernel
def _lower(target: Array, left: Array, right: Array) -> None:
    """target = min(left, right), entry by entry."""
    for i in range(len(target)):
        target[i] = min(left[i], right[i])


@kernel
def _sum_of_least(left: Array, right: Array) -> int:
    total = np.int32(0)  # narrow, so that more fit in the processor's lanes
    for i in range(len(left)):
        total = np.int32(total + min(left[i], right[i]))
    return np.int64(total)  # type: ignore[return-value]
