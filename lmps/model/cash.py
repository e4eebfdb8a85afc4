"""Cash at the risk-free rate, which changes no portfolio's ratio.

Mixed with more and more of it, a portfolio keeps its ratio while its risk nears 0, and round-off
then hides that ratio. But the cash can move into the other holdings, in proportion, until a limit
binds. So some portfolio with the best ratio holds little cash, and a lower maximum weight for it
loses nothing.
"""

from dataclasses import replace

import numpy as np

from lmps import tolerances
from lmps.arrays import Ints
from lmps.model.problem import Problem


def with_least_cash(problem: Problem) -> Problem:
    """The problem with the same best ratio, in which cash has the least maximum weight."""
    cash = _cash_columns(problem)
    others = np.setdiff1d(problem.candidates, cash)
    if not len(cash) or not len(others):
        return problem
    upper = problem.upper.copy()
    most = 1.0 - _free_share(problem, cash, others)
    upper[cash] = np.clip(most, problem.lower[cash], upper[cash])
    return replace(problem, max_weight=upper)


def _cash_columns(problem: Problem) -> Ints:
    """The assets that expect the risk-free return, and have no risk whether bought or sold."""
    none = tolerances.FLOOR_ROUND_OFF * problem.scaling.return_scale

    def is_riskless(j: int) -> bool:
        risks = [problem.own_risk(j, sign) for sign in (1.0, -1.0)]
        return max(map(abs, risks)) <= none

    excess = problem.means[problem.candidates] - problem.risk_free
    earning_the_rate = problem.candidates[np.abs(excess) <= none]
    return np.array([j for j in earning_the_rate if is_riskless(j)], np.int64)


def _free_share(problem: Problem, cash: Ints, others: Ints) -> float:
    """The other assets can grow to this share of the portfolio before any limit stops them."""
    limits = problem.mandate.on_weights.values()  # the floor is above the rate, so it only gains
    if len(cash) > 1 and limits:
        return 0.0  # the mix of the cash columns can make a limit as tight as it likes
    shares = [problem.upper[j] for j in others if problem.upper[j] > 0]
    shares += [limit.free_share(cash[0], others) for limit in limits]
    return float(min([1.0, *shares]))
