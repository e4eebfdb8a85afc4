"""The constraint handler that ties SCIP's tree to the compiled search."""

from math import inf
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from lmps.arrays import Array
from lmps.solver.attempt import Attempt
from lmps.solver.kernels.subtree import FINISHED, search_subtree
from lmps.solver.scip import merit_bound
from lmps.solver.starts import collect, improve
from lmps.solver.workspace import Workspace

_SUBTREE_NODES = 1000
_EXACT_NODES = (
    20_000  # until then, aim for a hundredth of the tolerance, so that near ties are settled
)


class Criteria(Conshdlr):  # type: ignore[misc]
    """Enforces safety ≤ M(x) and cost ≥ F(z), which stand for the rows that the model leaves out.

    At each of SCIP's nodes it searches the subtree for a while. It then cuts the node off, or gives
    SCIP the branches that are left, each with its bound. SCIP minimises minus the merit.
    """

    def __init__(self, attempt: Attempt, space: Workspace, variables: dict[str, Any]) -> None:
        self.attempt, self.space, self.variables = attempt, space, variables
        self.closed_bound = -inf  # no merit above this lies in a node that was cut off
        self._submitted = -inf

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        locks, named = nlockspos + nlocksneg, self.variables
        for variable in (*named["z"], *named["x"], named["safety"], named["cost"]):
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *_flags: bool) -> dict[str, Any]:
        holds = self.space.guard.run(lambda: self._holds(solution), False)
        return {"result": SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        result = self.space.guard.run(self._explore)
        if result is None:  # the guard raises the error once SCIP returns, so no bound is read
            self.model.interruptSolve()
        return {"result": result or SCIP_RESULT.CUTOFF}

    consenfolp = consenfops

    def bound(self) -> float:
        """No portfolio has a larger merit, in the problem's units."""
        open_bound = merit_bound(self.model)
        unsettled = float(self.space.state["unsettled"])
        return float(max(open_bound, self.closed_bound, unsettled) / self.space.unit)

    def solution(self) -> Any:
        """The incumbent as a SCIP solution."""
        space, named, solution = self.space, self.variables, self.model.createOrigSol()
        members, weights = list(space.best.members), space.best.weights
        for j in members:
            self.model.setSolVal(solution, named["z"][j], 1.0)
            self.model.setSolVal(solution, named["x"][j], weights[j])
        safety, cost = self._criteria(members, weights)
        self.model.setSolVal(solution, named["safety"], safety)
        self.model.setSolVal(solution, named["cost"], cost)
        self._submitted = space.state["merit"]
        return solution

    def _criteria(self, members: list[int], weights: Array) -> tuple[float, float]:
        problem, space = self.attempt.problem, self.space
        cost = problem.clustering_cost(members) * space.distance_scale
        return problem.safety(weights) * space.weigher.scale, cost

    def _holds(self, solution: Any) -> bool:
        named, value = self.variables, self.model.getSolVal
        members = [j for j, z in enumerate(named["z"]) if value(solution, z) > 0.5]
        if len(members) != self.space.p:
            return False
        safety, cost = self._criteria(members, np.array([value(solution, x) for x in named["x"]]))
        return bool(
            value(solution, named["safety"]) <= safety + 1e-9
            and value(solution, named["cost"]) >= cost - 1e-9
        )

    def _explore(self) -> Any:
        attempt, space, state = self.attempt, self.space, self.space.state
        attempt.limit(self.bound())
        attempt.report()
        chosen = [self.model.getTransformedVar(z) for z in self.variables["z"]]
        fixed = np.array([1 if z.getLbLocal() else -1 if z.getUbLocal() else 0 for z in chosen])
        ceiling = -self.model.getCurrentNode().getLowerbound()
        share = 0.01 if attempt.nodes < _EXACT_NODES else 0.99
        state["tolerance"] = share * attempt.options.tolerance
        depth, nodes = search_subtree(space.bounder, space.tree, fixed, _SUBTREE_NODES)
        attempt.nodes += nodes
        self.closed_bound = max(self.closed_bound, state["level"])
        collect(attempt, space)
        if depth != FINISHED and state["merit"] > self._submitted:
            improve(attempt, space, effort=0.3)
        if depth != FINISHED:
            self._branch(chosen, space.tree.path[:depth], ceiling)
        if state["merit"] > self._submitted:
            self.model.trySol(self.solution(), printreason=False)
        return SCIP_RESULT.CUTOFF if depth == FINISHED else SCIP_RESULT.BRANCHED

    def _branch(self, chosen: list[Any], path: Array, ceiling: float) -> None:
        """Make a child for the end of the path, and for each branch that still waited along it."""
        steps = [(chosen[j], taken) for j, taken in zip(path["asset"], path["taken"], strict=True)]
        children = [(steps, path["bound"][-1])]
        for depth, (z, taken) in enumerate(steps):
            if taken:
                children.append(([*steps[:depth], (z, 0)], path["bound"][depth]))
        if self.space.bounds_merit:  # it counts if the time runs out before a child is taken up
            self.model.updateNodeLowerbound(
                self.model.getCurrentNode(), max(path["bound"][0], -ceiling)
            )
        for decisions, bound in children:
            lower = max(bound, -ceiling) if self.space.bounds_merit else -ceiling
            child = self.model.createChild(len(decisions), lower)
            for z, taken in decisions:
                (self.model.chgVarLbNode if taken else self.model.chgVarUbNode)(child, z, taken)
            self.model.updateNodeLowerbound(child, lower)
