"""Which asset to branch on, from what earlier branchings gained."""

from typing import Self

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.node_lp import BY_SEATS, Relaxation, is_free

_ALL = -1  # the last column sums over the assets


class History(Struct):
    gains: Floats  # [taken, asset]: how far the bound rose
    moves: Floats  # [taken, asset]: how far z moved for it
    own_risk: Floats  # each asset's mean distance from the market's return

    @classmethod
    def of(cls, series: Floats) -> Self:
        gains, moves = np.zeros((2, 2, len(series) + 1))
        market = series.mean(axis=0)
        own_risk = np.array([np.abs(own - market).mean() for own in series])
        return cls(gains=gains, moves=moves, own_risk=own_risk)


@kernel
def learn(history: History, j: int, taken: int, z: float, gain: float) -> None:
    if 0.0 <= gain < np.inf:
        for column in (j, _ALL):
            history.gains[taken, column] += gain
            history.moves[taken, column] += max(abs(taken - z), tuning.LEAST_MOVE)


@kernel
def branching_asset(history: History, node: Relaxation) -> int:
    """The free asset whose two branches promise most."""
    best, best_score = -1, -1.0
    for j in range(len(node.z.value)):
        if is_free(node, j):
            z = min(node.z.value[j], 1.0)
            score = _score(history, node, j, z) if z > tuning.SUPPORT else -1.0
            if best < 0 or score > best_score:
                best, best_score = j, score
    return best


@kernel
def _score(history: History, node: Relaxation, j: int, z: float) -> float:
    """Where weights matter, the assets that carry weight come first.

    The LP uses them at the price of a small z, and only branching makes it pay for a whole seat.
    """
    if node.kind == BY_SEATS:
        share = z**tuning.SEAT_Z_POWER * (1.0 - z) ** (1.0 - tuning.SEAT_Z_POWER)
        weight = (node.guide[j] + tuning.WEIGHT_OFFSET) * history.own_risk[j]
        return float(share * weight * np.sqrt(_unit_gain(history, j, 0)))
    score = z * _unit_gain(history, j, 0) * (1.0 - z) * _unit_gain(history, j, 1)
    if node.weights_matter:
        score *= (max(node.y.value[j], 0.0) + tuning.WEIGHT_OFFSET) / z**tuning.Z_POWER
    return score


@kernel
def _unit_gain(history: History, j: int, taken: int) -> float:
    """The gain for each unit of z: the asset's own, drawn towards the mean of all."""
    gains, moves, prior = history.gains[taken], history.moves[taken], tuning.PRIOR_MOVES[taken]
    mean = (gains[_ALL] + tuning.LEAST_GAIN) / (moves[_ALL] + tuning.LEAST_MOVE)
    return float((gains[j] + prior * mean) / (moves[j] + prior))
