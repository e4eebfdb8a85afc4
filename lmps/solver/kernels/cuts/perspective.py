"""Perspective cuts for the volatility. `perspective_qp.py` has the notation.

Take any scaled portfolio y, any price μ of a·x = 1, and prices λ ≥ 0 of the limits. Let
g = μ a + λ rows − Qy − offsets. The tangent to x·Qx at y shows that scaled weights on a set S have
a variance of at least

    2μ − y·Qy − Σ h_j over j in S,   where h_j = max 2 g_j x − d_j x² within j's weight limits.

A set of interest has a variance of at most 1, which gives a cut in z alone. The best y and prices
for a node come from its perspective relaxation.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.perspective_qp import (
    FIRST_LIMIT,
    SCALE_ROW,
    PerspectiveQp,
    begin_node,
    minimise,
    share_of,
    update_multipliers,
)
from lmps.solver.kernels.lp.tableau import add_row, blank_row
from lmps.solver.kernels.node_lp import COVER, NodeLp, fix, is_free
from lmps.solver.kernels.priced_variance import variance_of
from lmps.solver.kernels.vectors import dot, insert_descending


class Perspective(Struct):
    node: NodeLp
    qp: PerspectiveQp
    is_on: bool = False
    replaces_lp: bool = False  # if the cut is so strong that an LP adds nothing

    coefficients: Floats  # h
    needed: float = 0.0  # the cut is h·z ≥ needed
    number: int = proof_log.NO_ROW  # the cut's in a certificate
    largest: Floats  # the free assets' largest coefficients, in falling order
    room: float = 0.0  # by how much the node's best set meets the cut
    least_risk: float = 0.0  # of the node's sets, if M has no linear term

    @classmethod
    def of(cls, node: NodeLp, assets: Assets) -> Self:
        qp = PerspectiveQp.of(node, assets)
        return cls(
            node=node,
            qp=qp,
            coefficients=np.zeros(qp.size),
            largest=np.zeros(node.p + 1),
        )


@kernel
def add_perspective_cut(cut: Perspective, cutoff: float, is_root: bool) -> bool:
    """Fix assets by the node's cuts, and give the last one to the LP.

    Returns True if no set of the node meets them.
    """
    qp = cut.qp
    has_cut = False
    cut.least_risk = 0.0
    rounds = tuning.ROOT_PERSPECTIVE_ROUNDS if is_root else tuning.NODE_PERSPECTIVE_ROUNDS
    for _ in range(rounds):
        if qp.assets.clock.stopped or not begin_node(qp, cutoff):
            break
        minimise(qp)
        has_cut = _find_cut(cut)
        if has_cut and _prune(cut, cutoff):
            return True
        if not update_multipliers(qp) > tuning.PERSPECTIVE_RISE * min(cut.room, 1.0):
            break

    if has_cut and not cut.replaces_lp:
        _add_row_to_lp(cut)
    return False


@kernel
def _find_cut(cut: Perspective) -> bool:
    """Compute the cut from what the QP left, with margins for round-off. False if that fails."""
    qp = cut.qp
    size = qp.size
    price = qp.prices[SCALE_ROW]
    reach = 0.0
    widest = 0.0
    for j in range(size):
        reach += abs(qp.x[j]) * qp.reaches[j]
        widest = max(widest, qp.reaches[j])
    priced = 0.0  # no row of a limit has an entry over 2
    for row in range(FIRST_LIMIT, len(qp.prices)):
        priced += 2.0 * max(qp.prices[row], 0.0)

    total = 0.0
    most = 0.0
    for j in range(size):
        terms = reach * qp.reaches[j] + abs(price * qp.entries[SCALE_ROW, j]) + priced
        terms += abs(qp.offsets[j]) / qp.most_scale
        gain = qp.gains[j] + tolerances.PERSPECTIVE * terms
        diagonal = qp.diagonal[j]
        x = qp.high[j] if gain >= diagonal * qp.high[j] else max(gain / diagonal, qp.low[j])
        cut.coefficients[j] = x * (2.0 * gain - diagonal * x)
        total += cut.coefficients[j]
        most = max(most, abs(cut.coefficients[j]))
    spend(qp.assets.clock, 16 * size)

    terms = 1.0 + 2.0 * abs(price) + reach**2 + cut.node.p * most
    indefinite = tolerances.VARIANCE_ERROR * (widest / qp.most_scale) ** 2
    allowed = 1.0 if qp.variance.has_own else 0.0
    cut.needed = 2.0 * price - dot(qp.x, qp.common, size) - allowed
    cut.needed -= tolerances.PERSPECTIVE * terms + indefinite
    return bool(abs(total + cut.needed) < np.inf)


@kernel
def _prune(cut: Perspective, cutoff: float) -> bool:
    """Fix the assets with which, or without which, the cut cannot be met.

    Returns True if even the free assets with the largest coefficients do not meet it.
    """
    node = cut.node
    qp = cut.qp
    to_choose = qp.to_choose
    largest = cut.largest[: to_choose + 1]
    largest[:] = -np.inf
    room = -cut.needed
    for j in qp.candidates[: qp.count]:
        if not is_free(node, j):
            room += cut.coefficients[j]
        elif cut.coefficients[j] > largest[to_choose]:
            insert_descending(largest, cut.coefficients[j])
    for k in range(to_choose):
        room += largest[k]

    cut.room = room
    if qp.variance.has_own and qp.least_scale == qp.most_scale and room < 1.0:
        cut.least_risk = max(cut.least_risk, qp.most_scale * np.sqrt(1.0 - room))
    _log_cut(cut, cutoff)
    if room < 0.0:
        _log_pruning(cut)
        return True

    any_fixed = False
    for j in qp.candidates[: qp.count]:
        is_out = room + cut.coefficients[j] < largest[to_choose - 1]
        is_in = room + largest[to_choose] < cut.coefficients[j]
        if (is_out or is_in) and is_free(node, j):
            fix(node, j, chosen=is_in)
            any_fixed = True
    if any_fixed:
        _log_pruning(cut)
    return False


@kernel
def _log_cut(cut: Perspective, cutoff: float) -> None:
    """Log y, the cutoff, μ, λ and the cap's price, from which the checker derives the cut."""
    qp = cut.qp
    proof = cut.node.proof
    size = qp.size
    subject = proof_log.OF_RISK
    if not qp.variance.has_own:
        subject = proof_log.OF_CAP
        cutoff = -1.0  # which gives a = 1
    cut.number = proof_log.log_vector(proof, proof_log.TANGENT, subject, qp.x[:size], 1.0)
    proof_log.add_entry(proof, size, cutoff)
    proof_log.add_entry(proof, size + 1, qp.prices[SCALE_ROW])
    for row in range(FIRST_LIMIT, len(qp.prices)):
        proof_log.add_entry(proof, size + row, max(qp.prices[row], 0.0))
    proof_log.add_entry(proof, size + len(qp.prices), qp.variance.price)


