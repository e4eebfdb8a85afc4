"""Solve the printed model in plain SCIP.

It uses none of the kernels, so it is also an independent check on them.
"""

from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, quicksum

from lmps import tolerances
from lmps.model.feasibility import richest_weights
from lmps.model.problem import Problem
from lmps.solver.scip.common import (
    has_cone,
    logging_to,
    merit_bound,
    note_stop,
    scip_margin,
    set_deadline,
    try_to_optimise,
)
from lmps.solver.scip.parameters import configure
from lmps.solver.scip.printed_model import Printed, build_model
from lmps.solver.scip.set_lp import if_within_mandate, solve_set
from lmps.solver.stopping import StopControl

_REPORT_SECONDS = 0.1


class PrintedSolver:
    def __init__(self, control: StopControl, log: Path | None) -> None:
        self.control = control
        self.state = control.state
        self.problem = control.state.problem
        self._log = log
        self._tried: dict[tuple[int, ...], float] = {}  # a bound on the merit of each
        self._values: dict[tuple[int, ...], dict[str, float]] = {}

    def solve_lp(self) -> None:
        state = self.state
        members = self.problem.candidates.tolist()
        richest = richest_weights(self.problem, members)
        if richest is not None:
            state.offer_lp(if_within_mandate(self.problem, richest), inf)
            state.report()
        found = solve_set(state, members, self._optimise_lp)
        if found:
            state.offer_lp(found.weights, found.bound)
        else:
            state.limit(-inf)

    def try_set(self, members: Sequence[int]) -> bool:
        """Offer the best portfolio on these assets. True if there is a feasible one."""
        problem = self.problem
        key = tuple(sorted(members))
        if key not in self._tried:
            cost = problem.clustering_cost(key)
            self._tried[key] = -inf
            fits = cost <= problem.margins.allowed_cost and not problem.mandate.miscounted(key)
            found = solve_set(self.state, key, lambda lp: lp.optimizeNogil()) if fits else None
            if found and found.bound == inf and problem.goal == "clustering":
                # Its F could close the gap, with weights that are not known to be its best.
                self._tried[key] = inf
            elif found and -found.bound <= problem.margins.allowed_risk:
                self._tried[key] = found.bound if problem.goal == "risk" else -cost
                if (
                    found.weights is not None
                    and problem.risk_of(found.weights) <= problem.margins.accepted_risk
                ):
                    self._values[key] = found.values
                    self.state.offer(key, found.weights)
            self.state.report()
        return key in self._values

    def solve(self) -> None:
        """Solve the MILP.

        SCIP's tolerances may lose a set on the edge of a limit, or overrate one. So its rows are
        loosened, and each set that it proposes is evaluated again. If that leaves the proof open,
        SCIP starts anew without the sets that are known.
        """
        state = self.state
        excluded = list[tuple[int, ...]]()
        state.end_phase("start")
        while not state.is_settled and state.remaining > 0:
            feasibility = tolerances.SCIP_FEASIBILITY[len(excluded) > 1]
            printed = self._build(feasibility, excluded)
            known = max((self._tried[members] for members in excluded), default=-inf)
            watcher = _Watcher(self, printed, known)
            printed.model.includeEventhdlr(watcher, "progress", "reports the incumbent and bound")
            state.end_phase("build")
            set_deadline(printed.model, state.remaining)
            if not try_to_optimise(self._optimise, printed.model):
                return  # the status blames round-off
            members = watcher.report()
            state.end_phase("search")
            if state.is_proven or not self._is_finished(printed.model) or not members:
                return
            if self._tried[members] == inf:  # its LP failed, so no further solve can close the gap
                return
            excluded.append(members)

    def _is_finished(self, model: Any) -> bool:
        """Whether SCIP has finished its search. If it has not, the state gets the reason."""
        status = model.getStatus()
        if status == "optimal" or (status == "gaplimit" and self._is_at_our_gap(model)):
            return True
        note_stop(self.state, model)
        return False

    def _is_at_our_gap(self, model: Any) -> bool:
        """The user's limits on the gap end with the same status as ours."""
        given = self.state.options.scip or {}
        if "limits/gap" in given:
            return False
        return "limits/absgap" not in given or model.getGap() <= model.getParam("limits/gap")

    def _build(self, feasibility: float, excluded: list[tuple[int, ...]]) -> Printed:
        problem = self.problem
        options = self.state.options
        model, z, criterion = printed = build_model(problem, slack=2 * feasibility)
        model.setObjective(-problem.sign * criterion)
        for members in excluded:
            model.addCons(quicksum(z[j] for j in members) <= len(members) - 1)
        # SCIP meets a cone only to its feasibility tolerance, so its gap cannot close below that.
        gap = max(self.state.margins()[0], has_cone(model) * 10 * feasibility)
        model.setParams({"limits/gap": gap, "numerics/feastol": feasibility})
        configure(model, options)
        start = self.state.members
        if start and start not in excluded:
            _add_start(model, problem, start, self._values[start])
        return printed

    def _optimise(self, model: Any) -> None:
        with logging_to(model, self._log):
            model.optimizeNogil()
        self.control.check()

    def _optimise_lp(self, model: Any) -> None:
        """The model without p is one LP, so that is where the user's parameters apply."""
        configure(model, self.state.options)
        self._optimise(model)
        self._is_finished(model)


def _add_start(
    model: Any, problem: Problem, members: Sequence[int], values: dict[str, float]
) -> None:
    values = values | {f"z{j}": 1.0 for j in members}
    values |= {f"a{i}_{j}": 1.0 for i, j in enumerate(problem.clusters(members))}
    solution = model.createSol()
    for variable in model.getVars():
        value = values.get(variable.name)
        if value:
            model.setSolVal(solution, variable, value)
    if model.checkSol(solution, printreason=False, original=True):
        model.addSol(solution)


class _Watcher(Eventhdlr):  # type: ignore[misc]
    """Passes SCIP's progress on. `known` bounds the merit of the sets that the model excludes."""

    def __init__(self, solver: PrintedSolver, printed: Printed, known: float) -> None:
        self.solver = solver
        self.z = printed.z
        self.known = known
        self._earlier_nodes = solver.state.nodes
        self._next = 0.0

    def eventinit(self) -> None:
        events = SCIP_EVENTTYPE
        for kind in (events.LPSOLVED, events.NODESOLVED, events.BESTSOLFOUND):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        """Every new incumbent is taken up, so that the answer does not depend on the clock."""
        now = self.solver.state.elapsed
        if now > self._next or event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self._next = now + _REPORT_SECONDS
            self.solver.control.guard(self.report)
        if self.solver.control.error:
            self.model.interruptSolve()

    def report(self) -> tuple[int, ...]:
        """Pass on SCIP's bound and its best set, and return that set."""
        state = self.solver.state
        model = self.model
        members = tuple[int, ...]()
        state.nodes = self._earlier_nodes + model.getNTotalNodes()
        if model.getNSols():
            best = model.getBestSol()
            members = tuple(j for j, z in self.z.items() if model.getSolVal(best, z) > 0.5)
            self.solver.try_set(members)
        bound = merit_bound(model) * state.problem.scaling.unit + scip_margin(state.problem)
        state.limit(max(bound, self.known))
        state.report()
        return members
