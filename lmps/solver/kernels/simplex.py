"""The dual simplex method on `tableau.Lp`, with steepest edges and bound flipping.

Nothing is pruned on this method's word. It proposes multipliers, and `lagrangian_bound` turns
any multipliers, good or bad, into a valid bound.
"""

import numpy as np

from lmps.arrays import Floats
from lmps.compiling import kernel
from lmps.solver.kernels.tableau import EQUALITY, PIVOTS, SIZE, UNBOUNDED, Lp, add_rows_to
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot

OPTIMAL, ABOVE_LIMIT, INFEASIBLE, STALLED = 0, 1, 2, 3
_PIVOT_ROW, _RATIO, _LOOSE_RATIO, _COLUMN, _ENTRIES, RAY = range(6)  # rows of Lp.work
_PRIMAL_TOLERANCE, _DUAL_TOLERANCE, _SMALLEST_PIVOT = 1e-9, 1e-10, 1e-8
_PIVOTS_PER_INVERSION = 250


@kernel
def solve(lp: Lp, limit: float) -> int:
    """Pivot until the point is feasible or the objective, which only rises, passes `limit`."""
    for _ in range(200 + 10 * lp.counts[SIZE]):
        if lp.counts[PIVOTS] >= _PIVOTS_PER_INVERSION:
            refresh(lp)
        if dot(lp.cost, lp.x, len(lp.cost)) > limit:
            return ABOVE_LIMIT
        place, excess = _leaving(lp)
        if place < 0:
            return OPTIMAL
        entering = _entering(lp, place, excess)
        if entering < 0:
            for i in range(lp.counts[SIZE]):
                lp.work[RAY, i] = lp.inverse[place, i] * (-1.0 if excess > 0.0 else 1.0)
            return INFEASIBLE
        _pivot(lp, place, entering, excess > 0.0)
    return STALLED


@kernel
def lagrangian_bound(lp: Lp, multipliers: Floats, reduced: Floats) -> float:
    """min over the box of c·x + π·(A x − b), for π ≥ 0 on the inequalities.

    `reduced` comes in as c and goes out as c + π·A. With c = 0, a positive value proves that the
    rows have no solution.
    """
    value, signed = 0.0, lp.work[_ENTRIES]
    for i in range(lp.counts[SIZE]):
        about = lp.about[lp.slot[i]]
        signed[i] = multipliers[i] if about["kind"] == EQUALITY else max(multipliers[i], 0.0)
        value -= signed[i] * about["rhs"]
    add_rows_to(lp, reduced, signed)
    for j in range(len(lp.cost)):
        value += reduced[j] * (lp.low[j] if reduced[j] > 0.0 else lp.high[j])
    return value


@kernel
def settle(lp: Lp) -> None:
    """Recompute the point after a change of bounds, costs or right-hand sides."""
    size, columns, residual = lp.counts[SIZE], len(lp.cost), lp.work[_ENTRIES]
    for i in range(size):
        residual[i] = lp.about[lp.slot[i]]["rhs"]
        lp.x[columns + i] = 0.0
    for j in range(columns):
        if lp.place[j] >= 0:
            continue
        if lp.low[j] == lp.high[j]:
            lp.move[j] = 0.0
        elif lp.move[j] == 0.0 or lp.reduced[j] * lp.move[j] < -10 * _DUAL_TOLERANCE:
            lp.move[j] = -1.0 if lp.reduced[j] < 0.0 else 1.0
        lp.x[j] = lp.high[j] if lp.move[j] < 0.0 else lp.low[j]
        if lp.x[j] != 0.0:
            for i in range(size):
                residual[i] -= lp.x[j] * lp.rows[lp.slot[i], j]
    for place in range(size):
        lp.x[lp.basic[place]] = dot(lp.inverse[place], residual, size)


