"""Pseudocost branching, with a preference for the assets that carry weight in the LP."""

from typing import Self

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.node_lp import MIN_CARDINALITY, NodeLp, is_free

_ALL = -1  # the last column sums over the assets
_LEFT_OUT = 0  # the two directions of a branch, as values of z
_TAKEN = 1
_BLOCK_SIZE = 2**17  # so many returns are handled at a time, to keep temporaries small


class Pseudocosts(Struct):
    """An asset's pseudocost, in either direction, is its `gains` over its `moves`."""

    gains: Floats  # [taken, asset]: how far the bound rose
    moves: Floats  # [taken, asset]: how far z moved for it
    own_risk: Floats  # each asset's mean distance from the market's return

    @classmethod
    def of(cls, assets: Assets) -> Self:
        gains, moves = np.zeros((2, 2, assets.count + 1))
        if assets.variance.factors:
            own_risk = assets.variance.specific_risks
        else:
            market = assets.series.mean(axis=0)
            blocks = np.array_split(assets.series, 1 + assets.series.size // _BLOCK_SIZE)
            own_risk = np.concatenate([np.abs(own - market).mean(axis=1) for own in blocks])
        return cls(gains=gains, moves=moves, own_risk=own_risk)


@kernel
def update_pseudocosts(pseudocosts: Pseudocosts, j: int, taken: int, z: float, gain: float) -> None:
    """Record that the bound rose by `gain` when asset j's z was moved from `z` to `taken`."""
    if 0.0 <= gain < np.inf:
        for column in (j, _ALL):
            pseudocosts.gains[taken, column] += gain
            pseudocosts.moves[taken, column] += max(abs(taken - z), tuning.LEAST_MOVE)


@kernel
def branching_asset(pseudocosts: Pseudocosts, node: NodeLp) -> int:
    """The free asset whose two branches promise most."""
    best = -1
    best_score = -1.0
    for j in range(len(node.z.value)):
        if is_free(node, j):
            z = min(node.z.value[j], 1.0)
            score = _score(pseudocosts, node, j, z) if z > tuning.SUPPORT else -1.0
            if best < 0 or score > best_score:
                best = j
                best_score = score
    return best


@kernel
def _score(pseudocosts: Pseudocosts, node: NodeLp, j: int, z: float) -> float:
    """How much branching on asset j promises.

    Where weights matter, the assets that carry weight come first. The LP can give an asset much
    weight with a small z, and only branching makes it count that asset in full towards p.
    """
    if node.kind == MIN_CARDINALITY:
        share = z**tuning.CARDINALITY_Z_POWER * (1.0 - z) ** (1.0 - tuning.CARDINALITY_Z_POWER)
        weight = (node.mean_weights[j] + tuning.WEIGHT_OFFSET) * pseudocosts.own_risk[j]
        return float(share * weight * np.sqrt(_unit_gain(pseudocosts, j, _LEFT_OUT)))

    gain_if_left_out = _unit_gain(pseudocosts, j, _LEFT_OUT)
    gain_if_taken = _unit_gain(pseudocosts, j, _TAKEN)
    score = z * gain_if_left_out * (1.0 - z) * gain_if_taken
    if node.weights_matter:
        score *= (max(node.y.value[j], 0.0) + tuning.WEIGHT_OFFSET) / z**tuning.Z_POWER
    return score


@kernel
def _unit_gain(pseudocosts: Pseudocosts, j: int, taken: int) -> float:
    """The asset's pseudocost, shrunk towards the mean of all while it has few observations."""
    gains = pseudocosts.gains[taken]
    moves = pseudocosts.moves[taken]
    prior = tuning.PRIOR_MOVES[taken]
    mean = (gains[_ALL] + tuning.LEAST_GAIN) / (moves[_ALL] + tuning.LEAST_MOVE)
    return float((gains[j] + prior * mean) / (moves[j] + prior))
