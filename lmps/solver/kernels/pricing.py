"""The risk LP of a few assets, solved on its dual side, where each asset is a row.

A point of the dual set is q = Σ w_c q_c with 0 ≤ w ≤ cap and Σ w = 1. With a price λ_k ≥ 0 for each
row of the limits, it scores asset j as a_j = q·r_j + Σ λ_k row_kj. Every portfolio within the
limits has M(x) ≤ a·x. The LP is

    min t + a·pull + Σ room_j s_j   subject to   spread · a_j + a·held ≤ t + s_j   for members j.

`held` are the minimum weights and `spread` is the weight above them. If the measure gives no fixed
q_c, they are vertices that its oracle supplies as they are needed. So are the turnover rows.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels import basis, simplex, tuning
from lmps.solver.kernels.assets import Assets, safety, score_by_worst
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.limits import turnover_row
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import EQUALITY, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.vectors import add_scaled, clear, combine, copy, dot

_MEMBER = 2  # kind of row
_CONVEXITY_ROW = 0  # Σ w = 1; the members' rows follow it


class Pricing(Struct):
    lp: Lp
    w: Block
    prices: Block  # λ, in units of `price_unit`; those of the turnover rows come last
    t: Block
    s: Block  # empty unless a maximum weight can bind
    features: Floats  # [column of w or λ, asset]: q_c·r_j, then the rows of the limits
    by_asset: Floats  # the same, transposed
    cap: Floats
    generated: bool
    last_vertex: int = 0  # the columns that were replaced last
    last_turnover: int = 0
    owner: Ints  # the asset of each slot's row

    held: Floats
    spread: float = 1.0
    pull: Floats
    price_unit: float = 1.0
    base: Floats  # features · held

    shares: Floats  # (w, λ), moved into the dual set
    scores: Floats  # a, from those
    portfolio: Floats  # x, from the rows' multipliers
    new_row: Floats

    @classmethod
    def of(cls, assets: Assets, p: int | None, features: Floats, cap: Floats | None) -> Self:
        """Without `cap`, `features` is one vertex's row, and the others are generated."""
        periods, size = assets.returns.shape
        at_limit = int(1 / max(assets.upper.min(), 1 / size))
        limits, previous = assets.limits.rows, int((assets.limits.previous > 0).sum())
        tight = at_limit + len(limits) - 1 + previous
        rows = min(size + 2, max(2 * (p or 0), periods) + tight + tuning.SPARE_ROWS)
        if assets.limits.least_kept > 0:
            spare = tuning.TURNOVER_ROWS_PER_SEAT * min(p or size, previous) + tuning.SPARE_ROWS
            limits = np.vstack([limits, np.zeros((spare, size))])
        if generated := cap is None:
            count = min(rows, tuning.VERTICES_PER_SEAT * (p or size)) + tuning.SPARE_VERTICES
            features = np.tile(features, (count, 1))
        widths = {
            "w": len(features),
            "prices": len(limits),
            "t": 1,
            "s": size * (assets.upper.min() < 1),
        }
        lp = Lp.allocate(sum(widths.values()), rows, rows, assets.clock)
        cap = np.ones(len(features)) if cap is None else np.array(cap, float)
        features = np.vstack([features, limits])
        return cls(
            lp=lp,
            **lp.blocks(**widths),  # type: ignore[arg-type]
            features=features,
            by_asset=np.ascontiguousarray(features.T),
            cap=cap,
            generated=generated,
            owner=np.zeros(rows, np.int64),
            held=np.zeros(size),
            pull=np.zeros(size),
            base=np.zeros(len(features)),
            shares=np.zeros(len(features)),
            scores=np.zeros(size),
            portfolio=np.zeros(size),
            new_row=np.zeros(size),
        )


