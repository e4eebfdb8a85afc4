"""Perspective cuts for the volatility, where the covariance is Q + diag(d) with Q semidefinite.

Take a y with y·Qy < 1, and its scores a under Q. By Cauchy and Schwarz, a set whose M reaches the
cutoff v has

    Σ z_j max(0, a_j − v)² / d_j ≥ 1 − y·Qy.

With d = 0 that is a cover cut. The best y for a node solves its perspective relaxation, in which
d_j x_j² becomes d_j x_j² / z_j. The s assets that are still to be chosen then add
(Σ sqrt(d_j) x_j)² / s to the variance, but for those whose z_j would pass 1.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import COVER, NodeLp, fix, is_free
from lmps.solver.kernels.risk.cone_qp import (
    ConeQp,
    add_asset,
    begin_qp,
    maximise,
    read_scores,
)
from lmps.solver.kernels.risk.evaluation import Evaluation
from lmps.solver.kernels.risk.scores import Scores, log_scores
from lmps.solver.kernels.vectors import clear, insert_descending


class Perspective(Struct):
    node: NodeLp
    qp: ConeQp
    scores: Scores
    is_on: bool = False  # set once `assets.diagonal` is filled in
    replaces_lp: bool = False  # if the diagonal is nearly all of the risk, an LP adds nothing
    weights: Floats  # of the last relaxation
    is_full: Ints  # by asset: 1 if it is free and its z is taken to be 1
    coefficients: Floats  # of the cut, whose right-hand side is 1
    largest: Floats  # the free assets' largest coefficients, in falling order

    @classmethod
    def of(cls, node: NodeLp, evaluation: Evaluation) -> Self:
        size = evaluation.qp.size
        return cls(
            node=node,
            qp=evaluation.qp,
            scores=evaluation.scores,
            weights=np.zeros(size),
            is_full=np.zeros(size, np.int64),
            coefficients=np.zeros(size),
            largest=np.zeros(node.p + 1),
        )


@kernel
def add_perspective_cut(cut: Perspective, cutoff: float) -> bool:
    """Fix assets by the node's cut, and give the cut to the LP.

    Returns True if no set of the node meets it.
    """
    node = cut.node
    qp = cut.qp
    to_choose = node.p
    for j in range(qp.size):
        if node.z.low[j] > 0.0:
            to_choose -= 1
        if not is_free(node, j):
            cut.is_full[j] = 0
    if to_choose < 2:  # the enumeration ran out of time
        return False

    clear(qp.held)
    for _ in range(tuning.PERSPECTIVE_ROUNDS):
        spare = _relax(cut, cutoff, to_choose)
        if not _update_full(cut, spare):
            break
    clear(qp.diagonal)
    clear(qp.rank_one)
    if not _find_coefficients(cut, cutoff):
        return False

    number = log_scores(cut.scores, proof_log.PERSPECTIVE, threshold=0.0, with_risk=True)
    proof_log.begin_step(node.proof, proof_log.PRUNE, 0)
    proof_log.add_entry(node.proof, number, 1.0)
    if _prune(cut, to_choose):
        return True
    if not cut.replaces_lp:
        _add_row_to_lp(cut, number)
    return False


@kernel
def _find_coefficients(cut: Perspective, cutoff: float) -> bool:
    """Compute the cut from the scores, divided by 1 − y·Qy. Returns False if that is too small."""
    qp = cut.qp
    room = 1.0 - cut.scores.variance - tolerances.PERSPECTIVE
    if not room > tolerances.PERSPECTIVE:
        return False

    for j in range(qp.size):
        above = cut.scores.values[j] - cutoff + tolerances.PERSPECTIVE
        share = above * above / (qp.assets.diagonal[j] * room)
        cut.coefficients[j] = 0.0 if above < 0.0 else min(1.0, share)  # a NaN becomes 1
    return True


@kernel
def _add_row_to_lp(cut: Perspective, number: int) -> None:
    """Give the node's LP the cut, if it has room. `number` is the cut's in a certificate."""
    node = cut.node
    slot = blank_row(node.lp, COVER)
    if slot < 0:
        return
    for j in range(cut.qp.size):
        node.lp.rows[slot, node.z.first + j] = -cut.coefficients[j]
    add_row(node.lp, slot, -1.0)
    node.lp.about[slot].number = number


@kernel
def _relax(cut: Perspective, cutoff: float, to_choose: int) -> int:
    """Solve the perspective relaxation by sifting. Returns the z left for the assets not full."""
    qp = cut.qp
    spare = _begin_relaxation(cut, cutoff, to_choose)
    for _ in range(tuning.SIFTING_ROUNDS):
        is_solved = maximise(qp, np.inf)
        read_scores(qp, cut.scores, is_perspective=True)
        best_gain = _price_assets(cut, cutoff)
        if not (is_solved and best_gain > tuning.SIFTED_GAIN * abs(cutoff)):
            break

        most_members = qp.count + tuning.SIFTED_ASSETS
        for j in range(qp.size):
            if cut.coefficients[j] > tuning.SIFTED_SHARE * best_gain and qp.count < most_members:
                add_asset(qp, j)

    for j in range(qp.size):
        cut.weights[j] = qp.y[j]
    return spare


@kernel
def _begin_relaxation(cut: Perspective, cutoff: float, to_choose: int) -> int:
    """Set up the QP on the last relaxation's assets. Returns the z left for the assets not full."""
    node = cut.node
    qp = cut.qp
    spare = to_choose
    for j in range(qp.size):
        if spare <= 1:
            cut.is_full[j] = 0
        elif cut.is_full[j]:
            spare -= 1

    begin_qp(qp, spread=1.0, target=cutoff, limits_weights=False)
    for j in range(qp.size):
        shared = qp.assets.diagonal[j] if is_free(node, j) and not cut.is_full[j] else 0.0
        qp.diagonal[j] = -shared
        qp.rank_one[j] = np.sqrt(shared / spare)
        if node.z.high[j] > 0.0 and (cut.weights[j] > 0.0 or node.z.low[j] > 0.0):
            add_asset(qp, j)
    return spare


