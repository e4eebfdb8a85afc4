"""Whether any portfolio meets a cap on a volatility, such as the tracking error.

The search for the least such volatility within the other limits decides that. It is far better at
this than SCIP, or than a search that knows the cap only by its supporting rows.
"""

from dataclasses import replace
from math import inf

from lmps import tolerances
from lmps.model.problem import Problem
from lmps.risk.volatility import Volatility
from lmps.solver.scip.iis import FeasiblePortfolio, find_feasible
from lmps.solver.state import OutOfTimeError, SolveState
from lmps.solver.step import FINEST, Search, Step


def find_within_cap(
    whole: SolveState, search: Search, problem: Problem, seconds: float
) -> FeasiblePortfolio | None:
    """Like `find_feasible`. It runs on the clock of the `whole` solve."""
    cap = problem.mandate.volatility_cap
    if cap is None or whole.options.formulation == "paper":
        return find_feasible(problem, seconds)

    least_volatility = replace(
        problem.without_objective(),
        risk=Volatility(),
        covariance=cap.covariance,
        index=None,
        expected_returns=problem.means,
        mandate=problem.mandate.without_curved(),
    )
    step = _WithinCap(least_volatility, whole, cap.most, seconds)
    search(step, [])
    if step.weights is not None and step.merit >= step.needed:
        return FeasiblePortfolio(step.members, step.weights)
    if step.bound < step.needed:
        return None
    raise OutOfTimeError


class _WithinCap(Step):
    """It ends at the first portfolio within the cap, or once it is proven that there is none."""

    def __init__(self, problem: Problem, whole: SolveState, cap: float, seconds: float) -> None:
        super().__init__(problem, whole, FINEST)
        self.options = replace(self.options, formulation="cuts", scip=None)
        self.is_one_of_many = True
        self.needed = -cap * (1 + tolerances.LIMIT)
        self.target = -cap * (1 + tolerances.CURVED_MISS)
        self._end = self.elapsed + seconds

    @property
    def remaining(self) -> float:
        return min(super().remaining, self._end - self.elapsed)

    @property
    def is_settled(self) -> bool:
        return self.merit >= self.needed or self.bound < self.needed or self.bound == -inf

    @property
    def is_proven(self) -> bool:
        return self.is_settled
