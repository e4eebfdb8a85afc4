"""The dual simplex method on `tableau.Lp`, with steepest edges and bound flipping.

Nothing is pruned on this method's word. It proposes multipliers, and `lagrangian_bound` turns
any multipliers, good or bad, into a valid bound.
"""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.compiling import kernel
from lmps.solver.kernels import basis, tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.tableau import EQUALITY, UNBOUNDED, Lp, add_rows_to
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot

OPTIMAL, ABOVE_LIMIT, INFEASIBLE, STALLED = 0, 1, 2, 3  # STALLED also if the clock has stopped


@kernel
def solve(lp: Lp, limit: float) -> int:
    """Pivot until the point is feasible or the objective, which only rises, passes `limit`."""
    for _ in range(tuning.BASE_PIVOTS + tuning.PIVOTS_PER_ROW * lp.size):
        if spend(lp.clock, lp.size * (lp.size + lp.columns)):
            break
        if lp.pivots >= tuning.PIVOTS_PER_INVERSION:
            basis.refresh(lp)
        if objective(lp) > limit:
            return ABOVE_LIMIT
        place, excess = _leaving(lp)
        if place < 0:
            return OPTIMAL
        entering = _entering(lp, place, excess)
        if lp.clock.stopped:
            break
        if entering < 0:
            for i in range(lp.size):
                lp.ray[i] = lp.inverse[place, i] * (-1.0 if excess > 0.0 else 1.0)
            return INFEASIBLE
        _pivot(lp, place, entering, excess > 0.0)
    return STALLED


@kernel
def objective(lp: Lp) -> float:
    return dot(lp.cost, lp.x, lp.columns)


@kernel
def lagrangian_bound(lp: Lp, multipliers: Floats, reduced: Floats) -> float:
    """min over the box of c·x + π·(A x − b), for π ≥ 0 on the inequalities, less its round-off.

    `reduced` comes in as c and goes out as c + π·A. With c = 0, a positive value proves that the
    rows have no solution.
    """
    value, magnitude, signed = 0.0, 0.0, lp.scratch.signed
    for i in range(lp.size):
        about = lp.about[lp.slot[i]]
        signed[i] = multipliers[i] if about.kind == EQUALITY else max(multipliers[i], 0.0)
        value -= signed[i] * about.rhs
        magnitude += abs(signed[i]) * (1.0 + abs(about.rhs))
    add_rows_to(lp, reduced, signed)
    for j in range(lp.columns):
        value += reduced[j] * (lp.low[j] if reduced[j] > 0.0 else lp.high[j])
    return value - tolerances.MULTIPLIER_ERROR * magnitude


@kernel
def _leaving(lp: Lp) -> tuple[int, float]:
    """The basic variable with the steepest violation, and its signed distance from its bound."""
    best, best_excess, steepest = -1, 0.0, 0.0
    for place in range(lp.size):
        j = lp.basic[place]
        excess = lp.x[j] - min(max(lp.x[j], lp.low[j]), lp.high[j])
        if abs(excess) > tolerances.PRIMAL and excess * excess > steepest * lp.norm[place]:
            best, best_excess, steepest = place, excess, excess * excess / lp.norm[place]
    return best, best_excess


@kernel
def _entering(lp: Lp, place: int, excess: float) -> int:
    """Harris's ratio test. Columns whose whole range does not absorb `excess` are flipped."""
    sign, variables = 1.0 if excess > 0.0 else -1.0, lp.columns + lp.size
    alpha, ratio, loose = lp.scratch.pivot_row, lp.scratch.ratio, lp.scratch.loose_ratio
    _find_ratios(lp, place, sign)
    ordered = loose.view(np.int64)  # positive doubles sort as integers, whose minimum vectorises
    left, scans = abs(excess), 0
    while not spend(lp.clock, variables):
        if scans == tuning.SCANS:
            left = _strike_out(lp, left)
        least = ordered[0]
        for j in range(variables):
            least = min(least, ordered[j])
        step = np.int64(least).view(np.float64)
        if not step < UNBOUNDED:
            break
        best, largest, absorbed = -1, 0.0, 0.0
        for j in range(variables):
            if ratio[j] <= step:
                absorbed += abs(alpha[j]) * (lp.high[j] - lp.low[j])
                if abs(alpha[j]) > largest:
                    best, largest = j, abs(alpha[j])
        if best < 0:
            break
        if not absorbed < left - tolerances.PRIMAL:
            if scans:
                _flip_passed(lp, sign)
            return best
        left, scans = left - absorbed, scans + 1
        for j in range(variables):
            if ratio[j] <= step:
                ratio[j] = loose[j] = UNBOUNDED
    return -1


