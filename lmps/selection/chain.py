"""The γ chain: two anchors, then the unified model from the tightest budget to the loosest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lmps.errors import InputError
from lmps.model.problem import Problem
from lmps.model.solution import Solution, SolverOptions, Status
from lmps.solver.solve import solve

ANCHORS = ("p_median", "cvar_cc")


class Step(NamedTuple):
    model: str
    gamma: float | None = None


def steps(gammas: Iterable[float]) -> list[Step]:
    ordered = sorted({float(gamma) for gamma in gammas}, reverse=True)
    for gamma in ordered:
        if not 0 <= gamma <= 1:
            raise InputError(
                f"gamma is {gamma}; give a number from 0 (risk only) to 1 (clustering)."
            )
    return [*map(Step, ANCHORS), *(Step("unified", gamma) for gamma in ordered)]


def clustering_budget(gamma: float, least: float, loosest: float) -> float:
    """γ F_l + (1 − γ) F_u."""
    return gamma * least + (1 - gamma) * loosest


def pose(
    base: Problem, model: str, budget: float | None = None, risk_cap: float | None = None
) -> Problem:
    """A model's problem, from the one of `cvar_cc`."""
    if model in ("p_median", "risk_capped"):
        return replace(
            base, goal="clustering", risk_cap=risk_cap if model == "risk_capped" else None
        )
    return replace(base, clustering_budget=budget) if model == "unified" else base


def start_for(earlier: Sequence[Solution]) -> tuple[int, ...] | None:
    """The chain's last portfolio, passing over `cvar_cc`, which breaks every tighter budget."""
    usable = [s for k, s in enumerate(earlier) if k != 1 and s.representatives]
    return usable[-1].representatives if usable else None


def stranded(anchors: Sequence[Solution]) -> Solution | None:
    """What a unified solve comes to if an anchor has no portfolio to take F from."""
    for model, anchor in zip(ANCHORS, anchors, strict=True):
        if anchor.f_p is None:
            prefix = "" if anchor.status == Status.INFEASIBLE else f"It needs {model}'s portfolio. "
            return Solution(status=anchor.status, reason=prefix + anchor.reason)
    return None


def run_chain(
    base: Problem, gammas: Iterable[float], options: SolverOptions
) -> Iterator[tuple[Step, Solution]]:
    earlier: list[Solution] = []
    for step in steps(gammas):
        budget, solution = None, None
        if step.gamma is not None and (solution := stranded(earlier[:2])) is None:
            budget = clustering_budget(step.gamma, earlier[0].f_p or 0.0, earlier[1].f_p or 0.0)
        problem = pose(base, step.model, budget)
        earlier.append(solution or solve(problem, start_for(earlier), options, related=earlier))
        yield step, earlier[-1]
