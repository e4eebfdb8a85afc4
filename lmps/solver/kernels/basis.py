"""The basis of a `tableau.Lp`: its inverse, and the point and multipliers that it gives."""

from lmps import tolerances
from lmps.arrays import Floats
from lmps.compiling import kernel
from lmps.solver.kernels.tableau import Lp, add_rows_to
from lmps.solver.kernels.vectors import add_scaled, clear, copy, dot


@kernel
def settle(lp: Lp) -> None:
    """Recompute the point after a change of bounds, costs or right-hand sides."""
    size, residual = lp.size, lp.scratch.residual
    for i in range(size):
        residual[i] = lp.about[lp.slot[i]].rhs
        lp.x[lp.columns + i] = 0.0
    for j in range(lp.columns):
        if lp.place[j] >= 0:
            continue
        if lp.low[j] == lp.high[j]:
            lp.move[j] = 0.0
        elif lp.move[j] == 0.0 or lp.reduced[j] * lp.move[j] < -10 * tolerances.DUAL:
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
    _invert(lp)
    duals = lp.scratch.duals
    find_multipliers(lp, lp.cost, duals)
    copy(lp.reduced, lp.cost, lp.columns)
    add_rows_to(lp, lp.reduced, duals)
    copy(lp.multipliers, duals, lp.size)
    for place in range(lp.size):
        lp.reduced[lp.basic[place]] = 0.0
    settle(lp)


@kernel
def find_multipliers(lp: Lp, cost: Floats, duals: Floats) -> None:
    """π = −c_B B⁻¹, which the basis gives under these costs."""
    clear(duals[: lp.size])
    for place in range(lp.size):
        if lp.basic[place] < lp.columns:
            add_scaled(duals, -cost[lp.basic[place]], lp.inverse[place], lp.size)


@kernel
def _invert(lp: Lp) -> None:
    """From the slack basis, pivot the basic columns in. A dependent one stays out."""
    size, old_basis, column = lp.size, lp.scratch.old_basis, lp.scratch.column
    for place in range(size):
        old_basis[place] = lp.basic[place]
        clear(lp.inverse[place, :size])
        lp.inverse[place, place] = lp.norm[place] = 1.0
        lp.basic[place] = lp.columns + place
    for j in old_basis[:size]:
        if j >= lp.columns:
            continue
        find_column(lp, j, column)
        best, largest = -1, tolerances.DEPENDENT_COLUMN
        for place in range(size):
            slack = lp.basic[place]
            if slack >= lp.columns and lp.place[slack] < 0 and abs(column[place]) > largest:
                best, largest = place, abs(column[place])
        lp.place[j] = -1
        if best >= 0:
            eliminate(lp, best, column)
            lp.basic[best] = j
    for place in range(size):
        lp.place[lp.basic[place]], lp.move[lp.basic[place]] = place, 0.0
    lp.pivots = 0


@kernel
def find_column(lp: Lp, j: int, column: Floats) -> None:
    """B⁻¹ times variable j's column."""
    size, raw = lp.size, lp.scratch.raw_column
    if j >= lp.columns:
        for place in range(size):
            column[place] = lp.inverse[place, j - lp.columns]
        return
    for i in range(size):
        raw[i] = lp.rows[lp.slot[i], j]
    for place in range(size):
        column[place] = dot(lp.inverse[place], raw, size)


@kernel
def eliminate(lp: Lp, place: int, column: Floats) -> None:
    """Update the inverse and its norms for a variable with this column that takes the place."""
    size, pivot_row, scaled = lp.size, lp.inverse[place], lp.scratch.scaled_row
    reciprocal = 1.0 / column[place]
    for i in range(size):
        scaled[i] = pivot_row[i] * reciprocal
    for other in range(size):
        factor = column[other] - (1.0 if other == place else 0.0)
        if abs(factor) > tolerances.ZERO:
            row, norm = lp.inverse[other], 0.0
            for i in range(size):
                row[i] -= factor * scaled[i]
                norm += row[i] * row[i]
            lp.norm[other] = norm
    copy(pivot_row, scaled, size)
