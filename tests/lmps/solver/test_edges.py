"""Settings on the edge of what is feasible or provable, each with its right value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import lmps
from lmps.limits.mandate import Mandate
from lmps.selection.chain import plan_solve, run_chain
from lmps.selection.steps import steps
from tests.enumeration import assert_matches, portfolios, random_problem, varied_problem
from tests.markets import prices
from tests.sweep.draws import draw_case

FORMULATIONS = ["cuts", "paper"]
MEASURES = [lmps.CVaR(0.2), lmps.MAD(), lmps.Gini(), lmps.Minimax(), lmps.CDaR(0.2)]
MEASURES += [lmps.Volatility(), lmps.SemiDeviation()]


@pytest.fixture
def weekly(real_data):
    return lambda name: loadmat(real_data / f"{name}.mat")["Assets_Returns"]


def pearson(returns):
    upper = np.triu(np.sqrt(np.clip(2 - 2 * np.corrcoef(returns.T), 0, 4)), 1)
    return upper + upper.T


def solve(problem, **options):
    return lmps.solve(problem, options=lmps.SolverOptions(**{"time_limit": 60} | options))


def assert_optimal(found, objective):
    assert (found.status, found.objective) == ("optimal", pytest.approx(objective, 1e-6, 1e-8))


def test_a_solution_found_while_branching_does_not_crash_scip(weekly):
    data = pd.DataFrame(weekly("NASDAQ100")[385:437]).add_prefix("S")
    assert_optimal(lmps.select(data, 15, min_weight=1 / 15, return_floor="none"), -0.01264393)


@pytest.mark.parametrize("limits", [(0.2, 0.2), (0.0, 0.2), (0.2, 1.0)])
def test_equal_weights_however_they_are_set(weekly, limits):
    returns = weekly("DowJones")[:104]
    problem = lmps.Problem(returns, pearson(returns), 5, min_weight=limits[0], max_weight=limits[1])
    assert_optimal(solve(problem), -0.03199947)


@pytest.mark.parametrize("risk", MEASURES[1::])
@pytest.mark.parametrize("scale", [1e-6, 1, 100, 1e6])
def test_cash_makes_an_optimum_of_zero_in_any_unit(risk, scale):
    problem = random_problem(0, size=80, p=8, periods=104, risk=risk, min_weight=0)
    returns = scale * (problem.returns - 0.01) * (np.arange(80) != 40)
    found = solve(replace(problem, returns=returns))
    assert (found.status, found.gap) == ("optimal", 0)
    assert abs(found.objective) <= 1e-10 * scale


def test_tiny_returns_do_not_make_every_gap_negligible():
    problem = random_problem(0, size=300, p=8, periods=104, risk=lmps.MAD())
    found = solve(replace(problem, returns=1e-8 * problem.returns), time_limit=0.05)
    assert found.status == "time_limit"
    assert found.gap > 0.01


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("outlier", [0, 1e-3])
def test_a_floor_between_nearly_equal_means(formulation, outlier):
    problem = random_problem(0, size=7, p=4, risk=lmps.Minimax(), min_weight=0)
    means = np.r_[-outlier, 1e-7 * np.arange(6)]
    problem = replace(problem, returns=problem.returns - problem.means + means, return_floor=4.5e-7)
    listed = portfolios(problem)
    found = solve(problem, formulation=formulation)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(max(entry[1] for entry in listed), 1e-4)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("seed", range(5))
def test_a_cap_at_the_least_risk_is_feasible(formulation, seed):
    problem = random_problem(seed, risk=MEASURES[seed], periods=12)
    safest = solve(problem, tolerance=1e-7)
    found = solve(
        replace(problem, goal="clustering", risk_cap=safest.risk), formulation=formulation
    )
    assert_optimal(found, safest.f_p)


@pytest.mark.parametrize("seed", range(5))
def test_a_cap_a_hair_above_the_least_risk_is_feasible_for_scip(seed):
    base = varied_problem(seed)
    if (safest := solve(base, tolerance=1e-7)).risk is not None:
        capped = replace(base, goal="clustering", risk_cap=safest.risk + 1e-12 * abs(safest.risk))
        assert_optimal(solve(capped, formulation="paper"), solve(capped).f_p)


@dataclass(frozen=True)
class WorstOf(lmps.RiskMeasure):
    """Its periods are state that neither its repr nor its class shows."""

    def risk(self, returns, probabilities):
        return float(-returns[PERIODS].min())

    def worst_case(self, returns, probabilities):
        return 1.0 * (np.arange(len(returns)) == PERIODS[returns[PERIODS].argmin()])


PERIODS = np.arange(10)


def test_a_users_measure_borrows_no_proof_from_a_solve_that_only_looks_alike(monkeypatch):
    problem = random_problem(0, risk=WorstOf())
    worse = solve(problem)
    monkeypatch.setitem(globals(), "PERIODS", np.arange(3))
    alone = solve(problem)
    assert alone.objective > worse.bound + 1e-3
    assert_optimal(lmps.solve(problem, related=[worse]), alone.objective)


def test_within_a_chain_a_users_measure_still_lends_its_bound():
    problem = random_problem(0, size=30, p=3, risk=WorstOf())
    solved = [solution for _, solution in run_chain(problem, [0], lmps.SolverOptions())]
    assert (solved[1].nodes > 0, solved[2].nodes, solved[2].status) == (True, 0, "optimal")
    assert plan_solve(steps([0])[2], solved[:2]).start == solved[0].representatives


def test_a_view_of_data_that_changes_later_is_copied():
    problem, owner = random_problem(0), np.array(random_problem(0).returns)
    view = owner[:]
    view.flags.writeable = False
    instance = replace(problem, returns=view)
    owner[:] = 0
    assert_matches(problem, solve(instance), portfolios(problem))


def test_the_heuristic_searches_until_it_has_a_portfolio(monkeypatch):
    monkeypatch.setattr("lmps.solver.solve._find_start", lambda _: None)
    monkeypatch.setattr("lmps.solver.kernels.tuning.DIVE_NODES", 1)
    problem = random_problem(1, size=30, p=5, periods=60)
    capped = replace(problem, goal="clustering", risk_cap=solve(problem).risk)
    assert solve(capped, formulation="heuristic").status == "heuristic"
    capped = replace(capped, risk_cap=0.999 * capped.risk_cap)
    assert solve(capped, formulation="heuristic").status == "infeasible"


def test_a_frontier_is_not_complete_if_a_dropped_point_was_unproven(monkeypatch):
    data, calls = prices(names="ABCDEFGHIJ", seed=1), []
    whole = lmps.frontier(data, 3)

    def first_risk_solve_cut_short(problem, start=None, options=None, **keywords):
        calls.append(problem)
        if len(calls) != 2:
            return lmps.solve(problem, start, options, **keywords)
        dominated = [
            members
            for members, safety, cost in portfolios(problem)
            if cost < whole[0].f_p - 1e-9
            and any(q.f_p < cost - 1e-9 and q.risk < -safety for q in whole)
        ]
        poor = replace(problem, required=dominated[0])
        return replace(lmps.solve(poor), status=lmps.Status.TIME_LIMIT)

    monkeypatch.setattr("lmps.selection.frontier.solve", first_risk_solve_cut_short)
    partial = lmps.frontier(data, 3)
    assert {point.status for point in partial} == {"optimal"}
    assert len(partial) < len(whole)
    assert (whole[0].anchors_proven, partial[0].anchors_proven) == (True, False)


def test_an_lp_that_stalls_among_several_kinds_of_cash_is_still_proven(real_data):
    drawn = draw_case("medium", 510, real_data, with_estimates=False).problem
    assert_optimal(
        solve(replace(drawn, p=None, required=(), min_weight=0.0, index=None, mandate=Mandate())),
        0.0,
    )


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_prove_the_value_that_one_proves(threads, monkeypatch):
    monkeypatch.setattr("lmps.solver.kernels.tuning.NODES_ALONE", 1)
    problem = random_problem(1, size=70, p=14, periods=60, risk=lmps.MAD())
    alone, together = solve(problem), solve(problem, threads=threads)
    assert together.nodes > 50
    assert_optimal(together, alone.objective)


def test_a_cap_at_the_least_risk_within_a_mandate_is_feasible(real_data):
    problem = draw_case("large", 10011, real_data, with_estimates=False).problem
    safest = solve(problem, tolerance=1e-7)
    capped = solve(replace(problem, goal="clustering", risk_cap=safest.risk), tolerance=1e-7)
    assert (capped.status, capped.f_p) == ("optimal", pytest.approx(safest.f_p))
