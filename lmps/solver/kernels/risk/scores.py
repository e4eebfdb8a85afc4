"""Scores: a number a_j for each asset, such that M(x) ≤ a·x for every portfolio within the limits.

They follow from a dual solution: a point of the measure's dual set, and a price for each limit. The
point is given as shares w of the measure's box, or directly as q. For the volatility it may be a
portfolio y with σ(y) ≤ 1, since then σ(x) ≥ y·Σx. A nonlinear limit has a price for each of
several supporting rows. Only the sums of those rows and of their witnesses, by price, are kept.
"""

from typing import Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.assets import Assets, add_scores_under, score_under
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.limits import NO_LIMIT, SupportingRows
from lmps.solver.kernels.variance import times_covariance
from lmps.solver.kernels.vectors import add_rows, add_scaled, clear, copy, dot


class Scores(Struct):
    assets: Assets
    box: Floats  # [share, asset]; empty if the measure has none
    box_by_asset: Floats
    values: Floats

    dual_solution: Floats  # holds the next eight
    w: Floats
    q: Floats
    y: Floats
    prices: Floats  # of the fixed rows
    support_prices: Floats  # by nonlinear limit
    witnesses: Floats  # [nonlinear limit, entry]: of its supporting rows, summed by price
    support: Floats  # all supporting rows, summed by price; empty without such limits
    support_constant: Floats  # one number: the same sum of their constants
    logged: Ints  # by nonlinear limit: the number of its row in the certificate
    factor: float  # by which y and the prices were scaled

    @classmethod
    def of(cls, assets: Assets, box: Floats) -> Self:
        limits = assets.limits
        sizes = {
            "w": len(box),
            "q": len(assets.outcome),
            "y": assets.variance.size,
            "prices": len(limits.rows),
            "support_prices": limits.nonlinear,
            "witnesses": limits.nonlinear * len(limits.witness),
            "support": min(limits.nonlinear, 1) * assets.count,
            "support_constant": 1,
        }
        dual_solution = np.zeros(sum(sizes.values()))
        ends = np.cumsum(list(sizes.values()))
        parts = dict(zip(sizes, np.split(dual_solution, ends[:-1]), strict=True))
        parts["witnesses"] = parts["witnesses"].reshape(limits.nonlinear, len(limits.witness))
        return cls(
            assets=assets,
            box=box,
            box_by_asset=assets.series if box is assets.returns else np.ascontiguousarray(box.T),
            values=np.zeros(assets.count),
            dual_solution=dual_solution,
            factor=1.0,
            logged=np.zeros(limits.nonlinear, np.int64),
            **parts,
        )


@kernel
def take_point(scores: Scores, q: Floats) -> None:
    """Begin a dual solution with this point of the dual set, and no prices."""
    clear(scores.dual_solution)
    copy(scores.q, q, len(q))


@kernel
def take_gradient(scores: Scores, prices: float) -> None:
    """Scale y and the prices up or down until σ(y) = 1, and score all assets.

    `prices` is their sum. The size of the terms is limited, so that their round-off is.
    """
    assets = scores.assets
    y = scores.y
    values = scores.values
    size = len(scores.y)
    spend(assets.clock, times_covariance(assets.variance, values, y) + 8 * size)
    reach = dot(y, assets.variance.reaches, size)
    variance = max(dot(y, values, size), 0.0) + tolerances.VARIANCE_ERROR * reach * reach
    norm = max(np.sqrt(variance), reach / tolerances.LARGEST_REACH, prices / tuning.PRICE_LIMIT)
    factor = 1.0 / max(norm, tolerances.ZERO)
    for k in range(len(scores.w) + len(scores.q), len(scores.dual_solution)):
        scores.dual_solution[k] *= factor
    scores.q[assets.periods :] = 1.0
    scores.factor = factor
    for j in range(size):
        values[j] = assets.linear_term[j] - factor * values[j]
    add_prices(scores, values)


@kernel
def price_row(scores: Scores, price: float, table: SupportingRows, place: int) -> None:
    """Add a table's row to the dual solution, if it supports a limit."""
    k = table.limit[place]
    if k == NO_LIMIT:
        return
    witness = table.witnesses[place]
    scores.support_prices[k] += price
    add_scaled(scores.witnesses[k], price, witness, len(witness))
    add_scaled(scores.support, price, table.rows[place], len(scores.support))
    scores.support_constant[0] += price * table.constants[place]


@kernel
def score_all(scores: Scores) -> None:
    """For a dual solution without y."""
    assets = scores.assets
    values = scores.values
    clear(values)
    work = add_rows(values, scores.w, scores.box) * assets.count
    work += add_scores_under(assets, values, scores.q)
    add_prices(scores, values)
    spend(assets.clock, work)


@kernel
def add_prices(scores: Scores, values: Floats) -> None:
    """The limits' part of each score."""
    add_rows(values, scores.prices, scores.assets.limits.rows)
    add_scaled(values, 1.0, scores.support, len(scores.support))


@kernel
def score_of(scores: Scores, j: int) -> float:
    """One asset's score, under a dual solution that the risk LP has left."""
    assets = scores.assets
    score = 0.0
    if len(scores.w):
        score += dot(scores.w, scores.box_by_asset[j], len(scores.w))
    else:
        score += score_under(assets, scores.q, j)
    for k in range(len(scores.prices)):
        score += scores.prices[k] * assets.limits.rows[k, j]
    if len(scores.support):
        score += scores.support[j]
    return score


@kernel
def log_scores(scores: Scores, kind: int, threshold: float, with_risk: bool) -> int:
    """Begin a step with the rows that sum to (scores − threshold)·x ≥ cutoff − threshold."""
    proof = scores.assets.proof
    if not proof_log.is_recording(proof):
        return proof_log.NO_ROW
    risk = _log_risk(scores) if with_risk else proof_log.NO_ROW
    _log_supporting_rows(scores)

    number = proof_log.begin_step(proof, kind, 0)
    proof_log.add_entry(proof, risk, 1.0)
    for k in range(len(scores.logged)):
        proof_log.add_entry(proof, scores.logged[k], scores.support_prices[k])
    # The scores have the supporting rows' constant as a factor of Σx, and the checker's rows not.
    proof_log.add_invested(proof, threshold - scores.support_constant[0])
    for k in range(len(scores.prices)):
        proof_log.add_entry(proof, proof_log.LIMITS + k, scores.prices[k])
    return number


@kernel
def _log_risk(scores: Scores) -> int:
    proof = scores.assets.proof
    q = scores.q[: scores.assets.periods]
    subject = proof_log.POINT
    vector = q
    if not dot(q, q, len(q)) > 0.0:
        if len(scores.w):
            subject = proof_log.SHARES
            vector = scores.w
        elif len(scores.y):
            subject = proof_log.GRADIENT
            vector = scores.y
    return proof_log.log_vector(proof, proof_log.RISK, subject, vector, 1.0)


@kernel
def _log_supporting_rows(scores: Scores) -> None:
    """Log one row for each nonlinear limit that has a price: the mix of those that were priced."""
    proof = scores.assets.proof
    subjects = scores.assets.limits.subjects
    for k in range(len(subjects)):
        price = scores.support_prices[k]
        scores.logged[k] = proof_log.NO_ROW
        if price > 0.0:
            scores.logged[k] = proof_log.log_vector(
                proof, proof_log.SUPPORT, subjects[k], scores.witnesses[k], price
            )
