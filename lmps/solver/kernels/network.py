"""A problem's distances as the kernels read them, and the clustering cost F of a set."""

from collections.abc import Callable
from inspect import get_annotations
from typing import Final, Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.solver.kernels import tuning

# An asset's entry in an array `fixed`
FREE = -1
EXCLUDED = 0
REQUIRED = 1

LARGEST_COARSE = 2**15 - 1
_COARSE_RANGE = 4.0  # coarse distances are capped at this multiple of the mean distance
_LANES = 64  # rows of 16-bit numbers are padded to a multiple of this
_BLOCK = 256  # rows of the distance matrix handled at a time, to keep temporaries small


class Network(Struct):
    distance: Floats  # in units of the typical distance
    neighbour: Array  # each asset's neighbours, nearest first
    reach: Floats  # the distances of those neighbours
    rank: Array  # [j, i]: the place of asset j among the neighbours of i
    coarse: Array  # the distances times `coarse_scale`, rounded down to 16 bits
    coarse_scale: float
    groups: Final[int]
    group: Ints  # assets of a group share a Benders cut
    nearest: Floats  # each asset's distance to the set whose F was computed last

    @classmethod
    def of(cls, problem: Problem, check_time: Callable[[], None]) -> Self:
        size = problem.size
        unit = problem.scaling.typical_distance
        distance = problem.distances if unit == 1.0 else problem.distances / unit
        neighbour = np.empty((size, size), np.uint32)
        reach = np.empty((size, size))
        rank, coarse = np.zeros((2, size, _width_for(size)), np.int16)
        longest = min(distance.max(), _COARSE_RANGE * distance.mean())
        scale = LARGEST_COARSE / (longest or 1.0)

        for first in range(0, size, _BLOCK):
            check_time()
            block = slice(first, first + _BLOCK)
            neighbour[block] = np.argsort(distance[block], axis=1)
            reach[block] = np.take_along_axis(distance[block], neighbour[block], axis=1)
            rank[neighbour[block], np.arange(size)[block, None]] = np.arange(size)
            coarse[block, :size] = np.minimum(distance[block] * scale, LARGEST_COARSE)

        free = np.full(size, FREE)
        centres = greedy_medians(distance, min(tuning.GROUPS, size), free, check_time)
        _, group = np.unique(distance[centres].argmin(axis=0), return_inverse=True)
        return cls(
            distance=distance,
            neighbour=neighbour,
            reach=reach,
            rank=rank,
            coarse=coarse,
            coarse_scale=scale,
            groups=group.max() + 1,
            group=group,
            nearest=np.zeros(size),
        )

    @classmethod
    def without_distances(cls, size: int) -> Self:
        """For a problem in which F does not matter. Zeros that nobody writes take no memory."""
        width = _width_for(size)
        return cls(
            distance=np.zeros((size, size)),
            neighbour=np.zeros((size, size), np.uint32),
            reach=np.zeros((size, size)),
            rank=np.zeros((size, width), np.int16),
            coarse=np.zeros((size, width), np.int16),
            coarse_scale=1.0,
            groups=1,
            group=np.zeros(size, np.int64),
            nearest=np.zeros(size),
        )

    def for_thread(self) -> Self:
        """A copy that shares all but `nearest`, to which each thread writes."""
        fields = {name: getattr(self, name) for name in get_annotations(type(self))}
        fields["nearest"] = self.nearest.copy()
        return type(self)(**fields)


def _width_for(size: int) -> int:
    return (size + _LANES - 1) // _LANES * _LANES


def greedy_medians(
    distance: Floats, count: int, fixed: Ints, check_time: Callable[[], None]
) -> list[int]:
    """The required assets, then again and again the free one that lowers F most."""

    def cost_of(clients: Ints) -> Floats:
        """For each asset, what these clients would cost if it were added."""
        total = np.zeros(len(distance))
        for first in range(0, len(clients), _BLOCK):
            check_time()
            block = clients[first : first + _BLOCK]
            total += np.minimum(distance[block], nearest[block, None]).sum(axis=0)
        return total

    chosen = [int(j) for j in np.flatnonzero(fixed == REQUIRED)]
    nearest = distance[chosen].min(axis=0, initial=np.inf)
    cost = np.where(fixed == FREE, cost_of(np.arange(len(distance))), np.inf)
    while len(chosen) < count:
        j = int(cost.argmin())
        chosen.append(j)
        # Only the clients that move to j change what the other assets would cost.
        moving = np.flatnonzero(distance[j] < nearest)
        cost -= cost_of(moving)
        nearest[moving] = distance[j, moving]
        cost += cost_of(moving)
        cost[j] = np.inf
    return chosen


@kernel
def clustering_cost(network: Network, members: Ints) -> float:
    """F(S). Leaves each asset's distance to S in `network.nearest`."""
    nearest = network.nearest
    for i in range(len(nearest)):
        nearest[i] = np.inf
    for j in members:
        row = network.distance[j]
        for i in range(len(nearest)):
            nearest[i] = min(nearest[i], row[i])

    total = 0.0
    for i in range(len(nearest)):
        total += nearest[i]
    return total


@kernel
def cost_with(network: Network, j: int) -> float:
    """F of the last set that `clustering_cost` got, with asset j added."""
    total = 0.0
    nearest = network.nearest
    row = network.distance[j]
    for i in range(len(nearest)):
        total += min(nearest[i], row[i])
    return total
