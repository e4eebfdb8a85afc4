"""What a solve is asked to respect, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import Literal, get_args

from lmps.arrays import Array, Floats
from lmps.errors import InputError, suggest

Formulation = Literal["cuts", "paper", "heuristic"]
WarmStart = Literal["none", "accepted", "rejected"]
NEGLIGIBLE = 1e-9  # a difference of bounds that counts as none, so that an optimum of 0 is provable


class Status(StrEnum):
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    HEURISTIC = "heuristic"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """`time_limit` is in seconds for one whole solve; a gap within `tolerance` is a proof."""

    time_limit: float = 7200.0
    tolerance: float = 1e-4
    formulation: Formulation = "cuts"

    def __post_init__(self) -> None:
        if not self.time_limit > 0:
            raise InputError(f"time_limit is {self.time_limit}; give a positive number of seconds.")
        if not 1e-7 <= self.tolerance < 1:
            raise InputError(
                f"tolerance is {self.tolerance}; give a fraction from 1e-7 to under 1."
            )
        if self.formulation not in get_args(Formulation):
            hint = suggest(self.formulation, get_args(Formulation))
            raise InputError(f"There is no formulation {self.formulation!r}. {hint}")


@dataclass(frozen=True)
class Lessons:
    """Cover cuts and branching history that a later solve of the same chain can start with."""

    covers: Array  # bits, [asset, cover]
    levels: Floats
    history: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The best portfolio found, and what is proven about it.

    `objective` is M(x), or F(S) if the goal was clustering; no feasible portfolio is better than
    `bound`. `weights` is None if there is no portfolio, and `reason` then says why. `trace` holds
    (seconds, objective, bound) over the solve.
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
    _scope: str = field(default="", repr=False)
    _lessons: Lessons | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def seconds(self) -> float:
        return sum(self.timings.values())


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|bound − objective| / |objective|."""
    if objective is None or bound is None:
        return None
    difference = abs(bound - objective)
    if difference <= NEGLIGIBLE:
        return 0.0
    return difference / abs(objective) if objective else inf
