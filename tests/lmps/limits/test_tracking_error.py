"""A cap on the tracking error, against enumeration by a conic solver and against SCIP."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import lmps
from benchmarks.index_mandate import mandate_problem
from lmps.covariance import Covariance
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.tracking_error import TrackingError
from lmps.limits.turnover import Turnover
from lmps.proof import checker
from lmps.proof.certify import prove
from lmps.proof.claims import Claim
from tests.enumeration import (
    assert_matches,
    best_safety,
    portfolios,
    random_factors,
    random_problem,
)

SEEDS = int(os.environ.get("LMPS_TEST_SEEDS", "28"))
RISKS = [
    *(lmps.Volatility(), lmps.CVaR(0.2), lmps.Volatility(), lmps.MAD()),
    *(lmps.Gini(), lmps.SemiDeviation(), lmps.CDaR(0.2)),
]


def capped(seed, size=8, p=4):
    """A problem whose cap lies between the least tracking error and that of its free optimum."""
    rng = np.random.default_rng([seed, 7])
    risk = RISKS[seed % len(RISKS)]
    problem = random_problem(seed, size, p, int(rng.integers(7, 24)), risk=risk, min_weight=0.03)
    if rng.random() < 0.6:
        model = random_factors(seed, problem, relative=True)
        if isinstance(risk, lmps.Volatility):
            problem = replace(problem, covariance=replace(model, index_weights=None))
    else:
        index = problem.returns @ rng.dirichlet(np.ones(size))
        model = Covariance(np.cov(problem.returns.T - index, bias=True), is_relative=True)

    beta = LinearLimit("beta", rng.normal(1, 0.3, size), -np.inf, 1.05)
    mandate = Mandate(
        linear=(beta,) if rng.random() < 0.4 else (),
        turnover=Turnover(rng.dirichlet(np.ones(size)), 0.6) if rng.random() < 0.25 else None,
    )
    problem = replace(problem, mandate=mandate, max_weight=rng.choice([1.0, 1.8 / p]))
    free = lmps.solve(problem)
    least = lmps.solve(replace(problem, risk=lmps.Volatility(), covariance=model))
    if free.weights is None:
        return capped(seed + 1000 * len(RISKS), size, p)
    most = least.risk + rng.uniform(0.05, 0.9) * (model.risk_of(free.weights) - least.risk)
    return with_cap(problem, model, max(most, 1.02 * least.risk)), least.risk


def with_cap(problem, model, most):
    return replace(problem, mandate=replace(problem.mandate, others=(TrackingError(model, most),)))


def solved(problem, **options):
    return lmps.solve(problem, options=lmps.SolverOptions(tolerance=2e-6, **options))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_chain_is_solved_and_certified_as_enumeration_says(seed, tmp_path):
    problem, _ = capped(seed)
    every_set = portfolios(problem)
    costs = sorted(cost for _, _, cost in every_set)
    budgeted = replace(problem, clustering_budget=costs[len(costs) // 3] + 1e-9)
    for one in (problem, replace(problem, goal="clustering"), budgeted):
        solution = solved(one)
        assert_matches(one, solution, every_set)
        assert "tracking error <=" in lmps.certify(one, solution, tmp_path / "proof.npz")


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_the_other_objectives_and_a_range_of_sizes(seed, tmp_path):
    problem, _ = capped(seed, size=7, p=3)
    least_risk = solved(problem).risk
    variants = [
        replace(problem, objective_function="max_ratio", risk_free=problem.means.min()),
        replace(
            problem, objective_function="max_return", max_risk=least_risk + abs(least_risk) / 9
        ),
        replace(problem, min_assets=1),
    ]
    for one in variants:
        solution = solved(one)
        assert_matches(one, solution, portfolios(one))
        if solution.status == "optimal":
            assert "Proven" in lmps.certify(one, solution, tmp_path / "proof.npz")


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_scips_printed_model_agrees(seed):
    problem, _ = capped(seed, size=7, p=3)
    for one in (problem, problem.with_any_size()):
        ours = lmps.solve(one)
        printed = lmps.solve(one, options=lmps.SolverOptions(formulation="paper"))
        assert (ours.status, printed.status) == ("optimal", "optimal")
        assert ours.risk == pytest.approx(printed.risk, rel=1e-4)


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_a_cap_under_the_least_tracking_error_is_named_and_certified(seed, tmp_path):
    problem, least = capped(seed)
    problem = with_cap(problem, problem.mandate.volatility_cap.covariance, 0.98 * least)
    solution = lmps.solve(problem)
    assert not portfolios(problem)
    assert solution.status == "infeasible"
    assert "max_tracking_error" in solution.reason
    assert "No portfolio meets" in lmps.certify(problem, solution, tmp_path / "proof.npz")


def with_factors(risk):
    """Its tree is deep enough for perspective cuts."""
    problem = random_problem(5, 14, 5, 30, risk=risk, min_weight=0.05)
    model = random_factors(5, problem, relative=True)
    least = lmps.solve(replace(problem, risk=lmps.Volatility(), covariance=model)).risk
    if isinstance(risk, lmps.Volatility):
        problem = replace(problem, covariance=replace(model, index_weights=None))
    return with_cap(problem, model, 1.1 * least)


@pytest.mark.parametrize(
    ("risk", "subject"), [(lmps.Volatility(), checker.OF_RISK), (lmps.CVaR(0.2), checker.OF_CAP)]
)
def test_a_proof_under_the_cap_is_none_for_a_wider_one(risk, subject):
    problem = with_factors(risk)
    claim = Claim(problem, lmps.solve(problem), 1e-4)
    arrays = prove(claim, 60) | claim.data()
    assert [checker.TANGENT, subject] in arrays["steps"][:, :2].tolist()
    assert "Proven" in checker.check(checker.Certificate(arrays))

    header = json.loads(arrays["header"].tobytes())
    for cap in (1.05 * header["max_tracking_error"], None):
        text = json.dumps(header | {"max_tracking_error": cap})
        forged = arrays | {"header": np.frombuffer(text.encode(), np.uint8)}
        with pytest.raises(checker.RefusedError, match="step"):
            checker.check(checker.Certificate(forged))

    for name in ("tracking_loadings", "tracking_specific_variances"):
        with pytest.raises(checker.RefusedError, match=f"other {name}"):
            claim.confirm(checker.Certificate(arrays | {name: 0.9 * arrays[name]}))


def test_the_cap_and_its_model_are_part_of_the_problem():
    problem = with_factors(lmps.MAD())
    model, most = problem.mandate.volatility_cap
    others = [
        with_cap(problem, model, 2 * most),
        with_cap(problem, replace(model, specific=2 * model.specific), most),
    ]
    assert len({one.scope for one in (problem, *others)}) == 3
    assert with_cap(problem, replace(model), most).scope == problem.scope


@pytest.mark.parametrize("risk", [lmps.CVaR(0.2), lmps.SemiDeviation(), lmps.CDaR(0.2)])
def test_any_number_of_many_assets_as_a_conic_solver_finds_them(risk, tmp_path):
    problem = random_problem(1, 45, 5, 40, risk=risk).with_any_size()
    model = random_factors(1, problem, relative=True)
    problem = with_cap(problem, model, model.risk_of(lmps.solve(problem).weights) / 2)
    solution = lmps.solve(problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(best_safety(problem, range(45)), rel=1e-6)
    assert "Proven" in lmps.certify(problem, solution, tmp_path / "proof.npz")


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_the_least_risk_can_serve_as_a_cap(seed):
    problem, _ = capped(seed)
    least = lmps.solve(problem).risk
    assert lmps.solve(replace(problem, goal="clustering", risk_cap=least)).status == "optimal"


@pytest.mark.slow
def test_a_price_of_the_cap_from_deep_in_the_tree_does_not_spoil_the_bound(real_data, monkeypatch):
    """While each subtree started from the last node's price, this gap stayed at 3%."""
    monkeypatch.setenv("LMPS_DATA", str(real_data))
    options = lmps.SolverOptions(tolerance=0.005, time_limit=120)
    found = lmps.solve(mandate_problem("volatility", 754, 1258), options=options)
    assert found.status == "optimal"