@kernel
def _price_assets(cut: Perspective, cutoff: float) -> float:
    """Write to `coefficients` what the QP would gain from each new asset. Returns the largest."""
    qp = cut.qp
    scores = cut.scores.values
    factor = cut.scores.factor
    level = 0.0
    for j in qp.members[: qp.count]:
        level += qp.rank_one[j] * qp.y[j]

    best_gain = 0.0
    for j in range(qp.size):
        linear_term = qp.assets.linear_term[j]
        gain = (scores[j] - linear_term) / factor + linear_term - cutoff - qp.rank_one[j] * level
        may_enter = cut.node.z.high[j] > 0.0 and not qp.is_member[j]
        cut.coefficients[j] = gain if may_enter else 0.0
        best_gain = max(best_gain, cut.coefficients[j])
    return best_gain


@kernel
def _update_full(cut: Perspective, spare: int) -> bool:
    """Mark as full the assets whose z passes 1, where z_j is in proportion to sqrt(d_j) x_j.

    Returns True if a mark was far wrong, so that the relaxation is worth solving again.
    """
    qp = cut.qp
    members = qp.members[: qp.count]
    total = 0.0
    for j in members:
        total += np.sqrt(-qp.diagonal[j]) * cut.weights[j]
    if not total > 0.0:
        return False

    was_far_wrong = False
    for j in members:
        if is_free(cut.node, j):
            z = spare * np.sqrt(qp.assets.diagonal[j]) * cut.weights[j] / total
            is_full = z > 1.0
            if is_full != cut.is_full[j] and abs(z - 1.0) > tuning.NEARLY_FULL:
                was_far_wrong = True
            cut.is_full[j] = is_full
    return was_far_wrong


@kernel
def _prune(cut: Perspective, to_choose: int) -> bool:
    """Fix the assets with which, or without which, the cut cannot be met.

    Returns True if even the free assets with the largest coefficients do not meet it.
    """
    node = cut.node
    largest = cut.largest[: to_choose + 1]
    room = tolerances.PERSPECTIVE - 1.0
    clear(largest)
    for j in range(cut.qp.size):
        room += cut.coefficients[j] * node.z.low[j]
        if cut.coefficients[j] > largest[to_choose] and is_free(node, j):
            insert_descending(largest, cut.coefficients[j])
    for k in range(to_choose):
        room += largest[k]
    if room < 0.0:
        return True

    for j in range(cut.qp.size):
        if is_free(node, j):
            if room + cut.coefficients[j] < largest[to_choose - 1]:
                fix(node, j, chosen=False)
            elif room + largest[to_choose] < cut.coefficients[j]:
                fix(node, j, chosen=True)
    return False


@kernel
def heaviest_free(cut: Perspective) -> int:
    """The free asset with the most diagonal risk in the last relaxation; -1 if none has weight."""
    best = -1
    most = 0.0
    for j in range(cut.qp.size):
        part = cut.qp.assets.diagonal[j] * cut.weights[j] ** 2
        if part > most and is_free(cut.node, j):
            best = j
            most = part
    return best
