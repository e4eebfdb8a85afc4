"""The γ chain: two anchors, then the unified model from the tightest budget to the loosest.

These rules serve a chain in this process and one that a grid spreads over its workers.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status
from lmps.model.warm_start import as_warm_starts
from lmps.selection.modelling import Settings
from lmps.selection.steps import ANCHORS, Step, budget_of, steps
from lmps.settings.solver import SolverOptions
from lmps.solver.scip.least_turnover import with_reachable_turnover
from lmps.solver.solve import solve


@dataclass(frozen=True, kw_only=True)
class PlannedSolve:
    """One solve of a chain, with what the solves before it contribute."""

    model: str
    budget: float | None = None
    risk_cap: float | None = None
    start: tuple[int, ...] | None = None
    related: tuple[Solution, ...] = ()
    answer: Solution | None = None  # The outcome, if that is known without a solve.

    def problem(self, base: Problem) -> Problem:
        return model_problem(base, self.model, self.budget, self.risk_cap)

    def solve(
        self,
        base: Problem,
        options: SolverOptions,
        on_progress: Callable[[Solution], None] | None = None,
    ) -> Solution:
        return self.answer or solve(
            self.problem(base), self.start, options, related=self.related, on_progress=on_progress
        )


def raised_turnover_limit(base: Problem, settings: Settings) -> float | None:
    """The limit that `relax_turnover` gives a window's whole chain. None if the user's stands."""
    if not settings.relax_turnover:
        return None
    reachable = with_reachable_turnover(base).turnover_limit
    if reachable == base.turnover_limit:
        return None
    return reachable


def model_problem(
    base: Problem, model: str, budget: float | None = None, risk_cap: float | None = None
) -> Problem:
    """A model's problem, from the one of `cvar_cc`."""
    if model == "p_median":
        return replace(base, goal="clustering", risk_cap=None)
    if model == "risk_capped":
        return replace(base, goal="clustering", risk_cap=risk_cap)
    if model == "unified":
        return replace(base, clustering_budget=budget)
    return base


def plan_solve(
    step: Step,
    earlier: Sequence[Solution],
    risk_cap: float | None = None,
    own: Sequence[Solution] = (),
) -> PlannedSolve:
    """How to solve a step after the chain's `earlier` ones. `own` are unfinished tries at it.

    It starts from its own portfolio under the same budget, or else from the chain's last one,
    passing over that of `cvar_cc`, which breaks every tighter budget. The LP needs no start.
    """
    if step.model == "cvar":
        return PlannedSolve(model=step.model)
    budget = budget_of(step.gamma, earlier)
    if step.has_budget and budget is None:
        return PlannedSolve(model=step.model, answer=_without_anchor(earlier))
    before = [one for k, one in enumerate(earlier) if k != ANCHORS.index("cvar_cc")]
    starts = [*(one for one in own if one.f_limit == budget), *reversed(before)]
    return PlannedSolve(
        model=step.model,
        budget=budget,
        risk_cap=risk_cap,
        start=next((one.representatives for one in starts if one.representatives), None),
        related=as_warm_starts([*earlier, *own]),
    )


def _without_anchor(earlier: Sequence[Solution]) -> Solution:
    """What a unified solve comes to if an anchor has no portfolio to take F from."""
    model, anchor = next(
        pair for pair in zip(ANCHORS, earlier, strict=False) if pair[1].f_p is None
    )
    prefix = "" if anchor.status == Status.INFEASIBLE else f"It needs {model}'s portfolio. "
    return Solution(status=anchor.status, reason=prefix + anchor.reason)


def run_chain(
    base: Problem, gammas: Iterable[float], options: SolverOptions
) -> Iterator[tuple[Step, Solution]]:
    return run_steps(base, steps(gammas), options)


def run_steps(
    base: Problem, chain: Iterable[Step], options: SolverOptions, risk_cap: float | None = None
) -> Iterator[tuple[Step, Solution]]:
    earlier: list[Solution] = []
    for step in chain:
        earlier.append(plan_solve(step, earlier, risk_cap).solve(base, options))
        yield step, earlier[-1]
