"""The risk LP of a few assets, solved on its dual side, where each asset is a row.

Its columns make up the witness of some `scores` a: shares w of the dual set, with 0 ≤ w ≤ cap and
Σ w = 1, and prices λ ≥ 0 of the limits. The LP is

    min t + a·pull + Σ room_j s_j   subject to   spread · a_j + a·held ≤ t + s_j   for members j.

`held` are the minimum weights and `spread` is the weight above them. If the measure has no box,
the shares are those of vertices, which `generation` supplies. So are the turnover rows.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.lp import basis
from lmps.solver.kernels.lp.tableau import EQUALITY, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.risk.scores import Scores, price_turnover
from lmps.solver.kernels.vectors import add_rows, add_scaled, clear, combine, copy, dot

_MEMBER = 2  # kind of row
CONVEXITY_ROW = 0  # Σ w = 1; the members' rows follow it


class Pricing(Struct):
    assets: Assets
    scores: Scores
    lp: Lp
    w: Block
    prices: Block  # λ, in units of `price_unit`
    turnovers: Block  # the same for the turnover rows
    t: Block
    s: Block  # empty unless a maximum weight can bind
    cap: Floats
    vertices: Floats  # [column of w, period]; empty if the measure has a box
    turnover_rows: Floats  # [column, asset]
    owner: Ints  # the asset of each slot's row

    held: Floats
    spread: float = 1.0
    pull: Floats
    price_unit: float = 1.0
    held_outcome: Floats  # the returns of `held` and of `pull`, if there are vertices
    pull_outcome: Floats
    base: Floats  # by column: its part of a·held

    shares: Floats  # w, moved into its box
    portfolio: Floats  # x, from the rows' multipliers

    @classmethod
    def of(cls, assets: Assets, p: int | None, box: Floats, cap: Floats | None) -> Self:
        """Without `cap`, `box` is one vertex of the dual set, and the others are generated."""
        periods, size = assets.returns.shape
        at_limit = int(1 / max(assets.upper.min(), 1 / size))
        limits, previous = assets.limits, int((assets.limits.previous > 0).sum())
        tight = at_limit + len(limits.rows) - 1 + previous
        rows = min(size + 2, max(2 * (p or 0), periods) + tight + tuning.SPARE_ROWS)
        vertices = np.zeros((0, periods))
        if cap is None:
            count = min(rows, tuning.VERTICES_PER_SEAT * (p or size)) + tuning.SPARE_VERTICES
            vertices, box, cap = np.tile(box, (count, 1)), np.zeros((0, size)), np.ones(count)
        turnovers = tuning.TURNOVER_ROWS_PER_SEAT * min(p or size, previous) + tuning.SPARE_ROWS
        widths = {
            "w": len(cap),
            "prices": len(limits.rows),
            "turnovers": turnovers * (limits.least_kept > 0),
            "t": 1,
            "s": size * (assets.upper.min() < 1),
        }
        in_focus = int(tuning.BASE_FOCUS + tuning.FOCUS_PER_ROOT * periods**0.5)
        lp = Lp.allocate(sum(widths.values()), rows, rows, in_focus, assets.clock)
        blocks = lp.blocks(**widths)
        lp.focus.reluctance[len(box) : blocks["t"].end] = 0.0
        return cls(
            assets=assets,
            scores=Scores.of(assets, box),
            lp=lp,
            **blocks,  # type: ignore[arg-type]
            cap=np.array(cap, float),
            vertices=vertices,
            turnover_rows=np.zeros((widths["turnovers"], size)),
            owner=np.zeros(rows, np.int64),
            held=np.zeros(size),
            pull=np.zeros(size),
            held_outcome=np.zeros(periods),
            pull_outcome=np.zeros(periods),
            base=np.zeros(blocks["t"].first),
            shares=np.zeros(len(cap)),
            portfolio=np.zeros(size),
        )


@kernel
def begin(pricing: Pricing, price_unit: float) -> None:
    """Start without members, to minimise t."""
    clear(pricing.pull)
    clear(pricing.pull_outcome)
    clear(pricing.lp.cost)
    t, pricing.price_unit = pricing.t, price_unit
    t.cost[0], t.low[0], t.high[0] = 1.0, -tuning.SCORE_LIMIT, tuning.SCORE_LIMIT
    _reset(pricing)


@kernel
def begin_pulling(pricing: Pricing, ceiling: float) -> None:
    """Start without members, to minimise a·pull with t fixed at `ceiling`."""
    lp, t, pricing.price_unit = pricing.lp, pricing.t, 1.0
    clear(lp.cost)
    _score_by_column(pricing, pricing.pull, pricing.pull_outcome, lp.cost)
    t.low[0] = t.high[0] = ceiling
    _reset(pricing)


@kernel
def _score_by_column(pricing: Pricing, weights: Floats, outcome: Floats, target: Floats) -> None:
    """What a unit of each column adds to a·weights."""
    assets, vertices, size = pricing.assets, pricing.vertices, len(weights)
    if len(vertices):
        used = combine(outcome, weights, assets.series)
        for c in range(len(vertices)):
            target[c] = dot(vertices[c], outcome, len(outcome))
    else:
        used = combine(target[: pricing.w.end], weights, pricing.scores.box_by_asset)
    spend(assets.clock, used * len(outcome))
    for k in range(len(assets.limits.rows)):
        target[pricing.prices.first + k] = dot(assets.limits.rows[k], weights, size)
    for k in range(len(pricing.turnover_rows)):
        target[pricing.turnovers.first + k] = dot(pricing.turnover_rows[k], weights, size)


@kernel
def _reset(pricing: Pricing) -> None:
    lp, w = pricing.lp, pricing.w
    _score_by_column(pricing, pricing.held, pricing.held_outcome, pricing.base)
    copy(w.high, pricing.cap, len(w.high))
    lp.high[pricing.prices.first : pricing.turnovers.end] = tuning.PRICE_LIMIT
    clear(pricing.s.high)
    empty(lp)
    slot = blank_row(lp, EQUALITY)
    lp.rows[slot, : w.end] = 1.0
    add_row(lp, slot, 1.0)


@kernel
def limit_weight(pricing: Pricing, j: int, room: float) -> None:
    """Let asset j take at most `room` of the spread. Call it before adding any member."""
    s = pricing.s
    if room < pricing.spread and len(s.high) > 0:
        s.cost[j] = s.reduced[j] = room / pricing.spread
        s.high[j], pricing.lp.move[s.first + j] = tuning.SCORE_LIMIT, 1.0


@kernel
def add_member(pricing: Pricing, j: int) -> int:
    """Its row's slot, or -1 if there is no room."""
    lp, assets, s, spread, base = (
        pricing.lp,
        pricing.assets,
        pricing.s,
        pricing.spread,
        pricing.base,
    )
    slot = blank_row(lp, _MEMBER)
    if slot < 0:
        return -1
    row, own, limits = lp.rows[slot], pricing.scores.box_by_asset[j], assets.limits.rows
    for c in range(len(own)):
        row[c] = spread * own[c] + base[c]
    for c in range(len(pricing.vertices)):
        row[c] = spread * dot(pricing.vertices[c], assets.series[j], len(assets.worst)) + base[c]
    for c in range(pricing.prices.first, pricing.turnovers.end):
        k = c - pricing.prices.first
        entry = limits[k, j] if k < len(limits) else pricing.turnover_rows[k - len(limits), j]
        row[c] = pricing.price_unit * (spread * entry + base[c])
    row[pricing.t.first] = -1.0
    if len(s.high) > 0 and s.high[j] > 0.0:
        row[s.first + j] = -1.0
    pricing.owner[slot] = j
    add_row(lp, slot, 0.0)
    spend(lp.clock, lp.columns + pricing.vertices.size)
    return slot


