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
    is_on: bool = False  # once `assets.diagonal` is filled in
    replaces_lp: bool = False  # if the diagonal is nearly all of the risk, an LP adds nothing
    weights: Floats  # of the last relaxation
    is_full: Ints  # a free asset whose z is taken to be 1
    coefficients: Floats  # of the cut, whose right-hand side is 1
    largest: Floats  # those of the free assets, in falling order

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
    """Fix assets by the node's cut, and give it to the LP. True if no set of the node meets it."""
    node = cut.node
    qp = cut.qp
    to_choose = cut.node.p
    for j in range(qp.size):
        to_choose -= node.z.low[j] > 0.0
        cut.is_full[j] &= is_free(node, j)
    if to_choose < 2:  # the enumeration ran out of time
        return False
    clear(qp.held)
    for _ in range(tuning.PERSPECTIVE_ROUNDS):
        spare = _relax(cut, cutoff, to_choose)
        if not _update_full(cut, to_choose, spare):
            break
    clear(qp.diagonal)
    clear(qp.rank_one)
    room = 1.0 - cut.scores.variance - tolerances.PERSPECTIVE
    if not room > tolerances.PERSPECTIVE:
        return False
    for j in range(qp.size):
        above = cut.scores.values[j] - cutoff + tolerances.PERSPECTIVE
        share = above * above / (qp.assets.diagonal[j] * room)
        cut.coefficients[j] = 0.0 if above < 0.0 else share if share < 1.0 else 1.0
    number = log_scores(cut.scores, proof_log.PERSPECTIVE, 0.0, True)
    proof_log.begin_step(node.proof, proof_log.PRUNE, 0)
    proof_log.add_entry(node.proof, number, 1.0)
    if _prune(cut, to_choose):
        return True
    slot = -1 if cut.replaces_lp else blank_row(node.lp, COVER)
    if slot >= 0:
        for j in range(qp.size):
            node.lp.rows[slot, node.z.first + j] = -cut.coefficients[j]
        add_row(node.lp, slot, -1.0)
        node.lp.about[slot].number = number
    return False


@kernel
def _relax(cut: Perspective, cutoff: float, to_choose: int) -> int:
    """Solve it by sifting, from the last one's assets. Returns the z left for those not full."""
    node = cut.node
    qp = cut.qp
    spare = to_choose
    scores = cut.scores.values
    for j in range(qp.size):
        cut.is_full[j] &= spare > 1
        spare -= cut.is_full[j]
    begin_qp(qp, 1.0, cutoff, False)
    for j in range(qp.size):
        shared = qp.assets.diagonal[j] if is_free(node, j) and not cut.is_full[j] else 0.0
        qp.diagonal[j] = -shared
        qp.rank_one[j] = np.sqrt(shared / spare)
        if node.z.high[j] > 0.0 and (cut.weights[j] > 0.0 or node.z.low[j] > 0.0):
            add_asset(qp, j)
    for _ in range(tuning.SIFTING_ROUNDS):
        is_solved = maximise(qp, np.inf)
        read_scores(qp, cut.scores, True)
        level = 0.0
        most = 0.0
        factor = cut.scores.factor
        for j in qp.members[: qp.count]:
            level += qp.rank_one[j] * qp.y[j]
        for j in range(qp.size):
            tilt = qp.assets.tilt[j]
            gain = (scores[j] - tilt) / factor + tilt - cutoff - qp.rank_one[j] * level
            cut.coefficients[j] = gain if node.z.high[j] > 0.0 and not qp.is_member[j] else 0.0
            most = max(most, cut.coefficients[j])
        if not (is_solved and most > tuning.SIFTED_GAIN * abs(cutoff)):
            break
        last = qp.count + tuning.SIFTED_ASSETS
        for j in range(qp.size):
            if cut.coefficients[j] > tuning.SIFTED_SHARE * most and qp.count < last:
                add_asset(qp, j)
    for j in range(qp.size):
        cut.weights[j] = qp.y[j]
    return spare


@kernel
def _update_full(cut: Perspective, to_choose: int, spare: int) -> bool:
    """z_j is in proportion to sqrt(d_j) x_j. True if one is far above 1, or far from full."""
    qp = cut.qp
    total = 0.0
    is_far = False
    for j in qp.members[: qp.count]:
        total += np.sqrt(-qp.diagonal[j]) * cut.weights[j]
    for j in qp.members[: qp.count if total > 0.0 else 0]:
        if is_free(cut.node, j):
            z = spare * np.sqrt(qp.assets.diagonal[j]) * cut.weights[j] / total
            is_far |= (z > 1.0) != cut.is_full[j] and abs(z - 1.0) > tuning.NEARLY_FULL
            cut.is_full[j] = z > 1.0
    return is_far


@kernel
def _prune(cut: Perspective, to_choose: int) -> bool:
    """The cut's left side is largest on the best free assets. Fix those that make a difference."""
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
                fix(node, j, False)
            elif room + largest[to_choose] < cut.coefficients[j]:
                fix(node, j, True)
    return False


@kernel
def heaviest_free(cut: Perspective) -> int:
    """By its part of the diagonal risk in the last relaxation; -1 if none has weight."""
    best = -1
    most = 0.0
    for j in range(cut.qp.size):
        part = cut.qp.assets.diagonal[j] * cut.weights[j] ** 2
        if part > most and is_free(cut.node, j):
            best = j
            most = part
    return best
