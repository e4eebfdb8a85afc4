"""A node's LP relaxation, and the safe bounds that it proves.

The columns are z, one clustering cost w_g per group, the spare cardinality p − Σz, the safety θ,
and y = x − ℓ z. The LP has one of three objectives, and the other criteria are limits:

- MIN_RISK minimises −θ.
- MIN_COST minimises Σ w.
- MIN_CARDINALITY minimises Σ z. It has no y, and knows the risk only through cover cuts.
"""

from typing import Final, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.incumbent import Incumbent
from lmps.solver.kernels.lp import basis, simplex
from lmps.solver.kernels.lp.tableau import EQUALITY, PERMANENT, Block, Lp, add_row, blank_row, empty
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED, Network
from lmps.solver.kernels.proof_log import ProofLog
from lmps.solver.kernels.radii import Radii
from lmps.solver.kernels.vectors import clear, copy

RISK, LINK, BENDERS, COVER, LIMIT = range(2, 7)  # kinds of row; a COVER is any in z alone
BUDGET_ROW = 1
INVESTED_ROW = 2
MIN_RISK, MIN_COST, MIN_CARDINALITY = range(3)


class NodeLp(Struct):
    p: Final[int]
    kind: Final[int]  # MIN_RISK, MIN_COST or MIN_CARDINALITY
    clustering_matters: bool  # F is the goal or has a budget
    risk_matters: bool  # the risk is the goal or has a cap
    weights_matter: bool  # the risk matters, or a limit on the weights has ruled out a set
    has_curved_rows: bool = True  # False if perspective cuts stand in for a curved limit's rows

    lp: Lp
    proof: ProofLog
    z: Block
    w: Block
    spare: Block
    theta: Block
    y: Block
    objective: Floats  # the LP's cost, without the perturbation against degeneracy
    reduced: Floats  # the reduced costs of the last bound, by column

    weights: Floats  # x, at the LP's point
    mean_weights: Floats  # a moving mean of the portfolios that no cover could cut off
    core_point: Floats  # inside the z-polytope, for in-out stabilisation
    outcome: Floats  # the returns of `weights`
    core_outcome: Floats  # a moving mean of `outcome`, for in-out stabilisation
    radii: Radii
    cut_radii: Array  # [slot]: the radii of a Benders cut, and -1 for the assets of other groups

    @classmethod
    def of(
        cls,
        assets: Assets,
        network: Network,
        p: int,
        safety_range: tuple[float, float],
        kind: int,
        *,
        seed: int,
        clustering_matters: bool,
        risk_matters: bool,
    ) -> Self:
        size = assets.count
        widths = {"z": size, "w": network.groups, "spare": 1, "theta": 1}
        widths["y"] = 0 if kind == MIN_CARDINALITY else size
        rows = min(
            tuning.BASE_ROWS + tuning.ROWS_PER_P * p,
            tuning.FEW_ROWS + tuning.ROWS_PER_ASSET * size,
            tuning.MOST_ROWS,
        )
        columns = sum(widths.values())
        # The p-median's LP is so degenerate that sifting does not pay.
        if kind == MIN_COST:
            working = columns
        elif clustering_matters:
            working = tuning.NODE_WORKING_SET + tuning.WORKING_SET_PER_P * p
        else:
            working = tuning.NODE_WORKING_SET
        lp = Lp.allocate(columns, rows, tuning.STORED_ROWS * rows, working, assets.clock)

        z, w, spare, theta, y = lp.blocks(**widths).values()
        w.high[:] = np.bincount(network.group, network.reach[:, -1])
        theta.low[:], theta.high[:] = safety_range
        if kind == MIN_CARDINALITY:
            spare.cost[:] = -1.0
            spare.low[:] = -1.0
            spare.high[:] = p
        elif kind == MIN_RISK:
            theta.cost[:] = -1.0
        else:
            w.cost[:] = 1.0
        lp.working.key_factor[w.first : y.first] = 0.0
        lp.working.key_factor[y.first :] = tuning.Y_KEY_FACTOR

        objective = lp.cost.copy()
        noise = np.random.default_rng(seed).random(lp.columns)
        lp.cost[:] += tolerances.PERTURBATION * (1.0 + noise)
        return cls(
            p=p,
            kind=kind,
            clustering_matters=clustering_matters,
            risk_matters=risk_matters,
            weights_matter=risk_matters or assets.limits.nonlinear > 0,
            lp=lp,
            proof=assets.proof,
            z=z,
            w=w,
            spare=spare,
            theta=theta,
            y=y,
            objective=objective,
            reduced=np.zeros(lp.columns),
            weights=np.zeros(size),
            mean_weights=np.zeros(size),
            core_point=np.zeros(size),
            outcome=np.zeros(len(assets.outcome)),
            core_outcome=np.zeros(len(assets.outcome)),
            radii=Radii.of(network, assets.clock),
            cut_radii=np.zeros((len(lp.about), size), np.float32),
        )


