"""Find a cover's scores for the volatility: the QP gathers assets that cannot reach the target."""

from lmps.arrays import Ints
from lmps.jit.compiling import kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.node_lp import NodeLp
from lmps.solver.kernels.risk.cone_qp import ConeQp, read_scores, try_asset
from lmps.solver.kernels.risk.scores import Scores
from lmps.solver.kernels.vectors import sort_descending


@kernel
def gather_in_qp(qp: ConeQp, node: NodeLp, support: Ints, scores: Scores) -> bool:
    """Take the `support` in turn. False if those that do not fit have too much z."""
    z, left_out = node.z.value, 0.0
    for j in support:
        if z[j] < tuning.GATHERED_Z and qp.count > 0:
            break
        if not try_asset(qp, j, node.mean_weights):
            left_out += z[j]
            if left_out > tuning.LEFT_OUT_MASS or qp.assets.clock.stopped:
                return False
    read_scores(qp, scores, False)
    return qp.count > 0


@kernel
def shorten(qp: ConeQp, node: NodeLp, order: Ints, scores: Scores, threshold: float) -> bool:
    """Gather further assets of the cover, from the lowest score up, for as long as they fit."""
    count, failures, before = 0, 0, qp.count
    for j in range(qp.size):
        if node.z.high[j] > 0.0 and scores.values[j] >= threshold:
            order[count] = j
            count += 1
    sort_descending(order, count, scores.values)
    while count > 0 and failures < tuning.SHORTENING_FAILURES:
        count -= 1
        failures += not try_asset(qp, order[count], node.mean_weights)
    if qp.count > before:
        read_scores(qp, scores, False)
    return qp.count > before
