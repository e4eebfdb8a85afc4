"""A node's LP, and the bounds that it proves.

The columns are z, one clustering cost w_g per group, the spare seats, the safety θ, and
y = x − ℓ z. The LP minimises −θ, or Σ w, or the seats that the covers and the budget need. The
criteria that it does not minimise are limits. By seats it has no y, and knows risk only as covers.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import EQUALITY, PERMANENT, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED, Network
from lmps.solver.kernels.proof_log import Ledger
from lmps.solver.kernels.vectors import clear, copy

RISK, LINK, LOCATION, COVER, LIMIT = range(2, 7)  # kinds of row; a COVER is any in z alone
BUDGET_ROW, INVESTED_ROW = 1, 2
BY_RISK, BY_COST, BY_SEATS = range(3)


class Relaxation(Struct):
    p: Final[int]
    kind: Final[int]  # BY_RISK, BY_COST or BY_SEATS
    cost_matters: bool  # as the goal or under a budget
    risk_matters: bool  # as the goal or under a cap
    weights_matter: bool  # risk does, or a limit on the weights has ruled out a set

    lp: Lp
    ledger: Ledger
    z: Block
    w: Block
    spare: Block
    theta: Block
    y: Block
    objective: Floats  # the LP's cost, without the nudges that break its ties
    reduced: Floats  # the reduced costs of the last bound, by column

    weights: Floats  # x, at the LP's point
    guide: Floats  # by seats: a moving mean of the portfolios that were too safe to be covered
    centre: Floats  # a slowly moving point inside the z-polytope
    ranks: Ints  # for each asset, the neighbour whose distance is its radius in a location cut
    group_costs: Floats  # what those cuts come to at the point for which the radii were found

    @classmethod
    def of(
        cls,
        assets: Assets,
        network: Network,
        p: int,
        safety_range: tuple[float, float],
        kind: int,
        *,
        cost_matters: bool,
        risk_matters: bool,
    ) -> Self:
        size = assets.count
        widths = {"z": size, "w": network.groups, "spare": 1, "theta": 1}
        widths["y"] = 0 if kind == BY_SEATS else size
        rows = min(
            tuning.BASE_ROWS + tuning.ROWS_PER_SEAT * p,
            tuning.FEW_ROWS + tuning.ROWS_PER_ASSET * size,
            tuning.MOST_ROWS,
        )
        columns = sum(widths.values())
        # The p-median's LP is so degenerate that the columns out of focus keep coming back.
        focus = tuning.NODE_FOCUS + tuning.FOCUS_PER_SEAT * p * cost_matters
        focus = columns if kind == BY_COST else focus
        lp = Lp.allocate(columns, rows, tuning.STORED_ROWS * rows, focus, assets.clock)
        z, w, spare, theta, y = lp.blocks(**widths).values()
        w.high[:] = np.bincount(network.group, network.reach[:, -1])
        theta.low[:], theta.high[:] = safety_range
        if kind == BY_SEATS:
            spare.cost[:], spare.low[:], spare.high[:] = -1.0, -1.0, p
        else:
            w.cost[:], theta.cost[:] = (0.0, -1.0) if kind == BY_RISK else (1.0, 0.0)
        lp.focus.reluctance[w.first : y.first] = 0.0
        lp.focus.reluctance[y.first :] = tuning.Y_RELUCTANCE
        objective = lp.cost.copy()
        lp.cost[:] += tolerances.NUDGE * (1.0 + np.random.default_rng(0).random(lp.columns))
        return cls(
            p=p,
            kind=kind,
            cost_matters=cost_matters,
            risk_matters=risk_matters,
            weights_matter=risk_matters or assets.limits.least_kept > 0,
            lp=lp,
            ledger=assets.ledger,
            z=z,
            w=w,
            spare=spare,
            theta=theta,
            y=y,
            objective=objective,
            reduced=np.zeros(lp.columns),
            weights=np.zeros(size),
            guide=np.zeros(size),
            centre=np.zeros(size),
            ranks=np.zeros(size, np.int64),
            group_costs=np.zeros(network.groups),
        )


@kernel
def start(node: Relaxation, assets: Assets, fixed: Ints) -> None:
    """The LP without cuts: Σ z + spare = p, a row for the budget, and Σ x = 1."""
    lp, z, w, y = node.lp, node.z, node.w, node.y
    seats, free = node.p, 0
    for j in range(assets.count):
        z.low[j] = 1.0 if fixed[j] == REQUIRED else 0.0
        z.high[j] = 0.0 if fixed[j] == EXCLUDED else 1.0
        seats, free = seats - (fixed[j] == REQUIRED), free + (fixed[j] == FREE)
    for j in range(len(y.high)):
        y.high[j] = z.high[j] * (assets.ceiling[j] - assets.lower[j])
    for j in range(assets.count):
        node.centre[j] = seats / free if fixed[j] == FREE else z.low[j]
    empty(lp)
    count, budget = blank_row(lp, EQUALITY), blank_row(lp, PERMANENT)
    lp.rows[count, : z.end] = lp.rows[count, node.spare.first] = 1.0
    lp.rows[budget, w.first : w.end] = 1.0
    add_row(lp, count, float(node.p))
    lp.about[budget].number = proof_log.BUDGET
    add_row(lp, budget, 0.0)
    if node.kind != BY_SEATS:
        invested = blank_row(lp, EQUALITY)
        for j in range(assets.count):
            set_weight_entry(node, assets, invested, j, 1.0)
        add_row(lp, invested, 1.0)


@kernel
def set_weight_entry(node: Relaxation, assets: Assets, slot: int, j: int, entry: float) -> None:
    """Give x_j = ℓ_j z_j + y_j this entry in a row."""
    node.lp.rows[slot, node.z.first + j] = assets.lower[j] * entry
    node.lp.rows[slot, node.y.first + j] = entry


@kernel
def apply_levels(node: Relaxation, best: Incumbent) -> None:
    """Hold F, and M unless it is the objective, to what a set of interest must reach."""
    lp = node.lp
    lp.about[lp.slot[BUDGET_ROW]].rhs = best.cost_level
    if node.kind != BY_RISK:
        node.theta.low[0] = node.theta.high[0] = best.safety_level
    basis.settle(lp)


@kernel
def limit_of(node: Relaxation, best: Incumbent) -> float:
    """The LP objective above which a node holds nothing of interest."""
    if node.kind == BY_SEATS:
        return tolerances.SEAT
    return -best.safety_level if node.kind == BY_RISK else best.cost_level


@kernel
def is_free(node: Relaxation, j: int) -> bool:
    return bool(node.z.low[j] < node.z.high[j])


@kernel
def fix(node: Relaxation, j: int, chosen: bool) -> None:
    if chosen:
        node.z.low[j] = 1.0
    else:
        node.z.high[j] = node.y.high[j : j + 1] = 0.0


@kernel
def safe_bound(node: Relaxation, limit: float) -> float:
    """A bound on the objective, whatever state the LP is in.

    The nudges spoil the multipliers a little, which would keep every tie with `limit` open.
    """
    bound = _bound_from(node, node.lp.multipliers)
    if limit - tolerances.NUDGE_REACH < bound <= limit:
        basis.find_multipliers(node.lp, node.objective, node.lp.scratch.duals)
        return _bound_from(node, node.lp.scratch.duals)
    return bound


@kernel
def _bound_from(node: Relaxation, multipliers: Floats) -> float:
    copy(node.reduced, node.objective, node.lp.columns)
    return simplex.lagrangian_bound(node.lp, multipliers, node.reduced) - tolerances.ROUND_OFF


@kernel
def proves_infeasible(node: Relaxation) -> bool:
    """Whether the LP's ray shows that its rows have no solution."""
    lp, largest = node.lp, 0.0
    for i in range(lp.size):
        largest = max(largest, abs(lp.ray[i]))
    clear(node.reduced)
    return simplex.lagrangian_bound(lp, lp.ray, node.reduced) > tolerances.RAY_MARGIN * largest


@kernel
def fix_by_reduced_cost(node: Relaxation, room: float) -> bool:
    """Moving z_j off its cheaper bound adds |reduced cost| to the last bound, which has `room`."""
    reduced, any_fixed = node.reduced[node.z.first : node.z.end], False
    for j in range(len(reduced)):
        if is_free(node, j) and abs(reduced[j]) > room:
            fix(node, j, reduced[j] < 0.0)
            any_fixed = True
    return any_fixed


@kernel
def note_bound(node: Relaxation, is_ray: bool) -> None:
    """Write down the multipliers of the last bound. Under BY_COST its limit counts as a row."""
    if proof_log.is_kept(node.ledger):
        multipliers = node.lp.scratch.signed
        multipliers[BUDGET_ROW] += node.kind == BY_COST and not is_ray
        proof_log.note(node.ledger, proof_log.PRUNE, 0)
        put_rows(node, multipliers, 1.0)
        if node.kind != BY_SEATS:
            proof_log.put_invested(node.ledger, multipliers[INVESTED_ROW])


@kernel
def put_rows(node: Relaxation, factors: Floats, sign: float) -> None:
    for i in range(node.lp.size):
        proof_log.put(node.ledger, node.lp.about[node.lp.slot[i]].number, sign * factors[i])