@kernel
def begin(pricing: Pricing, price_unit: float) -> None:
    """Start without members, to minimise t."""
    clear(pricing.pull)
    clear(pricing.lp.cost)
    t, pricing.price_unit = pricing.t, price_unit
    t.cost[0], t.low[0], t.high[0] = 1.0, -tuning.SCORE_LIMIT, tuning.SCORE_LIMIT
    _reset(pricing)


@kernel
def begin_pulling(pricing: Pricing, ceiling: float) -> None:
    """Start without members, to minimise a·pull with t fixed at `ceiling`."""
    lp, t, pricing.price_unit = pricing.lp, pricing.t, 1.0
    clear(lp.cost)
    combine(lp.cost[: len(pricing.features)], pricing.pull, pricing.by_asset)
    t.low[0] = t.high[0] = ceiling
    spend(lp.clock, pricing.features.size)
    _reset(pricing)


@kernel
def _reset(pricing: Pricing) -> None:
    lp, w = pricing.lp, pricing.w
    combine(pricing.base, pricing.held, pricing.by_asset)
    copy(w.high, pricing.cap, len(w.high))
    for k in range(len(pricing.prices.high)):
        pricing.prices.high[k] = tuning.PRICE_LIMIT
    clear(pricing.s.high)
    empty(lp)
    slot = blank_row(lp, EQUALITY, w.end)
    for c in range(w.end):
        lp.rows[slot, c] = 1.0
    add_row(lp, slot, 1.0)


@kernel
def limit_weight(pricing: Pricing, j: int, room: float) -> None:
    """Let asset j take at most `room` of the spread. Call it before adding the member."""
    s = pricing.s
    if room < pricing.spread and len(s.high) > 0:
        s.cost[j] = s.reduced[j] = room / pricing.spread
        s.high[j], pricing.lp.move[s.first + j] = tuning.SCORE_LIMIT, 1.0


@kernel
def add_member(pricing: Pricing, j: int) -> int:
    """Its row's slot, or -1 if there is no room."""
    lp, s, spread = pricing.lp, pricing.s, pricing.spread
    limited = len(s.high) > 0 and s.high[j] > 0.0
    slot = blank_row(lp, _MEMBER, s.end if limited else pricing.t.end)
    if slot >= 0:
        row, own = lp.rows[slot], pricing.by_asset[j]
        for c in range(len(own)):
            row[c] = spread * own[c] + pricing.base[c]
        for c in range(pricing.prices.first, pricing.prices.end):
            row[c] *= pricing.price_unit
        row[pricing.t.first] = -1.0
        if limited:
            row[s.first + j] = -1.0
        pricing.owner[slot] = j
        add_row(lp, slot, 0.0)
    return slot


@kernel
def release_member(pricing: Pricing, slot: int) -> None:
    """Loosen a member's row so far that the next solve leaves it behind."""
    pricing.lp.about[slot].rhs = tuning.RELEASE
    basis.settle(pricing.lp)


@kernel
def optimise(pricing: Pricing, assets: Assets, limit: float, precision: float) -> bool:
    """Solve to within `precision`, or under a finite `limit` only until the value is below it.

    False if the value is above `limit`, or the LP did not finish.
    """
    lp, has_turnover = pricing.lp, assets.limits.least_kept > 0.0
    for _ in range(tuning.VERTEX_ROUNDS):
        status = simplex.solve(lp, limit)
        solved, is_whole = status == simplex.OPTIMAL, not (pricing.generated or has_turnover)
        if is_whole or status >= simplex.INFEASIBLE or (solved and limit < np.inf):
            return solved
        read_portfolio(pricing)
        if has_turnover and _add_turnover_row(pricing, assets, tuning.TURNOVER_SHARE * precision):
            continue
        if not (pricing.generated and _add_vertex(pricing, assets, limit, precision)):
            return solved
    return False