@kernel
def start(node: NodeLp, assets: Assets, fixed: Ints) -> None:
    """Set up the LP without cuts: Σ z + spare = p, a row for the budget, and Σ x = 1."""
    lp = node.lp
    z = node.z
    w = node.w
    y = node.y
    to_choose = node.p
    free = 0
    for j in range(assets.count):
        z.low[j] = 1.0 if fixed[j] == REQUIRED else 0.0
        z.high[j] = 0.0 if fixed[j] == EXCLUDED else 1.0
        if fixed[j] == REQUIRED:
            to_choose -= 1
        elif fixed[j] == FREE:
            free += 1
    for j in range(len(y.high)):
        y.high[j] = z.high[j] * (assets.ceiling[j] - assets.lower[j])
    for j in range(assets.count):
        node.core_point[j] = to_choose / free if fixed[j] == FREE else z.low[j]

    empty(lp)
    cardinality = blank_row(lp, EQUALITY)
    budget = blank_row(lp, PERMANENT)
    lp.rows[cardinality, : z.end] = 1.0
    lp.rows[cardinality, node.spare.first] = 1.0
    lp.rows[budget, w.first : w.end] = 1.0
    add_row(lp, cardinality, float(node.p))
    lp.about[budget].number = proof_log.BUDGET
    add_row(lp, budget, 0.0)
    if node.kind != MIN_CARDINALITY:
        invested = blank_row(lp, EQUALITY)
        for j in range(assets.count):
            set_weight_entry(node, assets, invested, j, 1.0)
        add_row(lp, invested, 1.0)


@kernel
def set_weight_entry(node: NodeLp, assets: Assets, slot: int, j: int, entry: float) -> None:
    """Give x_j = ℓ_j z_j + y_j this entry in a row."""
    node.lp.rows[slot, node.z.first + j] = assets.lower[j] * entry
    node.lp.rows[slot, node.y.first + j] = entry


@kernel
def apply_cutoffs(node: NodeLp, best: Incumbent) -> None:
    """Hold F, and M unless it is the objective, to what a set of interest must reach."""
    lp = node.lp
    lp.about[lp.slot[BUDGET_ROW]].rhs = best.cost_cutoff
    if node.kind != MIN_RISK:
        node.theta.low[0] = best.safety_cutoff
        node.theta.high[0] = best.safety_cutoff
    basis.settle(lp)


@kernel
def limit_of(node: NodeLp, best: Incumbent) -> float:
    """The LP objective above which a node holds nothing of interest."""
    if node.kind == MIN_CARDINALITY:
        return tolerances.CARDINALITY
    return -best.safety_cutoff if node.kind == MIN_RISK else best.cost_cutoff


@kernel
def is_free(node: NodeLp, j: int) -> bool:
    return bool(node.z.low[j] < node.z.high[j])


@kernel
def fix(node: NodeLp, j: int, chosen: bool) -> None:
    """Fix asset j in or out, for this node and all below it."""
    if chosen:
        node.z.low[j] = 1.0
    else:
        node.z.high[j] = 0.0
        if node.kind != MIN_CARDINALITY:
            node.y.high[j] = 0.0


@kernel
def safe_bound(node: NodeLp, limit: float) -> float:
    """A bound on the objective, whatever state the LP is in.

    The cost perturbation spoils the multipliers a little, so a node that ties with `limit` would
    stay open. A bound that falls just short is therefore recomputed under the true costs.
    """
    bound = _bound_from(node, node.lp.multipliers)
    if limit - tolerances.PERTURBATION_REACH < bound <= limit:
        basis.find_multipliers(node.lp, node.objective, node.lp.scratch.duals)
        return _bound_from(node, node.lp.scratch.duals)
    return bound


@kernel
def _bound_from(node: NodeLp, multipliers: Floats) -> float:
    copy(node.reduced, node.objective, node.lp.columns)
    return simplex.lagrangian_bound(node.lp, multipliers, node.reduced) - tolerances.ROUND_OFF


@kernel
def proves_infeasible(node: NodeLp) -> bool:
    """Whether the LP's dual ray is a Farkas certificate for its rows."""
    lp = node.lp
    largest = 0.0
    for i in range(lp.size):
        largest = max(largest, abs(lp.ray[i]))
    clear(node.reduced)
    return simplex.lagrangian_bound(lp, lp.ray, node.reduced) > tolerances.RAY_MARGIN * largest


@kernel
def fix_by_reduced_cost(node: NodeLp, room: float) -> bool:
    """Fix each asset whose reduced cost is larger than the `room` between bound and limit.

    Moving z_j off its cheaper bound would add that much to the bound. Returns True if any is fixed.
    """
    reduced = node.reduced[node.z.first : node.z.end]
    any_fixed = False
    for j in range(len(reduced)):
        if is_free(node, j) and abs(reduced[j]) > room:
            fix(node, j, chosen=reduced[j] < 0.0)
            any_fixed = True
    return any_fixed


@kernel
def log_bound(node: NodeLp, is_ray: bool) -> None:
    """Log the last bound's multipliers. Under MIN_COST, the objective joins the budget's row."""
    if proof_log.is_recording(node.proof):
        multipliers = node.lp.scratch.signed
        if node.kind == MIN_COST and not is_ray:
            multipliers[BUDGET_ROW] += 1.0
        proof_log.begin_step(node.proof, proof_log.PRUNE, 0)
        log_rows(node, multipliers, 1.0)
        if node.kind != MIN_CARDINALITY:
            proof_log.add_invested(node.proof, multipliers[INVESTED_ROW])


@kernel
def log_rows(node: NodeLp, factors: Floats, sign: float) -> None:
    """Add each of the LP's rows to the certificate's current step, times its factor."""
    lp = node.lp
    for i in range(lp.size):
        number = lp.about[lp.slot[i]].number
        proof_log.add_entry(node.proof, number, sign * factors[i])
