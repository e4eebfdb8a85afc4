"""A solve that is one step of another."""

from dataclasses import replace
from typing import Protocol

from lmps import tolerances
from lmps.model.problem import Problem
from lmps.model.solution import LearnedCuts
from lmps.solver.state import SolveState

Hints = list[tuple[int, ...]]  # sets to try; the first is the caller's start
FINEST = 1e-7  # the tolerance of a step whose cutoff comes from its target


class Search(Protocol):
    def __call__(
        self, state: SolveState, hints: Hints, learned: LearnedCuts | None = None
    ) -> None: ...


class Step(SolveState):
    """It runs on the clock of the `whole` solve. A subclass passes its findings on to that."""

    def __init__(self, problem: Problem, whole: SolveState, tolerance: float) -> None:
        super().__init__(problem, replace(whole.options, tolerance=tolerance))
        self.whole = whole
        self.started = whole.started
        self._nodes_before = whole.nodes

    @property
    def remaining(self) -> float:
        return self.whole.remaining

    @property
    def is_closed(self) -> bool:
        """Whether it is proven that no merit passes the target."""
        return self.bound <= self.target + tolerances.ROUND_OFF * self.problem.scaling.unit

    @property
    def is_proven(self) -> bool:
        return self.is_settled or super().is_proven or self.whole.is_proven

    def run(self, search: Search, hints: Hints, learned: LearnedCuts | None = None) -> None:
        search(self, hints, learned)
        self.report()
        if self.whole.warm_start == "rejected" and self.warm_start == "accepted":
            self.whole.warm_start = "accepted"

    def pass_on(self) -> None:
        """Give the whole solve the portfolio and the bound, as far as they count there."""

    def report(self) -> None:
        self.pass_on()
        self.whole.nodes = self._nodes_before + self.nodes
        self.whole.log.scip_output = self.log.scip_output
        self.whole.report()
