"""The constraint handler that ties SCIP's tree to the compiled search."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from lmps import tolerances
from lmps.arrays import Array
from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED
from lmps.solver.scip.common import merit_bound
from lmps.solver.scip.final_check import require_feasible
from lmps.solver.search.probing import Ladder
from lmps.solver.search.workspace import Workspace


class Variables(NamedTuple):
    x: list[Any]
    z: list[Any]
    safety: Any
    cost: Any


class Criteria(Conshdlr):  # type: ignore[misc]
    """Enforces the mandate, safety ≤ M(x) and cost ≥ F(z), whose rows the model leaves out.

    At each of SCIP's nodes it searches the subtree for a while. It then cuts the node off, or gives
    SCIP the branches that are left, each with its bound. SCIP minimises minus the merit.

    SCIP 10's tree-size estimator, which cannot be switched off, crashes if a node loses children
    while they are made. So a solution is submitted only at a node that does not branch, and no
    child is made that SCIP's incumbent would remove.
    """

    def __init__(self, space: Workspace, variables: Variables) -> None:
        self.space, self.variables = space, variables
        self._ladder = Ladder(space)
        self._closed = -inf  # no merit above this lies in a node that was cut off
        self._submitted = -inf

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        locks, named = nlockspos + nlocksneg, self.variables
        for variable in (*named.z, *named.x, named.safety, named.cost):
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *_flags: bool) -> dict[str, Any]:
        holds = self.space.pacer.guard(self._holds, solution)
        return {"result": SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        """After an error the result means nothing, but the pacer raises before a bound is read."""
        result = self.space.pacer.guard(self._explore)
        if self.space.pacer.clock.stopped:
            self.model.interruptSolve()
        return {"result": result or SCIP_RESULT.CUTOFF}

    consenfolp = consenfops

    def bound(self) -> float:
        """No portfolio has a larger merit, in the problem's units."""
        return max(merit_bound(self.model), self._closed) * self.space.problem.unit

    def submit(self) -> None:
        """Give SCIP the incumbent. Raises SolverError if SCIP finds it infeasible."""
        best, named, solution = self.space.best, self.variables, self.model.createOrigSol()
        members = list(best.members)
        for j in members:
            self.model.setSolVal(solution, named.z[j], 1.0)
            self.model.setSolVal(solution, named.x[j], best.weights[j])
        safety, cost = self._criteria(members, best.weights)
        self.model.setSolVal(solution, named.safety, safety)
        self.model.setSolVal(solution, named.cost, cost)
        require_feasible(self.model, solution)
        self.model.addSol(solution)
        self._submitted = best.merit

    def _criteria(self, members: list[int], weights: Array) -> tuple[float, float]:
        problem = self.space.problem
        cost = problem.clustering_cost(members) / problem.typical_distance
        return problem.safety(weights) / problem.typical_return, cost

    def _holds(self, solution: Any) -> bool:
        named, value = self.variables, self.model.getSolVal
        members = [j for j, z in enumerate(named.z) if value(solution, z) > 0.5]
        weights, mandate = (
            np.array([value(solution, x) for x in named.x]),
            self.space.problem.mandate,
        )
        if (
            len(members) != self.space.p
            or mandate.miscounted(tuple(members))
            or mandate.broken(weights)
        ):
            return False
        safety, cost = self._criteria(members, weights)
        return bool(
            value(solution, named.safety) <= safety + tolerances.SCIP_EPSILON
            and value(solution, named.cost) >= cost - tolerances.SCIP_EPSILON
        )

    def _explore(self) -> Any:
        space, best = self.space, self.space.best
        space.attempt.limit(self.bound())
        self._ladder.take_turn()
        chosen = [self.model.getTransformedVar(z) for z in self.variables.z]
        fixed = [
            REQUIRED if z.getLbLocal() else FREE if z.getUbLocal() else EXCLUDED for z in chosen
        ]
        ceiling = -self.model.getCurrentNode().getLowerbound()
        children = []
        if ceiling > best.level and not space.search(np.array(fixed), tuning.SUBTREE_NODES):
            children = self._children(ceiling)
        self._closed = max(self._closed, space.closed_bound())
        if children:
            self._branch(chosen, children)
            return SCIP_RESULT.BRANCHED
        if best.merit > self._submitted:
            self.submit()
        return SCIP_RESULT.CUTOFF

    def _children(self, ceiling: float) -> list[tuple[list[tuple[int, int]], float]]:
        """The open branches that may still pass the level, each with a bound on its merit."""
        space, children = self.space, []
        least = max(space.best.level, self._submitted + 2 * tolerances.SCIP_EPSILON)
        for decisions, bound in space.tree.open_branches():
            merit = min(-bound, ceiling) if space.bounds_merit else ceiling
            if merit > least:
                children.append((decisions, merit))
            else:
                self._closed = max(self._closed, merit)
        return children

    def _branch(
        self, chosen: list[Any], children: list[tuple[list[tuple[int, int]], float]]
    ) -> None:
        # The node's own bound counts if the solve stops before a child is taken up.
        highest = max(merit for _, merit in children)
        self.model.updateNodeLowerbound(self.model.getCurrentNode(), -highest)
        for decisions, merit in children:
            child = self.model.createChild(len(decisions), -merit)
            for j, taken in decisions:
                change = self.model.chgVarLbNode if taken else self.model.chgVarUbNode
                change(child, chosen[j], taken)
            self.model.updateNodeLowerbound(child, -merit)
