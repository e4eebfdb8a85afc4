"""A node's perspective relaxation of the variance, solved by an active-set method.

The weights are scaled here, so that a·x = 1 for a = linear term − cutoff. A portfolio then reaches
the cutoff exactly if its variance is at most 1. The relaxation is

    min x·Qx + 2 offsets·x + Σ d_j x_j² / z_j   s.t.   a·x = 1, Σ z = p, ℓ z ≤ x ≤ u z, the limits.

Under a price for Σ z, the best z_j is x_j / knee_j up to some weight knee_j, and 1 above it. So an
asset's cost is linear below its knee, and quadratic above. The rows go into an augmented
Lagrangian, which leaves a QP whose only constraints are bounds. Its items are the assets, and then
a slack for each limit.

A cap on another volatility enters with a price: the variance gains that price times the capped
variance less the cap's square, which is not positive within the cap. The price moves with the
multipliers. If the risk is no volatility, that term stands alone, a = 1, and it must be at most 0.

The method only proposes. `perspective.py` makes a valid cut of whatever it leaves.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.node_lp import NodeLp, is_free
from lmps.solver.kernels.priced_variance import PricedVariance, common_entry, common_product
from lmps.solver.kernels.risk.active_set import ActiveSet, drop, enter, solve_with
from lmps.solver.kernels.variance import Variance, times_common
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot

SCALE_ROW, COUNT_ROW, FIRST_LIMIT = range(3)
_LEAST_SCALE = 1e-12  # of a·x, which is at least the risk
_NO_BOUND = 1e30


class PerspectiveQp(Struct):
    node: NodeLp
    assets: Assets
    size: Final[int]
    active: ActiveSet
    variance: PricedVariance
    prices_cap: bool = False  # whether the capped variance is a part of it
    own_variance: float  # of a typical asset: the risk's, the capped one, and their priced sum
    capped_variance: float
    typical_variance: float = 1.0
    diagonal: Floats  # of the priced sum, as are the next two
    offsets: Floats
    reaches: Floats

    candidates: Ints  # the first `count` are the assets that the node has not fixed out
    count: int = 0
    to_choose: int = 0
    least_scale: float = 0.0  # the range of a·x over unscaled weights
    most_scale: float = 0.0
    low: Floats  # by asset: the limits of a scaled weight, if it is held
    high: Floats
    knees: Floats
    is_full: Ints  # by asset: 1 if it moves above its knee

    point: Floats  # holds the next three. It is the warm start of the next node.
    x: Floats  # by item
    multipliers: Floats  # by row
    cap_price: Floats  # one number

    entries: Floats  # [row, asset]
    penalties: Floats  # by row, as are the next two
    residuals: Floats
    prices: Floats  # the multipliers, corrected by the penalties
    common: Floats  # Q x
    gains: Floats  # by asset: what weight gains by the prices, less what it costs but for d
    column: Floats  # by place in the active set
    direction: Floats

    @classmethod
    def of(cls, node: NodeLp, assets: Assets) -> Self:
        variance = PricedVariance.of(assets)
        size = variance.size
        limits = len(assets.limits.rows)
        rows = FIRST_LIMIT + limits
        items = size + limits
        entries = np.zeros((rows, size))
        entries[FIRST_LIMIT:] = assets.limits.rows[:, :size]
        point = np.zeros(items + rows + 1)
        return cls(
            node=node,
            assets=assets,
            size=size,
            active=ActiveSet.allocate(items),
            variance=variance,
            own_variance=_typical(assets.variance),
            capped_variance=_typical(assets.capped),
            diagonal=np.zeros(size),
            offsets=np.zeros(size),
            reaches=np.zeros(size),
            candidates=np.zeros(size, np.int64),
            low=np.zeros(size),
            high=np.zeros(size),
            knees=np.zeros(size),
            is_full=np.zeros(size, np.int64),
            point=point,
            x=point[:items],
            multipliers=point[items:-1],
            cap_price=point[-1:],
            entries=entries,
            penalties=np.zeros(rows),
            residuals=np.zeros(rows),
            prices=np.zeros(rows),
            common=np.zeros(size),
            gains=np.zeros(size),
            column=np.zeros(items),
            direction=np.zeros(items),
        )


def _typical(variance: Variance) -> float:
    if not variance.size:
        return 1.0
    return float(np.median(variance.volatilities**2) or 1.0)


@kernel
def begin_node(qp: PerspectiveQp, cutoff: float) -> bool:
    """Take the node's fixings and the cutoff. False if the node leaves too little choice."""
    assets = qp.assets
    z = qp.node.z
    least = np.inf
    most = -np.inf
    taken = 0
    qp.count = 0
    for j in range(qp.size):
        scale = assets.linear_term[j] - cutoff if qp.variance.has_own else 1.0
        qp.entries[SCALE_ROW, j] = scale
        least = min(least, scale)
        most = max(most, scale)
        if z.high[j] > 0.0:
            qp.candidates[qp.count] = j
            qp.count += 1
            taken += z.low[j] > 0.0
        else:
            qp.x[j] = 0.0

    qp.to_choose = qp.node.p - taken
    if qp.to_choose < 2 or qp.count <= qp.node.p or not most > _LEAST_SCALE:
        return False
    qp.least_scale = max(least, _LEAST_SCALE)
    qp.most_scale = most
    to_low = 1.0 / most
    to_high = 1.0 / qp.least_scale
    for j in range(qp.size):
        qp.low[j] = assets.lower[j] * to_low
        qp.high[j] = assets.ceiling[j] * to_high
    spend(assets.clock, 8 * qp.size)
    return True


