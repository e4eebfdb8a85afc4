"""Depth-first branch-and-cut below one of SCIP's nodes, for a limited number of nodes.

The branch that takes an asset comes first, so at most p branches wait at any time. A search that
stops early leaves its path, from which the caller gives SCIP the unexplored branches.
"""

from typing import NamedTuple, Self

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import entry, kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.bounding import CLOSED, NodeSolver, bound_node
from lmps.solver.kernels.branching import Pseudocosts, branching_asset, update_pseudocosts
from lmps.solver.kernels.clock import spend
from lmps.solver.kernels.cuts.perspective import Perspective, perspective_branching_asset
from lmps.solver.kernels.incumbent import set_cutoffs
from lmps.solver.kernels.lp.tableau import Saved, drop_slack_rows, pop, push
from lmps.solver.kernels.node_lp import NodeLp, fix, limit_of, start
from lmps.solver.kernels.tabu import take_step
from lmps.solver.kernels.tabu_state import Tabu
from lmps.solver.kernels.vectors import copy

_STEP = np.dtype([("asset", "i8"), ("taken", "i8"), ("z", "f8"), ("bound", "f8")])


class Branch(NamedTuple):
    decisions: list[tuple[int, int]]  # (asset, 1 if it is taken)
    bound: float  # on the LP objective


def with_decisions(fixed: Ints, decisions: list[tuple[int, int]]) -> Ints:
    """A copy of `fixed` in which these assets are fixed too."""
    child = fixed.copy()
    for j, taken in decisions:
        child[j] = taken
    return child


class Tree(Struct):
    path: Array  # _STEP; `z` and `bound` are those of the node where the branch was made
    depth: int = 0
    bound: float = -np.inf  # of the node at the end of the path
    waiting: Ints  # the steps whose other branch is still to come
    saved: Saved  # the LP as it stood at each of those
    relaxations: Floats  # the point of the perspective relaxation at each of those
    pseudocosts: Pseudocosts
    nodes: int = 0  # of all subtrees

    # The tabu search goes on between nodes, for a share of their work
    tabu: Tabu
    active_tabu_share: float  # its share just after a better portfolio
    idle_tabu_share: float  # the share to which that falls, move by move
    credit: float = 0.0  # the work that it may still do

    @classmethod
    def of(cls, solver: NodeSolver, tabu: Tabu) -> Self:
        node = solver.node
        size = len(node.weights)
        waiting = min(node.p + 1, tuning.MOST_WAITING)
        return cls(
            path=np.zeros(size + 1, _STEP),
            waiting=np.zeros(waiting, np.int64),
            saved=Saved.allocate(node.lp, waiting),
            relaxations=np.zeros((waiting, len(solver.perspective.qp.point))),
            pseudocosts=Pseudocosts.of(solver.assets),
            tabu=tabu,
            active_tabu_share=tuning.ACTIVE_TABU_SHARE,
            idle_tabu_share=tuning.IDLE_TABU_SHARE,
        )

    def open_branches(self) -> list[Branch]:
        """What an unfinished search left: the end of its path, and each branch that waited."""
        path = self.path[: self.depth]
        steps = [(int(step["asset"]), int(step["taken"])) for step in path]
        waiting = [
            Branch([*steps[:depth], (j, 0)], float(path["bound"][depth]))
            for depth, (j, taken) in enumerate(steps)
            if taken
        ]
        return [Branch(steps, self.bound), *waiting]


@entry
def search_subtree(
    solver: NodeSolver, tree: Tree, fixed: Ints, max_nodes: int, probe_cutoff: float
) -> bool:
    """Search the sets that agree with `fixed` and may pass `probe_cutoff`.

    Returns True if the search is complete.
    """
    solver.best.probe_cutoff = probe_cutoff
    set_cutoffs(solver.best)
    finished = _search(solver, tree, fixed, max_nodes)
    solver.best.probe_cutoff = -np.inf
    set_cutoffs(solver.best)
    return finished


@kernel
def _search(solver: NodeSolver, tree: Tree, fixed: Ints, max_nodes: int) -> bool:
    node = solver.node
    clock = solver.node.lp.clock
    start(node, solver.assets, fixed)
    tree.depth = 0
    tree.bound = -np.inf
    tree.saved.count = 0
    hitting_before = solver.hitting.work

    for number in range(max_nodes):
        before = clock.work
        tree.bound = max(bound_node(solver, is_root=number == 0), tree.bound)
        tree.nodes += 1
        if tree.depth > 0:
            step = tree.path[tree.depth - 1]
            gain = min(tree.bound, limit_of(node, solver.best)) - step.bound
            update_pseudocosts(tree.pseudocosts, step.asset, step.taken, step.z, gain)

        if tree.bound == CLOSED:
            proof_log.begin_step(node.proof, proof_log.END, 0)
        if tree.bound < CLOSED:
            if clock.stopped:
                break
            _branch(tree, node, solver.perspective)
        elif tree.saved.count > 0:
            _backtrack(tree, node, solver.perspective)
        else:
            return True

        _run_tabu(tree, clock.work - before)
        hitting_nodes = (solver.hitting.work - hitting_before) // tuning.HITTING_WORK_PER_NODE
        is_stack_full = tree.saved.count == len(tree.waiting)
        if is_stack_full or number + hitting_nodes >= max_nodes:
            break
        if spend(clock, 0) or clock.phase_over:
            break
    return False


@kernel
def _run_tabu(tree: Tree, work: int) -> None:
    """Give the tabu search its share of a node's work."""
    tabu = tree.tabu
    clock = tree.tabu.evaluation.assets.clock
    idle_moves = 0 if tabu.best.merit > tabu.known_merit else tabu.move - tabu.last_gain
    fading_share = tree.active_tabu_share / (1.0 + idle_moves / (tabu.patience + 1))
    share = max(tree.idle_tabu_share, fading_share)

    tree.credit += work * share
    while tree.credit > 0.0 and not clock.phase_over:
        before = clock.work
        take_step(tabu)
        tree.credit -= clock.work - before


@kernel
def _branch(tree: Tree, node: NodeLp, perspective: Perspective) -> None:
    """Go down the branch with z_j = 1, and put the one with z_j = 0 on the stack."""
    j = -1
    if perspective.replaces_lp:
        j = perspective_branching_asset(perspective)
    if j < 0:
        j = branching_asset(tree.pseudocosts, node)

    step = tree.path[tree.depth]
    step.asset = j
    step.taken = 1
    step.z = node.z.value[j]
    step.bound = tree.bound

    tree.waiting[tree.saved.count] = tree.depth
    point = perspective.qp.point
    copy(tree.relaxations[tree.saved.count], point, len(point))
    drop_slack_rows(node.lp)
    push(tree.saved, node.lp)
    proof_log.begin_step(node.proof, proof_log.BRANCH, j)
    fix(node, j, chosen=True)
    tree.depth += 1


@kernel
def _backtrack(tree: Tree, node: NodeLp, perspective: Perspective) -> None:
    """Take the newest branch from the stack, with the LP as it stood there."""
    pop(tree.saved, node.lp)
    point = perspective.qp.point
    copy(point, tree.relaxations[tree.saved.count], len(point))
    depth = tree.waiting[tree.saved.count]
    step = tree.path[depth]
    step.taken = 0
    tree.bound = step.bound
    tree.depth = depth + 1
    fix(node, step.asset, chosen=False)
