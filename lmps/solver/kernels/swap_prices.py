"""Under the volatility, estimate M after every swap at once, by Schur complements.

Let c be what a unit of weight gains above a recent set's M, at that set's prices of the limits.
If weights may have any sign, the largest (c·x / σ(x))² on a set S is its value c_S·G_S⁻¹c_S.
Removing or adding an asset changes that in closed form. So the estimates are exact as long as no
limit binds.

Under a cap on another volatility, G includes that one's covariance at its price. That gives
estimates under any risk measure.
"""

from typing import Final, Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import aligned
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.priced_variance import (
    PricedVariance,
    variance_of,
    whole_column,
    whole_product,
)
from lmps.solver.kernels.risk.evaluation import Evaluation
from lmps.solver.kernels.risk.scores import add_prices
from lmps.solver.kernels.vectors import add_rows, add_scaled, clear, copy, dot

_EMPTY = -1


class SwapPrices(Struct):
    """Its vectors by asset are padded to whole lanes."""

    assets: Assets
    variance: PricedVariance
    size: Final[int]  # 0 without a variance
    members: Ints  # by position
    swaps_left: int = 0  # until all is computed anew, to shed the round-off
    inverse: Floats  # of G_S
    products: Floats  # [position, asset]: the inverse times the asset's covariances with S
    complements: Floats  # by asset: the part of its variance that S does not explain

    gains: Floats  # c
    safety: float = 0.0  # the M and the risk of the set that gave c
    risk: float = 0.0
    residuals: Floats  # by asset: the part of its gain that S does not explain
    weights: Floats  # by position: the best ones, but for their scale
    value: float = 0.0

    by_asset: Floats  # work space
    by_position: Floats

    @classmethod
    def of(cls, assets: Assets, p: int) -> Self:
        variance = PricedVariance.of(assets)
        size = variance.size
        products = aligned(p, size)
        width = products.shape[1]
        return cls(
            assets=assets,
            variance=variance,
            size=size,
            members=np.full(p, _EMPTY, np.int64),
            inverse=np.zeros((p, p)),
            products=products,
            complements=np.zeros(width),
            gains=np.zeros(width),
            residuals=np.zeros(width),
            weights=np.zeros(p),
            by_asset=np.zeros(width),
            by_position=np.zeros(p),
        )


@kernel
def take_gains(prices: SwapPrices, evaluation: Evaluation) -> None:
    """Take c from the set that was just evaluated, which must have weights."""
    linear_term = prices.assets.linear_term
    prices.safety = evaluation.value
    prices.risk = dot(linear_term, evaluation.weights, prices.size) - evaluation.value
    for j in range(prices.size):
        prices.gains[j] = linear_term[j] - evaluation.value
    add_prices(evaluation.scores, prices.gains[: prices.size])
    if prices.assets.capped.size > 0:
        _take_curvature(prices, evaluation)


@kernel
def _take_curvature(prices: SwapPrices, evaluation: Evaluation) -> None:
    """Choose G and c so that the estimates have the Lagrangian's slope and its curvature."""
    assets = prices.assets
    variance = prices.variance
    size = prices.size
    curvature = evaluation.scores.support_prices[assets.limits.curved] / assets.cap**2
    scale = 1.0 / prices.risk if variance.has_own else curvature  # of G, for that curvature
    price = curvature / scale if variance.has_own else 1.0
    if not 0.0 < scale < np.inf:
        prices.risk = 0.0
        return
    drift = (1.0 + price) / (1.0 + variance.price)
    if not 1.0 / tuning.CAP_PRICE_DRIFT < drift < tuning.CAP_PRICE_DRIFT:
        variance.price = price
        prices.swaps_left = -1

    slopes = prices.by_asset
    spend(assets.clock, whole_product(variance, slopes, evaluation.weights))
    volatility = np.sqrt(dot(slopes, evaluation.weights, size))
    prices.risk = scale * volatility**2
    for j in range(size):
        gain = evaluation.scores.values[j] - evaluation.value + scale * slopes[j]
        prices.gains[j] = gain / (scale * volatility)


@kernel
def safety_at(prices: SwapPrices, value: float) -> float:
    """The M that goes with a set's value."""
    return float(prices.safety + prices.risk * (1.0 - 1.0 / np.sqrt(value)))


