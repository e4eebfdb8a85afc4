"""The γ chain: two anchors, then the unified model from the tightest budget to the loosest.

These rules serve a chain in this process and one that a grid spreads over its workers.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from lmps.arguments import number, several
from lmps.errors import InputError
from lmps.model.lending import lenders
from lmps.model.problem import Problem
from lmps.model.solution import PROVEN, Solution, SolverOptions, Status
from lmps.solver.solve import solve

ANCHORS = ("p_median", "cvar_cc")


class Step(NamedTuple):
    model: str
    gamma: float | None = None


class Outcome(Protocol):
    """A solution, or its stored record."""

    @property
    def status(self) -> str: ...

    @property
    def f_p(self) -> float | None: ...


@dataclass(frozen=True, kw_only=True)
class Move:
    """One solve of a chain, with what the solves before it contribute."""

    model: str
    budget: float | None = None
    risk_cap: float | None = None
    start: tuple[int, ...] | None = None
    related: tuple[Solution, ...] = ()
    answer: Solution | None = None  # if it is known without a solve

    def problem(self, base: Problem) -> Problem:
        return pose(base, self.model, self.budget, self.risk_cap)

    def solve(
        self,
        base: Problem,
        options: SolverOptions,
        on_progress: Callable[[Solution], None] | None = None,
    ) -> Solution:
        return self.answer or solve(
            self.problem(base), self.start, options, related=self.related, on_progress=on_progress
        )


def steps(gammas: Iterable[float]) -> list[Step]:
    ordered = sorted({number("gamma", gamma) for gamma in several("gamma", gammas)}, reverse=True)
    for gamma in ordered:
        if not 0 <= gamma <= 1:
            raise InputError(
                f"gamma is {gamma}; give a number from 0 (risk only) to 1 (clustering)."
            )
    return [*map(Step, ANCHORS), *(Step("unified", gamma) for gamma in ordered)]


def budget_of(gamma: float | None, chain: Sequence[Outcome | None]) -> float | None:
    """γ F_l + (1 − γ) F_u, if there is a γ and the chain's anchors both have a portfolio."""
    if gamma is None:
        return None
    least, loosest = (None if anchor is None else anchor.f_p for anchor in chain[: len(ANCHORS)])
    return None if least is None or loosest is None else gamma * least + (1 - gamma) * loosest


def anchors_proven(chain: Sequence[Outcome | None]) -> bool:
    """Whether the anchors that the chain has solved so far are all proven."""
    return all(anchor.status in PROVEN for anchor in chain[: len(ANCHORS)] if anchor is not None)


def pose(
    base: Problem, model: str, budget: float | None = None, risk_cap: float | None = None
) -> Problem:
    """A model's problem, from the one of `cvar_cc`."""
    if model in ("p_median", "risk_capped"):
        return replace(
            base, goal="clustering", risk_cap=risk_cap if model == "risk_capped" else None
        )
    return replace(base, clustering_budget=budget) if model == "unified" else base


def next_move(
    step: Step,
    earlier: Sequence[Solution],
    risk_cap: float | None = None,
    own: Sequence[Solution] = (),
) -> Move:
    """How to solve a step after the chain's `earlier` ones. `own` are unfinished tries at it.

    It starts from its own portfolio under the same budget, or else from the chain's last one,
    passing over that of `cvar_cc`, which breaks every tighter budget. The LP needs no start.
    """
    if step.model == "cvar":
        return Move(model=step.model)
    budget = budget_of(step.gamma, earlier)
    if step.gamma is not None and budget is None:
        return Move(model=step.model, answer=_stranded(earlier))
    before = [one for k, one in enumerate(earlier) if k != ANCHORS.index("cvar_cc")]
    starts = [*(one for one in own if one.f_limit == budget), *reversed(before)]
    return Move(
        model=step.model,
        budget=budget,
        risk_cap=risk_cap,
        start=next((one.representatives for one in starts if one.representatives), None),
        related=lenders([*earlier, *own]),
    )


def _stranded(earlier: Sequence[Solution]) -> Solution:
    """What a unified solve comes to if an anchor has no portfolio to take F from."""
    model, anchor = next(
        pair for pair in zip(ANCHORS, earlier, strict=False) if pair[1].f_p is None
    )
    prefix = "" if anchor.status == Status.INFEASIBLE else f"It needs {model}'s portfolio. "
    return Solution(status=anchor.status, reason=prefix + anchor.reason)


def run_chain(
    base: Problem, gammas: Iterable[float], options: SolverOptions
) -> Iterator[tuple[Step, Solution]]:
    earlier: list[Solution] = []
    for step in steps(gammas):
        earlier.append(next_move(step, earlier).solve(base, options))
        yield step, earlier[-1]