@kernel
def refresh(lp: Lp) -> None:
    """Invert the basis anew and recompute the reduced costs and the point, to shed round-off."""
    size, columns, multipliers = lp.counts[SIZE], len(lp.cost), lp.work[RAY]
    _invert(lp)
    clear(multipliers[:size])
    for place in range(size):
        if lp.basic[place] < columns:
            add_scaled(multipliers, -lp.cost[lp.basic[place]], lp.inverse[place], size)
    copy(lp.reduced, lp.cost, columns)
    add_rows_to(lp, lp.reduced, multipliers)
    copy(lp.reduced[columns:], multipliers, size)
    for place in range(size):
        lp.reduced[lp.basic[place]] = 0.0
    settle(lp)


@kernel
def _invert(lp: Lp) -> None:
    """From the slack basis, pivot the basic columns in. A dependent one stays out."""
    size, columns, wanted = lp.counts[SIZE], len(lp.cost), lp.work[_RATIO]
    column = lp.work[_COLUMN]
    for place in range(size):
        wanted[place] = lp.basic[place]
        clear(lp.inverse[place, :size])
        lp.inverse[place, place] = lp.norm[place] = 1.0
        lp.basic[place] = columns + place
    for k in range(size):
        j = int(wanted[k])
        if j >= columns:
            continue
        _basis_column(lp, j, column)
        best, largest = -1, 1e-11
        for place in range(size):
            slack = lp.basic[place]
            if slack >= columns and lp.place[slack] < 0 and abs(column[place]) > largest:
                best, largest = place, abs(column[place])
        lp.place[j] = -1
        if best >= 0:
            _eliminate(lp, best, column)
            lp.basic[best] = j
    for place in range(size):
        lp.place[lp.basic[place]], lp.move[lp.basic[place]] = place, 0.0
    lp.counts[PIVOTS] = 0


@kernel
def _leaving(lp: Lp) -> tuple[int, float]:
    """The basic variable with the steepest violation, and its signed distance from its bound."""
    best, best_excess, steepest = -1, 0.0, 0.0
    for place in range(lp.counts[SIZE]):
        j = lp.basic[place]
        excess = lp.x[j] - min(max(lp.x[j], lp.low[j]), lp.high[j])
        if abs(excess) > _PRIMAL_TOLERANCE and excess * excess > steepest * lp.norm[place]:
            best, best_excess, steepest = place, excess, excess * excess / lp.norm[place]
    return best, best_excess


@kernel
def _entering(lp: Lp, place: int, excess: float) -> int:
    """Harris's ratio test. Columns whose whole range does not absorb `excess` are flipped."""
    size, columns = lp.counts[SIZE], len(lp.cost)
    total, move, reduced = columns + size, lp.move, lp.reduced
    alpha, ratio, loose = lp.work[_PIVOT_ROW], lp.work[_RATIO], lp.work[_LOOSE_RATIO]
    clear(alpha[:columns])
    add_rows_to(lp, alpha, lp.inverse[place])
    copy(alpha[columns:], lp.inverse[place], size)
    sign = 1.0 if excess > 0.0 else -1.0
    for j in range(total):
        slope, room = sign * alpha[j] * move[j], reduced[j] * move[j]
        room = room if room > 0.0 else 0.0
        reciprocal = 1.0 / slope
        ratio[j] = room * reciprocal if slope > _SMALLEST_PIVOT else UNBOUNDED
        loose[j] = (room + _DUAL_TOLERANCE) * reciprocal if slope > _SMALLEST_PIVOT else UNBOUNDED
    ordered = loose.view(np.int64)  # positive doubles sort as integers, whose minimum vectorises
    left, flipped, best = abs(excess), False, -1
    while True:
        least = ordered[0]
        for j in range(total):
            least = min(least, ordered[j])
        step = np.int64(least).view(np.float64)
        if not step < UNBOUNDED:
            return -1
        best, largest, absorbed = -1, 0.0, 0.0
        for j in range(total):
            if ratio[j] <= step:
                absorbed += abs(alpha[j]) * (lp.high[j] - lp.low[j])
                if abs(alpha[j]) > largest:
                    best, largest = j, abs(alpha[j])
        if not absorbed < left - _PRIMAL_TOLERANCE:
            break
        if best < 0:
            return -1
        left -= absorbed
        if not flipped:
            clear(lp.work[_ENTRIES, :size])
            flipped = True
        for j in range(total):
            if ratio[j] <= step:
                ratio[j] = loose[j] = UNBOUNDED
    if flipped:
        _flip_passed(lp, sign)
    return best