@kernel
def _add_vertex(pricing: Pricing, assets: Assets, limit: float, precision: float) -> bool:
    """The worst q for the LP's portfolio, if it helps and some column is idle."""
    lp = pricing.lp
    reduced = safety(assets, pricing.portfolio) + lp.multipliers[_CONVEXITY_ROW]
    if not (reduced < -precision and simplex.objective(lp) + reduced <= limit):
        return False
    c = _idle_column(lp, 0, pricing.w.end, pricing.last_vertex)
    if c >= 0:
        pricing.last_vertex = c
        score_by_worst(assets, pricing.features[c])
        _enter(pricing, c, 1.0, reduced)
    return c >= 0


@kernel
def _add_turnover_row(pricing: Pricing, assets: Assets, precision: float) -> bool:
    """The one that the LP's portfolio misses most, unless the LP has it already."""
    lp, unit, total, known = pricing.lp, pricing.price_unit, 0.0, 0.0
    first, end = pricing.prices.first + len(assets.limits.rows), pricing.prices.end
    for weight in pricing.portfolio:
        total += weight
    for c in range(first, end):
        known = min(known, lp.reduced[c] / unit)
    value = turnover_row(assets.limits, pricing.portfolio, total, pricing.new_row)
    c = _idle_column(lp, first, end, pricing.last_turnover) if value < known - precision else -1
    if c >= 0:
        pricing.last_turnover = c
        copy(pricing.features[c], pricing.new_row, len(pricing.new_row))
        _enter(pricing, c, unit, unit * value)
    return c >= 0


@kernel
def _enter(pricing: Pricing, c: int, unit: float, reduced: float) -> None:
    """Give column c its new feature. At its upper bound, it keeps the basis dual feasible."""
    lp, feature = pricing.lp, pricing.features[c]
    for j in range(len(feature)):
        pricing.by_asset[j, c] = feature[j]
    pricing.base[c] = dot(feature, pricing.held, len(feature))
    lp.cost[c], lp.reduced[c] = dot(feature, pricing.pull, len(feature)), reduced
    for slot in lp.slot[_CONVEXITY_ROW + 1 : lp.size]:
        entry = pricing.spread * feature[pricing.owner[slot]] + pricing.base[c]
        lp.rows[slot, c] = unit * entry
    lp.move[c] = -1.0
    basis.settle(lp)


@kernel
def _idle_column(lp: Lp, first: int, end: int, last: int) -> int:
    """The next one after `last`, in a circle."""
    for _ in range(end - first):
        last = last + 1 if first <= last < end - 1 else first
        if lp.place[last] < 0 and lp.x[last] == 0.0:
            return last
    return -1


@kernel
def read_portfolio(pricing: Pricing) -> None:
    """The weights that the rows' multipliers describe."""
    lp, weights, total = pricing.lp, pricing.portfolio, 0.0
    copy(weights, pricing.pull, len(weights))
    for i in range(_CONVEXITY_ROW + 1, lp.size):
        if lp.multipliers[i] > tolerances.ZERO:
            weights[pricing.owner[lp.slot[i]]] += pricing.spread * lp.multipliers[i]
            total += lp.multipliers[i]
    add_scaled(weights, total, pricing.held, len(weights))


@kernel
def score_assets(pricing: Pricing) -> None:
    """Move the LP's point into the dual set, whatever state it is in, and score every asset."""
    w, shares, cap, missing = pricing.w.value, pricing.shares, pricing.cap, 1.0
    for c in range(len(w)):
        shares[c] = min(w[c], cap[c]) if w[c] > 0.0 else 0.0
        missing -= shares[c]
    for c in range(len(w)):
        if abs(missing) < tolerances.EPSILON:
            break
        change = min(max(missing, -shares[c]), cap[c] - shares[c])
        shares[c] += change
        missing -= change
    for c in range(pricing.prices.first, pricing.prices.end):
        price = min(pricing.lp.x[c], tuning.PRICE_LIMIT) if pricing.lp.x[c] > 0.0 else 0.0
        shares[c] = price * pricing.price_unit
    combine(pricing.scores, shares, pricing.features)
    spend(pricing.lp.clock, pricing.features.size // 8)
