"""A problem's returns and weight limits as the kernels read them, and what follows directly."""

from typing import Final, NamedTuple, Self

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats, Ints
from lmps.jit.compiling import call_back, entry, kernel
from lmps.jit.structs import Struct
from lmps.model.problem import Problem
from lmps.solver.kernels.clock import Clock, spend
from lmps.solver.kernels.limits import Limits
from lmps.solver.kernels.proof_log import ProofLog
from lmps.solver.kernels.variance import (
    Variance,
    add_factor_scores,
    factor_outcome,
    factor_score,
    factor_worst_case,
)
from lmps.solver.kernels.vectors import (
    add_rows,
    add_scaled,
    clear,
    combine,
    copy,
    dot,
    sort_descending,
)


class Oracle(NamedTuple):
    """A risk measure's worst case, as a `compiling.Callback`."""

    address: int
    parameters: Floats
    work: int  # of one call
    any_point: Floats  # of the dual set


class Assets(Struct):
    count: Final[int]
    periods: Final[int]  # the length of an outcome
    # [period, asset], in units of the typical return; then any linear term. A factor model has no
    # rows here.
    returns: Floats
    series: Floats  # the same, as [asset, period]
    linear_term: Floats  # of M. It counts as a further period, which has the weight 1 in every q
    variance: Variance
    capped: Variance  # of a volatility that the mandate caps, such as the tracking error
    cap: float  # on that volatility
    limits: Limits
    lower: Floats
    upper: Floats
    ceiling: Floats  # the maximum weight that the limits leave
    least_weight: float  # the minimum weight that every asset shares
    oracle: Final[int]
    parameters: Floats
    oracle_work: Final[int]
    outcome: Floats  # the oracle's input ...
    worst: Floats  # ... and its output, q
    any_point: Floats  # of the dual set
    clock: Clock
    proof: ProofLog

    @classmethod
    def of(cls, problem: Problem, oracle: Oracle, clock: Clock, proof: ProofLog) -> Self:
        lower = _implied_lower(problem)
        periods = len(oracle.any_point)
        linear_term = np.zeros(problem.size)
        last = list[float]()
        if problem.linear_term is not None:
            linear_term = problem.linear_term / problem.scaling.typical_return
            last = [1.0]
        returns = _returns(problem)
        cap = problem.mandate.volatility_cap
        # A certificate has no step that derives these tighter maximums, so it does without them.
        ceilings = problem.upper if proof.flush_callback else _ceilings(problem)
        return cls(
            count=problem.size,
            periods=periods,
            returns=returns,
            linear_term=linear_term,
            variance=Variance.of(problem),
            capped=Variance.of_cap(problem),
            cap=cap.most / problem.scaling.typical_return if cap else 0.0,
            series=np.ascontiguousarray(returns.T),
            limits=Limits.of(problem),
            lower=lower,
            upper=problem.upper,
            ceiling=np.clip(ceilings, lower, problem.upper),
            least_weight=lower.min(),
            oracle=oracle.address,
            parameters=oracle.parameters,
            oracle_work=oracle.work,
            outcome=np.zeros(periods + len(last)),
            worst=np.append(np.zeros(periods), last),
            any_point=np.append(oracle.any_point, last),
            clock=clock,
            proof=proof,
        )


def _returns(problem: Problem) -> Floats:
    unit = problem.scaling.typical_return
    if problem.factors:
        return np.zeros((0, problem.size))
    if problem.linear_term is None:
        return problem.outcomes / unit
    return np.asarray(np.vstack([problem.outcomes, problem.linear_term]) / unit)


def _ceilings(problem: Problem) -> Floats:
    """The most that each asset can weigh under any one limit."""
    by_limit = [limit.ceilings(problem.size) for limit in problem.limits]
    return np.asarray(np.min(by_limit, axis=0) + tolerances.ROUND_OFF)


