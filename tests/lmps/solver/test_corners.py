"""Cash, outliers and settings that once made a solve or its certificate say something wrong."""

import os
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.turnover import Turnover
from lmps.model.cash import with_least_cash
from lmps.model.warm_start import as_warm_starts, usable_warm_start
from lmps.solver.scip.printed_model import model_text
from tests.enumeration import assert_matches, feasible, portfolios, random_problem

SEEDS = range(max(int(os.environ.get("LMPS_TEST_SEEDS", "0")), 12))
VOLATILITY = lmps.Volatility()
MEASURES = [VOLATILITY, lmps.MAD(), lmps.SemiDeviation(), lmps.CVaR(0.2), lmps.Gini()]
RATIO = {"objective_function": "max_ratio", "min_weight": 0.0}


def with_column(problem, column, **settings):
    """The problem with one more asset, which is the last."""
    returns = np.c_[problem.returns, np.broadcast_to(column, len(problem.returns))]
    return replace(problem, returns=returns, distances=1 - np.eye(problem.size + 1), **settings)


@pytest.mark.parametrize("seed", range(5))
def test_cash_in_a_singular_covariance_has_no_risk(seed):
    problem = with_column(random_problem(seed, 30, 3, 20, risk=VOLATILITY, min_weight=0.0), 0.0)
    returns = np.roll(problem.returns, 7, axis=1)
    found = lmps.solve(replace(problem, returns=returns, covariance=np.cov(returns.T)))
    assert found.status == "optimal"
    assert max(found.risk, -found.bound) <= found.resolution


def test_a_perfect_hedge_in_a_covariance_has_no_risk():
    for seed in range(5):
        problem = random_problem(seed, 30, 2, 20, risk=VOLATILITY, min_weight=0.0)
        problem = with_column(problem, -2 * problem.returns[:, 4])
        found = lmps.solve(replace(problem, covariance=np.cov(problem.returns.T)))
        assert found.representatives == (4, 30)
        assert -found.bound <= found.resolution


def test_an_index_beside_a_covariance_is_refused():
    problem = random_problem(0, risk=VOLATILITY)
    covariance, index = np.cov(problem.returns.T), problem.returns.mean(axis=1)
    with pytest.raises(lmps.InputError, match="minus the index's"):
        replace(problem, covariance=covariance, index=index)
    with pytest.raises(lmps.InputError, match="minus the index's"):
        replace(replace(problem, covariance=covariance), index=index)


def ratio_with_cash(seed):
    """Cash pays the risk-free rate. Under CVaR that is 0, since any other gives it a risk."""
    rng, risk = np.random.default_rng(seed), MEASURES[seed % 5]
    rate = 0.0 if risk.name == "cvar" or seed % 2 else 5e-4
    problem = with_column(random_problem(seed, 6, 3, 20, risk=risk, **RATIO), rate, risk_free=rate)
    return replace(problem, p=[3, 2, None][seed % 3], max_weight=rng.choice([1.0, 1.0, 0.6]))


def with_limits(problem, seed):
    """Limits that cash alone meets with room, meets exactly, or breaks."""
    rng, size = np.random.default_rng([seed, 1]), problem.size
    sector = 1.0 * (rng.random(size) < 0.5)
    sides = [(-np.inf, 0.4), (0.0, 0.3), (0.2, np.inf)][rng.integers(3)]
    linear = [
        LinearLimit("sector", sector, *sides),
        LinearLimit("pair", np.eye(size)[0] - sector, -np.inf, 0),
    ]
    previous = np.r_[rng.dirichlet(np.ones(size - 1)) * 0.2, 0.8]
    turnover = [None, Turnover(previous, 0.2), Turnover(previous, 0.5)][rng.integers(3)]
    upper = np.r_[problem.upper[:-1], 1.0]
    mandate = Mandate(tuple(linear[: rng.integers(1, 3)]), (), turnover)
    return replace(problem, p=problem.p or 4, max_weight=upper, mandate=mandate)


@pytest.mark.parametrize("seed", SEEDS)
def test_cash_at_the_risk_free_rate_hides_no_ratio_and_costs_no_certificate(seed, tmp_path):
    problem = ratio_with_cash(seed)
    found = lmps.solve(problem)
    assert_matches(problem, found, portfolios(replace(problem, p=problem.p or problem.size)))
    assert "Proven" in lmps.certify(problem, found, tmp_path / "proof.npz")


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_it_under_a_mandate(seed):
    problem = with_limits(ratio_with_cash(seed), seed)
    assert with_least_cash(problem).upper[-1] < 1
    assert_matches(problem, lmps.solve(problem), portfolios(problem))


