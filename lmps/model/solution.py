"""What a solve gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import Literal

from lmps import tolerances
from lmps.arrays import Array, Floats
from lmps.errors import InfeasibleError, TimeLimitError

WarmStart = Literal["none", "accepted", "rejected"]


class Status(StrEnum):
    """How a solve ended. Each member is also a string.

    Attributes:
        OPTIMAL: It is proven that no portfolio is better by more than the tolerance.
        INFEASIBLE: It is proven that no portfolio meets the limits.
        TIME_LIMIT: The time ran out first. The gap says how much better a portfolio could be.
        STOPPED: It ended without a proof for another cause, which `reason` gives.
        HEURISTIC: There is a portfolio, but no bound.
        FAILED: In a grid, the solve raised an error or its worker kept dying.

    Example:
        >>> import lmps
        >>> lmps.Status.OPTIMAL == "optimal"
        True
    """

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    HEURISTIC = "heuristic"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


PROVEN = (Status.OPTIMAL, Status.INFEASIBLE)


@dataclass(frozen=True)
class LearnedCuts:
    covers: Array  # [cover]: its assets, as bits
    cutoffs: Floats  # for which each cover holds
    floor_prices: Floats  # in the scores that gave each cover
    diagonal: Floats  # of the perspective cuts; zeros if none has been found


@dataclass(frozen=True)
class WarmStartData:
    """What a solve passes on beside its portfolio. `scope` is its `Problem.scope`.

    No fingerprint tells two of a user's risk measures apart, since one may depend on any state. So
    under such a measure this is used only if it `is_trusted`, by code that built both problems.
    """

    scope: str = ""
    learned: LearnedCuts | None = None
    is_trusted: bool = False
    is_of_a_series: bool = False  # of many short solves, such as the points of a frontier
    tree: bytes = b""  # a `SavedTree`, if the solve is not finished


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The best portfolio that `solve` found, and what is proven about it.

    Attributes:
        status: See `Status`.
        objective: M(x), which is minus the risk; the ratio; the expected return; or F(S) if the
            goal was clustering.
        bound: No feasible portfolio is better than this.
        weights: One for each column. None if there is no portfolio, and `reason` then says why.
        representatives: The chosen columns.
        risk: The portfolio's risk.
        f_p: Its F.
        f_limit: The budget on F.
        warm_start: Whether the start was "accepted" or "rejected", or "none".
        reason: Why there is no portfolio, or why the solve stopped early.
        nodes: Of the search tree.
        timings: The seconds of each phase.
        trace: (seconds, objective, bound) over the solve.
        log: The solver's log, if one was asked for.
        resolution: A difference of bound and objective that counts as none.
        loan: What a later `solve` takes from it, as one of `related`.

    Example:
        >>> import lmps
        >>> returns = [[0.02, -0.01, 0.03], [-0.01, 0.02, -0.05]]
        >>> problem = lmps.Problem(returns, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], p=2)
        >>> solution = lmps.solve(problem)
        >>> solution.representatives, round(solution.risk, 6)
        ((0, 1), -0.005)
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    weights: Floats | None = field(default=None, repr=False)
    representatives: tuple[int, ...] = ()
    risk: float | None = None
    f_p: float | None = None
    f_limit: float | None = None
    warm_start: WarmStart = "none"
    reason: str = ""
    nodes: int = 0
    timings: Mapping[str, float] = field(default_factory=dict)
    trace: tuple[tuple[float, float | None, float | None], ...] = field(default=(), repr=False)
    log: str = field(default="", repr=False)
    resolution: float = field(default=tolerances.CHECKED_VALUE, repr=False)
    loan: WarmStartData = field(default_factory=WarmStartData, repr=False)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound, self.resolution)

    @property
    def seconds(self) -> float:
        return sum(self.timings.values())


def no_portfolio(status: str, message: str) -> InfeasibleError:
    """The error for a caller who needs the portfolio of a solve that has none."""
    return TimeLimitError(message) if status == Status.TIME_LIMIT else InfeasibleError(message)


def relative_gap(objective: float | None, bound: float | None, resolution: float) -> float | None:
    """|bound − objective| / |objective|."""
    if objective is None or bound is None:
        return None
    difference = abs(bound - objective)
    if difference <= resolution:
        return 0.0
    return difference / abs(objective) if objective else inf
