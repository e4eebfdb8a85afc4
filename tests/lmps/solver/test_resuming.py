"""A solve that goes on from the open subtrees of one that was stopped."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.model.saved_tree import SavedTree
from lmps.model.warm_start import usable_tree, with_tree
from lmps.solver.kernels import tuning
from lmps.solver.search import subtrees
from lmps.solver.state import SolveState
from tests.enumeration import assert_matches, portfolios, random_problem


def stopped_after(count, problem, related=(), first_depth=0, **options):
    """The time runs out in subtree number `count`. Only the tree looks for portfolios.

    The hitting-set search, which would close these small trees at once, is off by default.
    """
    left, replace_subtree = [count], subtrees.TreeBound.replace

    def counting(*arguments):
        replace_subtree(*arguments)
        left[0] -= 1

    with (
        patch.object(subtrees.TreeBound, "replace", counting),
        patch.object(SolveState, "elapsed", property(lambda _: 0.0 if left[0] > 0 else 1e6)),
        patch.object(tuning, "SUBTREE_NODES", 2),
        patch.object(tuning, "NODES_ALONE", 2),
        patch.object(tuning, "ACTIVE_TABU_SHARE", 0.0),
        patch.object(tuning, "FIRST_DEPTH", first_depth),
        patch("lmps.solver.search.starts.improve"),
    ):
        return lmps.solve(problem, options=lmps.SolverOptions(**options), related=related)


@pytest.mark.parametrize("seed", range(12))
def test_stops_at_random_moments_lose_no_set(seed):
    rng = np.random.default_rng(seed)
    risk = [lmps.CVaR(0.2), lmps.MAD(), lmps.Volatility()][seed % 3]
    sector = Mandate((LinearLimit("sector", 1.0 * (np.arange(13) % 2), 0.3, 0.6),))
    problem = random_problem(seed, 13, 3, 14, risk=risk, mandate=sector if seed % 2 else Mandate())
    listed = portfolios(problem)
    problem = replace(problem, clustering_budget=np.quantile([f for *_, f in listed], 0.3) + 1e-9)
    found = None
    for _ in range(200):
        count, threads = int(rng.integers(1, 4)), int(rng.integers(1, 3))
        found = stopped_after(
            count, problem, [found] if found else [], seed // 6 * 2, threads=threads
        )
        if found.status != "time_limit":
            break
        tree = SavedTree.from_bytes(found.loan.tree)
        fixings = [subtrees.OpenSubtree(bits, 0.0).fixed(13) for bits in tree.fixings]
        for members, merit, cost in listed:
            if cost <= problem.clustering_budget and merit > tree.closed + 1e-9:
                held = np.isin(range(13), members)
                inside = [((fixed < 0) | (fixed == held)).all() for fixed in fixings]
                assert merit <= tree.bounds[inside].max() + 1e-9
    assert_matches(problem, found, listed)
    assert not found.loan.tree


@pytest.fixture(scope="module")
def hard():
    problem = random_problem(3, 46, 5, 60, risk=lmps.MAD())
    return problem, stopped_after(10**9, problem)


def test_a_resumed_solve_searches_only_what_is_left(hard):
    problem, whole = hard
    first = stopped_after(whole.nodes // 3, problem)
    second = stopped_after(10**9, problem, [first])
    assert (first.status, second.status) == ("time_limit", "optimal")
    assert second.objective == pytest.approx(whole.objective, rel=1e-6)
    assert second.nodes < 0.7 * stopped_after(10**9, problem, [with_tree(first, b"")]).nodes
    assert first.nodes + second.nodes < 1.25 * whole.nodes


def test_a_tree_serves_only_its_own_problem(hard):
    problem, _ = hard
    first = stopped_after(5, budgeted := replace(problem, clustering_budget=100.0))
    assert usable_tree(budgeted, [first])
    others = problem, replace(budgeted, clustering_budget=99.0), replace(budgeted, max_weight=0.9)
    assert not any(usable_tree(other, [first]) for other in others)
    for k in range(0, len(first.loan.tree), 7):
        damaged = bytearray(first.loan.tree)
        damaged[k] ^= 1
        assert not usable_tree(budgeted, [with_tree(first, bytes(damaged))])


def test_a_tree_from_a_looser_tolerance_does_not_keep_the_gap_open(hard):
    problem, whole = hard
    with patch.object(tuning, "EXACT_NODES", 0):
        first = stopped_after(5, problem, tolerance=0.01)
    assert first.loan.tree
    second = lmps.solve(problem, related=[first])
    assert second.status == "optimal"
    assert second.objective == pytest.approx(whole.objective, rel=1e-6)
