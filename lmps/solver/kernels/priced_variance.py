"""A variance with a cap on another one priced in: variance + price × capped variance.

A set's QP, the perspective relaxation and the swap prices work on this sum. Without a cap, it is
the risk's own variance.
"""

from typing import Final, Self

import numpy as np

from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.variance import (
    Variance,
    common_of,
    covariance_of,
    covariances_with,
    times_common,
    times_covariance,
)
from lmps.solver.kernels.vectors import add_scaled, clear


class PricedVariance(Struct):
    size: Final[int]  # of the market; 0 if there is neither variance
    own: Variance
    capped: Variance
    has_own: bool  # whether the risk's variance is a part of it
    price: float = 0.0
    part: Floats  # work space

    @classmethod
    def of(cls, assets: Assets) -> Self:
        size = max(assets.variance.size, assets.capped.size)
        return cls(
            size=size,
            own=assets.variance,
            capped=assets.capped,
            has_own=assets.variance.size > 0,
            part=np.zeros(size),
        )


@kernel
def variance_of(priced: PricedVariance, j: int) -> float:
    total = priced.own.volatilities[j] ** 2 if priced.has_own else 0.0
    if priced.price > 0.0:
        total += priced.price * priced.capped.volatilities[j] ** 2
    return float(total)


@kernel
def common_entry(priced: PricedVariance, i: int, j: int) -> float:
    """`common_of`, for the sum."""
    total = common_of(priced.own, i, j) if priced.has_own else 0.0
    if priced.price > 0.0:
        total += priced.price * common_of(priced.capped, i, j)
    return float(total)


@kernel
def whole_entry(priced: PricedVariance, i: int, j: int) -> float:
    """`covariance_of`, for a sum that has the risk's own variance."""
    total = covariance_of(priced.own, i, j)
    if priced.price > 0.0:
        total += priced.price * covariance_of(priced.capped, i, j)
    return float(total)


@kernel
def common_product(priced: PricedVariance, target: Floats, weights: Floats) -> int:
    """`times_common`, for the sum."""
    work = times_common(priced.own, target, weights) if priced.has_own else 0
    if priced.price > 0.0:
        work += times_common(priced.capped, priced.part, weights)
        _add_part(priced, target)
    return work


@kernel
def whole_product(priced: PricedVariance, target: Floats, weights: Floats) -> int:
    """`times_covariance`, for the sum."""
    work = times_covariance(priced.own, target, weights) if priced.has_own else 0
    if priced.price > 0.0:
        work += times_covariance(priced.capped, priced.part, weights)
        _add_part(priced, target)
    return work


@kernel
def whole_column(priced: PricedVariance, j: int, target: Floats) -> int:
    """`covariances_with`, for the sum."""
    work = covariances_with(priced.own, j, target) if priced.has_own else 0
    if priced.price > 0.0:
        work += covariances_with(priced.capped, j, priced.part)
        _add_part(priced, target)
    return work


@kernel
def _add_part(priced: PricedVariance, target: Floats) -> None:
    if not priced.has_own:
        clear(target)
    add_scaled(target, priced.price, priced.part, priced.size)
