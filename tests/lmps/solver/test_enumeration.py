"""Both formulations against enumeration."""

import os
from dataclasses import replace

import numpy as np
import pytest

import lmps
from lmps.solver.kernels import tuning
from lmps.solver.kernels.node_lp import MIN_CARDINALITY
from lmps.solver.search.probing import DepthFirstSearch, ObjectiveProbing
from lmps.solver.search.workspace import Workspace
from lmps.solver.solve import prepare
from tests.enumeration import (
    assert_matches,
    best_safety,
    feasible,
    portfolios,
    random_problem,
    varied_problem,
)

SEEDS = int(os.environ.get("LMPS_TEST_SEEDS", "40"))


def variants(problem, listed):
    """Every model: both anchors, budgets from too tight to loose, and caps on the risk."""
    yield problem
    yield replace(problem, goal="clustering")
    if listed:
        costs, risks = sorted(e[2] for e in listed), sorted(-e[1] for e in listed)
        for budget in (0.999 * costs[0] - 1e-6, costs[0], costs[len(costs) // 5]):
            yield replace(problem, clustering_budget=budget)
        for cap in (risks[0] - 1e-5, risks[len(risks) // 5] + 1e-7):
            yield replace(problem, goal="clustering", risk_cap=cap)


def check(problem, formulation):
    listed = portfolios(problem)
    for variant in variants(problem, listed):
        solution = lmps.solve(variant, options=lmps.SolverOptions(formulation=formulation))
        assert_matches(variant, solution, listed)
    return listed


@pytest.mark.parametrize("seed", range(SEEDS))
def test_cuts_on_varied_problems(seed):
    check(varied_problem(seed), "cuts")


@pytest.mark.parametrize("seed", range(SEEDS // 4))
@pytest.mark.slow
def test_printed_model_on_varied_problems(seed):
    check(varied_problem(seed), "paper")


@pytest.mark.parametrize("formulation", ["cuts", "paper"])
class TestCorners:
    def test_binding_floor(self, formulation):
        free = random_problem(1)
        floored = replace(free, return_floor=float(np.sort(free.means)[-3:].mean()))
        best = max(entry[1] for entry in check(floored, formulation))
        assert best < lmps.solve(free).objective - 1e-4

    def test_tied_distances(self, formulation):
        problem = random_problem(2)
        listed = check(replace(problem, distances=np.ceil(problem.distances)), formulation)
        assert sum(e[2] == min(e[2] for e in listed) for e in listed) > 1

    @pytest.mark.parametrize("p", [1, 8])
    def test_one_asset_and_all(self, formulation, p):
        assert check(random_problem(3, p=p), formulation)

    def test_positive_objective(self, formulation):
        problem = random_problem(4)
        listed = check(replace(problem, returns=problem.returns + 0.1), formulation)
        assert min(entry[1] for entry in listed) > 0

    def test_an_objective_of_zero_can_be_proven(self, formulation):
        problem = random_problem(5, min_weight=0, risk=lmps.MAD())
        with_cash = replace(problem, returns=problem.returns * (np.arange(8) > 0))
        assert max(entry[1] for entry in check(with_cash, formulation)) == pytest.approx(0)

    @pytest.mark.parametrize("seed", range(5))
    def test_any_number_of_assets(self, formulation, seed):
        problem = replace(varied_problem(seed), p=None, required=(), min_weight=0.0, max_weight=0.6)
        solution = lmps.solve(problem, options=lmps.SolverOptions(formulation=formulation))
        best = best_safety(problem, problem.candidates)
        assert solution.objective == (pytest.approx(best, abs=1e-8) if best > -np.inf else None)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.slow
def test_seats_on_varied_problems(seed, monkeypatch):
    """Even where the limits make that kind of LP a poor choice."""
    monkeypatch.setattr(Workspace, "_kind", lambda _: MIN_CARDINALITY)
    check(varied_problem(seed), "cuts")


@pytest.mark.parametrize("goal", ["risk", "clustering"])
@pytest.mark.parametrize("seed", range(SEEDS // 8))
@pytest.mark.slow
def test_each_probe_gives_a_true_bound(seed, goal, monkeypatch):
    """Probing gets all the work, and the search starts from the worst portfolio."""
    prepare()  # or the probes of its own problem would be counted
    monkeypatch.setattr("lmps.solver.solve._find_start", lambda *_: None)
    monkeypatch.setattr(Workspace, "probing_start", -1.0)
    monkeypatch.setattr(ObjectiveProbing, "_allowance", lambda self, _: 0.05 - self._seconds)
    changes = {"ACTIVE_TABU_SHARE": 0, "IDLE_TABU_SHARE": 0, "SUBTREE_NODES": 1, "PROBE_NODES": 2}
    for name, value in changes.items():
        monkeypatch.setattr(tuning, name, value)
    problem, bounds = random_problem(seed, size=11, p=4, goal=goal), []
    ranked = feasible(problem, listed := portfolios(problem))

    def advance(search, nodes, own=DepthFirstSearch.advance):
        if is_proven := own(search, nodes):
            bounds.append(search.bound * problem.scaling.unit)
        return is_proven

    monkeypatch.setattr(DepthFirstSearch, "advance", advance)
    options = lmps.SolverOptions(log=True)  # so that SCIP's tree, which probes, begins at the root
    assert_matches(problem, lmps.solve(problem, ranked[-1][1], options), listed)
    assert min(bounds) >= problem.sign * ranked[0][0] - 1e-9


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.slow
def test_restarts_keep_to_the_limits_and_leave_the_proof_alone(seed, monkeypatch):
    monkeypatch.setattr(ObjectiveProbing, "_is_wide", True)
    monkeypatch.setattr(tuning, "SUBTREE_NODES", 1)
    monkeypatch.setattr(tuning, "CORES", (0.5, 2.0))
    check(varied_problem(seed), "cuts")


@pytest.mark.parametrize("seed", range(SEEDS // 4))
@pytest.mark.slow
def test_the_search_alone_recovers_from_the_worst_start(seed, monkeypatch):
    """Without the tabu search and with tiny subtrees, so that SCIP's tree does the work."""
    monkeypatch.setattr("lmps.solver.solve._find_start", lambda *_: None)
    monkeypatch.setattr(tuning, "ACTIVE_TABU_SHARE", 0.0)
    monkeypatch.setattr(tuning, "IDLE_TABU_SHARE", 0.0)
    monkeypatch.setattr("lmps.solver.kernels.tuning.SUBTREE_NODES", 1 + seed % 4)
    problem = random_problem(seed, size=11, p=3 + seed % 3, return_floor=0.002)
    listed, earlier = portfolios(problem), []
    for variant in variants(problem, listed):
        ranked = feasible(variant, listed)
        worst = ranked[-1][1] if ranked else None
        learned = [replace(solution, representatives=()) for solution in earlier]
        earlier.append(lmps.solve(variant, worst, related=learned))
        assert_matches(variant, earlier[-1], listed)
        assert earlier[-1].warm_start == ("accepted" if ranked else "none")
