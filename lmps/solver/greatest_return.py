"""The greatest expected return within a cap on the risk, by a floor that rises.

Each step seeks the least risk under a floor just above the incumbent's return, with the cap as its
cutoff. A set that it finds gets the highest return that the cap allows it, and a step that finds
none is the proof. Covers stay valid as the floor rises, so the steps pass them on.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from lmps.arrays import Floats
from lmps.model.feasibility import evident_conflict, richest_weights
from lmps.model.problem import Problem
from lmps.risk.volatility import Volatility
from lmps.solver.any_size import best_of_any_size
from lmps.solver.kernels import tuning
from lmps.solver.scip.set_lp import solve_set
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.state import OutOfTimeError, SolveState
from lmps.solver.step import FINEST, Hints, Search, Step
from lmps.solver.stopping import StopControl

_WIDENING = 7.0  # of the floor's margin, if round-off has kept a step from closing
_PRECISION = 0.05  # of a set's return, as a share of that margin
_MOST_SHARE = 0.99  # of the tolerance, for that margin


def maximise_return(state: SolveState, hints: Hints, search: Search) -> None:
    problem = state.problem
    state.limit(float(problem.means[problem.candidates].max()))
    first = _Level(state, problem.return_floor)
    first.run(search, hints)
    if not first.is_within_cap and first.weights is not None and not first.is_closed:
        first = _Level(state, problem.return_floor, is_cut_off=True)
        first.run(search, hints)
    if state.weights is None:
        _explain(state, first)
        return

    for members in dict.fromkeys([state.members, *hints, _richest(problem)]):
        _raise_return(state, members)
    if evident_conflict(problem.least_risk_from(state.cutoff)):
        state.limit(state.cutoff)
    is_dear = problem.mandate.curved and not isinstance(problem.risk, Volatility)
    if problem.p is not None and not (state.is_heuristic or state.is_settled or is_dear):
        state.limit(_bound_from_any_size(state, search))
    state.end_phase("start")
    _raise_floor(state, hints, search)


def _raise_floor(state: SolveState, hints: Hints, search: Search) -> None:
    problem = state.problem
    learned = None
    gains = 0  # in a row
    widening = 1.0
    while state.remaining > 0 and not state.is_proven:
        allowed = max(state.options.tolerance * abs(state.merit), problem.margins.resolution)
        margin = min(widening * state.margin, _MOST_SHARE * allowed)
        is_leap = gains >= tuning.LEVEL_STEPS and not state.is_heuristic
        leap = (state.bound - state.merit) / 2 if is_leap else 0.0
        floor = state.merit + max(margin, leap)

        step = _Level(state, floor, is_cut_off=True)
        if evident_conflict(step.problem):
            step.limit(-inf)
            step.report()
        else:
            step.run(search, [*hints, state.members], learned)
        if step.is_within_cap:
            _raise_return(state, step.members)
        state.end_phase("search")

        has_gained = state.merit > floor - margin / 2
        gains = gains + 1 if has_gained else 0
        if has_gained:  # so the next floor is higher
            learned = step.learned or learned
        elif not is_leap:
            if step.reason or state.is_heuristic or margin >= _MOST_SHARE * allowed:
                state.reason = step.reason
                return
            widening *= _WIDENING


def _richest(problem: Problem) -> tuple[int, ...]:
    """The required assets, and the others with the highest expected returns."""
    by_mean = problem.candidates[np.argsort(-problem.means[problem.candidates])].tolist()
    return tuple(dict.fromkeys([*problem.required, *by_mean]))[: problem.p]


def _bound_from_any_size(state: SolveState, search: Search) -> float:
    limit = tuning.LEAST_RISK_SHARE * state.options.time_limit
    options = replace(state.options, time_limit=limit, tolerance=tuning.COARSE_TOLERANCE, log=False)
    relaxed = SolveState(state.problem.with_any_size(), options)
    maximise_return(relaxed, [], search)
    return relaxed.bound if relaxed.weights is not None else inf


def _explain(state: SolveState, first: "_Level") -> None:
    """Say why there is no portfolio, after the search for the least risk."""
    problem = state.problem
    if first.weights is None or not first.is_closed:
        state.reason = first.reason
        return
    least_risk = f"{-first.merit:.6g}"
    if not first.has_least_risk:
        least_risk = f"between {-first.bound:.6g} and {least_risk}"
    state.reason = (
        f"No portfolio has a risk within {problem.risk_cap:g} a period. The least risk under the "
        f"other limits is {least_risk}. Raise max_risk."
    )


def _raise_return(state: SolveState, members: tuple[int, ...]) -> None:
    """Offer the highest return that these assets have within the cap, if it may be the best.

    Their least risk rises with the floor, so Brent's method finds where it meets the cap.
    """
    problem = state.problem
    if problem.p is None:
        members = tuple(problem.candidates)
    elif not problem.allows(members):
        return
    richest = richest_weights(problem, members)
    cap = problem.risk_cap
    if richest is None or cap is None or not problem.means @ richest > state.merit:
        return

    def over_cap(floor: float) -> float:
        state.check_time()
        weights = _least_risk_weights(state, members, floor)
        if weights is None:
            return problem.scaling.typical_return
        over = problem.risk_of(weights) - cap
        if over <= 0:
            held = members if problem.p else np.flatnonzero(weights)
            state.offer(held, weights)
        return over

    low = state.merit
    high = float(problem.means @ richest)
    with suppress(OutOfTimeError):
        known = {floor: over_cap(floor) for floor in (low, high)}
        if known[low] < 0 < known[high]:
            from scipy.optimize import brentq  # only here, since it is slow to import

            precision = _PRECISION * state.margin
            brentq(lambda at: known.get(at) or over_cap(at), low, high, xtol=precision, disp=False)
    state.report()


def _least_risk_weights(state: SolveState, members: tuple[int, ...], floor: float) -> Floats | None:
    """The best weights on these assets that reach the floor, if any are found."""
    problem = state.problem.least_risk_from(floor)
    if problem.p is not None:
        problem = problem.of_size(len(members))
    step = Step(problem, state, FINEST)
    if state.options.formulation == "paper":
        outcome = solve_set(step, members, lambda lp: lp.optimizeNogil())
        return outcome.weights if outcome else None

    control = StopControl(step)
    with control.watching():
        evaluator = SetEvaluator(problem, control)
        found = evaluator.evaluate(members) if problem.p else best_of_any_size(evaluator)
    return found.weights if found else None


class _Level(Step):
    """The search for a portfolio within the cap that reaches a floor.

    Unless it `is_cut_off` at the cap, it goes on to the least risk where there is none.
    """

    def __init__(self, whole: SolveState, floor: float | None, *, is_cut_off: bool = False) -> None:
        tolerance = FINEST if is_cut_off else whole.options.tolerance
        super().__init__(whole.problem.least_risk_from(floor), whole, tolerance)
        self.least_merit = -whole.problem.margins.allowed_risk
        self.target = self.least_merit if is_cut_off else -inf

    @property
    def is_within_cap(self) -> bool:
        return self.weights is not None and self.merit >= self.least_merit

    @property
    def has_least_risk(self) -> bool:
        return self.target == -inf and super().is_settled

    @property
    def is_closed(self) -> bool:
        """Whether it is proven that no portfolio within the cap reaches the floor."""
        return super().is_closed or self.bound < self.least_merit

    @property
    def is_settled(self) -> bool:
        """A portfolio within the cap ends it after its heuristics, unless its tree is large."""
        is_young = "start" in self.log.phases and self.nodes < tuning.YOUNG_NODES
        if self.is_within_cap and is_young:
            return True
        return (self.target > -inf and self.is_closed) or super().is_settled

    def pass_on(self) -> None:
        whole = self.whole
        members, weights = self.portfolio
        if weights is not None and self.is_within_cap:
            whole.offer(members, weights)
        elif self.is_closed:
            floor = self.problem.return_floor
            if floor is None or whole.weights is None:  # it is the problem's own floor
                floor = -inf
            whole.limit(floor)
