"""The constraint handler that ties SCIP's tree to the compiled search."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from lmps import tolerances
from lmps.arrays import Array
from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED
from lmps.solver.scip.final_check import require_feasible
from lmps.solver.search.probing import ObjectiveProbing
from lmps.solver.search.subtrees import Subtree, TreeBound, explore
from lmps.solver.search.workspace import Workspace

ROOT = 1  # SCIP's number for its first node


class MasterVariables(NamedTuple):
    x: list[Any]
    z: list[Any]
    safety: Any
    cost: Any


class SubtreeHandler(Conshdlr):  # type: ignore[misc]
    """Enforces the mandate, safety ≤ M(x) and cost ≥ F(z), whose rows the model leaves out.

    At each of SCIP's nodes it searches the subtree for a while. It then cuts the node off, or gives
    SCIP the branches that are left, each with its bound. SCIP minimises minus the merit.

    SCIP 10's tree-size estimator, which cannot be switched off, crashes if a node loses children
    while they are made. So a solution is submitted only at a node that does not branch, and no
    child is made that SCIP's incumbent would remove: the cutoff lies above that by more than SCIP's
    epsilon.
    """

    def __init__(
        self,
        space: Workspace,
        variables: MasterVariables,
        tree: TreeBound,
        first_parts: list[Subtree] | None,
    ) -> None:
        """`first_parts` are what is left of the root's subtree, if that has been searched."""
        self.space = space
        self.variables = variables
        self._probing = ObjectiveProbing(space)
        self._tree = tree
        self._first_parts = first_parts
        self._submitted = -inf  # the merit of SCIP's incumbent

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        locks = nlockspos + nlocksneg
        named = self.variables
        for variable in (*named.z, *named.x, named.safety, named.cost):
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *_flags: bool) -> dict[str, Any]:
        holds = self.space.control.guard(self._holds, solution)
        result = SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE
        return {"result": result}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        """After an error the result means nothing, but it is raised before a bound is read."""
        result = self.space.control.guard(self._explore)
        if self.space.control.clock.stopped:
            self.model.interruptSolve()
        return {"result": result or SCIP_RESULT.CUTOFF}

    consenfolp = consenfops

    def submit(self) -> None:
        """Give SCIP the incumbent. Raises SolverError if SCIP finds it infeasible."""
        best = self.space.best
        named = self.variables
        solution = self.model.createOrigSol()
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
        cost = 0.0
        if problem.clustering_matters:
            cost = problem.clustering_cost(members) / problem.scaling.typical_distance
        return problem.safety(weights) / problem.scaling.typical_return, cost

    def _holds(self, solution: Any) -> bool:
        named = self.variables
        value = self.model.getSolVal
        members = [j for j, z in enumerate(named.z) if value(solution, z) > 0.5]
        weights = np.array([value(solution, x) for x in named.x])
        mandate = self.space.problem.mandate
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
        space = self.space
        node = self.model.getCurrentNode()
        chosen = [self.model.getTransformedVar(z) for z in self.variables.z]
        fixed = np.array([_fixing(z) for z in chosen])
        bound = -node.getLowerbound()
        parts = self._first_parts
        self._first_parts = None
        if parts is None:
            self._probing.take_turn()
            parts = explore(space, fixed, bound, tuning.SUBTREE_NODES)
        self._tree.replace(node.getNumber(), fixed, self._branch(chosen, parts), space)
        if parts:
            return SCIP_RESULT.BRANCHED
        if space.best.merit > self._submitted:
            self.submit()
        return SCIP_RESULT.CUTOFF

    def _branch(self, chosen: list[Any], parts: list[Subtree]) -> dict[int, Subtree]:
        """Make SCIP's child nodes, and return the parts by those nodes' numbers."""
        numbered = {}
        for part in parts:
            child = self.model.createChild(len(part.decisions), -part.bound)
            for j, taken in part.decisions:
                change = self.model.chgVarLbNode if taken else self.model.chgVarUbNode
                change(child, chosen[j], taken)
            self.model.updateNodeLowerbound(child, -part.bound)
            numbered[child.getNumber()] = part
        return numbered


def _fixing(z: Any) -> int:
    """How SCIP's current node has fixed an asset."""
    if z.getLbLocal():
        return REQUIRED
    return FREE if z.getUbLocal() else EXCLUDED
