"""Every non-dominated (risk, F) portfolio of one window."""

import warnings
from dataclasses import replace
from typing import NamedTuple

from lmps import tolerances
from lmps.model.problem import Problem
from lmps.model.solution import PROVEN, Solution
from lmps.model.warm_start import as_warm_starts
from lmps.settings.solver import SolverOptions
from lmps.solver.solve import solve

_TOLERANCE = 1e-6  # neighbouring points can differ by less than the usual one


class Frontier(NamedTuple):
    points: list[Solution]  # from the safest on
    complete: bool  # every solve was proven, so there are no others
    last: Solution  # the solve that found no further point


def trace_frontier(base: Problem, options: SolverOptions) -> Frontier:
    """From the safest portfolio on, each time with a budget just under the last F.

    A point goes if a later one is no worse. Its solve still counts towards the proof, since the
    next budget came from its F.
    """
    if options.tolerance > _TOLERANCE and options.tolerance != SolverOptions().tolerance:
        warnings.warn(
            f"A frontier is proven to a tolerance of {_TOLERANCE}, no less.", stacklevel=4
        )
    options = replace(options, tolerance=min(options.tolerance, _TOLERANCE))
    median = solve(replace(base, goal="clustering"), options=options)
    if median.f_p is None:
        return Frontier([], median.status in PROVEN, median)
    tie = tolerances.CUTOFF_MARGIN * base.scaling.unit
    last = solve(base, median.representatives, options)
    points: list[Solution] = []
    complete = last.status in PROVEN
    while last.f_p is not None and last.objective is not None:
        points = [
            *(one for one in points if (one.objective or 0.0) > last.objective + tie),
            last,
        ]
        step = tolerances.SAME_COST * max(last.f_p, base.scaling.typical_distance)
        problem = replace(base, clustering_budget=last.f_p - step)
        last = solve(problem, median.representatives, options, related=as_warm_starts([last]))
        complete &= last.status in PROVEN
    return Frontier(points, complete, last)
