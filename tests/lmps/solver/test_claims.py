"""A claim needs evidence that was checked, also where SCIP, a thread or an outlier has a say."""

import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.solver.scip import final_check, set_lp
from lmps.solver.scip.farkas import LinearSystem, rules_out
from lmps.solver.scip.final_check import check_in_scip
from lmps.solver.search.probing import ObjectiveProbing
from tests.enumeration import assert_matches, best_safety, portfolios, random_problem
from tests.sweep.judge import judge_planted
from tests.sweep.planted import MEASURES, planted_problem

FORMULATIONS = ["cuts", "paper"]


def market(seed, names, decimals=20):
    values = np.random.default_rng(seed).normal(0.002, 0.02, (12, len(names)))
    return pd.DataFrame(values.round(decimals), columns=list(names))


def solve(problem, **options):
    return lmps.solve(problem, options=lmps.SolverOptions(**{"time_limit": 60} | options))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_set_whose_limits_are_all_tight_is_kept(formulation):
    """Only 0.21, 0.51 and 0.28 meet these limits."""
    three = market(2730, "ABC", 3)
    limits = {"min_weight": 0.21, "max_weight": 0.51, "return_floor": "none"}
    limits["linear_constraints"] = ["A + B <= 0.72", "-A == -0.21", "C - A - B <= -0.44"]
    for returns in (three, three.assign(D=3 * three.B - 0.01)):
        data = lmps.read_market(returns, kind="returns")
        found = lmps.chain(data, 3, [], formulation=formulation, **limits)[1]
        assert (found.status, found.risk) == ("optimal", pytest.approx(0.01615))


def test_an_lp_that_scip_never_finished():
    limits = {"min_weight": 0.1, "max_weight": 0.25, "return_floor": "none", "risk_cap": 1.0}
    limits["linear_constraints"] = ["B + C + D + E - A <= 0.7", "B == D", "D - A <= 0.1"]
    data = lmps.read_market(market(0, "ABCDE"), kind="returns")
    assert lmps.select(data, 5, formulation="paper", time_limit=30, **limits).status == "optimal"


@pytest.mark.parametrize("seed", [131, 1308, 6811, 7792, 8386, *range(4)])
def test_planted_mandates(seed):
    assert judge_planted(seed)["faults"] == []


def test_a_set_stays_open_if_scip_calls_its_lp_infeasible_without_a_proof(monkeypatch):
    build = set_lp.model_of_set

    def impossible(*arguments):
        model, weights = build(*arguments)
        model.addCons(next(iter(weights.values())) >= 2)
        return model, weights

    monkeypatch.setattr(set_lp, "model_of_set", impossible)
    assert solve(planted_problem(131)[0], formulation="paper").status == "stopped"


@pytest.mark.parametrize("seed", range(30))
def test_no_multipliers_rule_out_a_feasible_set_and_scips_rule_out_the_others(seed):
    problem, rng = planted_problem(seed)[0], np.random.default_rng(seed)
    for members in combinations(range(problem.size), problem.p or 2):
        if best_safety(problem, members) > -np.inf:
            system = LinearSystem.of(set_lp._limits_model(problem, members, 1e-9)[0])
            multipliers = rng.normal(size=(20, len(system.matrix))) ** 3
            assert not any(rules_out(system, one) for one in multipliers)
            assert not set_lp._is_infeasible(problem, members, 10)
        elif problem.lower[list(members)].sum() <= 1 <= problem.upper[list(members)].sum():
            assert set_lp._is_infeasible(problem, members, 10)


def test_the_search_overrules_scip_on_a_mandate_that_it_wrongly_calls_infeasible(monkeypatch):
    asked = []
    monkeypatch.setattr("lmps.solver.solve.find_feasible", lambda *_: asked.append(True))
    for problem in (planted_problem(seed)[0] for seed in range(60)):
        if problem.p and problem.risk_cap is None:
            assert_matches(problem, solve(problem, tolerance=1e-7), portfolios(problem))
    assert asked


def test_a_conflict_of_whole_numbers_is_still_named():
    """With equal weights, a group's weight is a multiple of a tenth."""
    returns = pd.DataFrame(random_problem(0, size=60).returns).add_prefix("S")
    groups = {name: "odd" if k % 2 else "even" for k, name in enumerate(returns)}
    with pytest.raises(lmps.InfeasibleError, match=r"'odd == 0.25'"):
        lmps.select(returns, 10, max_weight=0.1, groups=groups, linear_constraints="odd == 0.25")


