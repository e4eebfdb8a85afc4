"""The course of a solve: its phases, and its incumbent, bound and nodes over time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lmps.model.feasibility import size_in_words
from lmps.model.problem import Problem
from lmps.model.solution import Status, relative_gap
from lmps.settings.solver import SolverOptions

_TRACE_POINTS = 120
_SHORTEST_STEP = 0.1  # seconds between two points with the same incumbent, ...
_STEP_SHARE = 0.02  # ... or this share of the time so far


class Point(NamedTuple):
    seconds: float
    objective: float | None
    bound: float | None
    nodes: int


@dataclass
class SolveLog:
    points: list[Point] = field(default_factory=list)
    phases: dict[str, float] = field(default_factory=dict)
    scip_output: str = ""

    def end_phase(self, name: str, seconds: float) -> None:
        self.phases = self.timings(seconds, name)

    def timings(self, seconds: float, phase: str = "search") -> dict[str, float]:
        """Seconds by phase, with those since the last one ended booked under this one."""
        spent = seconds - sum(self.phases.values())
        return self.phases | {phase: self.phases.get(phase, 0.0) + spent}

    def note(self, point: Point) -> None:
        last = self.points[-1] if self.points else Point(0.0, None, None, 0)
        due = point.seconds >= last.seconds + max(_SHORTEST_STEP, _STEP_SHARE * point.seconds)
        if point.objective != last.objective or (due and point[1:] != last[1:]):
            self.points.append(point)

    def trace(self, now: Point) -> tuple[tuple[float, float | None, float | None], ...]:
        thinned = self.points[:: 1 + len(self.points) // _TRACE_POINTS]
        return tuple((point.seconds, point.objective, point.bound) for point in (*thinned, now))

    def text(
        self, problem: Problem, options: SolverOptions, end: Point, status: Status, reason: str
    ) -> str:
        """The log: the problem, a line for each point, the outcome, and what SCIP printed."""
        lines = [
            f"{problem.size} assets, {len(problem.returns)} periods, p = {size_in_words(problem)}, "
            f"risk {problem.risk.name}, goal {problem.goal}, budget {problem.clustering_budget}",
            f"formulation {options.formulation}, time limit {options.time_limit:g} s, tolerance "
            f"{options.tolerance:g}",
            *(f"SCIP parameter {name} = {value}" for name, value in (options.scip or {}).items()),
            f"{'seconds':>10} {'nodes':>10} {'incumbent':>16} {'bound':>16} {'gap':>11}",
        ]
        for point in (*self.points, end):
            gap = relative_gap(point.objective, point.bound, problem.margins.resolution)
            lines.append(
                f"{point.seconds:10.3f} {point.nodes:10} {_shown(point.objective, '.9g'):>16} "
                f"{_shown(point.bound, '.9g'):>16} {_shown(gap, '.4%'):>11}"
            )
        lines.append(f"{status}. {reason}".rstrip())
        if self.scip_output.strip():
            lines += ["", "SCIP's own output, in its scaled units:", self.scip_output.rstrip()]
        return "\n".join(lines) + "\n"


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