@kernel
def _flip_passed(lp: Lp, sign: float) -> None:
    """Move to their other bound the columns that the ratio test struck out."""
    size, change = lp.counts[SIZE], lp.work[_ENTRIES]
    alpha, ratio = lp.work[_PIVOT_ROW], lp.work[_RATIO]
    for j in range(len(lp.cost)):
        if (ratio[j] == UNBOUNDED) & (sign * alpha[j] * lp.move[j] > _SMALLEST_PIVOT):
            shift = lp.move[j] * (lp.high[j] - lp.low[j])
            lp.x[j], lp.move[j] = lp.high[j] if shift > 0.0 else lp.low[j], -lp.move[j]
            for i in range(size):
                change[i] += shift * lp.rows[lp.slot[i], j]
    for place in range(size):
        lp.x[lp.basic[place]] -= dot(lp.inverse[place], change, size)


@kernel
def _pivot(lp: Lp, place: int, entering: int, above: bool) -> None:
    size, alpha, leaving = lp.counts[SIZE], lp.work[_PIVOT_ROW], lp.basic[place]
    column = lp.work[_COLUMN]
    _basis_column(lp, entering, column)
    if not abs(column[place] - alpha[entering]) <= 1e-6 * abs(alpha[entering]):
        lp.counts[PIVOTS] = _PIVOTS_PER_INVERSION  # the inverse has drifted
        return
    bound = lp.high[leaving] if above else lp.low[leaving]
    step = (lp.x[leaving] - bound) / column[place]
    for other in range(size):
        lp.x[lp.basic[other]] -= step * column[other]
    lp.x[entering] += step
    lp.x[leaving] = bound
    if lp.reduced[entering] * lp.move[entering] > 0.0:
        add_scaled(lp.reduced, -lp.reduced[entering] / alpha[entering], alpha, len(lp.cost) + size)
    lp.reduced[entering] = lp.move[entering] = 0.0
    lp.move[leaving] = 0.0 if lp.low[leaving] == lp.high[leaving] else -1.0 if above else 1.0
    lp.basic[place], lp.place[entering], lp.place[leaving] = entering, place, -1
    _eliminate(lp, place, column)
    lp.counts[PIVOTS] += 1


@kernel
def _basis_column(lp: Lp, j: int, column: Floats) -> None:
    """Variable j's column, multiplied by the inverse."""
    size, columns = lp.counts[SIZE], len(lp.cost)
    entries = lp.work[_ENTRIES]
    if j >= columns:
        for place in range(size):
            column[place] = lp.inverse[place, j - columns]
        return
    for i in range(size):
        entries[i] = lp.rows[lp.slot[i], j]
    for place in range(size):
        column[place] = dot(lp.inverse[place], entries, size)


@kernel
def _eliminate(lp: Lp, place: int, column: Floats) -> None:
    size, pivot_row, scaled = lp.counts[SIZE], lp.inverse[place], lp.work[_ENTRIES]
    reciprocal = 1.0 / column[place]
    for i in range(size):
        scaled[i] = pivot_row[i] * reciprocal
    for other in range(size):
        factor = column[other] - (1.0 if other == place else 0.0)
        if abs(factor) > 1e-14:
            row, norm = lp.inverse[other], 0.0
            for i in range(size):
                row[i] -= factor * scaled[i]
                norm += row[i] * row[i]
            lp.norm[other] = norm
    copy(pivot_row, scaled, size)