@pytest.mark.parametrize("risk", MEASURES)
@pytest.mark.parametrize("periods", [12, 2500])
def test_scip_rejects_each_kind_of_wrong_portfolio(risk, periods):
    """With many periods, one risk cut stands for the measure's rows."""
    problem = random_problem(0, size=5, periods=periods, risk=risk, clustering_budget=100.0)
    good = solve(problem)
    for changes, row in [
        ({"risk": 0.999 * good.risk}, "stated_risk"),
        ({"f_p": 0.999 * good.f_p}, "stated_f"),
        ({"weights": 0.999 * good.weights}, "invested"),
    ]:
        with pytest.raises(lmps.SolverError, match=f"SCIP rejects.*{row}"):
            check_in_scip(problem, replace(good, **changes))
    for changes, row in [
        ({"p": 4}, "cardinality"),
        ({"min_weight": 0.34}, "least"),
        ({"return_floor": problem.means @ good.weights + 1e-6}, "floor"),
        ({"clustering_budget": 0.999 * good.f_p}, "budget"),
        ({"risk_cap": 0.999 * good.risk}, "cap"),
    ]:
        with pytest.raises(lmps.SolverError, match=f"SCIP rejects.*{row}"):
            check_in_scip(replace(problem, **changes), good)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({}, {"threads": 2}),
        ({}, {"formulation": "heuristic"}),
        ({}, {"formulation": "paper"}),
        ({"p": None, "min_weight": 0.0}, {}),
    ],
)
def test_scip_checks_the_answer_of_every_kind_of_solve(changes, options, monkeypatch):
    monkeypatch.setattr(
        final_check, "add_safety", lambda *_, own=final_check.add_safety: own(*_) + 1
    )
    with pytest.raises(lmps.SolverError, match="SCIP rejects"):
        solve(replace(random_problem(0), **changes), **options)


def test_an_incumbent_that_scip_rejects_inside_its_tree_is_an_error(monkeypatch):
    monkeypatch.setattr("lmps.solver.scip.handler.SubtreeHandler._holds", lambda *_: False)
    with pytest.raises(lmps.SolverError, match="SCIP rejects"):
        solve(random_problem(0), log=True)  # which starts SCIP's tree at once


@pytest.mark.parametrize("step", ["_begin_probe", "_growth", "_is_out_of_reach", "_allowance"])
def test_another_thread_may_end_the_tree_at_any_step_of_a_probe(step, monkeypatch):
    """The probing thread waits there until the bound has met the incumbent."""
    problem = random_problem(1, size=42, p=5, periods=50, risk=lmps.MAD())
    alone, own, waited = solve(problem), getattr(ObjectiveProbing, step), []

    def late(probing, *arguments):
        if step == "_begin_probe" or len(probing._finished) > 1:
            while not probing.state.is_settled:
                assert probing.state.remaining > 0
                waited.append(time.sleep(0.001))
        return own(probing, *arguments)

    monkeypatch.setattr(ObjectiveProbing, step, late)
    monkeypatch.setattr("lmps.solver.kernels.tuning.FIRST_DEPTH", 0)  # or the root would end it
    monkeypatch.setattr("lmps.solver.kernels.tuning.NODES_ALONE", 1)
    monkeypatch.setattr("lmps.solver.kernels.tuning.PROBING_START_SECONDS", 0.0)
    monkeypatch.setattr("lmps.solver.kernels.tuning.PROBING_SHARES", (0.9, 0.9))
    together = solve(problem, threads=2)
    assert waited
    assert (together.status, together.objective) == ("optimal", pytest.approx(alone.objective))


def with_one_huge_distance(huge):
    rng = np.random.default_rng(0)
    returns, distances = rng.normal(0, 0.02, (12, 8)), np.triu(rng.uniform(0.5, 1.5, (8, 8)), 1)
    distances[0, 1] = huge
    return lmps.Problem(returns, distances + distances.T, 2, goal="clustering")


@pytest.mark.parametrize("huge", [1e6, 1e8, 1e10])
def test_one_huge_distance_does_not_make_every_set_optimal(huge):
    problem = with_one_huge_distance(huge)
    assert_matches(problem, solve(problem), portfolios(problem))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_one_huge_return_stops_the_proof_with_a_valid_bound(seed, formulation):
    base = random_problem(seed)
    returns = np.array(base.returns)
    returns[np.argmax(returns.min(axis=1)), 0] = 1e10
    problem = replace(base, returns=returns)
    reachable = solve(base).objective  # a larger return cannot make that worse

    found = solve(problem, formulation=formulation)
    assert found.status == "stopped"
    assert "Round-off keeps the proof from closing" in found.reason
    assert found.bound >= reachable
    assert found.objective == pytest.approx(problem.safety(found.weights))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("huge", [1e8, 1e9, 1e10, 1e11, 1e12])
@pytest.mark.slow
def test_one_huge_distance_is_proven_in_either_formulation(huge, formulation):
    problem = with_one_huge_distance(huge)
    found = solve(problem, formulation=formulation)
    assert found.status == "optimal"
    assert found.bound <= found.f_p == min(entry[2] for entry in portfolios(problem))


def test_a_p_median_whose_weights_were_not_optimised_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("lmps.solver.scip.set_lp.set_deadline", give_up_at_once)
    problem = replace(random_problem(0, 6, 2, 20), goal="clustering")
    options = lmps.SolverOptions(formulation="paper")
    assert lmps.solve(problem, options=options).status == "stopped"


def give_up_at_once(model, _seconds):
    model.setParam("limits/nodes", 0)
    model.setParam("presolving/maxrounds", 0)


def test_a_solve_takes_the_last_ones_network_only_for_the_same_distances():
    first = random_problem(0, goal="clustering")
    for distances in (first.distances.copy(), first.distances[::-1, ::-1], 2 * first.distances):
        solve(first)
        second = replace(first, distances=distances)
        assert_matches(second, solve(second), portfolios(second))
