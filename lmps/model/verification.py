"""Check an answer against its problem with plain NumPy, outside the solver."""

import numpy as np

from lmps import tolerances
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status


def violations(problem: Problem, solution: Solution, tolerance: float = 1e-4) -> list[str]:
    """Every way in which the solution breaks the problem or misstates itself."""
    weights, members = solution.weights, list(solution.representatives)
    if weights is None:
        return ["it is called optimal but has no weights"] * (solution.status == Status.OPTIMAL)
    if weights.shape != (problem.size,) or not np.isfinite(weights).all() or not members:
        return ["the weights do not match the assets"]
    held, safety, cost = weights[members], problem.safety(weights), problem.clustering_cost(members)
    objective = safety if problem.goal == "risk" else cost
    near = tolerances.CHECKED_WEIGHT
    slack = max(tolerances.CHECKED_VALUE, tolerances.NEGLIGIBLE * problem.typical_return)
    floor, cap, bound, gap = problem.return_floor, problem.risk_cap, solution.bound, solution.gap
    checks = {
        "the weights do not sum to 1": abs(weights.sum() - 1) <= near,
        f"it does not have {problem.p} representatives": problem.p is None
        or len(members) == len(set(members)) == problem.p,
        "it holds an asset that is no representative": not np.delete(weights, members).any(),
        "a weight is below its minimum": (held >= problem.lower[members] - near).all(),
        "a weight is above its maximum": (held <= problem.upper[members] + near).all(),
        "it lacks a required asset": set(problem.required) <= set(members),
        "it holds an excluded asset": not set(problem.excluded) & set(members),
        "it misses the return floor": floor is None or problem.means @ weights >= floor - slack,
        "it passes the risk cap": cap is None or -safety <= cap + slack,
        "it passes the clustering budget": cost * (1 - tolerances.ROUND_OFF)
        <= problem.allowed_cost,
        "its objective is not that of its weights": _same(solution.objective, objective),
        "its risk is not that of its weights": _same(solution.risk, -safety),
        "its F is not that of its representatives": _same(solution.f_p, cost),
        "it beats its own bound": bound is None
        or problem.sign * (objective - bound) <= max(tolerances.CHECKED_VALUE, problem.resolution),
        "it is called optimal, but its gap is open": solution.status != Status.OPTIMAL
        or (gap is not None and gap <= tolerance),
    }
    return [complaint for complaint, passed in checks.items() if not passed]


def _same(stated: float | None, computed: float) -> bool:
    error = tolerances.CHECKED_STATEMENT * max(1.0, abs(computed))
    return stated is not None and abs(stated - computed) <= error
