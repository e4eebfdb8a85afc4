"""The QP behind every bound on the volatility, solved by an active-set method.

Member j stands for the portfolio g_j = `spread` e_j + `held`, and y = Σ u_j g_j. The QP is

    max 2 (c − target)·y − y·Σy   over u ≥ 0, with row·y ≥ 0 for each limit,

where c is the linear term of M. The QP has no Σx = 1, so its value is the largest
((c − target)·x / σ(x))² of any mix x of the g_j. That is under 1 exactly if no such mix has an M
that reaches the target. Then y and the rows' prices give scores that show it. As with the risk LP,
they are valid whatever state the QP is in.

An item is an asset or a row, and the rows are numbered after the assets. The method keeps the
inverse of the KKT matrix of the active items, and updates it as one enters or leaves. A small ridge
and a small give in the rows keep that matrix regular; `refine` removes their effect.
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
from lmps.solver.kernels.limits import (
    NO_LIMIT,
    SupportingRows,
    find_curved_row,
    find_tightest_row,
    keep_tightest_row,
)
from lmps.solver.kernels.priced_variance import PricedVariance, whole_entry, whole_product
from lmps.solver.kernels.risk.active_set import ActiveSet, copy_active, drop, enter, solve_with
from lmps.solver.kernels.risk.scores import Scores, price_row, take_gradient
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot


class ConeQp(Struct):
    assets: Assets
    size: Final[int]  # of the market
    variance: PricedVariance  # Σ. Only `capped_qp.py` gives a cap a price here
    active: ActiveSet
    saved: ActiveSet

    held: Floats
    spread: float = 1.0
    gains: Floats  # by asset: (c − target)·g_j
    offsets: Floats  # g_i·Σg_j = spread² Σ_ij + offset_i + offset_j

    members: Ints
    is_member: Ints
    count: int = 0
    next_priced: int = 0
    limits_weights: bool = False  # whether the maximum weights count

    table: SupportingRows  # the fixed rows, then supporting rows and maximum weights as violated
    rows: Floats  # the rows of that table
    row_base: Floats  # row·held
    row_count: int = 0
    last_replaced: int = 0

    column: Floats  # of the KKT matrix, by place in the active set
    direction: Floats
    y: Floats
    capped_volatility: float = 0.0  # of y, if the cap has a price
    last_price: float = 0.0  # of the cap, on the last set

    @classmethod
    def of(cls, assets: Assets, p: int | None, held: Floats) -> Self:
        """For any other measure it has no room, and is never used."""
        size = assets.variance.size
        limits = assets.limits
        at_maximum = int(1 / max(assets.upper.min(), 1 / assets.count))
        supporting = min(p or size, limits.tight_rows)
        rows = len(limits.rows) + 2 * (at_maximum + supporting) + tuning.SPARE_ROWS
        table = SupportingRows.allocate(rows, size, len(limits.witness))
        table.rows[: len(limits.rows)] = limits.rows[:, :size]
        most = size + rows if size else 0
        return cls(
            assets=assets,
            size=size,
            variance=PricedVariance.of(assets),
            active=ActiveSet.allocate(most),
            saved=ActiveSet.allocate(most),
            held=held,
            is_member=np.zeros(size, np.int64),
            members=np.zeros(size, np.int64),
            table=table,
            rows=table.rows,
            row_base=np.zeros(rows),
            column=np.zeros(most),
            direction=np.zeros(most),
            gains=np.zeros(size),
            offsets=np.zeros(size),
            y=np.zeros(size),
        )


@kernel
def begin_qp(qp: ConeQp, spread: float, target: float, limits_weights: bool) -> None:
    """Start without members, for the minimum weights that are now in `held`."""
    assets = qp.assets
    active = qp.active
    size = qp.size
    for item in active.items[: active.count]:
        active.places[item] = -1
    for j in qp.members[: qp.count]:
        qp.is_member[j] = False
    active.count = qp.count = qp.next_priced = 0
    qp.spread = spread
    qp.limits_weights = limits_weights
    qp.row_count = len(assets.limits.rows)
    work = whole_product(qp.variance, qp.offsets, qp.held)
    own = dot(qp.offsets, qp.held, size) / 2
    base = dot(assets.linear_term, qp.held, size) - target
    for j in range(size):
        qp.offsets[j] = spread * qp.offsets[j] + own
        qp.gains[j] = spread * assets.linear_term[j] + base
    for r in range(qp.row_count):
        qp.row_base[r] = dot(qp.rows[r], qp.held, size)
    spend(assets.clock, work + (qp.row_count + 4) * size)


@kernel
def add_asset(qp: ConeQp, j: int) -> None:
    if not qp.is_member[j]:
        qp.members[qp.count] = j
        qp.is_member[j] = True
        qp.count += 1


@kernel
def try_asset(qp: ConeQp, j: int, weights: Floats) -> bool:
    """Add an asset, unless the value then passes 1. In that case `weights` move towards its y."""
    count = qp.count
    rows = qp.row_count
    add_asset(qp, j)
    if qp.count == count or not gain_of(qp, j) > 0.0:
        return True
    copy_active(qp.saved, qp.active)
    if maximise(qp, 1.0):
        return True
    total = read_y(qp)
    if 0.0 < total < np.inf:
        for i in range(qp.size):
            weights[i] += tuning.MEAN_WEIGHT_STEP * (qp.y[i] / total - weights[i])
    copy_active(qp.active, qp.saved)
    qp.count = count
    qp.row_count = rows
    qp.is_member[j] = False
    return False


@kernel
def qp_value(qp: ConeQp) -> float:
    active = qp.active
    value = 0.0
    for k in range(active.count):
        if active.items[k] < qp.size:
            value += qp.gains[active.items[k]] * active.values[k]
    return value


@kernel
def maximise(qp: ConeQp, limit: float) -> bool:
    """False if the value passes `limit`, or the method did not finish."""
    for _ in range(tuning.BASE_PIVOTS + tuning.PIVOTS_PER_ROW * (qp.count + len(qp.rows))):
        item = _violated_row(qp)
        is_over = item < 0 and not qp_value(qp) <= limit
        if item < 0 and not is_over:
            item = _gaining_member(qp)
        is_enough = limit < np.inf and not is_over and qp.assets.limits.curved != NO_LIMIT
        if item < 0 and not is_enough:
            item = _new_row(qp, limit == np.inf)
        if item < 0:
            return not is_over
        if not _drive(qp, item):
            return False
    return False


@kernel
def gain_of(qp: ConeQp, item: int) -> float:
    """Half the slope of the objective in an asset's u; or a row's value. Fills in `column`."""
    active = qp.active
    column = qp.column
    size = qp.size
    if item < size:
        variance = qp.variance
        square = qp.spread * qp.spread
        gain = qp.gains[item]
        offset = qp.offsets[item]
        for k in range(active.count):
            other = np.uint64(active.items[k])
            if other < size:
                shared = whole_entry(variance, item, active.items[k])
                column[k] = square * shared + offset + qp.offsets[other]
            else:
                column[k] = _row_entry(qp, active.items[k], item)
    else:
        gain = 0.0
        for k in range(active.count):
            column[k] = _row_entry(qp, item, active.items[k]) if active.items[k] < size else 0.0
    qp.assets.clock.work += (tuning.ENTRY_WORK + qp.assets.variance.factors) * active.count
    return float(gain - dot(column, active.values, active.count))


@kernel
def _row_entry(qp: ConeQp, item: int, j: int) -> float:
    r = item - qp.size
    return float(-qp.spread * qp.rows[r, j] - qp.row_base[r])


@kernel
def _own_entry(qp: ConeQp, item: int) -> float:
    if item >= qp.size:
        return -tolerances.ROW_GIVE
    variance = qp.spread**2 * whole_entry(qp.variance, item, item) + 2 * qp.offsets[item]
    return float(variance + tolerances.RIDGE)


@kernel
def _gaining_member(qp: ConeQp) -> int:
    """The steepest of the next few members, going round until one gains at all."""
    best = -1
    most = tolerances.DUAL
    for number in range(qp.count):
        if best >= 0 and number >= tuning.PRICED_MEMBERS:
            break
        qp.next_priced = qp.next_priced + 1 if qp.next_priced + 1 < qp.count else 0
        j = qp.members[qp.next_priced]
        if qp.active.places[j] < 0:
            gain = gain_of(qp, j)
            if gain > most:
                best = j
                most = gain
    return best


@kernel
def _violated_row(qp: ConeQp) -> int:
    for item in range(qp.size, qp.size + qp.row_count):
        if qp.active.places[item] < 0 and gain_of(qp, item) < -tolerances.DUAL:
            return item
    return -1


@kernel
def _new_row(qp: ConeQp, may_replace: bool) -> int:
    """Add a maximum weight or a supporting row that y violates, and return its item; or -1."""
    assets = qp.assets
    limits = assets.limits
    if not (qp.limits_weights or limits.nonlinear > 0):
        return -1
    r = qp.row_count
    if r == len(qp.rows) and may_replace:
        r = _inactive_row(qp)
    if r == len(qp.rows):
        return -1

    total = read_y(qp)
    tolerance = max(_give(qp), tolerances.DUAL * total)
    heaviest = _most_overweight(qp, total, tolerance)
    if heaviest >= 0:
        qp.rows[r, :] = assets.upper[heaviest]
        qp.rows[r, heaviest] -= 1.0
        qp.table.limit[r] = NO_LIMIT
    elif limits.nonlinear > 0 and total * find_tightest_row(limits, qp.y, total) < -tolerance:
        keep_tightest_row(limits, qp.table, r)
    else:
        return -1
    qp.row_base[r] = dot(qp.rows[r], qp.held, qp.size)
    qp.row_count = max(qp.row_count, r + 1)
    return qp.size + r


@kernel
def _inactive_row(qp: ConeQp) -> int:
    """The next added row that is not active, going round; or the number of rows."""
    first = len(qp.assets.limits.rows)
    for _ in range(len(qp.rows)):
        if first <= qp.last_replaced < len(qp.rows) - 1:
            qp.last_replaced += 1
        else:
            qp.last_replaced = first
        if qp.active.places[qp.size + qp.last_replaced] < 0:
            return qp.last_replaced
    return len(qp.rows)


@kernel
def _give(qp: ConeQp) -> float:
    """The most by which y may miss an active row, with room to spare."""
    give = 0.0
    for k in range(qp.active.count):
        if qp.active.items[k] >= qp.size:
            give = max(give, 2 * tolerances.ROW_GIVE * qp.active.values[k])
    return give


@kernel
def _most_overweight(qp: ConeQp, total: float, tolerance: float) -> int:
    """The member whose y is furthest above its maximum weight, beyond the tolerance; or -1."""
    heaviest = -1
    if not qp.limits_weights:
        return heaviest
    most = tolerance
    for j in qp.members[: qp.count]:
        excess = qp.y[j] - qp.assets.upper[j] * total
        if excess > most:
            heaviest = j
            most = excess
    return heaviest


@kernel
def _drive(qp: ConeQp, item: int) -> bool:
    """Raise an item's value until it is balanced, and make it active. False if that fails.

    On the way, active items that fall to 0 leave, and rows that an asset would break enter.
    """
    active = qp.active
    direction = qp.direction
    own = _own_entry(qp, item)
    raised = 0.0
    for _ in range(2 * (active.count + qp.row_count) + tuning.SPARE_ROWS):
        if spend(qp.assets.clock, 2 * active.count**2 + tuning.STEP_WORK):
            break
        gain = gain_of(qp, item) - own * raised
        pivot = _pivot(qp, item)
        step = max(gain / pivot, 0.0)
        leaving = -1
        for k in range(active.count):
            if direction[k] > 0.0 and active.values[k] < step * direction[k]:
                step = max(active.values[k], 0.0) / direction[k]
                leaving = k
        entering = -1
        if item < qp.size:
            entering, step = _blocking_row(qp, item, raised, step)

        add_scaled(active.values, -step, direction, active.count)
        raised += step
        if entering >= 0:
            gain_of(qp, entering)
            enter(active, entering, 0.0, direction, _pivot(qp, entering))
        elif leaving >= 0:
            drop(active, leaving)
        else:
            enter(active, item, raised, direction, pivot)
            return bool(raised < np.inf)
    return False


@kernel
def _blocking_row(qp: ConeQp, j: int, raised: float, step: float) -> tuple[int, float]:
    """The first inactive row that asset j would break within this step, or -1, and the step."""
    active = qp.active
    blocking = -1
    for row in range(qp.size, qp.size + qp.row_count):
        if active.places[row] < 0:
            entry = _row_entry(qp, row, j)
            room = gain_of(qp, row) - entry * raised
            fall = entry - dot(qp.column, qp.direction, active.count)
            if fall > tolerances.ZERO and -tolerances.DUAL <= room < step * fall:
                step = max(room, 0.0) / fall
                blocking = row
    return blocking, step


@kernel
def _pivot(qp: ConeQp, item: int) -> float:
    """The Schur complement of the item whose `column` is filled in. Leaves its `direction`."""
    solve_with(qp.active, qp.column, qp.direction)
    pivot = _own_entry(qp, item) - dot(qp.column, qp.direction, qp.active.count)
    return max(pivot, tolerances.RIDGE) if item < qp.size else min(pivot, -tolerances.ROW_GIVE)


@kernel
def refine(qp: ConeQp) -> None:
    """Iterative refinement on the active set, towards the QP without the ridge and the give."""
    active = qp.active
    residuals = qp.saved.values
    for _ in range(tuning.REFINEMENTS):
        largest = 0.0
        for k in range(active.count):
            residuals[k] = gain_of(qp, active.items[k])
            largest = max(largest, abs(residuals[k]))
        if largest < tolerances.ROUND_OFF:
            return
        solve_with(active, residuals, qp.direction)
        add_scaled(active.values, 1.0, qp.direction, active.count)


@kernel
def read_y(qp: ConeQp) -> float:
    """Fill in y, and return its sum."""
    active = qp.active
    total = 0.0
    clear(qp.y)
    for k in range(active.count):
        if active.items[k] < qp.size and active.values[k] > 0.0:
            qp.y[active.items[k]] = qp.spread * active.values[k]
            total += active.values[k]
    add_scaled(qp.y, total, qp.held, qp.size)
    return total


@kernel
def read_scores(qp: ConeQp, scores: Scores) -> float:
    """Score all assets by y and the prices. Returns their sum, in the units of the scores."""
    active = qp.active
    limits = qp.assets.limits
    total = 0.0
    clear(scores.dual_solution)
    y_total = read_y(qp)
    copy(scores.y, qp.y, qp.size)
    if qp.variance.price > 0.0:
        total = qp.variance.price * qp.assets.cap * qp.capped_volatility
        find_curved_row(limits, qp.y, y_total)
        price_row(scores, total, limits.tightest, 0)
    for k in range(active.count):
        r = active.items[k] - qp.size
        price = active.values[k]
        if r >= 0 and price > 0.0:
            if r < len(limits.rows):
                scores.prices[r] = price
                total = total + price
            elif qp.table.limit[r] != NO_LIMIT:
                price_row(scores, price, qp.table, r)
                total += price
    take_gradient(scores, total)
    return total * scores.factor
