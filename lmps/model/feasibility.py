"""Which requirement of a problem cannot be met."""

import numpy as np

from lmps.model.problem import Problem

_TOLERANCE = 1e-10


def evident_conflict(problem: Problem) -> str | None:
    """A conflict that arithmetic shows, without a search."""
    p, candidates, required = problem.p, problem.candidates, list(problem.required)
    if (p or 1) > len(candidates):
        return f"p = {p}, but only {len(candidates)} assets may be held. Lower p."
    if p is not None and len(required) > p:
        return f"{len(required)} assets are required, but p = {p}. Raise p or require fewer."
    free = candidates[~np.isin(candidates, required)]
    seats = len(free) if p is None else p - len(required)
    least = problem.lower[required].sum() + np.sort(problem.lower[free])[:seats].sum()
    if least > 1 + _TOLERANCE:
        return (
            f"The minimum weights of {p} assets sum to at least {least:.4g} (p·ℓ > 1). "
            "Lower p or min_weight."
        )
    most = problem.upper[required].sum() + np.sort(problem.upper[free])[::-1][:seats].sum()
    if most < 1 - _TOLERANCE:
        return (
            f"The maximum weights of {seats + len(required)} assets sum to at most {most:.4g} "
            "(p·u < 1). Raise p or max_weight."
        )
    if problem.return_floor is not None:
        richest = [*required, *free[np.argsort(-problem.means[free])[:seats]]]
        means = np.sort(problem.means[richest])[::-1]
        lower, upper = problem.lower[candidates].min(), problem.upper[candidates].max()
        extra = np.clip(1 - lower * len(means) - (upper - lower) * np.arange(len(means)), 0, None)
        reach = float(means @ (lower + np.minimum(extra, upper - lower)))
        if reach < problem.return_floor - _TOLERANCE:
            return (
                f"The return floor of {problem.return_floor:.4g} is above the {reach:.4g} that "
                f"{p or 'the'} assets can reach. Lower return_floor."
            )
    return None


def proven_conflict(problem: Problem) -> str:
    """The requirements to blame when only the search shows that nothing is feasible."""
    suspects = {
        "the clustering budget": problem.clustering_budget,
        "the risk cap": problem.risk_cap,
        "the return floor": problem.return_floor,
    }
    named = [f"{name} of {limit:.6g}" for name, limit in suspects.items() if limit is not None]
    return (
        f"No portfolio{f' of {problem.p} assets' if problem.p else ''} meets "
        f"{' together with '.join([*named, 'the weight limits'])}. Loosen one of them."
    )
