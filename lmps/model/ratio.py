"""The problems to which Dinkelbach's method reduces the best ratio."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

from lmps import tolerances
from lmps.arrays import Floats
from lmps.model.problem import Problem


def beating_risk_free(problem: Problem) -> Problem:
    """The least risk among the portfolios that expect more than the risk-free return."""
    least = problem.risk_free + tolerances.EXCESS * problem.scaling.return_scale
    floor = least if problem.return_floor is None else max(least, problem.return_floor)
    return replace(problem, objective_function="min_risk", return_floor=floor)


@dataclass(frozen=True, eq=False, kw_only=True)
class Parametric(Problem):
    """M(x) is the excess return over `ratio`, less the risk and less `shift`.

    So a portfolio beats that ratio if its M is above −`shift`. The shift is about a good
    portfolio's risk, which keeps M as large as it is in other problems.
    """

    ratio: float
    shift: float

    @classmethod
    def of(cls, problem: Problem, ratio: float, shift: float) -> Self:
        plain = beating_risk_free(problem)
        given = {one.name: getattr(plain, one.name) for one in fields(Problem)}
        return cls(**given, ratio=ratio, shift=shift)

    @cached_property
    def linear_term(self) -> Floats:
        return (self.means - self.risk_free) / self.ratio - self.shift