def _implied_lower(problem: Problem) -> Floats:
    """A held asset takes at least what p − 1 others cannot, so u = 1/p gives ℓ = 1/p."""
    if problem.p is None:
        return problem.lower.copy()
    others = np.sort(problem.upper[problem.candidates])[::-1][: problem.p - 1].sum()
    return np.asarray(np.clip(1.0 - others, problem.lower, problem.upper))


@kernel
def find_outcome(assets: Assets, outcome: Floats, weights: Floats) -> int:
    """outcome = r x. Returns the work."""
    if assets.variance.factors == 0:
        return combine(outcome, weights, assets.series) * len(outcome)
    factor_outcome(assets.variance, outcome, weights)
    if len(outcome) > assets.periods:
        outcome[assets.periods] = dot(assets.linear_term, weights, assets.count)
    return 4 * assets.count


@kernel
def score_under(assets: Assets, q: Floats, j: int) -> float:
    """q·r_j."""
    if assets.variance.factors == 0:
        return dot(q, assets.series[j], len(q))
    share = q[assets.periods] if len(q) > assets.periods else 0.0
    return float(factor_score(assets.variance, q, j) + share * assets.linear_term[j])


@kernel
def add_scores_under(assets: Assets, scores: Floats, q: Floats) -> int:
    """Add q·r_j for every asset. Returns the work."""
    if assets.variance.factors == 0:
        return add_rows(scores, q, assets.returns) * assets.count
    add_factor_scores(assets.variance, scores, q)
    if len(q) > assets.periods:
        add_scaled(scores, q[assets.periods], assets.linear_term, assets.count)
    return (assets.variance.factors + 3) * assets.count


@kernel
def safety(assets: Assets, weights: Floats) -> float:
    """M(x), which is q·(r x) for the worst q of the dual set. Leaves q in `assets.worst`."""
    find_outcome(assets, assets.outcome, weights)
    return safety_of_outcome(assets)


@kernel
def safety_of_outcome(assets: Assets) -> float:
    outcome = assets.outcome[: assets.periods]
    if assets.variance.factors > 0:
        factor_worst_case(outcome, assets.worst[: assets.periods])
    else:
        call_back(assets.oracle, outcome, assets.worst, assets.parameters)
    spend(assets.clock, assets.oracle_work)
    return dot(assets.outcome, assets.worst, len(assets.worst))


@entry
def safety_range(assets: Assets) -> tuple[float, float]:
    """Bounds on M: by concavity the worst single asset's, and the best score under any one q.

    The first means nothing if the clock has stopped.
    """
    least = np.inf
    most = -np.inf
    periods = len(assets.worst)
    if assets.variance.factors > 0:  # q = 0 is in its dual set
        for j in range(assets.count):
            least = min(least, assets.linear_term[j] - assets.variance.volatilities[j])
            most = max(most, assets.linear_term[j])
        return least, most

    for j in range(assets.count):
        copy(assets.outcome, assets.series[j], periods)
        least = min(least, safety_of_outcome(assets))
        if assets.clock.stopped:
            break
    for j in range(assets.count):
        most = max(most, dot(assets.series[j], assets.worst, periods))
    return least, most


@kernel
def score_by_worst(assets: Assets, scores: Floats) -> None:
    """a_j = q·r_j, for the q of the last call of `safety`."""
    clear(scores)
    spend(assets.clock, add_scores_under(assets, scores, assets.worst))


@kernel
def fill_by(assets: Assets, members: Ints, score: Floats, weights: Floats) -> float:
    """The weights on `members` with the largest total score, and that total.

    It is minus infinity if the weight limits cannot sum to one. Sorts `members`.
    """
    sort_descending(members, len(members), score)
    left = 1.0
    total = 0.0
    for j in members:
        left -= assets.lower[j]
    if left < -tolerances.WEIGHT_SUM:
        return -np.inf
    for j in members:
        extra = min(max(left, 0.0), assets.upper[j] - assets.lower[j])
        weights[j] = assets.lower[j] + extra
        left -= extra
        total += weights[j] * score[j]
    return total if left <= tolerances.WEIGHT_SUM else -np.inf