@kernel
def minimise(qp: PerspectiveQp) -> None:
    """Solve the QP under the present multipliers, from the present point."""
    if not dot(qp.point, qp.point, len(qp.point)) < _NO_BOUND:
        qp.point[:] = 0.0
    _sum_variances(qp)
    _place_knees(qp)
    _activate_interior(qp)
    _find_gains(qp)

    is_stationary = qp.active.count == 0
    for _ in range(tuning.BASE_PIVOTS + tuning.PIVOTS_PER_ROW * qp.node.p):
        if is_stationary and not _activate_steepest(qp):
            return
        is_stationary = _take_step(qp) or qp.active.count == 0
        _find_gains(qp)
        if qp.assets.clock.stopped:
            return


@kernel
def update_multipliers(qp: PerspectiveQp) -> float:
    """Move the multipliers to the prices. Returns about how far the bound may rise by that."""
    rise = 0.0
    for row in range(len(qp.prices)):
        rise += qp.penalties[row] * qp.residuals[row] ** 2

    before = qp.multipliers[COUNT_ROW]
    copy(qp.multipliers, qp.prices, len(qp.prices))
    if before < -tuning.LEAST_COUNT_PRICE * _typical_count_price(qp):
        # The knees move with the root of this price, so one step must not change it too much.
        least = before * tuning.COUNT_PRICE_STEP
        most = before / tuning.COUNT_PRICE_STEP
        qp.multipliers[COUNT_ROW] = min(max(qp.prices[COUNT_ROW], least), most)
    elif before < 0.0:
        qp.multipliers[COUNT_ROW] = min(qp.prices[COUNT_ROW], 0.0)
    if qp.prices_cap and qp.variance.has_own:
        rise += _update_cap_price(qp)
    return rise


@kernel
def _sum_variances(qp: PerspectiveQp) -> None:
    """Under the present price of the cap."""
    own = qp.variance.own
    capped = qp.variance.capped
    size = qp.size
    price = qp.cap_price[0] if qp.variance.has_own else 1.0
    qp.variance.price = price
    if qp.variance.has_own:
        qp.typical_variance = qp.own_variance
        copy(qp.diagonal, own.diagonal, size)
        copy(qp.offsets, own.offsets, size)
        copy(qp.reaches, own.reaches, size)
    else:
        qp.typical_variance = 0.0
        for vector in (qp.diagonal, qp.offsets, qp.reaches):
            clear(vector)
    if not price > 0.0:
        return

    square = (qp.assets.cap * (1.0 + tolerances.LIMIT)) ** 2
    qp.typical_variance += price * qp.capped_variance
    for j in range(size):
        qp.diagonal[j] += price * capped.diagonal[j]
        qp.offsets[j] += price * (capped.offsets[j] - square / 2)
        qp.reaches[j] = np.sqrt(qp.reaches[j] ** 2 + price * (capped.reaches[j] ** 2 + square))


@kernel
def _update_cap_price(qp: PerspectiveQp) -> float:
    """Move it by how far the point is from the cap. Returns about how far the bound may rise.

    If both variances have one covariance and no limit binds, the capped volatility is inversely
    proportional to 1 + price.
    """
    capped = qp.variance.capped
    size = qp.size
    total = 1.0 / qp.most_scale
    times_common(capped, qp.variance.part, qp.x[:size])
    variance = dot(qp.variance.part, qp.x, size) + 2.0 * total * dot(capped.offsets, qp.x, size)
    for j in qp.candidates[: qp.count]:
        variance += capped.diagonal[j] * qp.x[j] * max(qp.x[j], qp.knees[j])

    allowed = (qp.assets.cap * total) ** 2
    factor = max(variance / allowed, 0.0) ** tuning.CAP_PRICE_POWER
    factor = min(max(factor, 1.0 / tuning.CAP_PRICE_STEP), tuning.CAP_PRICE_STEP)
    before = qp.cap_price[0]
    price = min(max((1.0 + before) * factor - 1.0, 0.0), tuning.PRICE_LIMIT)
    qp.cap_price[0] = price
    for row in range(len(qp.multipliers)):
        qp.multipliers[row] *= (1.0 + price) / (1.0 + before)
    return float(tuning.CAP_PRICE_RISE * (price - before) * (variance - allowed))


