"""The volatility, the semi-deviation and the best ratio, against enumeration."""

from dataclasses import replace
from unittest.mock import DEFAULT, patch

import numpy as np
import pytest

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.turnover import Turnover
from lmps.proof import checker
from lmps.solver.kernels import tuning
from lmps.solver.search import workspace
from lmps.solver.search.diagonal import large_diagonal
from tests.enumeration import (
    assert_matches,
    best_ratio,
    best_safety,
    portfolios,
    random_problem,
    varied_problem,
)

MEASURES = [lmps.Volatility(), lmps.SemiDeviation(), lmps.CVaR(0.2), lmps.MAD()]
MEASURES += [lmps.Gini(), lmps.Minimax(), lmps.CDaR(0.3)]


def odd_problem(seed, risk):
    """Often with fewer periods than assets or with twins; at times with cash or a mandate."""
    problem, rng = varied_problem(seed, risk), np.random.default_rng([seed, 2])
    returns, size = problem.returns.copy(), problem.size
    if rng.random() < 0.2:
        returns[:, -1] = rng.choice([0.0, 1e-3])
    changes = {"returns": returns}
    if rng.random() < 0.3:
        changes["index"] = returns[:, ::2].mean(axis=1)
    if rng.random() < 0.3:
        changes["expected_returns"] = problem.means + rng.normal(0, 0.002, size)
    if rng.random() < 0.3:
        sector = LinearLimit("sector", 1.0 * (np.arange(size) % 2), 0.2, 0.7)
        turnover = Turnover(rng.dirichlet(np.ones(size) / 3), 0.6) if seed % 2 else None
        changes["mandate"] = Mandate((sector,), (), turnover)
    if risk == lmps.Volatility() and rng.random() < 0.5:
        sample = np.cov(returns.T)
        changes["index"] = None
        changes["covariance"] = sample + rng.choice([0, 0.1, 3]) * sample.mean() * np.eye(size)
    return replace(problem, **changes)


def check_with_budget(problem, path, **options):
    """Without a budget, and with one that rules out the best set or half of all."""
    listed, options = portfolios(problem), lmps.SolverOptions(time_limit=60, **options)
    for budget in (None, *([np.median([cost for *_, cost in listed]) + 1e-9] if listed else [])):
        posed = replace(problem, clustering_budget=budget)
        solution = lmps.solve(posed, options=options)
        assert_matches(posed, solution, listed)
        if solution.status != "stopped":
            lmps.certify(posed, solution, path)


@pytest.mark.parametrize("seed", range(60))
def test_the_least_risk_is_the_enumerated_one(seed, tmp_path):
    risk = lmps.SemiDeviation() if seed % 3 == 0 else lmps.Volatility()
    check_with_budget(odd_problem(seed, risk), tmp_path / "proof.npz")


@pytest.mark.parametrize("seed", range(70))
def test_the_best_ratio_is_the_enumerated_one(seed, tmp_path):
    problem = odd_problem(seed, MEASURES[seed % 10] if seed % 10 < 7 else lmps.Volatility())
    rate = np.quantile(problem.means, [0.1, 0.45, 0.8][seed % 3])
    check_with_budget(
        replace(problem, objective_function="max_ratio", risk_free=rate), tmp_path / "proof.npz"
    )


@pytest.mark.parametrize("objective", ["min_risk", "max_ratio"])
@pytest.mark.parametrize("risk", MEASURES[:3])
def test_the_printed_model_in_scip_agrees(risk, objective):
    problem = random_problem(4, 7, risk=risk, objective_function=objective)
    found = lmps.solve(problem, options=lmps.SolverOptions(formulation="paper", time_limit=60))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(max(m for _, m, _ in portfolios(problem)), rel=1e-5)


@pytest.mark.parametrize("objective", ["min_risk", "max_ratio"])
@pytest.mark.parametrize("risk", MEASURES[:4])
def test_any_number_of_assets(risk, objective, tmp_path):
    problem = replace(
        random_problem(5, 12, risk=risk, objective_function=objective), min_weight=0.0, p=None
    )
    best = (best_ratio if objective == "max_ratio" else best_safety)(problem, range(12))
    solution = lmps.solve(problem)
    assert_matches(problem, solution, [((), best, 0.0)])
    lmps.certify(problem, solution, tmp_path / "proof.npz")


def without_tabu_search():
    return patch.multiple("lmps.solver.search.starts", improve=DEFAULT, follow_swap_prices=DEFAULT)


@pytest.fixture
def perspective_cuts_at_once():
    with (
        patch.object(workspace, "diagonal_seconds", lambda _: 0.0),
        patch.object(tuning, "USEFUL_DIAGONAL", 0.0),
    ):
        yield


@pytest.mark.usefixtures("perspective_cuts_at_once")
@pytest.mark.parametrize("seed", range(24))
def test_perspective_cuts_keep_the_optimum(seed, tmp_path):
    """Without the tabu search at the start, the tree must find it."""
    rng = np.random.default_rng(seed)
    problem = random_problem(seed, 11, 3 + seed % 2, 30, risk=lmps.Volatility())
    sample = np.cov(problem.returns.T)
    sector = LinearLimit("sector", 1.0 * (np.arange(11) % 2), 0.3, 0.6)
    turnover = Turnover(rng.dirichlet(np.ones(11) / 3), 0.7)
    problem = replace(
        problem,
        covariance=sample + np.diag(sample.diagonal()) * [0.0, 0.3, 30.0][seed % 3],
        objective_function="max_ratio" if seed % 4 == 3 else "min_risk",
        return_floor=np.quantile(problem.means, 0.6) if seed % 5 < 2 else None,
        min_weight=rng.uniform(0.1, 0.3, 11) if seed % 6 > 3 else 1 / 11,
        max_weight=0.4 if seed % 7 < 2 else 1.0,
        mandate=Mandate((sector,), (), turnover) if seed % 8 == 5 else Mandate(),
    )
    with without_tabu_search():
        check_with_budget(problem, tmp_path / "proof.npz")


@pytest.mark.usefixtures("perspective_cuts_at_once")
def test_a_diagonal_that_is_too_large_is_refused(tmp_path):
    problem, path = random_problem(1, 30, 5, 90, risk=lmps.Volatility()), tmp_path / "proof.npz"
    lmps.certify(problem, lmps.solve(problem), path)
    arrays = checker.read_arrays(path)
    assert checker.TANGENT in arrays["steps"][:, 0]
    with pytest.raises(checker.RefusedError, match="larger than the covariance allows"):
        checker.check(checker.Certificate(arrays | {"diagonal": 1.5 * arrays["diagonal"]}))


def test_the_diagonal_part_leaves_a_covariance():
    returns = random_problem(2, 20, periods=80).returns
    covariance = np.cov(returns.T)
    diagonal = large_diagonal(covariance)
    assert np.linalg.eigvalsh(covariance - np.diag(diagonal))[0] > 0
    assert diagonal.mean() > 1.3 * np.linalg.eigvalsh(covariance)[0]
    assert large_diagonal(np.cov(returns[:15].T)) is None


def test_a_rate_that_nothing_beats_is_named():
    found = lmps.solve(random_problem(0, objective_function="max_ratio", risk_free=0.05))
    assert found.status == "infeasible"
    assert "above the risk-free 0.05" in found.reason
