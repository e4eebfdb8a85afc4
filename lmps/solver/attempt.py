"""One solve as it goes: its clock, its best portfolio and its bound."""

import time
from collections.abc import Callable, Iterable
from math import inf

import numpy as np

from lmps.arrays import Floats
from lmps.errors import SolverError
from lmps.model.feasibility import proven_conflict
from lmps.model.problem import Problem
from lmps.model.solution import Lessons, Solution, SolverOptions, Status, WarmStart, relative_gap
from lmps.model.verification import violations

_TRACE_POINTS = 60


class Attempt:
    """Values are merits here, so that larger is better: M, or −F if the goal is clustering."""

    def __init__(
        self,
        problem: Problem,
        options: SolverOptions,
        on_progress: Callable[[Solution], None] | None = None,
    ) -> None:
        self.problem, self.options, self._on_progress = problem, options, on_progress
        self.sign = 1.0 if problem.goal == "risk" else -1.0
        self.merit, self.bound = -inf, inf
        self.members: tuple[int, ...] = ()
        self.weights: Floats | None = None
        self.warm_start: WarmStart = "none"
        self.lessons: Lessons | None = None
        self.nodes = 0
        self.reason = ""
        self._started = time.perf_counter()
        self._timings: dict[str, float] = {}
        self._trace: list[tuple[float, float | None, float | None]] = []
        self._reported = 0.0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return self.options.time_limit - self.elapsed

    def end_phase(self, name: str) -> None:
        """Book the time since the last phase ended."""
        spent = self.elapsed - sum(self._timings.values())
        self._timings[name] = self._timings.get(name, 0.0) + spent

    def offer(self, members: Iterable[int], weights: Floats) -> None:
        chosen = tuple(sorted(int(j) for j in members))
        problem = self.problem
        merit = problem.safety(weights) if self.sign > 0 else -problem.clustering_cost(chosen)
        if merit > self.merit:
            self.merit, self.members, self.weights = merit, chosen, weights.copy()

    def limit(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def report(self) -> None:
        """Add to the trace and tell the caller, about once a second."""
        point = self._stated()
        if not self._trace or self._trace[-1][1:] != point:
            self._trace.append((self.elapsed, *point))
            if len(self._trace) > 2 * _TRACE_POINTS:
                del self._trace[1:-1:2]
        if self._on_progress and self.elapsed > self._reported + 1.0:
            self._reported = self.elapsed
            self._on_progress(self.solution("search"))

    def solution(self, phase: str) -> Solution:
        """The state so far, checked against the problem."""
        problem, weights = self.problem, self.weights
        if self.bound < self.merit - max(1e-6 * abs(self.merit), 1e-8) and weights is not None:
            raise SolverError(
                f"A feasible portfolio ({self.merit}) beats the solver's bound ({self.bound}), so "
                "the bound is wrong and nothing is claimed. Please report this with the data."
            )
        objective, bound = self._stated()
        status, reason = self._status(relative_gap(objective, bound))
        self.end_phase(phase)
        solution = Solution(
            status=status,
            objective=objective,
            bound=bound,
            weights=weights,
            representatives=self.members,
            risk=None if weights is None else 0.0 - problem.safety(weights),
            f_p=None if weights is None else problem.clustering_cost(self.members),
            f_limit=problem.clustering_budget,
            warm_start=self.warm_start,
            reason=self.reason or reason,
            nodes=self.nodes,
            timings=dict(self._timings),
            trace=(*self._trace, (self.elapsed, objective, bound)),
            _scope=problem.scope,
            _lessons=self.lessons,
        )
        if complaints := violations(problem, solution, self.options.tolerance):
            raise SolverError(f"The solver's answer failed its check: {'; '.join(complaints)}.")
        return solution

    def _stated(self) -> tuple[float | None, float | None]:
        bound = max(self.bound, self.merit)
        claimed = np.isfinite(bound) and not self._is_heuristic
        return (
            None if self.weights is None else float(self.sign * self.merit) + 0.0,
            float(self.sign * bound) + 0.0 if claimed else None,
        )

    @property
    def _is_heuristic(self) -> bool:
        return self.options.formulation == "heuristic" and self.problem.p is not None

    def _status(self, gap: float | None) -> tuple[Status, str]:
        if self.weights is None and self.bound == -inf:
            return Status.INFEASIBLE, proven_conflict(self.problem)
        if self.weights is None:
            return Status.TIME_LIMIT, "No portfolio was found in time. Raise the time limit."
        if self._is_heuristic:
            return Status.HEURISTIC, ""
        proven = gap is not None and gap <= self.options.tolerance
        return Status.OPTIMAL if proven else Status.TIME_LIMIT, ""
