"""The hitting-set search, and the covers that a chain carries on, against enumeration.

The sets are evaluated by the risk LP, which test_kernels.py holds against SciPy. LMPS_TEST_SEEDS
draws more problems.
"""

import os
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.selection.chain import plan_solve
from lmps.selection.steps import steps
from lmps.solver.kernels import tuning
from lmps.solver.kernels.node_lp import MIN_CARDINALITY, MIN_COST, MIN_RISK
from lmps.solver.search.probing import DepthFirstSearch
from tests.enumeration import assert_matches, feasible, random_problem
from tests.lmps.solver.test_kernels import covers_in, evaluator_of, space_of
from tests.lmps.solver.test_resuming import stopped_after

SEEDS = range(max(int(os.environ.get("LMPS_TEST_SEEDS", "0")) // 10, 8))
RISKS = [lmps.CVaR(0.2), lmps.Volatility(), lmps.MAD(), lmps.Volatility(), lmps.Minimax()]


@cache
def enumerated(seed):
    """Sixteen assets that may be held, among up to 140, so that a set takes several words."""
    rng = np.random.default_rng(seed)
    size, p = [16, 70, 140][seed % 3], 4 + seed % 2
    allowed = np.sort(rng.choice(size, 16, replace=False))
    problem = random_problem(seed, size, p, [12, 30][seed // 2 % 2], risk=RISKS[seed % 5])
    returns, distances = problem.returns.copy(), problem.distances
    if seed % 4 == 1:
        returns[:, allowed[1]] = returns[:, allowed[0]]
    if seed % 7 == 2:
        returns[:, allowed[2]] = -0.01  # cash, which the floor keeps from being all
    if seed % 6 == 3:
        distances = np.where(distances > np.quantile(distances, 0.95), 50.0, distances.round(1))
    sector = LinearLimit("sector", 1.0 * (np.arange(size) % 2), 0.3, 0.6)
    problem = replace(
        problem,
        returns=returns,
        distances=distances,
        excluded=np.setdiff1d(range(size), allowed),
        min_weight=rng.choice([0.0, 0.002, 0.08]),
        max_weight=rng.choice([1.0, 1.0, 0.4]),
        return_floor=np.quantile(returns.mean(axis=0)[allowed], 0.4),
        mandate=Mandate(
            (sector,) * (seed % 4 == 0), (replace(sector, least=1, most=3),) * (seed % 8 == 4)
        ),
    )
    evaluator, listed = evaluator_of(problem), []
    for members in combinations(allowed.tolist(), p):
        if (found := evaluator.evaluate(members)) and found.weights is not None:
            listed.append(
                (members, problem.safety(found.weights), problem.clustering_cost(members))
            )
    return problem, listed


def search_for_the_best(problem, listed, kind):
    """From the root, with the second best set's value as the incumbent's."""
    ranked = [problem.sign * value / problem.scaling.unit for value, _ in feasible(problem, listed)]
    space = space_of(problem, kind)
    space.control.collect = space._collect = lambda: None  # that merit has no portfolio
    space.best.merit = next((merit for merit in ranked if merit < ranked[0] - 1e-5), -np.inf)
    space.solver.hitting.depth_limit = tuning.MOST_DEPTH
    search = DepthFirstSearch(space, -np.inf)
    while not search.advance(1000):
        pass
    assert space.best.merit == pytest.approx(ranked[0], rel=2e-7, abs=2e-7)
    return space


@pytest.mark.parametrize("seed", SEEDS)
def test_the_one_better_set_is_found_at_the_very_edge_of_each_budget(seed, monkeypatch):
    problem, listed = enumerated(seed)
    if seed % 2:  # a pool that overflows, and no room for a node's new covers
        monkeypatch.setattr(tuning, "POOL_PER_ASSET", 0)
        monkeypatch.setattr(tuning, "NEW_COVERS", 0)
    frontier, searches = [], 0
    for entry in sorted(listed, key=lambda entry: entry[2]):
        frontier += [entry] if not frontier or entry[1] > frontier[-1][1] + 1e-7 else []
    for _, safety, cost in frontier:
        budgeted = replace(problem, clustering_budget=cost)
        capped = replace(problem, goal="clustering", risk_cap=-safety + 1e-9)
        for one, kind in (budgeted, MIN_CARDINALITY), (budgeted, MIN_RISK), (capped, MIN_COST):
            space = search_for_the_best(one, listed, kind)
            searches += space.solver.hitting.work > 0
            cutoffs = space.pool.newest(space.pool.count)[1] * problem.scaling.typical_return
            good = [
                (set(members), own) for members, own, _ in listed if own > cutoffs.min(initial=1)
            ]
            for cover, cutoff in zip(covers_in(space.pool), cutoffs, strict=True):
                assert all(cover & members for members, own in good if own > cutoff + 1e-9)
    assert searches > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_with_carried_covers_and_stops_has_the_optima_of_enumeration(seed):
    """An anchor that is stopped may stay unproven. Any other solve goes on until it is proven."""
    (problem, listed), rng, chain = enumerated(seed), np.random.default_rng(seed), []
    for step in steps(rng.random(5) ** rng.choice([0.2, 1, 3])):
        planned = plan_solve(step, chain)
        own, threads = planned.problem(problem), int(rng.integers(1, 3))
        found = stopped_after(int(rng.integers(1, 6)), own, planned.related, 3, threads=threads)
        if step.gamma is not None or found.weights is None or seed % 3:
            related = [*planned.related, found]
            found = stopped_after(10**9, own, related, 4, threads=threads)
            assert_matches(own, found, listed)
            assert_matches(own, lmps.solve(own), listed)
        chain.append(found)


def share_of_new_covers(seed):
    """Those that a looser budget adds to the carried ones, over those that it needs without."""
    problem = random_problem(seed, 60, 6, 80, risk=lmps.MAD(), min_weight=0.0)
    free, median = lmps.solve(problem), lmps.solve(replace(problem, goal="clustering"))
    tight, loose = (
        replace(problem, clustering_budget=gamma * median.f_p + (1 - gamma) * free.f_p)
        for gamma in (0.3, 0.2)
    )
    before = lmps.solve(tight)
    cold = lmps.solve(loose, before.representatives)
    warm = lmps.solve(loose, before.representatives, related=[before])
    counts = [len(one.loan.learned.cutoffs) for one in (before, cold, warm)]
    assert warm.objective == pytest.approx(cold.objective, rel=2e-6)
    return (counts[2] - counts[0]) / counts[1]


def test_carried_covers_spare_a_looser_budget_many_new_ones():
    shares = [share_of_new_covers(seed) for seed in range(5)]
    assert 0 <= min(shares) <= max(shares) < 1
    assert np.median(shares) < 0.5
