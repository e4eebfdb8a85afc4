"""Check an answer against its problem with plain NumPy, outside the solver."""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.model.feasibility import size_in_words
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status


def violations(problem: Problem, solution: Solution, tolerance: float = 1e-4) -> list[str]:
    """Every way in which the solution breaks the problem or misstates itself."""
    weights = solution.weights
    members = solution.representatives
    if weights is None:
        if solution.status == Status.OPTIMAL:
            return ["it is called optimal but has no weights"]
        return []
    if weights.shape != (problem.size,) or not np.isfinite(weights).all() or not members:
        return ["the weights do not match the assets"]
    risk = problem.risk_of(weights)
    cost = problem.clustering_cost(members)
    if problem.maximises_ratio and not risk > 0:
        return ["its risk is not above 0, so it has no ratio"]
    objective = problem.objective(members, weights)
    bound = solution.bound
    gap = solution.gap
    checks = {
        "it holds an asset that is no representative": not np.delete(weights, members).any(),
        "it passes the risk cap": _meets_cap(problem, weights),
        "it passes the clustering budget": cost * (1 - tolerances.ROUND_OFF)
        <= problem.margins.allowed_cost,
        "its objective is not that of its weights": _same(solution.objective, objective),
        "its risk is not that of its weights": _same(solution.risk, risk),
        "its F is not that of its representatives": _same(solution.f_p, cost),
        "it beats its own bound": bound is None
        or problem.sign * (objective - bound)
        <= max(tolerances.CHECKED_VALUE, problem.margins.resolution),
        "it is called optimal, but its gap is open": solution.status != Status.OPTIMAL
        or (gap is not None and gap <= tolerance),
    }
    failed = [complaint for complaint, passed in checks.items() if not passed]
    return breaches(problem, members, weights) + failed


def breaches(
    problem: Problem,
    members: tuple[int, ...],
    weights: Floats,
    near: float = tolerances.CHECKED_WEIGHT,
) -> list[str]:
    """The requirements on the set and its weights that these do not meet."""
    held = list(members)
    mandate = problem.mandate
    checks = {
        "the weights do not sum to 1": abs(weights.sum() - 1) <= near,
        f"it does not have {size_in_words(problem)} representatives": problem.p is None
        or (len(held) == len(set(held)) and len(held) in problem.sizes),
        "a weight is below its minimum": (weights[held] >= problem.lower[held] - near).all(),
        "a weight is above its maximum": (weights[held] <= problem.upper[held] + near).all(),
        "it lacks a required asset": set(problem.required) <= set(held),
        "it holds an excluded asset": not set(problem.excluded) & set(held),
        "it misses the return floor": _meets_floor(problem, weights),
    }
    broken = mandate.broken(weights, near)
    if problem.p:
        broken += mandate.miscounted(members)
    failed = [complaint for complaint, passed in checks.items() if not passed]
    return failed + [f"it breaks {name}" for name in broken]


def meets_floor_and_cap(problem: Problem, weights: Floats) -> bool:
    return _meets_floor(problem, weights) and _meets_cap(problem, weights)


def _meets_floor(problem: Problem, weights: Floats) -> bool:
    floor = problem.return_floor
    return floor is None or float(problem.means @ weights) >= floor - _slack(problem)


def _meets_cap(problem: Problem, weights: Floats) -> bool:
    cap = problem.risk_cap
    return cap is None or problem.risk_of(weights) <= cap + _slack(problem)


def _slack(problem: Problem) -> float:
    return max(tolerances.CHECKED_VALUE, tolerances.NEGLIGIBLE * problem.scaling.return_scale)


def _same(stated: float | None, computed: float) -> bool:
    error = tolerances.CHECKED_STATEMENT * max(1.0, abs(computed))
    return stated is not None and abs(stated - computed) <= error
