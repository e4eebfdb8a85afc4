"""The risk LP of a few assets, solved on its dual side, where each asset is a row.

Its columns make up a dual solution, which gives each asset a score a_j. They are shares w of the
measure's dual set, with 0 ≤ w ≤ cap and Σ w = 1, and prices λ ≥ 0 of the limits. The LP is

    min t + a·score_costs + Σ room_j s_j   s.t.   spread · a_j + a·held ≤ t + s_j   for members j.

`held` are the minimum weights, and `spread` is the weight above them. If the dual set is no box,
the shares are those of its vertices. `column_generation` supplies those, and the supporting rows of
nonlinear limits.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets, find_outcome, score_under
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.limits import SupportingRows
from lmps.solver.kernels.lp import basis
from lmps.solver.kernels.lp.tableau import EQUALITY, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.risk.scores import Scores, price_row
from lmps.solver.kernels.vectors import add_rows, add_scaled, clear, combine, copy, dot

_MEMBER = 2  # kind of row
CONVEXITY_ROW = 0  # Σ w = 1; the members' rows follow it


class DualLp(Struct):
    assets: Assets
    scores: Scores
    lp: Lp
    w: Block
    prices: Block  # λ, in units of `price_unit`
    support_prices: Block  # the same for the supporting rows
    t: Block
    s: Block  # empty unless a maximum weight can bind
    cap: Floats
    vertices: Floats  # [column of w, period]; empty if the measure has a box
    supporting: SupportingRows  # one for each column of `support_prices`
    owner: Ints  # the asset of each slot's row

    held: Floats
    spread: float = 1.0
    score_costs: Floats
    price_unit: float = 1.0
    held_outcome: Floats  # the returns of `held` and of `score_costs`, if there are vertices
    score_cost_outcome: Floats
    base: Floats  # by column: its part of a·held

    shares: Floats  # w, moved into its box
    portfolio: Floats  # x, from the rows' multipliers

    @classmethod
    def of(cls, assets: Assets, p: int | None, box: Floats, cap: Floats | None) -> Self:
        """Without `cap`, `box` is one vertex of the dual set, and the others are generated."""
        periods = len(assets.outcome)
        size = assets.count
        at_limit = int(1 / max(assets.upper.min(), 1 / size))
        limits = assets.limits
        tight = at_limit + len(limits.rows) - 1 + limits.tight_rows
        held = 2 * p if p and assets.variance.factors else max(2 * (p or 0), periods)
        rows = min(size + 2, held + tight + tuning.SPARE_ROWS)
        vertices = np.zeros((0, periods))
        if cap is None:
            count = min(rows, tuning.VERTICES_PER_P * (p or size)) + tuning.SPARE_VERTICES
            vertices = np.tile(box, (count, 1))
            box = np.zeros((0, size))
            cap = np.ones(count)
        supporting = 0
        if limits.nonlinear:
            needed = min(p or size, limits.tight_rows)
            supporting = tuning.SUPPORTING_ROWS_PER_P * needed + tuning.SPARE_ROWS
        widths = {
            "w": len(cap),
            "prices": len(limits.rows),
            "support_prices": supporting,
            "t": 1,
            "s": 0,
        }
        if assets.upper.min() < 1:
            widths["s"] = size
        working_size = int(tuning.BASE_WORKING_SET + tuning.WORKING_SET_PER_ROOT * periods**0.5)
        lp = Lp.allocate(sum(widths.values()), rows, rows, working_size, assets.clock)
        blocks = lp.blocks(**widths)
        lp.working.key_factor[len(box) : blocks["t"].end] = 0.0
        return cls(
            assets=assets,
            scores=Scores.of(assets, box),
            lp=lp,
            **blocks,  # type: ignore[arg-type]
            cap=np.array(cap, float),
            vertices=vertices,
            supporting=SupportingRows.allocate(supporting, size, len(limits.witness)),
            owner=np.zeros(rows, np.int64),
            held=np.zeros(size),
            score_costs=np.zeros(size),
            held_outcome=np.zeros(periods),
            score_cost_outcome=np.zeros(periods),
            base=np.zeros(blocks["t"].first),
            shares=np.zeros(len(cap)),
            portfolio=np.zeros(size),
        )


@kernel
def begin(dual: DualLp, price_unit: float) -> None:
    """Start without members, to minimise t."""
    clear(dual.score_costs)
    clear(dual.score_cost_outcome)
    clear(dual.lp.cost)
    t = dual.t
    dual.price_unit = price_unit
    t.cost[0] = 1.0
    t.low[0] = -tuning.SCORE_LIMIT
    t.high[0] = tuning.SCORE_LIMIT
    _reset(dual)


@kernel
def begin_sparsifying(dual: DualLp, ceiling: float) -> None:
    """Start without members, to minimise a·score_costs with t fixed at `ceiling`."""
    lp = dual.lp
    t = dual.t
    dual.price_unit = 1.0
    clear(lp.cost)
    _score_by_column(dual, dual.score_costs, dual.score_cost_outcome, lp.cost)
    t.low[0] = t.high[0] = ceiling
    _reset(dual)


@kernel
def _score_by_column(dual: DualLp, weights: Floats, outcome: Floats, target: Floats) -> None:
    """What a unit of each column adds to a·weights."""
    assets = dual.assets
    vertices = dual.vertices
    size = len(weights)
    if len(vertices):
        work = find_outcome(assets, outcome, weights)
        for c in range(len(vertices)):
            target[c] = dot(vertices[c], outcome, len(outcome))
    else:
        work = combine(target[: dual.w.end], weights, dual.scores.box_by_asset) * len(outcome)
    spend(assets.clock, work)
    for k in range(len(assets.limits.rows)):
        target[dual.prices.first + k] = dot(assets.limits.rows[k], weights, size)
    for k in range(len(dual.supporting.rows)):
        target[dual.support_prices.first + k] = dot(dual.supporting.rows[k], weights, size)


@kernel
def _reset(dual: DualLp) -> None:
    lp = dual.lp
    w = dual.w
    _score_by_column(dual, dual.held, dual.held_outcome, dual.base)
    copy(w.high, dual.cap, len(w.high))
    lp.high[dual.prices.first : dual.support_prices.end] = tuning.PRICE_LIMIT
    clear(dual.s.high)
    empty(lp)
    slot = blank_row(lp, EQUALITY)
    lp.rows[slot, : w.end] = 1.0
    add_row(lp, slot, 1.0)


@kernel
def limit_weight(dual: DualLp, j: int, room: float) -> None:
    """Let asset j take at most `room` of the spread. Call it before adding any member."""
    s = dual.s
    if room < dual.spread and len(s.high) > 0:
        s.cost[j] = s.reduced[j] = room / dual.spread
        s.high[j] = tuning.SCORE_LIMIT
        dual.lp.move[s.first + j] = 1.0


@kernel
def add_member(dual: DualLp, j: int) -> int:
    """Give asset j a row. Returns its slot, or -1 if there is no room."""
    lp = dual.lp
    assets = dual.assets
    s = dual.s
    spread = dual.spread
    base = dual.base
    slot = blank_row(lp, _MEMBER)
    if slot < 0:
        return -1
    row = lp.rows[slot]
    own = dual.scores.box_by_asset[j]
    limits = assets.limits.rows
    for c in range(len(own)):
        row[c] = spread * own[c] + base[c]
    for c in range(len(dual.vertices)):
        row[c] = spread * score_under(assets, dual.vertices[c], j) + base[c]
    for c in range(dual.prices.first, dual.support_prices.end):
        k = c - dual.prices.first
        entry = limits[k, j] if k < len(limits) else dual.supporting.rows[k - len(limits), j]
        row[c] = dual.price_unit * (spread * entry + base[c])
    row[dual.t.first] = -1.0
    if len(s.high) > 0 and s.high[j] > 0.0:
        row[s.first + j] = -1.0
    dual.owner[slot] = j
    add_row(lp, slot, 0.0)
    spend(lp.clock, lp.columns + dual.vertices.size)
    return slot


@kernel
def release_member(dual: DualLp, slot: int) -> None:
    """Loosen a member's row so far that the next solve leaves it behind."""
    dual.lp.about[slot].rhs = tuning.RELEASE
    basis.settle(dual.lp)


