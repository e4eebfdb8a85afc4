"""The state of one solve: its time, its incumbent and its bound."""

import time
from collections.abc import Callable, Iterable
from math import inf
from threading import RLock

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.errors import SolverError
from lmps.model.feasibility import proven_conflict
from lmps.model.problem import Problem
from lmps.model.saved_tree import SavedTree
from lmps.model.solution import (
    LearnedCuts,
    Solution,
    Status,
    WarmStart,
    WarmStartData,
    relative_gap,
)
from lmps.model.verification import meets_floor_and_cap, violations
from lmps.settings.solver import SolverOptions
from lmps.solver.kernels import tuning
from lmps.solver.log import Point, SolveLog

_SAVED_BYTES_PER_SECOND = 2**18
_PROGRESS_SECONDS = 1.0
_ROUND_OFF = (
    "Round-off keeps the proof from closing. Raise the tolerance, move the floor or the cap "
    "away from what a portfolio can just reach, or cap returns and distances that dwarf the others."
)


class OutOfTimeError(Exception):
    """Ends a solve from within its set-up."""


class SolveState:
    """Its objective values are merits, of which more is better: M, or −F under clustering."""

    def __init__(
        self,
        problem: Problem,
        options: SolverOptions,
        on_progress: Callable[[Solution], None] | None = None,
    ) -> None:
        self.problem = problem
        self.options = options
        self.on_progress = on_progress
        self.merit = -inf
        self.bound = inf
        self.target = -inf  # merits up to this are of no interest
        # The assets and their weights are one value, so that no thread reads half of a change.
        self.portfolio: tuple[list[int], Floats | None] = [], None
        self.warm_start: WarmStart = "none"
        self.learned: LearnedCuts | None = None
        self.nodes = 0
        # Of many short solves in a row, each would spend half its time on building SCIP's master.
        self.is_one_of_many = False
        self.resumes: SavedTree | None = None  # an earlier solve's
        self.save_tree: Callable[[], SavedTree | None] | None = None  # once there is a tree
        self._next_save = 0.0
        self.reason = ""  # why it is infeasible, or why it ends before the time limit
        self.log = SolveLog()
        self.lock = RLock()  # for a search by several threads
        self.started = time.perf_counter()
        self._reported = 0.0

    @property
    def members(self) -> tuple[int, ...]:
        return tuple(self.portfolio[0])

    @property
    def weights(self) -> Floats | None:
        return self.portfolio[1]

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Seconds, with a little more while there is no portfolio to give."""
        grace = tuning.GRACE_SECONDS if self.weights is None else 0.0
        return self.options.time_limit + grace - self.elapsed

    def check_time(self) -> None:
        if self.remaining <= 0:
            raise OutOfTimeError

    def margins(self) -> tuple[float, float]:
        """How far the cutoff lies above the incumbent: relative, and in the kernels' units."""
        early, late = tuning.TOLERANCE_SHARES
        # Under a curved limit, so many nodes would take minutes.
        is_early = self.nodes < tuning.EXACT_NODES and not self.problem.mandate.curved
        share = early if is_early else late
        absolute = max(share * tolerances.NEGLIGIBLE, tolerances.CUTOFF_MARGIN)
        if self.problem.goal == "clustering":  # F of a set is exact, however the LP fares
            absolute *= self.problem.margins.resolution / (
                tolerances.NEGLIGIBLE * self.problem.scaling.unit
            )
        return share * self.options.tolerance, absolute

    @property
    def margin(self) -> float:
        """The larger of the `margins`, in the problem's units. There must be a portfolio."""
        relative, absolute = self.margins()
        return max(relative * abs(self.merit), absolute * self.problem.scaling.unit)

    @property
    def cutoff(self) -> float:
        """The merit that a better portfolio must pass."""
        return -inf if self.weights is None else self.merit + self.margin

    @property
    def is_settled(self) -> bool:
        """Whether the portfolio in hand meets the bound as closely as the search would."""
        return self.weights is not None and self.bound - self.merit <= 1.005 * self.margin

    @property
    def is_proven(self) -> bool:
        if self.weights is None:
            return self.bound == -inf
        gap = relative_gap(self.merit, max(self.bound, self.merit), self.problem.margins.resolution)
        return gap is not None and gap <= self.options.tolerance

    def end_phase(self, name: str) -> None:
        self.log.end_phase(name, self.elapsed)

    def offer(self, members: Iterable[int], weights: Floats) -> None:
        """Keep a better portfolio.

        Outliers inflate the unit in which the search meets its limits. What it then finds outside
        them is passed over, which leaves the gap open.
        """
        problem = self.problem
        chosen = sorted(int(j) for j in members)
        merit = problem.sign * problem.objective(chosen, weights)
        if problem.scaling.has_outliers and not meets_floor_and_cap(problem, weights):
            return
        if merit > self.merit:
            self.merit = merit
            self.portfolio = chosen, weights.copy()

    def offer_lp(self, weights: Floats | None, bound: float) -> None:
        """Take the outcome of a problem without p. Its LP has no row for the cap."""
        margins = self.problem.margins
        can_meet_cap = -bound <= margins.allowed_risk
        if not can_meet_cap:
            self.limit(-inf)
            return

        self.limit(bound)
        if weights is not None and self.problem.risk_of(weights) <= margins.accepted_risk:
            held = np.where(weights < tolerances.WEIGHT_SUM, 0.0, weights)
            self.offer(np.flatnonzero(held), held)

    def limit(self, bound: float) -> None:
        with self.lock:
            self.bound = min(self.bound, bound)

    def report(self) -> None:
        """Note the state in the log, and tell the caller about once a second."""
        self.log.note(self._point())
        if self.on_progress and self.elapsed > self._reported + _PROGRESS_SECONDS:
            self._reported = self.elapsed
            self.on_progress(self.solution(final=False))

    def solution(self, final: bool = True) -> Solution:
        """The state so far, checked against the problem."""
        problem = self.problem
        weights = self.weights
        tolerance = tolerances.CONTRADICTION * max(abs(self.merit), problem.scaling.unit)
        if weights is not None and self.bound < self.merit - tolerance:
            raise SolverError(
                f"A feasible portfolio ({self.merit}) beats the solver's bound ({self.bound}), so "
                "the bound is wrong and nothing is claimed. Please report this with the data."
            )
        point = self._point()
        status, reason = self._status(final)
        logged = final and self.options.log
        solution = Solution(
            status=status,
            objective=point.objective,
            bound=point.bound,
            weights=weights,
            representatives=self.members,
            risk=None if weights is None else problem.risk_of(weights),
            f_p=None if weights is None else problem.clustering_cost(self.members),
            f_limit=problem.clustering_budget,
            warm_start=self.warm_start,
            reason=reason,
            nodes=self.nodes,
            timings=self.log.timings(point.seconds),
            trace=self.log.trace(point),
            log=self.log.text(problem, self.options, point, status, reason) if logged else "",
            resolution=problem.margins.resolution,
            loan=WarmStartData(problem.scope, self.learned, tree=self._tree(final)),
        )
        complaints = violations(problem, solution, self.options.tolerance)
        if complaints:
            raise SolverError(f"The solver's answer failed its check: {'; '.join(complaints)}.")
        return solution

    def _tree(self, final: bool) -> bytes:
        """The open subtrees, for a later solve. A large tree goes with only some reports."""
        is_due = final or self.elapsed > self._next_save
        if self.save_tree is None or self.is_proven or not is_due:
            return b""
        tree = self.save_tree()
        if tree is None:
            return b""
        self._next_save = self.elapsed + tree.fixings.nbytes / _SAVED_BYTES_PER_SECOND
        return tree.to_bytes()

    @property
    def is_heuristic(self) -> bool:
        return self.options.formulation == "heuristic" and self.problem.p is not None

    def _point(self) -> Point:
        bound = max(self.bound, self.merit)
        sign = self.problem.sign
        claimed = np.isfinite(bound) and not self.is_heuristic
        return Point(
            seconds=self.elapsed,
            objective=None if self.weights is None else float(sign * self.merit) + 0.0,
            bound=float(sign * bound) + 0.0 if claimed else None,
            nodes=self.nodes,
        )

    def _status(self, final: bool) -> tuple[Status, str]:
        """A solve that still runs has the status that it would get if its time ran out now."""
        found = self.weights is not None
        if found and self.is_heuristic:
            return Status.HEURISTIC, ""
        if self.is_proven and found:
            return Status.OPTIMAL, ""
        if self.is_proven:
            return Status.INFEASIBLE, self.reason or proven_conflict(self.problem)
        if final and (self.reason or self.elapsed < self.options.time_limit):
            return Status.STOPPED, self.reason or _ROUND_OFF
        if found:
            return Status.TIME_LIMIT, ""
        return Status.TIME_LIMIT, "No portfolio was found in time. Raise the time limit."
