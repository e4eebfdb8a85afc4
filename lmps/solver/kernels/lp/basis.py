"""The basis of a `tableau.Lp`: its inverse, and the point and multipliers that it gives."""

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, load, padded, spread, store
from lmps.solver.kernels.lp.tableau import Lp, add_rows_to
from lmps.solver.kernels.vectors import clear, copy, dot, sum_rows


@kernel
def settle(lp: Lp) -> None:
    """Recompute the point after a change of bounds, costs or right-hand sides."""
    size = lp.size
    residual = lp.scratch.residual
    x = lp.x
    move = lp.move
    values = lp.scratch.column
    for j in range(lp.columns):
        side = move[j]
        # `|` needs no branch, unlike `or`.
        if (side == 0.0) | (lp.reduced[j] * side < -10 * tolerances.DUAL):
            side = -1.0 if lp.reduced[j] < 0.0 else 1.0
        move[j] = 0.0 if lp.low[j] == lp.high[j] else side
        x[j] = lp.high[j] if side < 0.0 else lp.low[j]
    for j in lp.basic[:size]:
        x[j] = 0.0
        move[j] = 0.0

    for i in range(size):
        residual[i] = lp.about[lp.slot[i]].rhs - dot(lp.rows[lp.slot[i]], x, lp.columns)
        x[lp.columns + i] = 0.0
    apply_inverse(lp, residual, values)
    for place in range(size):
        x[lp.basic[place]] = values[place]


@kernel
def refresh(lp: Lp) -> None:
    """Invert the basis anew and recompute the reduced costs and the point, to shed round-off."""
    _invert(lp)
    find_multipliers(lp, lp.cost, lp.multipliers)
    for j in lp.basic[: lp.size]:
        lp.reduced[j] = 0.0
    reprice(lp)
    settle(lp)
    lp.working.is_chosen = False


@kernel
def reprice(lp: Lp) -> bool:
    """Bring every column's reduced cost up to date. Returns True if one is dual infeasible."""
    copy(lp.reduced, lp.cost, lp.columns)
    add_rows_to(lp, lp.reduced, lp.multipliers)
    for j in lp.basic[: lp.size]:
        lp.reduced[j] = 0.0

    wrong = 0
    for j in range(lp.columns):
        if lp.reduced[j] * lp.move[j] < -10 * tolerances.DUAL:
            wrong += 1
    return wrong > 0


@kernel
def find_multipliers(lp: Lp, cost: Floats, duals: Floats) -> None:
    """Write to `duals` the multipliers π = −c_B B⁻¹ that the basis gives under these costs."""
    costs = lp.scratch.column
    for place in range(lp.size):
        costs[place] = cost[lp.basic[place]] if lp.basic[place] < lp.columns else 0.0
    for i in range(lp.size):
        duals[i] = -dot(lp.inverse[i], costs, lp.size)


@kernel
def apply_inverse(lp: Lp, by_row: Floats, by_place: Floats) -> None:
    """by_place = B⁻¹ by_row."""
    sum_rows(by_place, padded(lp.size), lp.inverse, lp.scratch.inverse_starts, by_row, lp.size)


@kernel
def _invert(lp: Lp) -> None:
    """From the slack basis, pivot the basic columns in. A dependent one stays out."""
    size = lp.size
    scratch = lp.scratch
    column = scratch.column
    was_tight = scratch.signed
    for place in range(size):
        scratch.old_basis[place] = lp.basic[place]
        was_tight[place] = 1.0 if lp.place[lp.columns + place] < 0 else 0.0
        clear(lp.inverse[place, : padded(size)])
        lp.inverse[place, place] = 1.0
        lp.norm[place] = 1.0
        lp.basic[place] = lp.columns + place
        lp.place[lp.columns + place] = place

    for j in scratch.old_basis[:size]:
        if j >= lp.columns:
            continue
        for i in range(size):
            scratch.raw_column[i] = lp.rows[lp.slot[i], j]
        apply_inverse(lp, scratch.raw_column, column)

        best = -1
        largest = tolerances.DEPENDENT_COLUMN
        for place in range(size):
            if was_tight[place] and abs(column[place]) > largest:
                best = place
                largest = abs(column[place])
        lp.place[j] = -1
        if best >= 0:
            exchange(lp, best, j, list_tight(lp, best))
            was_tight[best] = 0.0

    for j in lp.basic[:size]:
        lp.move[j] = 0.0
    lp.pivots = 0


@kernel
def list_tight(lp: Lp, place: int) -> int:
    """List the rows that can have an entry in this place's row of the inverse, and count them.

    Any other row's slack is basic, which makes its column of the inverse a unit vector.
    """
    scratch = lp.scratch
    count = 0
    for i in range(lp.size):
        # Every row is written, and overwritten unless it counts, so that the loop needs no branch.
        scratch.tight[count] = i
        scratch.tight_factors[count] = lp.inverse[i, place]
        slack_place = lp.place[lp.columns + i]
        count += int((slack_place < 0) | (slack_place == place))
    return count


@kernel
def exchange(lp: Lp, place: int, entering: int, count: int) -> None:
    """Give the place to the entering variable, and update the inverse and its norms.

    The variable's column must be in `scratch.column`, and `count` is what `list_tight` returned.
    """
    scratch = lp.scratch
    inverse = lp.inverse
    stride = lp.inverse.shape[1]
    reciprocal = 1.0 / scratch.column[place]
    scratch.column[place] -= 1.0
    for at in range(0, lp.size, WIDTH):
        change = reciprocal * load(scratch.column, at)
        norm = spread(0.0)
        for m in range(count):
            start = scratch.tight[m] * stride + at
            entries = load(inverse, start) - scratch.tight_factors[m] * change
            store(inverse, start, entries)
            norm += entries * entries
        store(lp.norm, at, norm)

    lp.place[lp.basic[place]] = -1
    lp.basic[place] = entering
    lp.place[entering] = place

    # Each basic slack has a unit column in the inverse, which the norms above left out.
    for other in range(lp.size):
        from_slack = 1.0 if lp.basic[other] >= lp.columns else 0.0
        lp.norm[other] += from_slack
    if entering >= lp.columns:
        clear(inverse[entering - lp.columns, : lp.size])
        inverse[entering - lp.columns, place] = 1.0
        lp.norm[place] -= 1.0
