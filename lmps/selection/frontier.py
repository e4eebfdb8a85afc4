"""Every non-dominated (risk, F) portfolio of one window."""

from collections.abc import Iterator
from dataclasses import replace

from lmps.model.problem import Problem
from lmps.model.solution import Solution, SolverOptions
from lmps.solver.solve import solve

_STEP = 1e-8  # relative; values of F that are nearer count as equal


def trace_frontier(base: Problem, options: SolverOptions) -> Iterator[Solution]:
    """From the safest portfolio on, each time with a budget just under the last F.

    A point is held back until the next is known to be riskier, which removes ties. The last item
    has no portfolio: it is infeasible if the frontier is complete.
    """
    median = solve(replace(base, goal="clustering"), options=options)
    if median.f_p is None:
        yield median
        return
    last = solve(base, median.representatives, options)
    while last.f_p is not None and last.risk is not None:
        budget = last.f_p - _STEP * max(last.f_p, 1e-3)
        problem = replace(base, clustering_budget=budget)
        following = solve(problem, median.representatives, options, related=[last])
        if following.risk is None or following.risk > last.risk + 1e-11:
            yield last
        last = following
    yield last