@kernel
def release_member(pricing: Pricing, slot: int) -> None:
    """Loosen a member's row so far that the next solve leaves it behind."""
    pricing.lp.about[slot].rhs = tuning.RELEASE
    basis.settle(pricing.lp)


@kernel
def read_portfolio(pricing: Pricing) -> None:
    """The weights that the rows' multipliers describe."""
    lp, weights, total = pricing.lp, pricing.portfolio, 0.0
    copy(weights, pricing.pull, len(weights))
    for i in range(CONVEXITY_ROW + 1, lp.size):
        if lp.multipliers[i] > tolerances.ZERO:
            weights[pricing.owner[lp.slot[i]]] += pricing.spread * lp.multipliers[i]
            total += lp.multipliers[i]
    add_scaled(weights, total, pricing.held, len(weights))


@kernel
def read_witness(pricing: Pricing) -> None:
    """Move the LP's point into the dual set, whatever state it is in, and make it the witness."""
    w, cap, scores, missing = pricing.w.value, pricing.cap, pricing.scores, 1.0
    clear(scores.witness)
    shares = pricing.shares if len(pricing.vertices) else scores.w
    for c in range(len(w)):
        shares[c] = (w[c] if w[c] < cap[c] else cap[c]) if w[c] > 0.0 else 0.0
        missing -= shares[c]
    for c in pricing.lp.basic[: pricing.lp.size]:  # these first, to keep the point sparse
        missing -= _shift_share(shares, cap, c, missing) if c < len(w) else 0.0
    for c in range(len(w)):
        if abs(missing) < tolerances.EPSILON:
            break
        missing -= _shift_share(shares, cap, c, missing)
    add_rows(scores.q, shares, pricing.vertices)
    for k in range(len(scores.prices)):
        scores.prices[k] = _price(pricing, pricing.prices.value[k])
    for k in range(len(pricing.turnover_rows)):
        if pricing.turnovers.value[k] > 0.0:
            price = _price(pricing, pricing.turnovers.value[k])
            price_turnover(scores, price, pricing.turnover_rows[k])


@kernel
def _shift_share(shares: Floats, cap: Floats, c: int, missing: float) -> float:
    change = min(max(missing, -shares[c]), cap[c] - shares[c])
    shares[c] += change
    return float(change)


@kernel
def _price(pricing: Pricing, value: float) -> float:
    return pricing.price_unit * min(value, tuning.PRICE_LIMIT) if value > 0.0 else 0.0
