"""The risk LP of a few assets, solved on its dual side, where each asset is a row.

A point of the dual set is q = Σ w_c q_c with 0 ≤ w ≤ cap and Σ w = 1. With λ ≥ 0 it scores asset j
as a_j = q·r_j + λ (μ_j − μ0), and every portfolio that meets the floor has M(x) ≤ a·x. The LP is

    min t + a·pull + Σ room_j s_j   subject to   spread · a_j + a·held ≤ t + s_j   for members j.

`held` are the minimum weights and `spread` is the weight above them. If the measure gives no fixed
q_c, they are vertices that its oracle supplies as they are needed.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.compiling import kernel
from lmps.solver.kernels import basis, simplex, tuning
from lmps.solver.kernels.assets import Assets, safety, score_by_worst
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import EQUALITY, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.vectors import add_scaled, clear, combine, copy, dot

_MEMBER = 2  # kind of row
_CONVEXITY_ROW = 0  # Σ w = 1; the members' rows follow it


class Pricing(Struct):
    lp: Lp
    w: Block
    floor_price: Block  # λ, in units of `floor_unit`
    t: Block
    s: Block  # empty unless a maximum weight can bind
    features: Floats  # [column of w or λ, asset]: q_c·r_j, then a row of μ_j − μ0
    cap: Floats
    generated: bool
    last_replaced: int = 0  # of the generated columns
    owner: Ints  # the asset of each slot's row

    held: Floats
    spread: float = 1.0
    pull: Floats
    floor_unit: float = 1.0
    base: Floats  # features · held

    shares: Floats  # (w, λ), moved into the dual set
    scores: Floats  # a, from those
    portfolio: Floats  # x, from the rows' multipliers

    @classmethod
    def of(cls, assets: Assets, p: int | None, features: Floats, cap: Floats | None) -> Self:
        """Without `cap`, `features` is one vertex's row, and the others are generated."""
        periods, size = assets.returns.shape
        at_limit = int(1 / max(assets.upper.min(), 1 / size))
        rows = min(size + 2, max(2 * (p or 0), periods) + at_limit + tuning.SPARE_ROWS)
        if generated := cap is None:
            count = min(rows, tuning.VERTICES_PER_SEAT * (p or size)) + tuning.SPARE_VERTICES
            features = np.tile(features, (count, 1))
        widths = {
            "w": len(features),
            "floor_price": 1,
            "t": 1,
            "s": size * (assets.upper.min() < 1),
        }
        lp = Lp.allocate(sum(widths.values()), rows, rows, assets.clock)
        return cls(
            lp=lp,
            **lp.blocks(**widths),  # type: ignore[arg-type]
            features=np.vstack([features, assets.excess]),
            cap=np.ones(len(features)) if cap is None else np.array(cap, float),
            generated=generated,
            owner=np.zeros(rows, np.int64),
            held=np.zeros(size),
            pull=np.zeros(size),
            base=np.zeros(len(features) + 1),
            shares=np.zeros(len(features) + 1),
            scores=np.zeros(size),
            portfolio=np.zeros(size),
        )


@kernel
def begin(pricing: Pricing, floor_unit: float) -> None:
    """Start without members, to minimise t."""
    clear(pricing.pull)
    clear(pricing.lp.cost)
    t, pricing.floor_unit = pricing.t, floor_unit
    t.cost[0], t.low[0], t.high[0] = 1.0, -tuning.SCORE_LIMIT, tuning.SCORE_LIMIT
    _reset(pricing)


@kernel
def begin_pulling(pricing: Pricing, ceiling: float) -> None:
    """Start without members, to minimise a·pull with t fixed at `ceiling`."""
    lp, t, pricing.floor_unit = pricing.lp, pricing.t, 1.0
    clear(lp.cost)
    for c in range(len(pricing.features)):
        lp.cost[c] = dot(pricing.features[c], pricing.pull, len(pricing.pull))
    t.low[0] = t.high[0] = ceiling
    spend(lp.clock, pricing.features.size)
    _reset(pricing)


@kernel
def _reset(pricing: Pricing) -> None:
    lp, w = pricing.lp, pricing.w
    clear(pricing.base)
    for j in range(len(pricing.held)):
        if pricing.held[j] != 0.0:
            for c in range(len(pricing.features)):
                pricing.base[c] += pricing.held[j] * pricing.features[c, j]
    copy(w.high, pricing.cap, len(w.high))
    pricing.floor_price.high[0] = tuning.PRICE_LIMIT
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
        row = lp.rows[slot]
        for c in range(len(pricing.features)):
            row[c] = spread * pricing.features[c, j] + pricing.base[c]
        row[pricing.floor_price.first] *= pricing.floor_unit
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
    lp = pricing.lp
    for _ in range(tuning.VERTEX_ROUNDS):
        status = simplex.solve(lp, limit)
        solved = status == simplex.OPTIMAL
        if not pricing.generated or status >= simplex.INFEASIBLE or (solved and limit < np.inf):
            return solved
        read_portfolio(pricing)
        reduced = safety(assets, pricing.portfolio) + lp.multipliers[_CONVEXITY_ROW]
        worthwhile = reduced < -precision and simplex.objective(lp) + reduced <= limit
        if not (worthwhile and _add_vertex(pricing, assets, reduced)):
            return solved
    return False


@kernel
def _add_vertex(pricing: Pricing, assets: Assets, reduced: float) -> bool:
    """Put the oracle's last q in the place of an idle column, if there is one."""
    lp, c = pricing.lp, _idle_column(pricing)
    if c < 0:
        return False
    feature = pricing.features[c]
    score_by_worst(assets, feature)
    pricing.base[c] = dot(feature, pricing.held, len(feature))
    lp.cost[c], lp.reduced[c] = dot(feature, pricing.pull, len(feature)), reduced
    for slot in lp.slot[_CONVEXITY_ROW + 1 : lp.size]:
        lp.rows[slot, c] = pricing.spread * feature[pricing.owner[slot]] + pricing.base[c]
    lp.move[c] = -1.0
    basis.settle(lp)
    return True


@kernel
def _idle_column(pricing: Pricing) -> int:
    count = pricing.w.end
    for _ in range(count):
        c = pricing.last_replaced = (pricing.last_replaced + 1) % count
        if pricing.lp.place[c] < 0 and pricing.w.value[c] == 0.0:
            return c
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
    price = pricing.floor_price.value[0]
    price = min(price, tuning.PRICE_LIMIT) if price > 0.0 else 0.0
    shares[pricing.floor_price.first] = price * pricing.floor_unit
    combine(pricing.scores, shares, pricing.features)
    spend(pricing.lp.clock, pricing.features.size // 8)