@kernel
def _log_pruning(cut: Perspective) -> None:
    proof_log.begin_step(cut.node.proof, proof_log.PRUNE, 0)
    proof_log.add_entry(cut.node.proof, cut.number, 1.0)


@kernel
def _add_row_to_lp(cut: Perspective) -> None:
    """Give the node's LP the cut, if it has room and the cut's numbers are not too large."""
    node = cut.node
    size = cut.qp.size
    if not dot(cut.coefficients, cut.coefficients, size) < tuning.LARGEST_CUT**2:
        return
    slot = blank_row(node.lp, COVER)
    if slot < 0:
        return
    for j in range(size):
        node.lp.rows[slot, node.z.first + j] = -cut.coefficients[j]
    add_row(node.lp, slot, -cut.needed)
    node.lp.about[slot].number = cut.number


@kernel
def perspective_branching_asset(cut: Perspective) -> int:
    """The free asset whose fractional z hides the most variance; -1 if none has weight."""
    qp = cut.qp
    best = -1
    most = 0.0
    for j in qp.candidates[: qp.count]:
        if qp.x[j] > 0.0 and is_free(cut.node, j):
            z = share_of(qp, j)
            own_variance = variance_of(qp.variance, j) * qp.knees[j] ** 2
            score = own_variance * z * (1.0 - z + tuning.FULL_SHARE)
            if score > most:
                best = j
                most = score
    return best
