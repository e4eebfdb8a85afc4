"""The best weights on hundreds of assets under a curved limit, by Clarabel's interior-point method.

Cutting planes, SCIP's or ours, take thousands of rounds there. Clarabel gets the rows of the
printed model, and only proposes weights. The risk LP gives the bound, by the limit's row at those.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lmps.arrays import Floats
from lmps.model.feasibility import repaired
from lmps.model.problem import Problem
from lmps.risk.base import CompiledRisk
from lmps.solver.scip.farkas import LinearSystem
from lmps.solver.scip.set_lp import if_within_mandate, model_of_set

_MOST_RISK_ROWS = 6000
# The time limit cannot interrupt building and factorising a model, which goes at about this rate.
_COEFFICIENTS_PER_SECOND = 250_000
_ALWAYS_ALLOWED_SECONDS = 1.0  # for that work, however little time is left
_PRECISION = 1e-10
_LEAST_WEIGHT = 1e-7  # the method leaves no weight at exactly 0


def can_propose(problem: Problem, seconds: float) -> bool:
    """Whether the risk measure has a conic model that is small enough to build in this time."""
    risk = problem.risk
    if not (problem.risk_is_built_in and isinstance(risk, CompiledRisk)):
        return False
    rows = risk.row_count(len(problem.outcomes))
    coefficients = rows * len(problem.candidates)
    most_coefficients = _COEFFICIENTS_PER_SECOND * max(seconds, _ALWAYS_ALLOWED_SECONDS)
    return rows <= _MOST_RISK_ROWS and coefficients <= most_coefficients


def proposed_weights(problem: Problem, assets: Sequence[int], seconds: float) -> Floats | None:
    """Weights on these assets, without minimums. None if none are found within the limits."""
    problem = problem.with_any_size()
    rough = _solved(problem, assets, seconds)
    if rough is None:
        return None
    held = np.flatnonzero(rough > _LEAST_WEIGHT).tolist()
    weights = _solved(problem, held, seconds)
    if weights is None:
        return None
    return if_within_mandate(problem, repaired(problem, held, weights))


def _solved(problem: Problem, assets: Sequence[int], seconds: float) -> Floats | None:
    import clarabel
    from scipy import sparse

    model, weights = model_of_set(problem, assets)
    system = LinearSystem.of(model)
    columns = {name: k for k, name in enumerate(system.names)}
    matrix = np.vstack([system.matrix, np.eye(len(columns))])
    least = np.concatenate([system.least, system.lower])
    most = np.concatenate([system.most, system.upper])
    is_equal = least == most
    has_most = np.isfinite(most) & ~is_equal
    has_least = np.isfinite(least) & ~is_equal
    cones = [_cone(model, row, columns) for row in model.getConss() if row.isNonlinear()]

    # Clarabel asks for sides − rows·v to lie in each cone.
    rows = [matrix[is_equal], matrix[has_most], -matrix[has_least], *(-cone for cone in cones)]
    sides = [most[is_equal], most[has_most], -least[has_least], np.zeros(sum(map(len, cones)))]
    kinds = [
        clarabel.ZeroConeT(int(is_equal.sum())),
        clarabel.NonnegativeConeT(int(has_most.sum() + has_least.sum())),
        *(clarabel.SecondOrderConeT(len(cone)) for cone in cones),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = max(seconds, 0.0)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _PRECISION
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((len(columns), len(columns))),
        np.array([variable.getObj() for variable in model.getVars()]),
        sparse.csc_matrix(np.vstack(rows)),
        np.concatenate(sides),
        kinds,
        settings,
    ).solve()
    if "Solved" not in str(found.status):
        return None

    proposed = np.zeros(problem.size)
    proposed[list(weights)] = np.array(found.x)[[columns[x.name] for x in weights.values()]]
    return np.maximum(proposed, 0.0)


def _cone(model: Any, row: Any, columns: dict[str, int]) -> Floats:
    """A row says that a sum of squares is at most one square. That one comes first here."""
    products, squares, _ = model.getTermsQuadratic(row)
    terms = [(variable, factor) for variable, factor, _ in squares if factor]
    terms += [(variable, factor) for variable, _, factor in products]
    terms.sort(key=lambda term: term[1] > 0)

    cone = np.zeros((len(terms), len(columns)))
    for k, (variable, factor) in enumerate(terms):
        cone[k, columns[variable.name]] = np.sqrt(abs(factor))
    return cone
