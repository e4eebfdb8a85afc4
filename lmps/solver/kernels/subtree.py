"""Depth-first branch-and-cut below one of SCIP's nodes, for a limited number of nodes.

The branch that takes an asset comes first, so at most p branches wait at any time. A search that
stops early leaves its path, from which the caller gives SCIP the unexplored branches.
"""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import entry, kernel
from lmps.solver.kernels.bounding import CLOSED, Bounder, bound_node, limit_of
from lmps.solver.kernels.incumbent import must_stop, set_levels
from lmps.solver.kernels.relaxation import fix, start
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.tableau import drop_slack_rows, restore, save

STEP = np.dtype([("asset", "i8"), ("taken", "i8"), ("z", "f8"), ("bound", "f8")])
FINISHED = -1


class Tree(Struct):
    path: Array  # STEP; `bound` is that of the node where the branch was made
    waiting: Ints  # the steps whose other branch is still to come
    reals: Floats  # the LP as it stood at each of those steps
    ints: Ints
    inverse: Floats
    gains: Floats  # [taken, asset]: the bound gained by branching, and the z moved; the last
    moves: Floats  # column sums over the assets


@entry
def search_subtree(bounder: Bounder, tree: Tree, fixed: Ints, max_nodes: int) -> tuple[int, int]:
    """Returns the length of the path still open, or FINISHED, and the number of nodes."""
    node, lp, path = bounder.node, bounder.node.lp, tree.path
    set_levels(bounder.best)
    start(node, bounder.assets, fixed, bounder.best.state[0]["cost_level"])
    depth, pending, nodes = 0, 0, 0
    while True:
        bound = bound_node(bounder, nodes == 0)
        nodes += 1
        if depth > 0:
            bound = max(bound, path[depth - 1]["bound"])
            _learn(tree, depth - 1, min(bound, limit_of(bounder)))
        if bound < CLOSED:
            j = _branching_asset(bounder, tree)
            step = path[depth]
            step["asset"], step["taken"], step["z"], step["bound"] = j, 1, lp.x[j], bound
            drop_slack_rows(lp)
            save(lp, tree.reals[pending], tree.ints[pending], tree.inverse[pending])
            tree.waiting[pending] = depth
            pending += 1
        elif pending == 0:
            return FINISHED, nodes
        else:
            pending -= 1
            restore(lp, tree.reals[pending], tree.ints[pending], tree.inverse[pending])
            depth = tree.waiting[pending]
            path[depth]["taken"] = 0
        fix(node, path[depth]["asset"], path[depth]["taken"] == 1)
        depth += 1
        if nodes >= max_nodes or pending == len(tree.waiting) or must_stop(bounder.best):
            return depth, nodes


@kernel
def _learn(tree: Tree, depth: int, bound: float) -> None:
    step = tree.path[depth]
    gain, taken = bound - step["bound"], step["taken"]
    if 0.0 <= gain < np.inf:
        for column in (step["asset"], tree.gains.shape[1] - 1):
            tree.gains[taken, column] += gain
            tree.moves[taken, column] += max(abs(taken - step["z"]), 1e-3)


@kernel
def _branching_asset(bounder: Bounder, tree: Tree) -> int:
    """The free asset whose two branches promise most, by their past gains per unit of z.

    Where weights matter, the assets that carry weight come first: the LP uses them at the price of
    a small z, and only branching makes it pay for a whole seat.
    """
    lp, size = bounder.node.lp, len(bounder.nearest)
    extra = lp.x[size + len(bounder.node.radii) + 1 :]
    mean_down = (tree.gains[0, size] + 1e-9) / (tree.moves[0, size] + 1e-3)
    mean_up = (tree.gains[1, size] + 1e-9) / (tree.moves[1, size] + 1e-3)
    best, best_score = -1, -1.0
    for j in range(size):
        if lp.low[j] < lp.high[j]:
            z, score = min(lp.x[j], 1.0), 0.0
            if z > 1e-6:
                down = z * (tree.gains[0, j] + 0.2 * mean_down) / (tree.moves[0, j] + 0.2)
                up = (1.0 - z) * (tree.gains[1, j] + 0.5 * mean_up) / (tree.moves[1, j] + 0.5)
                score = down * up + 1e-30
                if bounder.node.settings[0]["weights_matter"]:
                    score *= (max(extra[j], 0.0) + 0.004) / z**0.4
            if best < 0 or score > best_score:
                best, best_score = j, score
    return best
