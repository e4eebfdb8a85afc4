"""The top of the tree: its open subtrees and its bound, whether SCIP or our threads walk it."""

from math import inf
from typing import NamedTuple

from lmps.arrays import Ints
from lmps.solver.search.workspace import Workspace


class Subtree(NamedTuple):
    decisions: list[tuple[int, int]]  # from its parent: (asset, 1 if it is taken)
    bound: float  # on its merit, in the kernels' units


def explore(space: Workspace, fixed: Ints, bound: float, nodes: int) -> list[Subtree]:
    """Search a subtree for so many nodes, and return the parts that may still pass the cutoff."""
    if bound <= space.best.cutoff or space.search(fixed, nodes):
        return []
    parts = [
        Subtree(decisions, min(-lp_bound, bound) if space.bounds_merit else bound)
        for decisions, lp_bound in space.tree.open_branches()
    ]
    return [part for part in parts if part.bound > space.best.cutoff]


class TreeBound:
    """Every set lies in an open subtree, or has been shown not to pass some cutoff.

    A subtree stays open here until `explore` has dealt with it, whatever SCIP makes of its node.
    """

    def __init__(self, root: int) -> None:
        self.open = {root: inf}  # each subtree's bound, by its number
        self._closed = -inf

    def replace(self, number: int, parts: dict[int, float], space: Workspace) -> None:
        """This subtree has been explored down to these parts. Tell the solve its new bound."""
        del self.open[number]
        self.open |= parts
        self._closed = max(self._closed, space.closed_bound())
        bound = max(self._closed, max(self.open.values(), default=-inf))
        space.state.limit(bound * space.problem.unit)
