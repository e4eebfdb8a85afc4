"""Prove that no point meets the rows of a SCIP model, with a certificate that NumPy confirms."""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from lmps import tolerances
from lmps.arrays import Floats


class LinearSystem(NamedTuple):
    """least ≤ matrix·v ≤ most, for lower ≤ v ≤ upper. Any of those four may be infinite."""

    names: list[str]  # of the variables
    matrix: Floats
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, model: Any) -> "LinearSystem":
        """The model's linear rows. Without its other rows, more points are feasible."""
        variables = model.getVars()
        columns = {variable.name: k for k, variable in enumerate(variables)}
        rows = [row for row in model.getConss() if row.isLinear()]
        matrix = np.zeros((len(rows), len(variables)))
        for i, row in enumerate(rows):
            for name, entry in model.getValsLinear(row).items():
                matrix[i, columns[name]] = entry

        def with_infinities(values: list[float]) -> Floats:
            array = np.array(values)
            return np.where(np.abs(array) < model.infinity(), array, np.copysign(np.inf, array))

        return cls(
            names=list(columns),
            matrix=matrix,
            least=with_infinities([model.getLhs(row) for row in rows]),
            most=with_infinities([model.getRhs(row) for row in rows]),
            lower=with_infinities([variable.getLbOriginal() for variable in variables]),
            upper=with_infinities([variable.getUbOriginal() for variable in variables]),
        )


class LeastViolation(NamedTuple):
    is_infeasible: bool  # whether it is proven that the violation cannot be 0
    values: dict[str, float]  # of the variables, by name


def least_violation(system: LinearSystem, violation: str, seconds: float) -> LeastViolation | None:
    """Minimise the variable `violation`, and check the multipliers. None if the LP fails."""
    lp = LP()
    is_violation = np.array(system.names) == violation

    def finite(values: Floats) -> list[float]:
        return list(np.clip(values, -lp.infinity(), lp.infinity()))

    lp.addCols(
        [[] for _ in system.names],
        objs=is_violation.astype(float).tolist(),
        lbs=finite(system.lower),
        ubs=finite(system.upper),
    )
    entries = [
        list(zip(np.flatnonzero(row).tolist(), row[row != 0], strict=True)) for row in system.matrix
    ]
    lp.addRows(entries, lhss=finite(system.least), rhss=finite(system.most))
    lp.setRealParam(SCIP_LPPARAM.FEASTOL, tolerances.SCIP_FEASIBILITY[1])
    lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, tolerances.SCIP_FEASIBILITY[1])
    lp.setRealParam(SCIP_LPPARAM.LPTILIM, seconds)
    lp.solve()
    if not lp.isOptimal():
        return None

    without_violation = system._replace(upper=np.where(is_violation, 0.0, system.upper))
    return LeastViolation(
        is_infeasible=rules_out(without_violation, np.array(lp.getDual())),
        values=dict(zip(system.names, lp.getPrimal(), strict=True)),
    )


def rules_out(system: LinearSystem, multipliers: Floats) -> bool:
    """Whether the rows, summed with these multipliers, cannot be met within the variables' bounds.

    A positive multiplier takes a row's lower side, and a negative one its upper side.
    """
    sides = np.where(multipliers > 0, system.least, system.most)
    is_used = np.isfinite(sides)
    multipliers = multipliers[is_used]
    needed = multipliers @ sides[is_used]

    slopes = multipliers @ system.matrix[is_used]
    best_point = np.where(slopes > 0, system.upper, system.lower)
    reached = slopes[slopes != 0] @ best_point[slopes != 0]
    return bool(reached < needed - tolerances.ROUND_OFF * np.abs(multipliers).sum())
