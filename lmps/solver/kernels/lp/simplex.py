"""The dual simplex method on `tableau.Lp`, with steepest-edge pricing, bound flipping and sifting.

No node is pruned on this method's result alone. It proposes multipliers, and `lagrangian_bound`
turns any multipliers, good or bad, into a safe bound.
"""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit import lanes
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, greater, lesser, load, padded, spread, store, where
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.lp import basis, ratio_test, working_set
from lmps.solver.kernels.lp.tableau import EQUALITY, Lp, add_rows_to
from lmps.solver.kernels.vectors import dot, find, sum_rows

# How a solve ends
OPTIMAL = 0
ABOVE_LIMIT = 1
INFEASIBLE = 2
STALLED = 3  # it ran out of pivots, or the clock has stopped
# Two more ways in which the pivots in one working set end
_NEEDS_INVERSION = 4  # round-off has built up in the inverse
_TOO_WIDE = 5  # the working set is far larger than wanted


@kernel
def solve(lp: Lp, limit: float, thorough: bool) -> int:
    """Pivot until the point is feasible or the objective passes `limit`.

    Unless `thorough`, a feasible point may be optimal only within the working set.
    """
    wanted = float(lp.working.wanted)
    lp.pivots_left = tuning.BASE_PIVOTS + tuning.PIVOTS_PER_ROW * lp.size
    while True:
        if not lp.working.is_chosen:
            _choose_working_set(lp, int(min(wanted, lp.columns)))
        status = _pivot_in_working_set(lp, limit, wanted)
        if status == _NEEDS_INVERSION:
            basis.refresh(lp)
            continue
        if status == STALLED or (status == OPTIMAL and not thorough):
            return status
        if lp.working.is_whole and status != _TOO_WIDE:
            return status

        # Price the columns outside the working set, and go on if they change the answer.
        spend(lp.clock, lp.size * lp.columns)
        if not lp.working.is_whole and basis.reprice(lp):
            _choose_working_set(lp, int(min(wanted, lp.columns)))
            basis.settle(lp)
        elif status == INFEASIBLE:
            wanted = lp.columns
            lp.working.is_chosen = False
        elif status == _TOO_WIDE:
            lp.working.is_chosen = False
            continue
        else:
            return status
        wanted *= tuning.SIFTING_GROWTH
        lp.pivots_left -= 1


@kernel
def _choose_working_set(lp: Lp, wanted: int) -> None:
    """Columns that are dual infeasible come first, then those with small reduced costs."""
    keys = lp.working.keys
    key_factor = lp.working.key_factor
    for j in range(lp.columns):
        is_fixed = (lp.low[j] == lp.high[j]) & (key_factor[j] > 0.0)
        key = lp.reduced[j] * lp.move[j] * key_factor[j]
        keys[j] = working_set.OUTSIDE if is_fixed else max(0.0, key)
    working_set.choose(lp.working, wanted)
    lp.working.patience = tuning.SIFTING_PATIENCE + lp.pivots


@kernel
def objective(lp: Lp) -> float:
    return dot(lp.cost, lp.x, lp.columns)


@kernel
def lagrangian_bound(lp: Lp, multipliers: Floats, reduced: Floats) -> float:
    """min over the box of c·x + π·(A x − b), for π ≥ 0 on the inequalities, less its round-off.

    `reduced` comes in as c and goes out as c + π·A. With c = 0, a positive value proves that the
    rows have no solution.
    """
    value = 0.0
    magnitude = 0.0
    signed = lp.scratch.signed
    for i in range(lp.size):
        about = lp.about[lp.slot[i]]
        signed[i] = multipliers[i] if about.kind == EQUALITY else max(multipliers[i], 0.0)
        value -= signed[i] * about.rhs
        magnitude += abs(signed[i]) * (1.0 + abs(about.rhs))

    add_rows_to(lp, reduced, signed)
    for j in range(lp.columns):
        cheaper_bound = lp.low[j] if reduced[j] > 0.0 else lp.high[j]
        value += reduced[j] * cheaper_bound
    return value - tolerances.MULTIPLIER_ERROR * magnitude


@kernel
def _pivot_in_working_set(lp: Lp, limit: float, wanted: float) -> int:
    """Pivot on the working set's columns alone, and return the status."""
    _gather_state(lp)
    status = _run_pivots(lp, limit, wanted)
    _scatter_state(lp)
    return status