@kernel
def read_portfolio(dual: DualLp) -> None:
    """The weights that the rows' multipliers describe."""
    lp = dual.lp
    weights = dual.portfolio
    total = 0.0
    copy(weights, dual.score_costs, len(weights))
    for i in range(CONVEXITY_ROW + 1, lp.size):
        if lp.multipliers[i] > tolerances.ZERO:
            weights[dual.owner[lp.slot[i]]] += dual.spread * lp.multipliers[i]
            total += lp.multipliers[i]
    add_scaled(weights, total, dual.held, len(weights))


@kernel
def read_dual_solution(dual: DualLp) -> None:
    """Move the LP's point into the dual set, whatever state it is in, as the dual solution."""
    w = dual.w.value
    cap = dual.cap
    scores = dual.scores
    missing = 1.0
    clear(scores.dual_solution)
    shares = dual.shares if len(dual.vertices) else scores.w
    for c in range(len(w)):
        shares[c] = min(cap[c], w[c]) if w[c] > 0.0 else 0.0
        missing -= shares[c]
    for c in dual.lp.basic[: dual.lp.size]:  # these first, to keep the point sparse
        if c < len(w):
            missing -= _shift_share(shares, cap, c, missing)
    for c in range(len(w)):
        if abs(missing) < tolerances.EPSILON:
            break
        missing -= _shift_share(shares, cap, c, missing)
    add_rows(scores.q, shares, dual.vertices)
    for k in range(len(scores.prices)):
        scores.prices[k] = _price(dual, dual.prices.value[k])
    for k in range(len(dual.supporting.rows)):
        if dual.support_prices.value[k] > 0.0:
            price_row(scores, _price(dual, dual.support_prices.value[k]), dual.supporting, k)


@kernel
def _shift_share(shares: Floats, cap: Floats, c: int, missing: float) -> float:
    change = min(max(missing, -shares[c]), cap[c] - shares[c])
    shares[c] += change
    return float(change)


@kernel
def _price(dual: DualLp, value: float) -> float:
    return dual.price_unit * min(value, tuning.PRICE_LIMIT) if value > 0.0 else 0.0
