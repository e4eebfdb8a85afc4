"""A set's QP under a cap on another volatility, by a search for the cap's price λ.

With G for the capped covariance, the Lagrangian of `cone_qp.py`'s problem subtracts
λ (y·Gy − cap² (Σy)²). Its last part is taken at the y before, as a gain of every asset. Supporting
rows would do too, but they end nearly parallel, which ruins the active-set method's inverse.
"""

import numpy as np

from lmps import tolerances
from lmps.arrays import Ints
from lmps.jit.compiling import kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.limits import ANY_MISS, NO_LIMIT
from lmps.solver.kernels.risk.cone_qp import ConeQp, add_asset, begin_qp, maximise, read_y, refine
from lmps.solver.kernels.variance import times_covariance
from lmps.solver.kernels.vectors import dot

_LEAST_FACTOR = 1.0 / (1.0 + tuning.PRICE_LIMIT) ** 2


@kernel
def solve_on(qp: ConeQp, members: Ints, spread: float, target: float, limits_weights: bool) -> None:
    """Solve the QP on these members. Under a cap, it leaves that cap's price in `qp.variance`."""
    limits = qp.assets.limits
    if limits.curved == NO_LIMIT:
        _solve(qp, members, spread, target, limits_weights)
        return

    coarseness = limits.coarseness
    limits.coarseness = ANY_MISS
    width = tuning.CAP_PRECISION * coarseness * limits.tolerances[limits.curved]
    _search_price(qp, members, spread, target, limits_weights, width)
    limits.coarseness = coarseness


@kernel
def _solve(qp: ConeQp, members: Ints, spread: float, target: float, limits_weights: bool) -> None:
    begin_qp(qp, spread, target, limits_weights)
    for j in members:
        add_asset(qp, j)
    maximise(qp, np.inf)
    refine(qp)


@kernel
def _search_price(
    qp: ConeQp, members: Ints, spread: float, target: float, limits_weights: bool, width: float
) -> None:
    """Until the volatility is above the cap by at most `width` of it, or the price is at an end.

    The capped variance is nearly linear in the factor 1 / (1 + λ)², so a secant method finds that.
    """
    assets = qp.assets
    aim = (1.0 + tolerances.LIMIT + width / 2) ** 2
    low = 0.0  # the factor lies between these
    high = np.inf
    factor = 1.0 / (1.0 + qp.last_price) ** 2
    last_factor = last_excess = np.nan
    scale = 1.0  # Σy, at the optimum
    for _ in range(tuning.CAP_ROUNDS):
        qp.variance.price = 1.0 / np.sqrt(factor) - 1.0
        gain = qp.variance.price * assets.cap**2 * scale
        _solve(qp, members, spread, target - gain, limits_weights)
        total = read_y(qp)
        qp.capped_volatility = np.sqrt(_variance(qp, is_capped=True))
        excess = (qp.capped_volatility / (total * assets.cap)) ** 2 - aim

        last_scale = scale
        scale = _best_scale(qp, total, target)
        has_linear_term = len(assets.outcome) > assets.periods
        is_steady = not has_linear_term or abs(scale - last_scale) <= np.sqrt(width) / 10 * scale
        is_free = factor == 1.0 and excess <= width
        if is_free or (abs(excess) <= width and is_steady):
            qp.last_price = qp.variance.price
            return
        if not abs(excess) < np.inf or (factor == _LEAST_FACTOR and excess > 0.0):
            return

        if is_steady and excess > 0.0:
            high = factor
        elif is_steady:
            low = factor
        slope = (excess - last_excess) / (factor - last_factor)
        if not slope > 0.0:
            slope = (excess + aim) / (2.0 * factor)
        last_factor = factor
        last_excess = excess
        factor = _within(factor - excess / slope, low, high)


@kernel
def _within(factor: float, low: float, high: float) -> float:
    """The factor, or the middle of the bracket if it is outside; and then within its range."""
    if low > 0.0 and high < np.inf and not low < factor < high:
        factor = (low + high) / 2
    return min(max(factor, _LEAST_FACTOR), 1.0)


@kernel
def _variance(qp: ConeQp, is_capped: bool) -> float:
    """Of y."""
    variance = qp.assets.capped if is_capped else qp.assets.variance
    qp.assets.clock.work += times_covariance(variance, qp.variance.part, qp.y)
    return max(dot(qp.variance.part, qp.y, qp.size), 0.0)


@kernel
def _best_scale(qp: ConeQp, total: float, target: float) -> float:
    """The Σy that would be best for the proportions of y, if there were no cap."""
    gain = dot(qp.assets.linear_term, qp.y, qp.size) - target * total
    variance = _variance(qp, is_capped=False) + tolerances.RIDGE * total**2
    return max(gain * total / variance, 0.0)