@kernel
def _run_pivots(lp: Lp, limit: float, wanted: float) -> int:
    """The loop of the dual simplex method, on the state that `_gather_state` has packed."""
    value = objective(lp)
    test = lp.ratios
    while lp.pivots_left > 0 and not spend(lp.clock, lp.size * test.width + tuning.PIVOT_WORK):
        lp.pivots_left -= 1
        place, excess = _leaving(lp)
        if lp.pivots >= tuning.PIVOTS_PER_INVERSION:
            return _NEEDS_INVERSION
        if value > limit:
            return ABOVE_LIMIT
        if place < 0:
            return OPTIMAL
        lp.working.age += 1
        if lp.working.age > lp.working.patience and lp.working.count > 2 * wanted:
            return _TOO_WIDE

        tight = _find_pivot_row(lp, place)
        position = ratio_test.entering(test, excess)
        if position < 0:
            _keep_ray(lp, place, excess)
            return INFEASIBLE
        if not _find_column(lp, place, position):
            lp.pivots = tuning.PIVOTS_PER_INVERSION  # so that the basis is inverted anew
            continue

        if test.passed >= 0.0:
            value += _flip_passed(lp)
        value += _pivot(lp, place, position, excess > 0.0, tight)
    return STALLED


@kernel
def _keep_ray(lp: Lp, place: int, excess: float) -> None:
    """No variable can mend this place's violation, so its row of the inverse is a dual ray."""
    sign = -1.0 if excess > 0.0 else 1.0
    for i in range(lp.size):
        lp.ray[i] = lp.inverse[i, place] * sign


@kernel
def _gather_state(lp: Lp) -> None:
    """Copy what the pivots need to where they can take it in whole lanes."""
    chosen = lp.working
    test = lp.ratios
    scratch = lp.scratch
    size = lp.size
    for i in range(chosen.packed, size):
        working_set.pack(chosen, lp.rows[lp.slot[i]])
    test.width = chosen.width + padded(size)

    # The columns and the slacks each end in padding, which must not move.
    for end in (max(chosen.width, WIDTH), test.width):
        store(test.move, end - WIDTH, 0.0)
        store(test.reduced, end - WIDTH, 0.0)
        store(test.pivot_row, end - WIDTH, 0.0)
    for k in range(chosen.count):
        j = np.uint64(chosen.column[k])
        test.reduced[k] = lp.reduced[j]
        test.move[k] = lp.move[j]
        test.span[k] = lp.high[j] - lp.low[j]

    for values in (scratch.value, scratch.low, scratch.high):
        store(values, padded(size) - WIDTH, 0.0)
    for i in range(size):
        at = np.uint64(chosen.width + i)
        slack = np.uint64(lp.columns + i)
        j = np.uint64(lp.basic[i])
        test.reduced[at] = lp.reduced[slack]
        test.move[at] = lp.move[slack]
        test.span[at] = lp.high[slack]
        scratch.value[i] = lp.x[j]
        scratch.low[i] = lp.low[j]
        scratch.high[i] = lp.high[j]


@kernel
def _scatter_state(lp: Lp) -> None:
    """Copy back what the pivots have changed in the packed state."""
    chosen = lp.working
    test = lp.ratios
    for k in range(chosen.count):
        lp.reduced[np.uint64(chosen.column[k])] = test.reduced[k]
    for i in range(lp.size):
        lp.multipliers[i] = test.reduced[np.uint64(chosen.width + i)]
        lp.x[np.uint64(lp.basic[i])] = lp.scratch.value[i]


@kernel
def _leaving(lp: Lp) -> tuple[int, float]:
    """The basic variable with the steepest violation, and its signed distance from its bound."""
    scratch = lp.scratch
    steepest = spread(0.0)
    for at in range(0, lp.size, WIDTH):
        value = load(scratch.value, at)
        clipped = lesser(greater(value, load(scratch.low, at)), load(scratch.high, at))
        excess = value - clipped
        squared = excess * excess
        violation = where(squared > tolerances.PRIMAL**2, squared / load(lp.norm, at), 0.0)
        store(scratch.violation, at, violation)
        steepest = greater(violation, steepest)
    if not lanes.most(steepest) > 0.0:
        return -1, 0.0

    place = find(scratch.violation, lp.size, lanes.most(steepest))
    own = scratch.value[place]
    return place, own - min(max(own, scratch.low[place]), scratch.high[place])


