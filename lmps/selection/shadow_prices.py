"""Each limit's value and slack at a portfolio, and what loosening it gains with the same assets.

A price is found by solving again with the limit a little looser. Unlike an LP's multiplier, that is
right where several limits bind at once.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import inf, nan
from typing import Literal, NamedTuple

import numpy as np

from lmps.arrays import Floats
from lmps.limits.linear import LinearLimit, as_ranges
from lmps.limits.tracking_error import TrackingError
from lmps.model.problem import Problem
from lmps.settings.solver import SolverOptions
from lmps.solver.solve import solve

Unit = Literal["share", "number", "risk", "return", "tracking error"]
_STEP = 1e-4  # by which a limit is loosened, as a share of its size
_BINDING = 1e-5  # a smaller slack counts as none, likewise
_TYPICAL_WEIGHT = 0.1
_OPTIONS = SolverOptions(tolerance=1e-7, time_limit=60)


class LimitAt(NamedTuple):
    """A limit at a portfolio."""

    name: str
    value: float
    least: float
    most: float
    unit: Unit
    size: float = 1.0  # of its numbers
    loosened: Callable[[float], Problem] | None = None  # None if the weights cannot gain by that

    @property
    def slack(self) -> float:
        slack = min(self.value - self.least, self.most - self.value)
        return slack if slack > _BINDING * self.size else 0.0


def on_fixed_assets(problem: Problem) -> Problem:
    """The problem that decides the weights, once all of this problem's assets are held."""
    if problem.goal == "clustering":
        problem = problem.without_objective()
    return replace(problem.of_size(problem.size), required=range(problem.size))


def prices_of(problem: Problem, limits: list[LimitAt]) -> list[float]:
    """The objective's gain for each unit by which a limit is loosened."""
    best = _best(problem)
    prices = []
    for limit in limits:
        if limit.loosened is None or limit.slack > 0:
            prices.append(0.0)
            continue
        step = _STEP * limit.size
        gain = _best(limit.loosened(step)) - best
        if gain <= problem.margins.resolution / 10:
            gain = 0.0
        prices.append(gain / step)
    return prices


def _best(problem: Problem) -> float:
    objective = solve(problem, range(problem.size), _OPTIONS).objective
    return nan if objective is None else objective


def limits_at(problem: Problem, weights: Floats, assets: list[str]) -> Iterator[LimitAt]:
    """The problem must be `on_fixed_assets`."""
    yield from _weight_limits(problem, weights, assets)
    unit = problem.scaling.return_scale
    if problem.return_floor is not None:
        floor = problem.return_floor
        value = float(problem.means @ weights)
        loosened = partial(_moved, problem, "return_floor", floor, -1)
        yield LimitAt("return_floor", value, floor, inf, "return", problem.floor.unit, loosened)
    if problem.max_risk is not None:
        loosened = partial(_moved, problem, "max_risk", problem.max_risk, 1)
        risk = problem.risk_of(weights)
        yield LimitAt("max_risk", risk, -inf, problem.max_risk, "risk", unit, loosened)
    yield from _mandate_limits(problem, weights)


def _weight_limits(problem: Problem, weights: Floats, assets: list[str]) -> Iterator[LimitAt]:
    """Each is shown for the asset that is nearest to it, and is loosened for all."""
    if problem.lower.any():
        slacks = weights - problem.lower
        j = int(np.argmin(np.where(problem.lower > 0, slacks, inf)))
        name = f"min_weight ({_nearest(assets, j, slacks)})"
        loosened = partial(_with_lower_minimums, problem)
        yield LimitAt(name, weights[j], problem.lower[j], inf, "share", _TYPICAL_WEIGHT, loosened)
    if problem.upper.min() < 1:
        slacks = problem.upper - weights
        j = int(np.argmin(slacks))
        name = f"max_weight ({_nearest(assets, j, slacks)})"
        loosened = partial(_moved, problem, "max_weight", problem.upper, 1)
        yield LimitAt(name, weights[j], -inf, problem.upper[j], "share", _TYPICAL_WEIGHT, loosened)


def _nearest(assets: list[str], j: int, slacks: Floats) -> str:
    count = np.count_nonzero(slacks <= _TYPICAL_WEIGHT * _BINDING)
    return f"{count} assets" if count > 1 else assets[j]


def _mandate_limits(problem: Problem, weights: Floats) -> Iterator[LimitAt]:
    mandate = problem.mandate
    for name, (shown, parts) in as_ranges(mandate.linear).items():
        value = float(shown.coefficients @ weights)
        unit: Unit = "share" if shown.is_share else "number"
        size = max(part.unit for part in parts)
        loosened = partial(_with_wider, problem, parts)
        yield LimitAt(name, value, shown.least, shown.most, unit, size, loosened)
    for count in mandate.counts:
        yield LimitAt(count.name, count.coefficients.sum(), count.least, count.most, "number")

    turnover = mandate.turnover
    if turnover is not None:
        bought = turnover.miss(weights) + turnover.limit
        loosened = partial(_with_more_turnover, problem, turnover.limit)
        yield LimitAt("turnover_limit", bought, -inf, turnover.limit, "share", 1.0, loosened)
    for cap in mandate.others:
        if isinstance(cap, TrackingError):
            value = cap.covariance.risk_of(weights)
            loosened = partial(_with_higher_cap, problem, cap)
            name = "max_tracking_error"
            yield LimitAt(name, value, -inf, cap.most, "tracking error", cap.most, loosened)


def _moved(problem: Problem, name: str, limit: float | Floats, sign: int, step: float) -> Problem:
    """`risk_cap` is cleared, since `max_risk` sets it."""
    return replace(problem, risk_cap=None, **{name: limit + sign * step})  # type: ignore[arg-type]


def _with_lower_minimums(problem: Problem, step: float) -> Problem:
    return replace(problem, min_weight=np.maximum(problem.lower - step, 0.0))


def _with_more_turnover(problem: Problem, limit: float, step: float) -> Problem:
    return problem.with_turnover(limit + step)


def _with_wider(problem: Problem, parts: list[LinearLimit], step: float) -> Problem:
    linear = [one for one in problem.mandate.linear if one not in parts]
    linear += [replace(one, least=one.least - step, most=one.most + step) for one in parts]
    return replace(problem, mandate=replace(problem.mandate, linear=tuple(linear)))


def _with_higher_cap(problem: Problem, cap: TrackingError, step: float) -> Problem:
    others = [one for one in problem.mandate.others if one is not cap]
    others.append(replace(cap, most=cap.most + step))
    return replace(problem, mandate=replace(problem.mandate, others=tuple(others)))