@kernel
def value_at(prices: SwapPrices, safety: float) -> float:
    """The inverse of `safety_at`."""
    return 1.0 / max(1.0 - (safety - prices.safety) / prices.risk, 0.0) ** 2


@kernel
def move_to(prices: SwapPrices, members: Ints) -> None:
    """Make these members the set S, and find its value."""
    p = len(members)
    changed = 0
    for position in range(p):
        changed += prices.members[position] != members[position]
    prices.swaps_left -= changed
    if prices.swaps_left < 0 or 2 * changed > p:
        _empty(prices)

    for position in range(p):
        if prices.members[position] not in (_EMPTY, members[position]):
            _remove(prices, position)
    for position in range(p):
        if prices.members[position] == _EMPTY:
            _add(prices, position, members[position])

    own = prices.by_position
    for position in range(p):
        own[position] = -prices.gains[members[position]]
    for position in range(p):
        prices.weights[position] = -dot(prices.inverse[position], own, p)
    prices.value = -dot(prices.weights, own, p)
    copy(prices.residuals, prices.gains, len(prices.gains))
    add_rows(prices.residuals, own, prices.products)
    spend(prices.assets.clock, p * prices.size)


@kernel
def _empty(prices: SwapPrices) -> None:
    prices.swaps_left = tuning.SWAPS_PER_INVERSION
    prices.members[:] = _EMPTY
    clear(prices.inverse.reshape(-1))
    clear(prices.products.reshape(-1))
    for j in range(prices.size):
        prices.complements[j] = variance_of(prices.variance, j) + tuning.SWAP_RIDGE


@kernel
def _remove(prices: SwapPrices, position: int) -> None:
    inverse = prices.inverse
    own = prices.products[position]
    p = len(inverse)
    width = len(own)
    scale = 1.0 / inverse[position, position]
    for other in range(p):
        if other != position:
            factor = -scale * inverse[other, position]
            add_scaled(prices.products[other], factor, own, width)
            add_scaled(inverse[other], factor, inverse[position], p)
            inverse[other, position] = 0.0
    for j in range(width):
        prices.complements[j] += scale * own[j] * own[j]

    clear(own)
    clear(inverse[position])
    prices.members[position] = _EMPTY
    spend(prices.assets.clock, p * (width + p))


@kernel
def _add(prices: SwapPrices, position: int, j: int) -> None:
    inverse = prices.inverse
    products = prices.products
    unexplained = prices.by_asset  # each asset's covariance with j, beyond what S explains
    shares = prices.by_position
    p = len(inverse)
    width = len(unexplained)
    work = whole_column(prices.variance, j, unexplained)
    unexplained[j] += tuning.SWAP_RIDGE
    for other in range(p):
        member = prices.members[other]
        shares[other] = 0.0 if member == _EMPTY else -unexplained[member]
    add_rows(unexplained, shares, products)

    scale = 1.0 / max(unexplained[j], tuning.SWAP_RIDGE)
    for other in range(p):
        shares[other] = -products[other, j]
    shares[position] = 1.0
    for other in range(p):
        if shares[other] != 0.0:
            add_scaled(products[other], scale * shares[other], unexplained, width)
            add_scaled(inverse[other], scale * shares[other], shares, p)
    for i in range(width):
        prices.complements[i] -= scale * unexplained[i] * unexplained[i]

    prices.members[position] = j
    spend(prices.assets.clock, work + p * (2 * width + p))


@kernel
def value_without(prices: SwapPrices, position: int) -> float:
    weight = prices.weights[position]
    return float(prices.value - weight * weight / prices.inverse[position, position])


@kernel
def value_of_swap(prices: SwapPrices, position: int, j: int) -> float:
    """The value with asset j in this position. It adds nothing if its weight would be negative."""
    product = prices.products[position, j]
    scale = 1.0 / prices.inverse[position, position]
    residual = max(prices.residuals[j] + product * scale * prices.weights[position], 0.0)
    complement = max(prices.complements[j] + product * scale * product, tuning.SWAP_RIDGE)
    return float(value_without(prices, position) + residual * residual / complement)
