"""A mandate without its risk and its clustering: a feasible portfolio, or an IIS of its limits.

An IIS (irreducible infeasible subsystem) is a set of requirements that conflict, while every
smaller part of it can be met. These are small MILPs, which plain SCIP solves. Every limit is
loosened by a hundred times SCIP's feasibility tolerance, since SCIP may lose a portfolio that meets
a limit with little or no room.
"""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum

from lmps import tolerances
from lmps.arrays import Floats
from lmps.model.feasibility import size_in_words
from lmps.model.problem import Problem
from lmps.model.verification import breaches
from lmps.solver.scip.common import add_portfolio, new_model, set_deadline
from lmps.solver.state import OutOfTimeError, SolveState

_SLACK = tolerances.WIDE_SLACK
_SECONDS = 10.0  # at most, for a set or for an explanation
_SHORTER = 4  # each round of the deletion filter divides the length of its runs by this
_MOST_NAMED = 6
_MOST_ROUNDS = 30  # in search of a smaller conflict


class FeasiblePortfolio(NamedTuple):
    members: tuple[int, ...]
    weights: Floats


def find_feasible(problem: Problem, seconds: float) -> FeasiblePortfolio | None:
    """None if there is none. Raises OutOfTimeError if that is not known in time."""
    if seconds <= 0:
        raise OutOfTimeError
    model = new_model()
    end = time.perf_counter() + min(seconds, _SECONDS)
    model.setParam("misc/usesymmetry", 0)  # with many equal assets it takes seconds, past any limit
    if problem.p is not None:
        problem = replace(problem, min_weight=np.maximum(problem.lower - _SLACK, 0.0))
    problem = replace(problem, max_weight=problem.upper + _SLACK)
    weights, chosen = add_portfolio(model, problem, _SLACK)
    set_deadline(model, end - time.perf_counter())
    model.optimizeNogil()
    if model.getStatus() == "infeasible":
        return None
    if not model.getNSols():
        raise OutOfTimeError
    found = np.zeros(problem.size)
    found[list(weights)] = [model.getVal(x) for x in weights.values()]
    members = [j for j, z in chosen.items() if model.getVal(z) > 0.5] or weights
    return FeasiblePortfolio(tuple(members), found)


def describe_iis(
    state: SolveState, find: Callable[[Problem, float], FeasiblePortfolio | None]
) -> str | None:
    """Name a smallest set of requirements that conflict; None if it takes the budget or the cap.

    A deletion filter gives an IIS. Then smaller ones are sought as hitting sets: an IIS must
    include, for each portfolio seen so far, a requirement that it breaks. `find` works like
    `find_feasible`.
    """
    names, under = _requirements(state.problem)
    end = state.elapsed + min(state.remaining, _SECONDS)
    broken: list[set[int]] = []

    def conflicts(kept: Collection[int]) -> bool:
        feasible = find(under(kept), end - state.elapsed)
        if feasible:
            near = 2 * _SLACK
            others = (k for k in range(len(names)) if k not in kept)
            broken.append({k for k in others if breaches(under([k]), *feasible, near)})
        return feasible is None

    found = set(range(len(names)))
    is_known = False
    with suppress(OutOfTimeError):
        is_known = conflicts(found)
        if not is_known:
            return None
        for block in _blocks(len(names)):
            if not found.isdisjoint(block) and conflicts(found.difference(block)):
                found = found.difference(block)
        for _ in range(_MOST_ROUNDS):
            smaller = _fewest_hitting(broken, len(names), end - state.elapsed)
            if len(smaller) >= len(found):
                break
            if conflicts(smaller):
                found = smaller
    if not is_known:
        return None
    size = f" of {size_in_words(state.problem)} assets" if state.problem.p else ""
    listed = _listed([names[k] for k in sorted(found)])
    which = "one" if len(found) > 1 else "it"
    return f"No portfolio{size} meets {listed}. Loosen {which}."


def _blocks(count: int) -> Iterator[range]:
    """Runs of requirements to try without: long ones first, and at last each one alone."""
    length = count
    while True:
        length = max(length // _SHORTER, 1)
        for first in range(0, count, length):
            yield range(first, first + length)
        if length == 1:
            return


def _listed(names: list[str]) -> str:
    """The last is always named, since limits such as the turnover come last."""
    if len(names) > _MOST_NAMED:
        hidden = len(names) - _MOST_NAMED + 1
        names = [*names[: _MOST_NAMED - 2], names[-1], f"{hidden} more limits"]
    return " together with ".join(names) or "the requirements"


def _requirements(problem: Problem) -> tuple[list[str], Callable[[Collection[int]], Problem]]:
    """The requirements' names, and a function that makes the problem with only some of them."""
    mandate = problem.mandate
    floor = problem.return_floor
    plain: list[tuple[str, str, Any, bool]] = [
        ("min_weight", "min_weight", 0.0, bool(problem.lower.any())),
        ("max_weight", "max_weight", max(1.0, problem.lower.max()), bool(problem.upper.min() < 1)),
        (f"return_floor {floor}", "return_floor", None, floor is not None),
        ("the excluded assets", "excluded", (), bool(problem.excluded)),
        ("the required assets", "required", (), bool(problem.required)),
    ]
    plain = [one for one in plain if one[-1]]
    limits = [*mandate.linear, *mandate.counts, *mandate.nonlinear]

    def under(kept: Collection[int]) -> Problem:
        own = [limit for k, limit in enumerate(limits, len(plain)) if k in kept]
        return replace(
            problem,
            goal="risk",
            clustering_budget=None,
            risk_cap=None,
            objective_function="min_risk",
            max_risk=None,
            mandate=mandate.only(own),
            **{key: none for k, (_, key, none, _) in enumerate(plain) if k not in kept},
        )

    return [*(one[0] for one in plain), *(limit.description for limit in limits)], under


def _fewest_hitting(sets: list[set[int]], count: int, seconds: float) -> set[int]:
    model = new_model()
    taken = [model.addVar(vtype="B", obj=1.0) for _ in range(count)]
    for members in filter(None, sets):
        model.addCons(quicksum(taken[k] for k in members) >= 1)
    set_deadline(model, seconds)
    model.optimizeNogil()
    if model.getStatus() != "optimal":
        raise OutOfTimeError
    return {k for k, one in enumerate(taken) if model.getVal(one) > 0.5}
