"""The radii of the Benders cuts that are tightest at a point z.

Asset i's radius is the distance at which the z-mass nearest to it reaches 1. Any radii give a valid
cut, so the mass may be rounded.
"""

from typing import Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import Clock, spend
from lmps.solver.kernels.network import LARGEST_COARSE, Network
from lmps.solver.kernels.vectors import clear

_STRIDE = 8
_UNIT = 10_000  # a z-mass of 1, so that the sum of three fits in 16 bits


class Radii(Struct):
    network: Network
    clock: Clock
    ranks: Ints  # for each asset, the neighbour whose distance is its radius
    group_costs: Floats  # what the cuts come to at z

    support: Ints  # the assets with some z
    lengths: Floats  # each asset's radius
    costs: Floats  # each asset's part of its group's cut at z
    bisection: Array  # for each asset: a rank, the next one to try, and the mass before that

    @classmethod
    def of(cls, network: Network, clock: Clock) -> Self:
        size, width = network.rank.shape
        return cls(
            network=network,
            clock=clock,
            ranks=np.zeros(size, np.int64),
            group_costs=np.zeros(network.groups),
            support=np.zeros(size, np.int64),
            lengths=np.zeros(size),
            costs=np.zeros(size),
            bisection=np.zeros((3, width), np.int16),
        )


@kernel
def find_radii(radii: Radii, z: Floats) -> float:
    """Find the radii at z. Returns the sum of the cuts' right-hand sides there."""
    size = len(z)
    count = 0
    for j in range(size):
        radii.support[count] = j  # written each time, so that the loop needs no branch
        if z[j] > tuning.SUPPORT:
            count += 1

    if count < tuning.SPARSE_SHARE * size and size <= LARGEST_COARSE:
        _bisect(radii, z, radii.support[:count])
    else:
        _walk(radii, z)

    total = 0.0
    clear(radii.group_costs)
    for i in range(size):
        radii.group_costs[radii.network.group[i]] += radii.costs[i]
        total += radii.costs[i]
    return total


@kernel
def _walk(radii: Radii, z: Floats) -> None:
    """Find the radii by walking along each asset's neighbours. It is quick if most have some z."""
    size = len(z)
    work = 0
    for i in range(size):
        neighbour = radii.network.neighbour[i]
        reach = radii.network.reach[i]
        last = -1
        mass = 0.0
        cost = 0.0
        while last + _STRIDE < size:  # eight at a time first, so that the sums run in parallel
            more_mass = 0.0
            more_cost = 0.0
            for k in range(_STRIDE):
                share = z[neighbour[np.uint64(last + 1 + k)]]
                more_mass += share
                more_cost += share * reach[np.uint64(last + 1 + k)]
            if not mass + more_mass < tuning.FULL_MASS:
                break
            last += _STRIDE
            mass += more_mass
            cost += more_cost

        while mass < tuning.FULL_MASS and last < size - 1:
            last += 1
            share = z[neighbour[np.uint64(last)]]
            mass += share
            cost += share * reach[np.uint64(last)]

        radii.ranks[i] = last
        radii.costs[i] = cost + (1.0 - mass) * reach[last]
        work += last
    spend(radii.clock, work)


@kernel
def _bisect(radii: Radii, z: Floats, support: Ints) -> None:
    """Find the radii by bisection on the ranks, for all assets at once.

    It reads only the rows of the `support`, so it is quick if few assets have some z.
    """
    network = radii.network
    size = len(z)
    ranks = radii.bisection[0]
    trial = radii.bisection[1]
    mass = radii.bisection[2]
    nothing = np.int16(0)
    ranks[:] = 0
    step = 1
    while 2 * step < size:
        step *= 2

    while step:
        for i in range(len(ranks)):
            trial[i] = ranks[i] + step
            mass[i] = 0
        for k in range(0, len(support), 2):  # two at a time halve the traffic on `mass`
            j = support[k]
            other = support[min(k + 1, len(support) - 1)]
            first = network.rank[j]
            second = network.rank[other]
            first_share = _share(z[j])
            second_share = _share(z[other]) if other != j else nothing
            for i in range(len(ranks)):
                from_first = first_share if first[i] < trial[i] else nothing
                from_second = second_share if second[i] < trial[i] else nothing
                more = from_first + from_second
                mass[i] = min(np.int16(mass[i] + more), np.int16(_UNIT))
        for i in range(len(ranks)):
            advance = step if mass[i] < _UNIT else 0
            ranks[i] += advance
        step //= 2

    for i in range(size):
        radii.ranks[i] = min(ranks[i], size - 1)
    _find_costs(radii, z, support)


@kernel
def _find_costs(radii: Radii, z: Floats, support: Ints) -> None:
    """Compute u_i − Σ_j z_j max(0, u_i − d_ij) for each asset i, from the radii's ranks."""
    network = radii.network
    size = len(z)
    lengths = radii.lengths
    costs = radii.costs
    for i in range(size):
        lengths[i] = network.reach[i, radii.ranks[i]]
        costs[i] = lengths[i]
    for j in support:
        distance = network.distance[j]
        share = z[j]
        for i in range(size):
            saving = lengths[i] - distance[i]
            costs[i] -= share * max(0.0, saving)
    spend(radii.clock, 2 * len(support) * size)


@kernel
def _share(z: float) -> np.int16:
    """A z as a 16-bit mass. It is rounded up, so that a sum of exactly 1 counts as full."""
    return np.int16(np.ceil(min(z, 1.0) * _UNIT))
