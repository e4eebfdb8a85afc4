"""Scores: a number a_j for each asset, such that M(x) ≤ a·x for every portfolio within the limits.

They follow from a dual solution: a point of the measure's dual set, and a price for each limit. The
point is given as shares w of the measure's box, or directly as q. For the volatility it may be a
portfolio y with σ(y) ≤ 1, since then σ(x) ≥ y·Σx. The turnover limit's price λ
comes with a part 0 ≤ m_j ≤ λ for each asset, since λ min(x_j, previous_j) ≤ m_j x_j + (λ − m_j)
previous_j.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.vectors import add_rows, add_scaled, clear, combine, copy, dot


class Scores(Struct):
    assets: Assets
    box: Floats  # [share, asset]; empty if the measure has none
    box_by_asset: Floats
    values: Floats

    dual_solution: Floats  # holds the next six
    w: Floats
    q: Floats
    y: Floats
    prices: Floats
    turnover_price: Floats  # one number, or none without that limit
    turnover_parts: Floats
    factor: float  # by which y and the prices were scaled
    variance: float  # a bound on that of y

    @classmethod
    def of(cls, assets: Assets, box: Floats) -> Self:
        limits = assets.limits
        has_turnover = assets.limits.least_kept > 0
        sizes = {
            "w": len(box),
            "q": len(assets.returns),
            "y": len(assets.covariance),
            "prices": len(limits.rows),
            "turnover_price": 1 if has_turnover else 0,
            "turnover_parts": assets.count if has_turnover else 0,
        }
        dual_solution = np.zeros(sum(sizes.values()))
        parts = np.split(dual_solution, np.cumsum(list(sizes.values()))[:-1])
        return cls(
            assets=assets,
            box=box,
            box_by_asset=assets.series if box is assets.returns else np.ascontiguousarray(box.T),
            values=np.zeros(assets.count),
            dual_solution=dual_solution,
            factor=1.0,
            variance=0.0,
            **dict(zip(sizes, parts, strict=True)),
        )


@kernel
def take_point(scores: Scores, q: Floats) -> None:
    """Begin a dual solution with this point of the dual set, and no prices."""
    clear(scores.dual_solution)
    copy(scores.q, q, len(q))


@kernel
def take_gradient(scores: Scores, prices: float, is_partial: bool) -> None:
    """Scale y and the prices up or down until σ(y) = 1, and score all assets.

    With `is_partial`, the covariance is less its diagonal part, and they are only scaled down.
    `prices` is their sum. The size of the terms is limited, so that their round-off is.
    """
    assets = scores.assets
    y = scores.y
    values = scores.values
    size = len(scores.y)
    spend(assets.clock, (combine(values, y, assets.covariance) + 8) * size)
    for j in range(size if is_partial else 0):
        values[j] -= assets.diagonal[j] * y[j]
    reach = dot(y, assets.volatilities, size)
    variance = max(dot(y, values, size), 0.0) + tolerances.VARIANCE_ERROR * reach * reach
    norm = max(np.sqrt(variance), reach / tolerances.LARGEST_REACH, prices / tuning.PRICE_LIMIT)
    factor = 1.0 / max(norm, 1.0 if is_partial else tolerances.ZERO)
    for k in range(len(scores.w) + len(scores.q), len(scores.dual_solution)):
        scores.dual_solution[k] *= factor
    scores.q[assets.periods :] = 1.0
    scores.factor = factor
    scores.variance = variance * factor * factor
    for j in range(size):
        values[j] = assets.tilt[j] - factor * values[j]
    add_prices(scores, values)


@kernel
def price_turnover(scores: Scores, price: float, row: Floats) -> None:
    """Add a row from `limits.turnover_row`, which is a constant plus 1 where x_j counts."""
    constant = np.inf
    for entry in row:
        constant = min(constant, entry)
    scores.turnover_price[0] += price
    for j in range(len(row)):
        scores.turnover_parts[j] += price if row[j] > constant else 0.0


@kernel
def score_all(scores: Scores) -> None:
    """For a dual solution without y."""
    assets = scores.assets
    values = scores.values
    clear(values)
    used = add_rows(values, scores.w, scores.box) + add_rows(values, scores.q, assets.returns)
    add_prices(scores, values)
    spend(assets.clock, used * assets.count)


@kernel
def add_prices(scores: Scores, values: Floats) -> None:
    """The limits' part of each score."""
    add_rows(values, scores.prices, scores.assets.limits.rows)
    if len(scores.turnover_price):
        add_scaled(values, 1.0, scores.turnover_parts, len(values))
        constant = _turnover_constant(scores)
        for j in range(len(values)):
            values[j] += constant


@kernel
def score_of(scores: Scores, j: int) -> float:
    """One asset's score, under a dual solution that the risk LP has left."""
    assets = scores.assets
    score = 0.0
    if len(scores.w):
        score += dot(scores.w, scores.box_by_asset[j], len(scores.w))
    else:
        score += dot(scores.q, assets.series[j], len(scores.q))
    for k in range(len(scores.prices)):
        score += scores.prices[k] * assets.limits.rows[k, j]
    if len(scores.turnover_price):
        score += scores.turnover_parts[j] + _turnover_constant(scores)
    return score


@kernel
def log_scores(scores: Scores, kind: int, threshold: float, with_risk: bool) -> int:
    """Begin a step with the rows that sum to (scores − threshold)·x ≥ cutoff − threshold."""
    proof = scores.assets.proof
    if not proof_log.is_recording(proof):
        return proof_log.NO_ROW
    risk = _log_risk(scores, kind == proof_log.PERSPECTIVE) if with_risk else proof_log.NO_ROW
    turnover = proof_log.NO_ROW
    price = scores.turnover_price[0] if len(scores.turnover_price) else 0.0
    if price > 0.0:
        turnover = proof_log.log_vector(proof, proof_log.TURNOVER, 0, scores.turnover_parts, price)
        threshold -= _turnover_constant(scores)
    number = proof_log.begin_step(proof, kind, 0)
    proof_log.add_entry(proof, risk, 1.0)
    proof_log.add_entry(proof, turnover, price)
    proof_log.add_invested(proof, threshold)
    for k in range(len(scores.prices)):
        proof_log.add_entry(proof, proof_log.LIMITS + k, scores.prices[k])
    return number


@kernel
def _log_risk(scores: Scores, is_partial: bool) -> int:
    proof = scores.assets.proof
    q = scores.q[: scores.assets.periods]
    subject = proof_log.POINT
    vector = q
    if not dot(q, q, len(q)) > 0.0:
        if len(scores.w):
            subject = proof_log.SHARES
            vector = scores.w
        elif len(scores.y):
            subject = proof_log.PARTIAL_GRADIENT if is_partial else proof_log.GRADIENT
            vector = scores.y
    return proof_log.log_vector(proof, proof_log.RISK, subject, vector, 1.0)


@kernel
def _turnover_constant(scores: Scores) -> float:
    limits = scores.assets.limits
    price = scores.turnover_price[0]
    constant = -price * limits.least_kept
    for j in range(len(limits.previous)):
        constant += (price - scores.turnover_parts[j]) * limits.previous[j]
    return float(constant)
