"""Solve the risk LP, and give it the columns that it lacks: vertices and turnover rows.

The LP's portfolio swings wildly while it has few vertices. So each new one is the worst case of a
portfolio between the LP's and the *centre*, the best one so far (Wentges's smoothing).
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import safety_of_outcome
from lmps.solver.kernels.limits import turnover_row
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import Lp, set_entry
from lmps.solver.kernels.risk.dual_lp import CONVEXITY_ROW, Pricing, read_portfolio
from lmps.solver.kernels.vectors import combine, copy, dot


class Generator(Struct):
    pricing: Pricing
    last_vertex: int = 0  # the columns that were replaced last
    last_turnover: int = 0
    new_row: Floats
    outcome: Floats  # of the LP's portfolio

    # While the LP's value is under `rough_below`, the precision is `roughness`
    rough_below: float = -np.inf
    roughness: float = 0.0

    centre: Floats
    centre_outcome: Floats
    centre_rest: float = 0.0  # what the prices add to its M
    centre_value: float = -np.inf  # the LP cannot end below this

    @classmethod
    def of(cls, pricing: Pricing) -> Self:
        periods, size = pricing.assets.returns.shape
        return cls(
            pricing=pricing,
            new_row=np.zeros(size),
            outcome=np.zeros(periods),
            centre=np.zeros(size),
            centre_outcome=np.zeros(periods),
        )


@kernel
def forget_centre(generator: Generator) -> None:
    """For a new LP, or one that has lost a member."""
    generator.centre_value = -np.inf


@kernel
def optimise(generator: Generator, limit: float, precision: float) -> bool:
    """Solve to within `precision`, or under a finite `limit` only until the value is below it.

    False if the value is above `limit`, or the LP did not finish.
    """
    pricing = generator.pricing
    lp, has_turnover = pricing.lp, len(pricing.turnover_rows) > 0
    thorough = has_turnover or (not limit < np.inf and precision < tuning.ROUGH_PRECISION)
    for number in range(tuning.VERTEX_ROUNDS):
        status = simplex.solve(lp, limit, thorough)
        value = simplex.objective(lp)
        solved = status == simplex.OPTIMAL and value <= limit
        is_whole = not (len(pricing.vertices) or has_turnover)
        if is_whole or status >= simplex.INFEASIBLE or (solved and limit < np.inf):
            return solved
        read_portfolio(pricing)
        if has_turnover and _add_turnover_row(generator, tuning.TURNOVER_SHARE * precision):
            continue
        if limit < np.inf and number >= tuning.VERTICES_PER_MEMBER:
            return False
        near = generator.roughness if solved and value < generator.rough_below else precision
        if not (len(pricing.vertices) and _add_vertex(generator, value, min(value, limit) - near)):
            return solved
    return False


@kernel
def _add_vertex(generator: Generator, value: float, enough: float) -> bool:
    """One that lowers the LP's `value`, unless the centre shows that it stays above `enough`."""
    pricing = generator.pricing
    lp, assets, outcome = pricing.lp, pricing.assets, generator.outcome
    convexity, periods = lp.multipliers[CONVEXITY_ROW], len(outcome)
    combine(outcome, pricing.portfolio, assets.series)
    step = 1.0 if generator.centre_value == -np.inf else tuning.SMOOTHING_STEP
    while True:
        _try_step(generator, step, value + convexity)
        if not generator.centre_value < enough:
            return False
        reduced = dot(assets.worst, outcome, periods) + convexity
        if value + reduced < enough or step == 1.0:
            break
        step = min(2.0 * step, 1.0)
    c = _idle_column(lp, 0, pricing.w.end, generator.last_vertex) if reduced < 0.0 else -1
    if c >= 0:
        generator.last_vertex, vertex = c, pricing.vertices[c]
        copy(vertex, assets.worst, periods)
        pricing.base[c] = dot(vertex, pricing.held_outcome, periods)
        for i in range(CONVEXITY_ROW + 1, lp.size):
            own = dot(vertex, assets.series[pricing.owner[lp.slot[i]]], periods)
            set_entry(lp, i, c, pricing.spread * own + pricing.base[c])
        _enter(lp, c, dot(vertex, pricing.pull_outcome, periods), reduced)
    return c >= 0


@kernel
def _try_step(generator: Generator, step: float, rest: float) -> None:
    """Find the worst case this far towards the LP's portfolio. Move the centre if it gains."""
    assets, centre = generator.pricing.assets, generator.centre
    for t in range(len(assets.outcome)):
        assets.outcome[t] = step * generator.outcome[t] + (1.0 - step) * generator.centre_outcome[t]
    rest = step * rest + (1.0 - step) * generator.centre_rest
    value = safety_of_outcome(assets) + rest
    if value > generator.centre_value:
        generator.centre_value, generator.centre_rest = value, rest
        copy(generator.centre_outcome, assets.outcome, len(assets.outcome))
        for j in range(len(centre)):
            centre[j] = step * generator.pricing.portfolio[j] + (1.0 - step) * centre[j]


@kernel
def _add_turnover_row(generator: Generator, precision: float) -> bool:
    """The one that the LP's portfolio misses most, unless the LP has it already."""
    pricing, row = generator.pricing, generator.new_row
    lp, block, unit, total, known = pricing.lp, pricing.turnovers, pricing.price_unit, 0.0, 0.0
    for weight in pricing.portfolio:
        total += weight
    for reduced in block.reduced:
        known = min(known, reduced / unit)
    value = turnover_row(pricing.assets.limits, pricing.portfolio, total, row)
    if not value < known - precision:
        return False
    c = _idle_column(lp, block.first, block.end, generator.last_turnover)
    if c >= 0:
        generator.last_turnover, pricing.base[c] = c, dot(row, pricing.held, len(row))
        copy(pricing.turnover_rows[c - block.first], row, len(row))
        for i in range(CONVEXITY_ROW + 1, lp.size):
            entry = pricing.spread * row[pricing.owner[lp.slot[i]]] + pricing.base[c]
            set_entry(lp, i, c, unit * entry)
        _enter(lp, c, dot(row, pricing.pull, len(row)), unit * value)
    return c >= 0


@kernel
def _enter(lp: Lp, c: int, cost: float, reduced: float) -> None:
    """At its upper bound, a column that would lower the cost keeps the basis dual feasible."""
    lp.cost[c], lp.reduced[c], lp.move[c] = cost, reduced, -1.0
    basis.settle(lp)


@kernel
def _idle_column(lp: Lp, first: int, end: int, last: int) -> int:
    """The next one after `last`, in a circle."""
    for _ in range(end - first):
        last = last + 1 if first <= last < end - 1 else first
        if lp.place[last] < 0 and lp.x[last] == 0.0:
            return last
    return -1
