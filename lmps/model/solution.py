"""What a solve gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import Literal

from lmps import tolerances
from lmps.arrays import Array, Floats

WarmStart = Literal["none", "accepted", "rejected"]


class Status(StrEnum):
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"  # without a proof, but not by the time limit; the reason says by what
    HEURISTIC = "heuristic"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


PROVEN = (Status.OPTIMAL, Status.INFEASIBLE)


@dataclass(frozen=True)
class CutsAndPseudocosts:
    covers: Array  # packed bits, [asset, cover]
    cutoffs: Floats  # for which each cover holds
    pseudocosts: Floats
    kind: int  # of the node LP, in whose units the pseudocosts are


@dataclass(frozen=True)
class WarmStartData:
    """What a solve passes on beside its portfolio. `scope` is its `Problem.scope`.

    No fingerprint tells two of a user's risk measures apart, since one may depend on any state. So
    under such a measure this is used only if it `is_trusted`, by code that built both problems.
    """

    scope: str = ""
    learned: CutsAndPseudocosts | None = None
    is_trusted: bool = False
    tree: bytes = b""  # a `SavedTree`, if the solve is not finished


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The best portfolio found, and what is proven about it.

    `objective` is M(x), or F(S) if the goal was clustering; no feasible portfolio is better than
    `bound`, and a difference of the two within `resolution` counts as none. `weights` is None if
    there is no portfolio, and `reason` then says why. `trace` holds (seconds, objective, bound)
    over the solve. `loan` is the warm start that `solve` takes from it, as one of `related`.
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


def relative_gap(objective: float | None, bound: float | None, resolution: float) -> float | None:
    """|bound − objective| / |objective|."""
    if objective is None or bound is None:
        return None
    difference = abs(bound - objective)
    if difference <= resolution:
        return 0.0
    return difference / abs(objective) if objective else inf
