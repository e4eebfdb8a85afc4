"""The Lagrangian term of a local cover: Σ π (b − A·(z, w)) over the node's rows in z and w.

The multipliers π are the node LP's, and the term is written as constant + coefficients·z. It is not
negative for any set of interest, so adding it to a bound on M keeps that bound valid.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.lp.tableau import add_rows_to
from lmps.solver.kernels.node_lp import BENDERS, BUDGET_ROW, COVER, MIN_RISK, RISK, NodeLp, is_free
from lmps.solver.kernels.vectors import clear, insert_descending


class LagrangianTerm(Struct):
    node: NodeLp
    constant: float = 0.0
    coefficients: Floats  # by column
    row_factors: Floats  # −π
    largest: Floats  # the largest terms of the free assets, in falling order

    @classmethod
    def of(cls, node: NodeLp) -> Self:
        return cls(
            node=node,
            coefficients=np.zeros(node.lp.columns),
            row_factors=np.zeros(node.lp.max_rows),
            largest=np.zeros(node.p),
        )


@kernel
def price_rows(lagrangian: LagrangianTerm, cutoff: float, gap: float) -> float:
    """Take the LP's multipliers, in units of safety. Returns `gap` in those units."""
    node = lagrangian.node
    factors = lagrangian.row_factors
    lp = node.lp
    w = node.w
    risk_price = 0.0
    for i in range(lp.size):
        kind = lp.about[lp.slot[i]].kind
        multiplier = max(lp.multipliers[i], 0.0)
        if kind == RISK:
            risk_price += multiplier
        is_in_z_and_w = kind in (BENDERS, COVER) or i == BUDGET_ROW
        factors[i] = multiplier if is_in_z_and_w else 0.0

    clear(lagrangian.coefficients)
    lagrangian.constant = 0.0
    if risk_price < tuning.LEAST_RISK_PRICE:
        clear(factors)
        return tuning.UNPRICED_GAP * abs(cutoff)

    if node.kind != MIN_RISK:
        factors[BUDGET_ROW] += 1.0
    for i in range(lp.size):
        factors[i] /= -risk_price
        rhs = lp.about[lp.slot[i]].rhs
        round_off = tolerances.MULTIPLIER_ERROR * (1.0 + abs(rhs))
        lagrangian.constant -= factors[i] * (rhs + round_off)
    add_rows_to(lp, lagrangian.coefficients, factors)

    # Each w is replaced by the bound at which the term is largest.
    for g in range(len(w.value)):
        coefficient = lagrangian.coefficients[w.first + g]
        bound = w.high[g] if coefficient > 0.0 else w.low[g]
        lagrangian.constant += coefficient * bound
    return gap / risk_price


@kernel
def best_total(lagrangian: LagrangianTerm, scores: Floats, lower: float) -> float:
    """The largest constant + Σ (ℓ a_j + coefficient_j) over the sets of p assets below the node."""
    node = lagrangian.node
    largest = lagrangian.largest
    coefficients = lagrangian.coefficients[node.z.first : node.z.end]
    to_choose = node.p
    total = lagrangian.constant
    for j in range(len(scores)):
        if node.z.low[j] > 0.0:
            to_choose -= 1
            total = total + lower * scores[j] + coefficients[j]
    if to_choose <= 0:
        return total

    for k in range(to_choose):
        largest[k] = -np.inf
    for j in range(len(scores)):
        value = lower * scores[j] + coefficients[j]
        if value > largest[to_choose - 1] and is_free(node, j):
            insert_descending(largest[:to_choose], value)
    for k in range(to_choose):
        total += largest[k]
    return total if total > -np.inf else np.inf  # NaN scores must not cut anything off
