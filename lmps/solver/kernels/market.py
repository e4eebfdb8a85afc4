"""A problem as the kernels read it, and what can be computed from it directly."""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import call_back, entry, kernel
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import clear, combine, dot, sort_descending

WEIGHT_TOLERANCE = 1e-11


class Assets(Struct):
    returns: Floats  # [period, asset], scaled to a spread of about 1
    series: Floats  # the same, as [asset, period]
    excess: Floats  # mean return above the floor; zero without a floor
    lower: Floats
    upper: Floats
    oracle: int  # address of the risk measure's worst case
    parameters: Floats
    outcome: Floats  # the oracle's input ...
    worst: Floats  # ... and its output


class Network(Struct):
    distance: Floats
    neighbour: Array  # each asset's neighbours, nearest first
    reach: Floats  # their distances
    group: Ints  # assets of a group share a location cut


@kernel
def safety(assets: Assets, weights: Floats) -> float:
    """M(x), which is q·(r x) for the worst q of the dual set. Leaves q in `assets.worst`."""
    combine(assets.outcome, weights, assets.series)
    call_back(assets.oracle, assets.outcome, assets.worst, assets.parameters)
    return dot(assets.outcome, assets.worst, len(assets.worst))


@entry
def safety_range(assets: Assets, weights: Floats) -> tuple[float, float]:
    """Bounds on M: by concavity the worst single asset's, and the best score under any one q."""
    least, most = np.inf, -np.inf
    clear(weights)
    for j in range(len(weights)):
        weights[j] = 1.0
        least = min(least, safety(assets, weights))
        weights[j] = 0.0
    for j in range(len(weights)):
        most = max(most, dot(assets.series[j], assets.worst, len(assets.worst)))
    return least, most


@kernel
def least_weight(assets: Assets) -> float:
    """The minimum weight that every asset shares."""
    least = 1.0
    for lower in assets.lower:
        least = min(least, lower)
    return least


@kernel
def fill_by(assets: Assets, members: Ints, score: Floats, weights: Floats) -> float:
    """The weights on `members` with the largest total score, and that total.

    It is minus infinity if the weight limits cannot sum to one. Sorts `members`.
    """
    sort_descending(members, len(members), score)
    left, total = 1.0, 0.0
    for j in members:
        left -= assets.lower[j]
    if left < -WEIGHT_TOLERANCE:
        return -np.inf
    for j in members:
        extra = min(max(left, 0.0), assets.upper[j] - assets.lower[j])
        weights[j] = assets.lower[j] + extra
        left -= extra
        total += weights[j] * score[j]
    return total if left <= WEIGHT_TOLERANCE else -np.inf


@kernel
def clustering_cost(network: Network, members: Ints, nearest: Floats) -> float:
    """F(S). Leaves each asset's distance to S in `nearest`."""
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