@kernel
def share_of(qp: PerspectiveQp, j: int) -> float:
    """The z of a free asset."""
    return float(min(qp.x[j] / qp.knees[j], 1.0))


@kernel
def _typical_weight(qp: PerspectiveQp) -> float:
    return 1.0 / (qp.node.p * qp.most_scale)


@kernel
def _typical_count_price(qp: PerspectiveQp) -> float:
    return qp.typical_variance * _typical_weight(qp) ** 2


@kernel
def _place_knees(qp: PerspectiveQp) -> None:
    """Also move the point within its bounds, and set the penalties."""
    diagonal = qp.diagonal
    price = -2.0 * qp.multipliers[COUNT_ROW]
    least_knee = tuning.LEAST_KNEE * _typical_weight(qp)
    movable = 0.0  # the z of the assets whose knees follow the price
    for j in qp.candidates[: qp.count]:
        qp.x[j] = min(qp.x[j], qp.high[j])
        if not is_free(qp.node, j):
            qp.knees[j] = qp.low[j]
            qp.x[j] = max(qp.x[j], qp.low[j])
            continue
        best = np.sqrt(price / diagonal[j]) if price > 0.0 else 0.0
        qp.knees[j] = max(min(max(best, qp.low[j]), qp.high[j]), least_knee)
        if qp.knees[j] == best and qp.x[j] < best:
            movable += qp.x[j] / best

    # Under this penalty, the relaxation is exact if no knee is held by a limit on the weight.
    least_price = tuning.LEAST_COUNT_PRICE * _typical_count_price(qp)
    qp.penalties[:] = tuning.ROW_PENALTY * qp.typical_variance
    qp.penalties[SCALE_ROW] /= qp.most_scale**2
    qp.penalties[COUNT_ROW] = max(abs(price), least_price) / max(movable, tuning.LEAST_MOVABLE)
    spend(qp.assets.clock, 20 * qp.count)


@kernel
def _activate_interior(qp: PerspectiveQp) -> None:
    """Begin the active set anew, with the items that are at no bound and no knee."""
    active = qp.active
    for item in active.items[: active.count]:
        active.places[item] = -1
    active.count = 0

    for j in qp.candidates[: qp.count]:
        qp.is_full[j] = qp.x[j] >= qp.knees[j]
        if 0.0 < qp.x[j] < qp.high[j] and qp.x[j] != qp.knees[j]:
            _activate(qp, j)
    for item in range(qp.size, len(qp.x)):
        if qp.x[item] > 0.0:
            _activate(qp, item)


@kernel
def _activate(qp: PerspectiveQp, item: int) -> None:
    active = qp.active
    if item < qp.size:
        qp.entries[COUNT_ROW, item] = 0.0 if qp.is_full[item] else 1.0 / qp.knees[item]
    for k in range(active.count):
        qp.column[k] = _curvature(qp, item, active.items[k])

    ridge = tuning.PERSPECTIVE_RIDGE * qp.typical_variance
    own = _curvature(qp, item, item)
    if item < qp.size and qp.is_full[item]:
        own += qp.diagonal[item]
    solve_with(active, qp.column, qp.direction)
    pivot = max(own - dot(qp.column, qp.direction, active.count), 0.0) + ridge
    enter(active, item, 0.0, qp.direction, pivot)
    entry_work = tuning.ENTRY_WORK * len(qp.prices) + qp.assets.variance.factors
    qp.assets.clock.work += active.count * (2 * active.count + entry_work)


@kernel
def _curvature(qp: PerspectiveQp, first: int, second: int) -> float:
    """The second derivative of half the objective, but for d."""
    item = max(first, second)
    other = min(first, second)
    if item >= qp.size:
        row = FIRST_LIMIT + item - qp.size
        if other < qp.size:
            return float(-qp.penalties[row] * qp.entries[row, other])
        return float(qp.penalties[row]) if item == other else 0.0

    total = common_entry(qp.variance, first, second)
    for row in range(len(qp.prices)):
        total += qp.penalties[row] * qp.entries[row, first] * qp.entries[row, second]
    return float(total)


