"""What a node's rows on z and w add to a local cover: Σ π (b − A·(z, w)), as constant + bonus·z.

That term is not negative for any set of interest.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.lp.tableau import add_rows_to
from lmps.solver.kernels.node_lp import (
    BUDGET_ROW,
    BY_RISK,
    COVER,
    LOCATION,
    RISK,
    Relaxation,
    is_free,
)
from lmps.solver.kernels.vectors import clear


class Charge(Struct):
    node: Relaxation
    constant: float = 0.0
    bonus: Floats  # by column
    row_factors: Floats  # −π
    largest: Floats  # the best values for the open seats, falling

    @classmethod
    def of(cls, node: Relaxation) -> Self:
        return cls(
            node=node,
            bonus=np.zeros(node.lp.columns),
            row_factors=np.zeros(node.lp.max_rows),
            largest=np.zeros(node.p),
        )


@kernel
def price_rows(charge: Charge, level: float, gap: float) -> float:
    """Take the LP's multipliers, in units of safety. Returns `gap` in those units."""
    node, factors = charge.node, charge.row_factors
    lp, w, risk_price = node.lp, node.w, 0.0
    for i in range(lp.size):
        kind, multiplier = lp.about[lp.slot[i]].kind, max(lp.multipliers[i], 0.0)
        risk_price += multiplier if kind == RISK else 0.0
        factors[i] = multiplier if kind in (LOCATION, COVER) or i == BUDGET_ROW else 0.0
    clear(charge.bonus)
    charge.constant = 0.0
    if risk_price < tuning.LEAST_RISK_PRICE:
        clear(factors)
        return tuning.UNPRICED_GAP * abs(level)
    if node.kind != BY_RISK:
        factors[BUDGET_ROW] += 1.0
    for i in range(lp.size):
        factors[i] /= -risk_price
        rhs = lp.about[lp.slot[i]].rhs
        round_off = tolerances.MULTIPLIER_ERROR * (1.0 + abs(rhs))
        charge.constant -= factors[i] * (rhs + round_off)
    add_rows_to(lp, charge.bonus, factors)
    for g in range(len(w.value)):
        bonus = charge.bonus[w.first + g]
        charge.constant += bonus * (w.high[g] if bonus > 0.0 else w.low[g])
    return gap / risk_price


@kernel
def best_total(charge: Charge, scores: Floats, lower: float) -> float:
    """The largest constant + Σ (ℓ a_j + bonus_j) over the sets of p assets below the node."""
    node, largest = charge.node, charge.largest
    bonus, seats, total = charge.bonus[node.z.first : node.z.end], node.p, charge.constant
    for j in range(len(scores)):
        if node.z.low[j] > 0.0:
            seats, total = seats - 1, total + lower * scores[j] + bonus[j]
    if seats <= 0:
        return total
    for k in range(seats):
        largest[k] = -np.inf
    for j in range(len(scores)):
        value = lower * scores[j] + bonus[j]
        if value > largest[seats - 1] and is_free(node, j):
            k = seats - 1
            while k > 0 and largest[k - 1] < value:
                largest[k] = largest[k - 1]
                k -= 1
            largest[k] = value
    for k in range(seats):
        total += largest[k]
    return total if total > -np.inf else np.inf  # scores that are no numbers must cut nothing
