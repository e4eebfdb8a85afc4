"""What arithmetic says of a problem's requirements: which conflict, and weights that meet them."""

from collections.abc import Sequence

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.model.problem import Problem


def size_in_words(problem: Problem) -> str:
    """The number of assets, or its range."""
    return f"{problem.min_assets} to {problem.p}" if problem.min_assets else f"{problem.p}"


def evident_conflict(problem: Problem) -> str | None:
    """A conflict that arithmetic shows, without a search."""
    if problem.min_assets is None:
        return _conflict_at(problem, problem.p)
    if possible_sizes(problem):
        return None
    fewest, most = (_conflict_at(problem, p) for p in (problem.sizes[0], problem.sizes[-1]))
    return (
        f"No number of assets from {size_in_words(problem)} will do. With the fewest: {fewest} "
        f"With the most: {most}"
    )


def possible_sizes(problem: Problem) -> list[int]:
    """The numbers of assets that have no evident conflict."""
    return [p for p in problem.sizes if not _conflict_at(problem, p)]


def _conflict_at(problem: Problem, p: int | None) -> str | None:
    candidates = problem.candidates
    required = list(problem.required)
    if (p or 1) > len(candidates):
        return f"p = {p}, but only {len(candidates)} assets may be held. Lower p."
    if p is not None and len(required) > p:
        return f"{len(required)} assets are required, but p = {p}. Raise p or require fewer."
    free = candidates[~np.isin(candidates, required)]
    to_choose = len(free) if p is None else p - len(required)
    least = problem.lower[required].sum() + np.sort(problem.lower[free])[:to_choose].sum()
    if least > 1 + tolerances.WEIGHT_SUM:
        return (
            f"The minimum weights of {p} assets sum to at least {least:.12g} (p·ℓ > 1). "
            "Lower p or min_weight."
        )
    most = problem.upper[required].sum() + np.sort(problem.upper[free])[::-1][:to_choose].sum()
    if most < 1 - tolerances.WEIGHT_SUM:
        return (
            f"The maximum weights of {to_choose + len(required)} assets sum to at most {most:.12g} "
            "(p·u < 1). Raise p or max_weight."
        )
    if problem.return_floor is not None:
        richest = np.r_[required, free[np.argsort(-problem.means[free])[:to_choose]]].astype(int)
        lower = np.full(len(richest), problem.lower[candidates].min())
        upper = np.full(len(richest), problem.upper[candidates].max())
        weights = _fill(problem.means[richest], lower, upper)
        if weights @ problem.floor.row[richest] < -tolerances.ZERO:
            return (
                f"The return floor of {problem.return_floor} is above the "
                f"{weights @ problem.means[richest]} that {p or 'the'} assets can reach. Lower "
                "return_floor."
            )
    return None


def proven_conflict(problem: Problem) -> str:
    """The requirements to blame when only the search shows that nothing is feasible."""
    is_max_risk = problem.risk_cap == problem.max_risk
    cap = "max_risk" if is_max_risk else "the risk cap"
    suspects = {
        "the clustering budget": problem.clustering_budget,
        cap: problem.risk_cap,
        "the return floor": problem.return_floor,
    }
    named = [f"{name} of {limit}" for name, limit in suspects.items() if limit is not None]
    if problem.mandate:
        named.append("the mandate")
    size = f" of {size_in_words(problem)} assets" if problem.p else ""
    listed = " together with ".join([*named, "the weight limits"])
    return f"No portfolio{size} meets {listed}. Loosen one of them."


def richest_weights(problem: Problem, members: Sequence[int]) -> Floats | None:
    """The weights on these assets with the highest mean; None if none are feasible."""
    weights = np.zeros(problem.size)
    held = list(members)
    weights[held] = _fill(problem.means[held], problem.lower[held], problem.upper[held])
    invested = abs(weights.sum() - 1) <= tolerances.WEIGHT_SUM
    return weights if invested and weights @ problem.floor.row >= 0 else None


def repaired(
    problem: Problem, members: Sequence[int], weights: Floats, richer: Floats | None = None
) -> Floats:
    """Weights that an LP left a hair outside their limits or under the floor, moved within.

    They reach the floor by the least trade, or else on the way to the `richer` weights.
    """
    held = list(members)
    moved = np.zeros(problem.size)
    moved[held] = np.clip(weights[held], problem.lower[held], problem.upper[held])
    over = moved.sum() - 1
    if abs(over) > tolerances.WEIGHT_SUM:  # many were clipped
        room = moved - problem.lower if over > 0 else problem.upper - moved
        room = room * (moved > 0)
        moved -= over * room / max(room.sum(), abs(over))

    short = -moved @ problem.floor.row
    if short <= tolerances.ZERO:
        return moved
    if richer is not None:
        return np.asarray(moved + (richer - moved) * short / (short + richer @ problem.floor.row))
    _trade_up(problem, sorted(held, key=lambda j: problem.floor.row[j]), moved, float(short))
    return moved


def _trade_up(problem: Problem, by_mean: list[int], weights: Floats, short: float) -> None:
    """Move weight from the lowest means to the highest, until that has gained what is `short`."""
    while len(by_mean) > 1 and short > 0:
        seller = by_mean[0]
        buyer = by_mean[-1]
        gain = problem.floor.row[buyer] - problem.floor.row[seller]
        if gain <= 0:
            return
        to_sell = weights[seller] - problem.lower[seller]
        to_buy = problem.upper[buyer] - weights[buyer]
        amount = min(to_sell, to_buy, short / gain)
        weights[seller] -= amount
        weights[buyer] += amount
        short -= amount * gain
        exhausted = seller if to_sell < to_buy else buyer
        by_mean.remove(exhausted)


def _fill(scores: Floats, lower: Floats, upper: Floats) -> Floats:
    """The minimum weights, and the rest by falling score as far as the maximums allow."""
    order = np.argsort(-scores)
    weights = lower.copy()
    filled = np.clip(np.cumsum((upper - lower)[order]), 0, max(1 - lower.sum(), 0))
    weights[order] += np.diff(filled, prepend=0.0)
    return weights