def test_cash_that_beats_the_rate_still_leaves_no_maximum():
    problem = with_column(with_column(ratio_with_cash(15), 1e-3), 0.0)
    assert "no maximum" in lmps.solve(problem).reason


def test_two_cash_columns_under_a_mandate_are_not_said_to_have_no_maximum():
    sector = LinearLimit("sector", 1.0 * (np.arange(8) % 2), -np.inf, 0.6)
    reasons = set()
    for seed in range(1, 20, 2):
        problem = replace(with_column(ratio_with_cash(seed), 0.0), p=4, max_weight=1.0)
        reasons.add(lmps.solve(replace(problem, mandate=Mandate((sector,)))).reason)
    assert any("almost all cash" in reason for reason in reasons)
    assert not any("no maximum" in reason for reason in reasons)


@pytest.mark.parametrize("seed", range(6))
def test_the_checker_accepts_no_lower_ratio_beside_cash(seed, tmp_path):
    problem = replace(ratio_with_cash(seed), p=2)
    best = lmps.solve(problem)
    worse = lmps.solve(replace(problem, excluded=[int(best.weights[:-1].argmax())]))
    with pytest.raises(lmps.CertificateError):
        lmps.certify(problem, worse, tmp_path / "proof.npz")


def with_outlier(problem, size):
    returns = problem.returns.copy()
    returns[5, 0] = size
    return replace(problem, returns=returns)


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9, 1e12])
@pytest.mark.parametrize("risk", MEASURES[:2], ids=str)
def test_an_outlier_gets_no_false_ratio_certified(risk, size, tmp_path):
    clean = random_problem(1, 10, 3, 60, risk=risk, excluded=[0], **RATIO)
    best = lmps.solve(clean)
    worse = lmps.solve(replace(clean, excluded=[0, best.representatives[0]]))
    assert worse.objective < 0.999 * best.objective
    with pytest.raises(lmps.CertificateError):
        lmps.certify(with_outlier(clean, size), worse, tmp_path / "proof.npz")


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_outlier_may_stop_a_solve_but_breaks_no_limit(seed, size):
    clean = random_problem(seed, 8, 3, 30, risk=MEASURES[seed % 5], excluded=[0], min_weight=0.02)
    clean = replace(clean, return_floor=np.quantile(clean.means[1:], 0.7))
    listed = portfolios(clean)
    if seed % 3 == 1:
        cap = -np.median([safety for _, safety, _ in listed])
        clean = replace(clean, goal="clustering", risk_cap=cap * (1 - 1e-5))
    best = feasible(clean, listed)[0][0]
    found = lmps.solve(with_outlier(clean, size))
    assert clean.sign * (found.bound - best) >= -1e-7
    if found.status != "stopped":
        assert found.objective == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("periods", [12, 52])
def test_a_constant_column_keeps_its_certificate(periods, tmp_path):
    for seed in range(10):
        problem = random_problem(seed, 25, 4, periods, risk=VOLATILITY, min_weight=0.0)
        problem = with_column(problem, 7e-4)
        assert "Proven" in lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")


def test_every_field_but_the_budget_has_its_own_place_in_the_scope():
    """With as many periods as assets, one array fits several fields."""
    problem = random_problem(0, 8, 3, 8, risk=VOLATILITY, min_weight=0.0)
    shares = np.linspace(0.055, 0.195, 8)
    changes = dict.fromkeys(["probabilities", "min_weight", "max_weight"], shares)
    changes |= dict.fromkeys(["index", "expected_returns"], shares)
    changes |= dict.fromkeys(["return_floor", "risk_cap", "risk_free", "clustering_budget"], 0.5)
    changes |= {"returns": 2 * problem.returns, "distances": 2 * problem.distances, "p": 4}
    changes |= {"goal": "clustering", "risk": lmps.MAD(), "required": [1], "excluded": [1]}
    changes |= {"mandate": Mandate(turnover=Turnover(shares, 0.5)), "covariance": np.eye(8)}
    changes |= {"objective_function": "max_ratio", "min_assets": 2}
    scopes = {name: replace(problem, **{name: value}).scope for name, value in changes.items()}
    capped = replace(problem, objective_function="max_return", max_risk=0.5, risk_cap=0.1)
    scopes["max_risk"] = capped.scope
    assert replace(capped, max_risk=0.6).scope != capped.scope
    assert scopes.keys() == {field.name for field in fields(problem)}
    assert len(set(scopes.values())) == len(scopes)
    assert scopes["clustering_budget"] == problem.scope


