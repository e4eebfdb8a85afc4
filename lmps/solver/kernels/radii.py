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

    support: Ints
    lengths: Floats
    costs: Floats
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
    """Returns the sum of the cuts' right-hand sides at z."""
    size = len(z)
    count = 0
    total = 0.0
    for j in range(size):
        radii.support[count] = j
        count += z[j] > tuning.SUPPORT
    if count < tuning.SPARSE_SHARE * size and size <= LARGEST_COARSE:
        _bisect(radii, z, radii.support[:count])
    else:
        _walk(radii, z)
    clear(radii.group_costs)
    for i in range(size):
        radii.group_costs[radii.network.group[i]] += radii.costs[i]
        total += radii.costs[i]
    return total


@kernel
def _walk(radii: Radii, z: Floats) -> None:
    """Along each asset's neighbours. That is quick if most of them have some z."""
    size = len(z)
    work = 0
    for i in range(size):
        neighbour = radii.network.neighbour[i]
        reach = radii.network.reach[i]
        last = -1
        mass = 0.0
        cost = 0.0
        while last + _STRIDE < size:  # eight at a time first, so that the sums run in parallel
            more_mass = more_cost = 0.0
            for k in range(_STRIDE):
                share = z[neighbour[np.uint64(last + 1 + k)]]
                more_mass += share
                more_cost += share * reach[np.uint64(last + 1 + k)]
            if not mass + more_mass < tuning.FULL_MASS:
                break
            last = last + _STRIDE
            mass = mass + more_mass
            cost = cost + more_cost
        while mass < tuning.FULL_MASS and last < size - 1:
            last += 1
            share = z[neighbour[np.uint64(last)]]
            mass = mass + share
            cost = cost + share * reach[np.uint64(last)]
        radii.ranks[i], radii.costs[i], work = last, cost + (1.0 - mass) * reach[last], work + last
    spend(radii.clock, work)


@kernel
def _bisect(radii: Radii, z: Floats, support: Ints) -> None:
    """On the ranks, for all assets at once. It reads only the rows of the `support`."""
    network = radii.network
    size = len(z)
    step = 1
    ranks = radii.bisection[0]
    trial = radii.bisection[1]
    mass = radii.bisection[2]
    lengths = radii.lengths
    costs = radii.costs
    nothing = np.int16(0)
    ranks[:] = 0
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
            one = _share(z[j])
            two = _share(z[other] if other != j else 0.0)
            for i in range(len(ranks)):
                more = (one if first[i] < trial[i] else nothing) + (
                    two if second[i] < trial[i] else nothing
                )
                mass[i] = min(np.int16(mass[i] + more), np.int16(_UNIT))
        for i in range(len(ranks)):
            ranks[i] += step * (mass[i] < _UNIT)
        step //= 2
    for i in range(size):
        radii.ranks[i] = min(ranks[i], size - 1)
        lengths[i] = costs[i] = network.reach[i, radii.ranks[i]]
    for j in support:
        distance = network.distance[j]
        share = z[j]
        for i in range(size):
            saving = lengths[i] - distance[i]
            costs[i] -= share * (saving if saving > 0.0 else 0.0)
    spend(radii.clock, 2 * len(support) * size)


@kernel
def _share(z: float) -> np.int16:
    """Rounded up, so that a mass of exactly 1 counts as full."""
    return np.int16(np.ceil(min(z, 1.0) * _UNIT))