@kernel
def _find_gains(qp: PerspectiveQp) -> None:
    """Find the rows' residuals and prices, and the assets' gains, at the present point."""
    size = qp.size
    counted = 0.0
    for j in qp.candidates[: qp.count]:
        if qp.x[j] > 0.0 and is_free(qp.node, j):
            counted += share_of(qp, j)
    qp.residuals[SCALE_ROW] = dot(qp.entries[SCALE_ROW], qp.x, size) - 1.0
    qp.residuals[COUNT_ROW] = counted - qp.to_choose
    for row in range(FIRST_LIMIT, len(qp.prices)):
        qp.residuals[row] = dot(qp.entries[row], qp.x, size) - qp.x[size + row - FIRST_LIMIT]
    for row in range(len(qp.prices)):
        qp.prices[row] = qp.multipliers[row] - qp.penalties[row] * qp.residuals[row]

    work = common_product(qp.variance, qp.common, qp.x[:size])
    price = qp.prices[SCALE_ROW]
    total = 1.0 / qp.most_scale  # Σx, which is fixed wherever there are offsets
    scales = qp.entries[SCALE_ROW]
    for j in range(size):
        qp.gains[j] = price * scales[j] - qp.common[j] - total * qp.offsets[j]
    for row in range(FIRST_LIMIT, len(qp.prices)):
        if qp.prices[row] > 0.0:
            add_scaled(qp.gains, qp.prices[row], qp.entries[row], size)
    spend(qp.assets.clock, work + 2 * len(qp.prices) * size + 8 * qp.count + tuning.STEP_WORK)


@kernel
def _slope(qp: PerspectiveQp, j: int, is_full: bool) -> float:
    """The derivative of half the objective in a weight, above its knee or below."""
    diagonal = qp.diagonal[j]
    if is_full:
        return float(diagonal * qp.x[j] - qp.gains[j])
    knee = qp.knees[j]
    return float(diagonal * knee / 2 - qp.prices[COUNT_ROW] / knee - qp.gains[j])


@kernel
def _activate_steepest(qp: PerspectiveQp) -> bool:
    """Activate the item along which the objective falls fastest. False if there is none."""
    best = -1
    best_is_full = False
    steepest = tuning.LEAST_SLOPE / _typical_weight(qp)
    for j in qp.candidates[: qp.count]:
        if qp.active.places[j] < 0:
            x = qp.x[j]
            knee = qp.knees[j]
            if x < qp.high[j] and -_slope(qp, j, x >= knee) > steepest:
                best = j
                best_is_full = x >= knee
                steepest = -_slope(qp, j, best_is_full)
            may_fall = x > knee or (x > 0.0 and is_free(qp.node, j))
            if may_fall and _slope(qp, j, x > knee) > steepest:
                best = j
                best_is_full = x > knee
                steepest = _slope(qp, j, best_is_full)

    for item in range(qp.size, len(qp.x)):
        price = qp.prices[FIRST_LIMIT + item - qp.size]
        if qp.active.places[item] < 0 and -price > steepest:
            best = item
            steepest = -price

    if best < 0:
        return False
    if best < qp.size:
        qp.is_full[best] = best_is_full
    _activate(qp, best)
    return True


@kernel
def _take_step(qp: PerspectiveQp) -> bool:
    """Take Newton's step in the active items. False if one meets a bound first, and so leaves."""
    active = qp.active
    for k in range(active.count):
        item = active.items[k]
        if item < qp.size:
            qp.column[k] = -_slope(qp, item, qp.is_full[item] > 0)
        else:
            qp.column[k] = -qp.prices[FIRST_LIMIT + item - qp.size]
    solve_with(active, qp.column, qp.direction)
    qp.assets.clock.work += 2 * active.count**2

    step = 1.0
    leaving = -1
    for k in range(active.count):
        room = _end_of(qp, active.items[k], qp.direction[k]) - qp.x[active.items[k]]
        if abs(room) < step * abs(qp.direction[k]):
            step = abs(room / qp.direction[k])
            leaving = k
    for k in range(active.count):
        qp.x[active.items[k]] += step * qp.direction[k]
    if leaving < 0:
        return True

    item = active.items[leaving]
    qp.x[item] = _end_of(qp, item, qp.direction[leaving])
    drop(active, leaving)
    return False


@kernel
def _end_of(qp: PerspectiveQp, item: int, direction: float) -> float:
    """The bound or the knee that an active item meets in this direction."""
    if item >= qp.size:
        return _NO_BOUND if direction > 0.0 else 0.0
    if qp.is_full[item]:
        return float(qp.high[item]) if direction > 0.0 else float(qp.knees[item])
    return float(qp.knees[item]) if direction > 0.0 else 0.0
