"""Each kernel beside a plain twin, and each cut against every set that it might wrongly remove."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import lmps
from lmps.jit.structs import Struct
from lmps.solver.kernels.lp.tableau import EQUALITY
from lmps.solver.kernels.network import FREE, greedy_medians
from lmps.solver.kernels.node_lp import BENDERS, COVER, MIN_CARDINALITY, MIN_COST, MIN_RISK
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import SolveState
from lmps.solver.stopping import StopControl
from tests.enumeration import best_safety, feasible, random_problem, varied_problem


def evaluator_of(problem):
    return SetEvaluator(
        problem, StopControl(SolveState(problem, lmps.SolverOptions(tolerance=1e-7)))
    )


KINDS = [("risk", MIN_RISK), ("risk", MIN_CARDINALITY), ("clustering", MIN_COST)]


def space_of(problem, kind=MIN_RISK):
    """With this kind of LP, and neither tabu search nor hitting-set search."""
    space = Workspace(evaluator_of(problem), problem.p)
    space._kind = lambda: kind
    space.tree.active_tabu_share = space.tree.idle_tabu_share = 0.0
    space.solver.hitting.depth_limit = 0
    return space


def covers_in(pool):
    words = pool.newest(pool.count)[0]
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    return [set(np.flatnonzero(row)) for row in bits]


def test_a_struct_is_built_by_name_and_keeps_its_arrays():
    class Pair(Struct):
        values: np.ndarray
        count: int = 2

    pair = Pair(values=np.zeros(3))
    pair.count += 1
    assert (pair.count, Pair(values=np.zeros(1)).count) == (3, 2)
    with pytest.raises(TypeError, match="no field size"):
        Pair(values=np.zeros(3), size=1)
    with pytest.raises(AttributeError, match="fixed"):
        pair.values = np.ones(3)


def test_greedy_medians_match_recomputing():
    problem, chosen = random_problem(0, size=300), [7]
    fixed = np.where(np.arange(300) % 5, FREE, 0)
    fixed[7] = 1
    while len(chosen) < 12:
        free = [j for j in np.flatnonzero(fixed == FREE) if j not in chosen]
        chosen.append(min(free, key=lambda j: problem.clustering_cost([*chosen, j])))
    assert greedy_medians(problem.distances, 12, fixed, lambda: None) == chosen


@pytest.mark.parametrize("seed", range(25))
def test_the_risk_lp_matches_scipy(seed):
    problem = varied_problem(seed)
    members = np.random.default_rng(seed).permutation(problem.size)[: problem.p]
    found = evaluator_of(problem).evaluate(members)
    expected = best_safety(problem, members)
    assert (found is None) == (expected == -np.inf)
    if found:
        assert problem.safety(found.weights) == pytest.approx(expected, abs=1e-8)
        assert expected - 1e-10 <= found.bound <= expected + 1e-8


@pytest.mark.parametrize("p", [1, 2, 5])
def test_swap_costs_match_recomputing(p):
    problem = random_problem(p, size=12, p=p, clustering_budget=1.0)
    space = space_of(problem)
    tabu = space.tabu
    space.control.is_done = lambda: tabu.move > 0
    space.run_tabu(range(p), 9)
    for place in range(p):
        kept = [j for j in range(p) if j != place]
        expected = [problem.clustering_cost([*kept, j]) for j in range(p, 12)]
        assert tabu.swap_cost[place, p:] == pytest.approx(expected)


@pytest.mark.parametrize("size", [20, 64, 65, 200])
def test_the_radii_give_the_cost_of_a_fractional_point(size):
    """The larger markets have z on few of their assets, which takes the bisection."""
    for seed in range(6):
        space = space_of(random_problem(seed, size, 5, 30, goal="clustering"), MIN_COST)
        space.best.merit, space.control.collect, space._collect = -np.inf, int, int
        space.search(space.fixed, 1)
        z, distances = space.node.z.value, space.network.distance
        order = np.argsort(distances, axis=1)
        served = np.diff(np.minimum(np.cumsum(z[order], axis=1), 1), prepend=0)
        cost = (served * np.take_along_axis(distances, order, axis=1)).sum()
        assert space.node.radii.group_costs.sum() == pytest.approx(cost, rel=1e-4)


SIZE = 13


def node_after_cutting(seed, goal, kind):
    """One node's work, with an incumbent's value that a few of its sets still beat.

    The sets are evaluated by the risk LP, which the first test holds against SciPy.
    """
    problem = random_problem(seed, SIZE, 4 + seed % 3, 40, min_weight=[0.01, 0.04][seed % 2])
    evaluator, listed = evaluator_of(problem), []
    for members in combinations(range(SIZE), problem.p):
        listed.append(
            (
                members,
                problem.safety(evaluator.evaluate(members).weights),
                problem.clustering_cost(members),
            )
        )
    if goal == "risk":
        problem = replace(problem, clustering_budget=np.quantile([e[2] for e in listed], 0.15))
    else:
        problem = replace(problem, goal=goal, risk_cap=np.quantile([-e[1] for e in listed], 0.03))
    below = [entry for entry in listed if (seed % SIZE in entry[0]) == (seed % 4 < 2)]
    space, ranked = space_of(problem, kind), feasible(problem, below)
    if len(ranked) > 2:
        space.best.merit = ranked[2][0] / problem.scaling.unit * problem.sign
        space.control.collect = space._collect = lambda: None  # that merit has no portfolio
    fixed = space.fixed.copy()
    fixed[seed % SIZE] = seed % 4 < 2
    finished = space.search(fixed, 1)
    cutoff, cost_cutoff, scale = (
        space.best.safety_cutoff,
        space.best.cost_cutoff,
        1 / problem.scaling.typical_return,
    )
    every, below = ([(set(s), m * scale, f) for s, m, f in part] for part in (listed, below))
    return (
        space,
        finished,
        every,
        [e for e in below if e[1] > cutoff + 1e-7 and e[2] < cost_cutoff - 1e-9],
    )


@pytest.mark.parametrize(("goal", "kind"), KINDS)
@pytest.mark.slow
def test_no_cut_fixing_or_bound_removes_a_better_set(goal, kind):
    seen = dict.fromkeys(["benders", "pooled", "fixed", "bound"], 0)
    for seed in range(80):
        space, finished, every, wanted = node_after_cutting(seed, goal, kind)
        lp, pool, network = space.node.lp, space.solver.covers.pool, space.network
        pooled = covers_in(pool)
        for cover, cutoff in zip(pooled, pool.cutoff, strict=False):
            assert all(members & cover for members, safety, _ in every if safety > cutoff + 1e-7)
            seen["pooled"] += 1
        for row, about in zip(lp.rows, lp.about, strict=True):
            if about["kind"] == BENDERS:
                for members, _, _ in every[::61]:
                    costs = np.bincount(network.group, network.distance[list(members)].min(axis=0))
                    side = row[list(members)].sum() + row[SIZE : SIZE + len(costs)] @ costs
                    assert side <= about["rhs"] + 1e-9
                seen["benders"] += 1
        if finished:
            assert not wanted
            continue
        step = space.tree.path[0]
        out, taken = set(np.flatnonzero(lp.high[:SIZE] == 0)), set(np.flatnonzero(lp.low[:SIZE]))
        for members, safety, cost in wanted:
            assert not members & out
            assert taken - {step["asset"]} <= members
            assert (
                step["bound"]
                <= {MIN_RISK: -safety, MIN_COST: cost, MIN_CARDINALITY: 0.0}[kind] + 1e-9
            )
            seen["bound"] += 1
        seen["fixed"] += len(out) > 1
    assert min(seen.values()) >= 2, seen


@pytest.mark.parametrize(("goal", "kind"), KINDS)
@pytest.mark.slow
def test_no_local_cover_removes_a_better_set(goal, kind):
    """They arise only in larger problems, so just the sets within a tight budget are evaluated."""
    size, p, seen = 22, 7, 0
    sets = np.array(list(combinations(range(size), p)))
    for seed in range(80):
        rng, problem = (
            np.random.default_rng(seed),
            random_problem(seed, size, p, 60, min_weight=0.01),
        )
        costs = np.minimum.reduce([problem.distances[column] for column in sets.T]).sum(axis=1)
        budget, evaluator = np.quantile(costs, 0.005), evaluator_of(problem)
        within = sets[costs < budget]
        safeties = np.array(
            [problem.safety(evaluator.evaluate(members).weights) for members in within]
        )
        cutoff = np.sort(safeties)[-8 if goal == "risk" else -4]
        better = [set(members) for members in within[safeties > cutoff + 1e-8]]
        limit = {"clustering_budget": budget} if goal == "risk" else {"risk_cap": -cutoff}
        for members in better * 5:
            space = space_of(replace(problem, goal=goal, **limit), kind)
            space.control.collect = space._collect = lambda: None
            space.best.merit = cutoff / problem.scaling.unit if goal == "risk" else -budget
            fixed, taken = (
                space.fixed.copy(),
                set(rng.choice(list(members), rng.integers(4), False)),
            )
            fixed[list(taken)] = 1
            space.search(fixed, 1)
            safe = safeties / problem.scaling.unit > space.best.safety_cutoff + 1e-7
            wanted = within[safe & (costs[costs < budget] < space.best.cost_cutoff - 1e-9)]
            below = [other for other in wanted if taken <= set(other)]
            lp, pooled = space.node.lp, covers_in(space.pool)
            for row in lp.rows[lp.about["kind"] == COVER]:
                if (cover := set(np.flatnonzero(row))) not in pooled:
                    assert all(cover & set(other) for other in below)
                    seen += bool(below)
        if seed >= 7 and seen >= {MIN_RISK: 10, MIN_CARDINALITY: 5, MIN_COST: 1}[kind]:
            return  # which problems have one depends on the processor's round-off
    pytest.fail(f"Only {seen} local covers arose.")


@pytest.mark.parametrize("seed", range(6))
def test_the_simplex_method_matches_scipy_on_the_rows_it_kept(seed):
    """The larger markets have more columns than the working set takes."""
    problem = random_problem(seed, size=[40, 200][seed % 2], p=5, periods=60)
    space = space_of(problem)
    assert not space.search(space.fixed, 1)
    lp, step, columns = space.node.lp, space.tree.path[0], len(space.node.objective)
    slots, low = lp.slot[: lp.size], lp.low[:columns].copy()
    rows, about = lp.rows[slots, :columns], lp.about[slots]
    equal, low[step["asset"]] = about["kind"] == EQUALITY, 0
    result = linprog(
        space.node.objective,
        *(rows[~equal], about["rhs"][~equal], rows[equal], about["rhs"][equal]),
        np.c_[low, lp.high[:columns]],
    )
    assert result.fun - 1e-6 <= step["bound"] <= result.fun + 1e-9
