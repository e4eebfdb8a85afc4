"""The top of the tree: its open subtrees and its bound, whether SCIP or our threads walk it."""

from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple, Self

import numpy as np

from lmps.arrays import Array, Ints
from lmps.model.saved_tree import MOST_BYTES, SavedTree
from lmps.model.solution import relative_gap
from lmps.solver.kernels.network import EXCLUDED, FREE, REQUIRED
from lmps.solver.kernels.subtree import with_decisions
from lmps.solver.search.workspace import Workspace


class Subtree(NamedTuple):
    decisions: list[tuple[int, int]]  # from its parent: (asset, 1 if it is taken)
    bound: float  # on its merit, in the kernels' units


def explore(space: Workspace, fixed: Ints, bound: float, nodes: int) -> list[Subtree]:
    """Search a subtree for so many nodes, and return the parts that may still pass the cutoff."""
    if bound <= space.best.cutoff or space.search(fixed, nodes):
        return []

    parts = []
    for decisions, lp_bound in space.tree.open_branches():
        own_bound = min(-lp_bound, bound) if space.bounds_merit else bound
        if own_bound > space.best.cutoff:
            parts.append(Subtree(decisions, own_bound))
    return parts


class OpenSubtree(NamedTuple):
    fixings: Array  # packed bits: the assets fixed in, then those fixed out
    bound: float  # on its merit, in the kernels' units

    @classmethod
    def of(cls, fixed: Ints, bound: float) -> Self:
        return cls(np.packbits(np.concatenate([fixed == REQUIRED, fixed == EXCLUDED])), bound)

    def fixed(self, size: int) -> Ints:
        is_in, is_out = np.unpackbits(self.fixings, count=2 * size).reshape(2, size).view(bool)
        return np.select([is_in, is_out], [REQUIRED, EXCLUDED], FREE).astype(np.int64)


class TreeBound:
    """Every set lies in an open subtree, or has been shown not to pass some cutoff.

    A subtree stays open here until `explore` has dealt with it, whatever SCIP makes of its node.
    """

    def __init__(self, space: Workspace, root: int, saved: SavedTree | None = None) -> None:
        """The subtrees are numbered from `root` on."""
        self._problem = space.problem
        self._closed = -inf
        subtrees = [OpenSubtree.of(space.fixed, inf)]
        if saved:
            unit = space.problem.scaling.unit
            subtrees = [*map(OpenSubtree, saved.fixings, (saved.bounds / unit).tolist())]
            self._closed = saved.closed / unit
        self.open = dict(enumerate(subtrees, root))
        self._highest = [(-one.bound, number) for number, one in self.open.items()]  # a heap
        heapify(self._highest)
        space.state.save_tree = self._saved

    def replace(
        self, number: int, fixed: Ints, parts: dict[int, Subtree], space: Workspace
    ) -> None:
        """This subtree has been explored down to these parts. Tell the solve its new bound."""
        del self.open[number]
        for own, (decisions, bound) in parts.items():
            self.open[own] = OpenSubtree.of(with_decisions(fixed, decisions), bound)
            heappush(self._highest, (-bound, own))
        while self._highest and self._highest[0][1] not in self.open:
            heappop(self._highest)
        self._closed = max(self._closed, space.closed_bound())
        highest_open = -self._highest[0][0] if self._highest else -inf
        bound = max(self._closed, highest_open)
        space.state.limit(bound * space.problem.scaling.unit)

    def _saved(self) -> SavedTree | None:
        """None if there is nothing to save, or too much."""
        subtrees = list(self.open.values())
        unit = self._problem.scaling.unit
        if not subtrees or len(subtrees) * (subtrees[0].fixings.size + 8) > MOST_BYTES:
            return None
        fixings, bounds = map(np.array, zip(*subtrees, strict=True))
        return SavedTree(self._problem.identity, self._closed * unit, bounds * unit, fixings)


def can_resume(space: Workspace, saved: SavedTree) -> bool:
    """Whether to go on from a saved tree. What it has closed must allow today's tolerance."""
    state = space.state
    if state.options.needs_scips_tree or state.is_heuristic:
        return False
    if state.weights is None:
        return saved.closed == -inf
    gap = relative_gap(
        state.merit, max(saved.closed, state.merit), space.problem.margins.resolution
    )
    return gap is not None and gap <= state.options.tolerance