def test_a_problem_keeps_the_attributes_of_earlier_releases():
    returns = [[0.02, -0.01], [-0.01, 0.04]]
    problem = lmps.Problem(returns, [[0, 1], [1, 0]], 1, risk_cap=0.01, clustering_budget=1.0)
    assert problem.typical_return == problem.unit == problem.return_scale == pytest.approx(0.02)
    assert problem.typical_distance == 1.0
    assert problem.resolution == pytest.approx(4e-10)
    assert (problem.allowed_cost, problem.allowed_risk) == pytest.approx((1.0, 0.01))
    assert (problem.is_swamped, problem.tilt, problem.clustering_matters) == (False, None, True)
    assert problem.is_within_cap(np.array([1.0, 0.0]))
    assert not problem.is_within_cap(np.array([2.0, 0.0]))
    assert (problem.excess.tolist(), problem.excess_unit) == ([0, 0], 1)
    assert problem.limit_rows.tolist() == [[0, 0]]
    assert not hasattr(problem, "no_such_name")


def test_a_scope_that_format_4_stored_counts_only_within_its_chain():
    problem = lmps.Problem([[0.02, -0.01], [-0.01, 0.02]], [[0, 1], [1, 0]], 1, return_floor=0.0)
    found = lmps.solve(problem)
    stored = replace(found, loan=replace(found.loan, scope="9f66ec492f8a80b40649122c"))
    assert usable_warm_start(problem, as_warm_starts([stored]))[0] == found.bound
    assert usable_warm_start(problem, [stored])[0] == np.inf
    assert usable_warm_start(replace(problem, p=2), as_warm_starts([stored]))[0] == np.inf


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("nodes", 0), ("totalnodes", 0), ("stallnodes", 0), ("memory", 1), ("gap", 5)),
        *(("absgap", 5), ("solutions", 1), ("bestsol", 1), ("softtime", 0)),
        *(("primal", 100), ("dual", -100)),
    ],
)
def test_each_of_scips_limits_stops_the_printed_model_under_its_name(name, value):
    options = lmps.SolverOptions(formulation="paper", scip={f"limits/{name}": value}, time_limit=20)
    found = lmps.solve(random_problem(0, 20, 5, 40), options=options)
    assert found.status == "stopped"
    assert f"at the limits/{name} that is set" in found.reason


@pytest.mark.parametrize("objective", ["min_risk", "max_ratio"])
@pytest.mark.parametrize("risk", [VOLATILITY, lmps.SemiDeviation()], ids=str)
def test_an_exported_quadratic_row_has_no_entry_twice(risk, objective, tmp_path):
    from pyscipopt import Model

    problem = random_problem(0, 5, 2, 8, risk=risk, objective_function=objective)
    text = model_text(problem, ".mps", [], list("ABCDE"))
    for section in text.removesuffix("ENDATA").split("QCMATRIX")[1:]:
        entries = Counter(tuple(line.split()[:2]) for line in section.splitlines()[1:])
        assert set(entries.values()) == {1}
    (tmp_path / "model.mps").write_text(text)
    model = Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.mps"))
    model.setParam("limits/gap", 1e-5)
    model.optimize()
    assert model.getObjVal() == pytest.approx(lmps.solve(problem).objective, rel=1e-3)


def test_an_error_of_scips_lp_solver_stops_the_printed_model(monkeypatch):
    def fail(*_):
        raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr("lmps.solver.scip.printed_solver.PrintedSolver._optimise", fail)
    found = lmps.solve(random_problem(0), options=lmps.SolverOptions(formulation="paper"))
    assert (found.status, "Round-off" in found.reason) == ("stopped", True)


def test_a_perfect_hedge_at_the_risk_free_rate_is_not_said_to_leave_no_maximum():
    for seed in range(10):
        problem = random_problem(seed, 2, 2, 6, risk=lmps.MAD(), **RATIO)
        problem = replace(problem, returns=problem.returns[:, [0, 0]] * [1, -1], p=None)
        assert "no maximum" not in lmps.solve(problem).reason