@kernel
def _find_pivot_row(lp: Lp, place: int) -> int:
    """Compute this place's row of the tableau. Returns the count of `basis.list_tight`."""
    scratch = lp.scratch
    width = lp.working.width
    row = lp.ratios.pivot_row
    count = basis.list_tight(lp, place)
    for at in range(width, lp.ratios.width, WIDTH):
        store(row, at, 0.0)
    for m in range(count):
        scratch.starts[m] = scratch.tight[m] * width
        row[np.uint64(width + scratch.tight[m])] = scratch.tight_factors[m]
    sum_rows(row, width, lp.working.rows, scratch.starts, scratch.tight_factors, count)
    return count


@kernel
def _find_column(lp: Lp, place: int, position: int) -> bool:
    """Compute B⁻¹ times the entering column. Returns False if it disagrees with the pivot row."""
    scratch = lp.scratch
    width = lp.working.width
    if position >= width:
        for at in range(0, lp.size, WIDTH):
            store(scratch.column, at, load(lp.inverse[position - width], at))
    else:
        for i in range(lp.size):
            scratch.raw_column[i] = lp.working.rows[np.uint64(i * width + position)]
        basis.apply_inverse(lp, scratch.raw_column, scratch.column)
    pivot = lp.ratios.pivot_row[position]
    return bool(abs(scratch.column[place] - pivot) <= tolerances.PIVOT_DRIFT * abs(pivot))


@kernel
def _flip_passed(lp: Lp) -> float:
    """Move the columns that the ratio test passed to their other bound. Returns the cost."""
    test = lp.ratios
    scratch = lp.scratch
    width = lp.working.width
    cost = 0.0
    change = scratch.residual
    moved = scratch.violation
    for at in range(0, lp.size, WIDTH):
        store(change, at, 0.0)

    for at in range(0, width, WIDTH):
        found = lanes.bits(load(test.ratio, at) <= test.passed)
        while found:
            k = at + lanes.lowest_bit(found)
            found &= found - 1
            j = lp.working.column[k]
            shift = test.move[k] * test.span[k]
            lp.x[j] = lp.high[j] if shift > 0.0 else lp.low[j]
            cost += shift * test.reduced[k]
            test.move[k] = -test.move[k]
            lp.move[j] = test.move[k]
            for i in range(lp.size):
                change[i] += shift * lp.working.rows[np.uint64(i * width + k)]

    basis.apply_inverse(lp, change, moved)
    for at in range(0, lp.size, WIDTH):
        store(scratch.value, at, load(scratch.value, at) - load(moved, at))
    return cost


@kernel
def _pivot(lp: Lp, place: int, position: int, above: bool, tight: int) -> float:
    """Exchange the basic variable at `place` for the one at `position` in the ratio test.

    `above` says whether the leaving variable is over its upper bound, and `tight` is the count of
    `basis.list_tight`. Returns how far the objective rises.
    """
    test = lp.ratios
    scratch = lp.scratch
    width = lp.working.width
    leaving = lp.basic[place]
    entering = lp.working.column[position] if position < width else lp.columns + position - width
    bound = lp.high[leaving] if above else lp.low[leaving]
    reduced = test.reduced[position]

    # The primal step takes the leaving variable to its bound.
    step = (scratch.value[place] - bound) / scratch.column[place]
    for at in range(0, lp.size, WIDTH):
        store(scratch.value, at, load(scratch.value, at) - step * load(scratch.column, at))
    scratch.value[place] = lp.x[entering] + step
    lp.x[leaving] = bound
    scratch.low[place] = lp.low[entering]
    scratch.high[place] = lp.high[entering]

    # The dual step takes the entering variable's reduced cost to zero.
    if reduced * test.move[position] > 0.0:
        dual_step = reduced / test.pivot_row[position]
        for at in range(0, test.width, WIDTH):
            store(test.reduced, at, load(test.reduced, at) - dual_step * load(test.pivot_row, at))
    test.reduced[position] = 0.0
    test.move[position] = 0.0
    lp.move[entering] = 0.0

    direction = -1.0 if above else 1.0
    lp.move[leaving] = 0.0 if lp.low[leaving] == lp.high[leaving] else direction
    left = lp.working.position[leaving] if leaving < lp.columns else width + leaving - lp.columns
    if left >= 0:
        test.move[left] = lp.move[leaving]

    basis.exchange(lp, place, entering, tight)
    lp.pivots += 1
    return float(reduced * step)
