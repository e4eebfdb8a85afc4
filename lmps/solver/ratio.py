"""The best ratio of excess return to risk, by Dinkelbach's method.

A portfolio beats the ratio λ if its excess return over λ, less its risk, is above 0. Each step
searches for one, with λ just above the incumbent's ratio. A step that soon finds one ends there,
and the step that finds none is the proof.
"""

from dataclasses import replace
from math import inf

from lmps import tolerances
from lmps.arrays import Floats
from lmps.model.cash import with_least_cash
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.ratio import Parametric, beating_risk_free
from lmps.solver.kernels import tuning
from lmps.solver.state import SolveState
from lmps.solver.step import FINEST, Hints, Search, Step


def maximise_ratio(state: SolveState, hints: Hints, search: Search) -> None:
    problem = with_least_cash(state.problem)
    if evident_conflict(beating_risk_free(problem)):
        _none_beats_risk_free(state)
        return

    least_risk = 0.0 if state.is_heuristic else _least_risk(problem, state, search)
    state.end_phase("start")
    while state.remaining > 0 and not state.is_settled:
        before = state.merit
        step = _Step(problem, state, least_risk)
        step.run(search, [*hints, state.members])
        state.end_phase("search")
        if step.weights is not None and step.is_riskless:
            _stop_at_no_risk(state, step.weights)
            return
        if step.bound == -inf and state.weights is None:
            _none_beats_risk_free(state)
            return
        if not state.merit > before:
            state.reason = step.reason
            return


def _least_risk(problem: Problem, state: SolveState, search: Search) -> float:
    """A lower bound on the risk, from the problem with any number of assets.

    It turns a step's bound into one on the ratio.
    """
    problem = beating_risk_free(problem).with_any_size()
    limit = tuning.LEAST_RISK_SHARE * state.options.time_limit
    relaxed = SolveState(problem, replace(state.options, time_limit=limit, log=False))
    search(relaxed, [])
    return -relaxed.bound


def _none_beats_risk_free(state: SolveState) -> None:
    problem = state.problem
    state.limit(-inf)
    if beating_risk_free(problem).return_floor != problem.return_floor:
        state.reason = (
            "No portfolio within the limits has an expected return above the risk-free "
            f"{problem.risk_free:.6g} a period, so none has a positive ratio. Use min_risk, lower "
            "risk_free, or loosen the limits."
        )


def _stop_at_no_risk(state: SolveState, weights: Floats) -> None:
    """The ratio has no maximum, unless these weights are just a diluted portfolio with risk."""
    problem = state.problem
    risk = problem.risk_of(weights)
    excess = problem.means @ weights - problem.risk_free
    if excess < tolerances.HUGE_RATIO * risk:
        state.reason = (
            "Within these limits a portfolio can be almost all cash at the risk-free rate, or a "
            "perfect hedge that earns that rate, and round-off then hides its ratio. Exclude such "
            "an asset, or raise min_weight."
        )
        return
    state.merit = -inf
    state.bound = inf
    state.portfolio = ([], None)
    state.reason = (
        f"The ratio has no maximum: a portfolio that beats the risk-free rate has a risk of "
        f"{risk:.3g}, and the ratio needs a risk above 0. Use min_risk, more periods or another "
        "measure, or exclude an asset that is like cash."
    )


class _Step(Step):
    """One step of the method."""

    def __init__(self, problem: Problem, whole: SolveState, least_risk: float) -> None:
        unit = problem.scaling.typical_return
        if whole.weights is None:
            risk = unit
            ratio = tuning.FIRST_RATIO
        else:
            risk = problem.risk_of(whole.weights)
            margin = max(whole.margins()[0], 2 * tolerances.CUTOFF_MARGIN * unit / risk)
            ratio = whole.merit * (1 + margin)
        self.parametric = Parametric.of(problem, ratio, risk)
        super().__init__(self.parametric, whole, FINEST)
        self.least_risk = least_risk
        self.target = -inf if whole.weights is None else -risk
        self._passed_on = -inf  # the merit of the last portfolio that the whole solve got

    @property
    def is_riskless(self) -> bool:
        """Whether the incumbent has next to no risk."""
        least = tolerances.RISKLESS * self.problem.scaling.return_scale
        return self.weights is not None and self.problem.risk_of(self.weights) <= least

    @property
    def is_settled(self) -> bool:
        """Whether the step is over.

        A better portfolio ends it once its heuristics have run, unless its tree is already large.
        """
        is_young = "start" in self.log.phases and self.nodes < tuning.YOUNG_NODES
        is_outdated = is_young and self.merit > self.target
        return is_outdated or self.is_closed or super().is_settled

    def pass_on(self) -> None:
        """If excess / λ − risk ≤ over for all, their ratio is at most λ (1 + over / risk)."""
        whole = self.whole
        ratio = self.parametric.ratio
        members, weights = self.portfolio
        if weights is not None and self.merit > self._passed_on:
            self._passed_on = self.merit
            if not self.is_riskless:
                whole.offer(members, weights)
        over = self.bound + self.parametric.shift
        if over <= tolerances.ROUND_OFF * self.problem.scaling.unit and self.bound > -inf:
            whole.limit(ratio)
        elif over > 0 and self.least_risk > 0:
            whole.limit(ratio * (1 + over / self.least_risk))
