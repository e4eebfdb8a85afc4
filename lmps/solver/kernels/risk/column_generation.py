"""Column generation for the dual risk LP. Its columns are dual vertices and supporting rows.

The LP's portfolio swings wildly while it has few vertices. So each new one is priced at a point
between that portfolio and the stability centre, the best one so far (Wentges smoothing).
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import find_outcome, safety_of_outcome, score_under
from lmps.solver.kernels.limits import ANY_MISS, find_tightest_row, keep_tightest_row, stabilise_row
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import Lp, set_entry
from lmps.solver.kernels.risk.dual_lp import CONVEXITY_ROW, DualLp, read_portfolio
from lmps.solver.kernels.vectors import clear, copy, dot


class ColumnGenerator(Struct):
    dual: DualLp
    last_vertex: int = 0  # the columns that were replaced last
    last_support: int = 0
    outcome: Floats  # of the LP's portfolio

    # While the LP's value is under `rough_below`, the precision is `roughness`
    rough_below: float = -np.inf
    roughness: float = 0.0
    hopeless_below: float = -np.inf  # under this value, a curved limit gets no more rows

    centre: Floats
    centre_outcome: Floats
    centre_rest: float = 0.0  # what the prices add to its M
    centre_value: float = -np.inf  # the LP cannot end below this

    @classmethod
    def of(cls, dual: DualLp) -> Self:
        periods = len(dual.assets.outcome)
        return cls(
            dual=dual,
            outcome=np.zeros(periods),
            centre=np.zeros(dual.assets.count),
            centre_outcome=np.zeros(periods),
        )


@kernel
def forget_centre(generator: ColumnGenerator) -> None:
    """For a new LP, or one that has lost a member."""
    generator.centre_value = -np.inf
    clear(generator.dual.assets.limits.mean)


@kernel
def optimise(generator: ColumnGenerator, limit: float, precision: float) -> bool:
    """Solve to within `precision`, or under a finite `limit` only until the value is below it.

    False if the value is above `limit`, or the LP did not finish.
    """
    dual = generator.dual
    lp = dual.lp
    has_supports = len(dual.supporting.rows) > 0
    thorough = has_supports or (not limit < np.inf and precision < tuning.ROUGH_PRECISION)
    for number in range(tuning.VERTEX_ROUNDS):
        status = simplex.solve(lp, limit, thorough)
        value = simplex.objective(lp)
        solved = status == simplex.OPTIMAL and value <= limit
        is_whole = not (len(dual.vertices) or has_supports)
        if is_whole or status >= simplex.INFEASIBLE or (solved and limit < np.inf):
            return solved
        read_portfolio(dual)
        if solved and value < generator.hopeless_below:
            dual.assets.limits.coarseness = ANY_MISS
        if has_supports and _add_supporting_row(generator, tuning.SUPPORT_SHARE * precision):
            continue
        if limit < np.inf and number >= tuning.VERTICES_PER_MEMBER:
            return False
        near = generator.roughness if solved and value < generator.rough_below else precision
        if not (len(dual.vertices) and _add_vertex(generator, value, min(value, limit) - near)):
            return solved
    return False


@kernel
def _add_vertex(generator: ColumnGenerator, value: float, enough: float) -> bool:
    """Add one that lowers the LP's `value`, unless the centre shows that it stays over `enough`."""
    dual = generator.dual
    lp = dual.lp
    assets = dual.assets
    outcome = generator.outcome
    convexity = lp.multipliers[CONVEXITY_ROW]
    periods = len(outcome)
    find_outcome(assets, outcome, dual.portfolio)
    step = 1.0 if generator.centre_value == -np.inf else tuning.SMOOTHING_STEP
    while True:
        _try_step(generator, step, value + convexity)
        if not generator.centre_value < enough:
            return False
        reduced = dot(assets.worst, outcome, periods) + convexity
        if value + reduced < enough or step == 1.0:
            break
        step = min(2.0 * step, 1.0)
    c = _idle_column(lp, 0, dual.w.end, generator.last_vertex) if reduced < 0.0 else -1
    if c >= 0:
        generator.last_vertex = c
        vertex = dual.vertices[c]
        copy(vertex, assets.worst, periods)
        dual.base[c] = dot(vertex, dual.held_outcome, periods)
        for i in range(CONVEXITY_ROW + 1, lp.size):
            own = score_under(assets, vertex, dual.owner[lp.slot[i]])
            set_entry(lp, i, c, dual.spread * own + dual.base[c])
        _enter(lp, c, dot(vertex, dual.score_cost_outcome, periods), reduced)
    return c >= 0


@kernel
def _try_step(generator: ColumnGenerator, step: float, rest: float) -> None:
    """Find the worst case this far towards the LP's portfolio. Move the centre if it gains."""
    assets = generator.dual.assets
    centre = generator.centre
    for t in range(len(assets.outcome)):
        assets.outcome[t] = step * generator.outcome[t] + (1.0 - step) * generator.centre_outcome[t]
    rest = step * rest + (1.0 - step) * generator.centre_rest
    value = safety_of_outcome(assets) + rest
    if value > generator.centre_value:
        generator.centre_value = value
        generator.centre_rest = rest
        copy(generator.centre_outcome, assets.outcome, len(assets.outcome))
        for j in range(len(centre)):
            centre[j] = step * generator.dual.portfolio[j] + (1.0 - step) * centre[j]


@kernel
def _add_supporting_row(generator: ColumnGenerator, precision: float) -> bool:
    """Add the row that the LP's portfolio violates most, unless the LP has it already."""
    dual = generator.dual
    lp = dual.lp
    limits = dual.assets.limits
    block = dual.support_prices
    unit = dual.price_unit
    total = 0.0
    for weight in dual.portfolio:
        total += weight
    known = 0.0  # the least value of the rows that the LP has
    for reduced in block.reduced:
        known = min(known, reduced / unit)

    miss = find_tightest_row(limits, dual.portfolio, total)
    if not total * miss < known - precision:
        return False
    value = total * stabilise_row(limits, dual.portfolio, total, miss)
    column = _idle_column(lp, block.first, block.end, generator.last_support)
    if column < 0:
        return False

    generator.last_support = column
    keep_tightest_row(limits, dual.supporting, column - block.first)
    row = dual.supporting.rows[column - block.first]
    dual.base[column] = dot(row, dual.held, len(row))
    for i in range(CONVEXITY_ROW + 1, lp.size):
        entry = dual.spread * row[dual.owner[lp.slot[i]]] + dual.base[column]
        set_entry(lp, i, column, unit * entry)
    _enter(lp, column, dot(row, dual.score_costs, len(row)), unit * value)
    return True


@kernel
def _enter(lp: Lp, c: int, cost: float, reduced: float) -> None:
    """At its upper bound, a column that would lower the cost keeps the basis dual feasible."""
    lp.cost[c] = cost
    lp.reduced[c] = reduced
    lp.move[c] = -1.0
    basis.settle(lp)


@kernel
def _idle_column(lp: Lp, first: int, end: int, last: int) -> int:
    """The next unused column after `last`, going round from `first` to `end`; or -1."""
    for _ in range(end - first):
        last = last + 1 if first <= last < end - 1 else first
        if lp.place[last] < 0 and lp.x[last] == 0.0:
            return last
    return -1