@kernel
def _strike_out(lp: Lp, left: float) -> float:
    """Pass all the columns with the least ratios that together do not absorb `left`.

    It is a quickselect, weighted by what each absorbs. Returns what is left then.
    """
    alpha, ratio, loose = lp.scratch.pivot_row, lp.scratch.ratio, lp.scratch.loose_ratio
    doubtful, count = lp.scratch.candidates, 0
    for j in range(lp.columns + lp.size):
        doubtful[count] = j
        count += ratio[j] < UNBOUNDED
    while count > 1:
        a, b, c = ratio[doubtful[0]], ratio[doubtful[count // 2]], ratio[doubtful[count - 1]]
        middle, absorbed, kept = min(max(a, b), max(min(a, b), c)), 0.0, 0
        for j in doubtful[:count]:
            absorbed += abs(alpha[j]) * (lp.high[j] - lp.low[j]) if ratio[j] <= middle else 0.0
        passes = absorbed < left - tolerances.PRIMAL
        left -= absorbed if passes else 0.0
        for j in doubtful[:count]:
            doubtful[kept], own = j, ratio[j]
            kept += own > middle if passes else own < middle
            if passes and own <= middle:
                ratio[j] = loose[j] = UNBOUNDED
        count = kept
    return left


@kernel
def _find_ratios(lp: Lp, place: int, sign: float) -> None:
    """The pivot row, and the dual step at which each reduced cost reaches zero, or passes it."""
    alpha, ratio, loose = lp.scratch.pivot_row, lp.scratch.ratio, lp.scratch.loose_ratio
    move, reduced = lp.move, lp.reduced
    clear(alpha[: lp.columns])
    add_rows_to(lp, alpha, lp.inverse[place])
    copy(alpha[lp.columns :], lp.inverse[place], lp.size)
    for j in range(lp.columns + lp.size):
        slope, room = sign * alpha[j] * move[j], reduced[j] * move[j]
        room = room if room > 0.0 else 0.0
        reciprocal, usable = 1.0 / slope, slope > tolerances.SMALLEST_PIVOT
        ratio[j] = room * reciprocal if usable else UNBOUNDED
        loose[j] = (room + tolerances.DUAL) * reciprocal if usable else UNBOUNDED


@kernel
def _flip_passed(lp: Lp, sign: float) -> None:
    """Move to their other bound the columns that the ratio test struck out."""
    size, change = lp.size, lp.scratch.flipped
    alpha, ratio = lp.scratch.pivot_row, lp.scratch.ratio
    clear(change[:size])
    for j in range(lp.columns):
        if (ratio[j] == UNBOUNDED) & (sign * alpha[j] * lp.move[j] > tolerances.SMALLEST_PIVOT):
            shift = lp.move[j] * (lp.high[j] - lp.low[j])
            lp.x[j], lp.move[j] = lp.high[j] if shift > 0.0 else lp.low[j], -lp.move[j]
            for i in range(size):
                change[i] += shift * lp.rows[lp.slot[i], j]
    for place in range(size):
        lp.x[lp.basic[place]] -= dot(lp.inverse[place], change, size)


@kernel
def _pivot(lp: Lp, place: int, entering: int, above: bool) -> None:
    alpha, leaving, column = lp.scratch.pivot_row, lp.basic[place], lp.scratch.column
    basis.find_column(lp, entering, column)
    if not abs(column[place] - alpha[entering]) <= tolerances.PIVOT_DRIFT * abs(alpha[entering]):
        lp.pivots = tuning.PIVOTS_PER_INVERSION  # so that the basis is inverted anew
        return
    bound = lp.high[leaving] if above else lp.low[leaving]
    step = (lp.x[leaving] - bound) / column[place]
    for other in range(lp.size):
        lp.x[lp.basic[other]] -= step * column[other]
    lp.x[entering] += step
    lp.x[leaving] = bound
    if lp.reduced[entering] * lp.move[entering] > 0.0:
        add_scaled(lp.reduced, -lp.reduced[entering] / alpha[entering], alpha, lp.columns + lp.size)
    lp.reduced[entering] = lp.move[entering] = 0.0
    lp.move[leaving] = 0.0 if lp.low[leaving] == lp.high[leaving] else -1.0 if above else 1.0
    lp.basic[place], lp.place[entering], lp.place[leaving] = entering, place, -1
    basis.eliminate(lp, place, column)
    lp.pivots += 1
