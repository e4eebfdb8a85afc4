"""Factor models, swap prices, and going through all sets, against enumeration."""

from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest

import lmps
from lmps.jit.compiling import entry
from lmps.proof import checker
from lmps.solver.kernels import tuning
from lmps.solver.kernels.swap_prices import move_to, value_of_swap
from lmps.solver.search import all_sets
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import SolveState
from lmps.solver.stopping import StopControl
from tests.enumeration import covariance_of, portfolios, random_factors, random_problem
from tests.lmps.solver.test_volatility import check_with_budget, odd_problem, without_tabu_search


def with_factors(problem, seed, relative):
    return replace(problem, index=None, covariance=random_factors(seed, problem, relative))


def tracking_problem(seed, size, p, periods=30, **settings):
    problem = random_problem(seed, size + 6, p, periods)
    index = problem.returns.mean(axis=1)  # of more assets than may be held
    settings = {"min_weight": 0.0} | settings
    returns, distances = problem.returns[:, :size], problem.distances[:size, :size]
    return lmps.Problem(returns, distances, p, risk=lmps.Volatility(), index=index, **settings)


def workspace_of(problem):
    control = StopControl(SolveState(problem, lmps.SolverOptions()))
    return Workspace(SetEvaluator(problem, control), problem.p)


@pytest.mark.parametrize("seed", range(48))
def test_the_optimum_under_a_factor_model_is_the_enumerated_one(seed, tmp_path):
    problem = with_factors(odd_problem(seed, lmps.Volatility()), seed, relative=seed % 2)
    if seed % 6 > 3:
        rate = np.quantile(problem.means, 0.3)
        problem = replace(problem, objective_function="max_ratio", risk_free=rate)
    check_with_budget(problem, tmp_path / "proof.npz", threads=1 + (seed % 8 == 1))


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_alone_finds_it(seed, tmp_path):
    problem = random_problem(seed, 11, 4, risk=lmps.Volatility(), min_weight=0.05 * (seed % 4))
    floor = np.quantile(problem.means, 0.6) if seed % 3 == 0 else None
    problem = with_factors(replace(problem, return_floor=floor), seed, relative=seed % 2)
    with without_tabu_search():
        check_with_budget(problem, tmp_path / "proof.npz")


@pytest.mark.parametrize("relative", [False, True])
def test_the_printed_model_in_scip_agrees(relative):
    problem = with_factors(random_problem(4, 7, risk=lmps.Volatility()), 4, relative)
    found = lmps.solve(problem, options=lmps.SolverOptions(formulation="paper", time_limit=60))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(max(m for _, m, _ in portfolios(problem)), rel=1e-5)


def test_the_structure_reaches_the_certificate(tmp_path):
    problem = with_factors(random_problem(0, 300, 10, risk=lmps.Volatility()), 1, relative=True)
    statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")

    arrays = checker.read_arrays(tmp_path / "proof.npz")
    assert arrays["returns"].shape == problem.factors.loadings.T.shape
    assert "under the file's factor model, against the file's index weights" in statement
    assert "outcomes" not in vars(problem), "the model was expanded"


def test_the_risk_lp_agrees_with_the_qp():
    """The LP takes over where the QP fails, so it must know the structure too."""
    problem = with_factors(random_problem(2, 9, 4, risk=lmps.Volatility()), 2, relative=True)
    by_qp = workspace_of(problem).evaluator.evaluate([0, 2, 5, 7])
    evaluator = workspace_of(problem).evaluator
    evaluator.assets.variance.reaches[:] = 1e6  # which spoils the QP's bound
    by_lp = evaluator.evaluate([0, 2, 5, 7])

    assert evaluator.evaluation.generator.centre_value > -np.inf, "the LP was not used"
    assert by_lp.bound == pytest.approx(by_qp.bound, rel=1e-6)


@entry
def all_swap_values(prices, members, values):
    move_to(prices, members)
    for position in range(len(members)):
        for j in range(values.shape[1]):
            values[position, j] = value_of_swap(prices, position, j)


@pytest.mark.parametrize("has_factors", [False, True])
def test_swap_prices_are_exact_after_many_swaps(has_factors):
    problem = tracking_problem(0, 14, 4)
    problem = with_factors(problem, 5, relative=True) if has_factors else problem
    matrix = covariance_of(problem) if has_factors else np.cov(problem.outcomes.T, ddof=0)
    matrix = matrix / problem.scaling.typical_return**2
    prices, rng = workspace_of(problem).tabu.prices, np.random.default_rng(0)
    prices.gains[:14] = 1.0
    members, values = np.arange(4), np.zeros((4, 14))
    for _ in range(30):
        members[rng.integers(4)] = rng.choice(np.setdiff1d(range(14), members))
        all_swap_values(prices, members, values)

    for position in range(4):
        for j in np.setdiff1d(range(14), members):
            kept = np.delete(members, position)
            weights = np.linalg.solve(matrix[np.ix_([*kept, j], [*kept, j])], np.ones(4))
            if weights[-1] < 0:
                weights = np.linalg.solve(matrix[np.ix_(kept, kept)], np.ones(3))
            assert values[position, j] == pytest.approx(weights.sum(), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_exactly_the_sets_that_reach_a_cutoff_without_limits_are_listed(seed):
    problem = tracking_problem(seed, 19, 3 + seed % 3, required=range(seed // 4))
    matrix = np.cov(problem.outcomes.T, ddof=0) / problem.scaling.typical_return**2
    sets = [one for one in combinations(range(19), problem.p) if {*problem.required} <= {*one}]
    risks = [np.linalg.inv(matrix[np.ix_(one, one)]).sum() ** -0.5 for one in sets]
    cutoff = np.sort(risks)[20:22].mean()

    listed = all_sets.sets_of_interest(workspace_of(problem), -cutoff)
    expected = {one for one, risk in zip(sets, risks, strict=True) if risk < cutoff}
    assert {tuple(sorted(one)) for one in listed.tolist()} == expected


@pytest.fixture
def all_sets_at_once():
    with (
        patch.multiple(tuning, TREE_FIRST=0.0, TREE_FIRST_SECONDS=0.0, WIDE_GAP=0.0),
        patch.object(all_sets, "list_sets", side_effect=all_sets.list_sets) as listing,
    ):
        yield listing


@pytest.mark.parametrize("seed", range(16))
def test_a_proof_by_all_sets_has_the_enumerated_optimum(seed, all_sets_at_once, tmp_path):
    problem = tracking_problem(
        seed,
        11,
        4,
        periods=[30, 9][seed % 2],
        required=range(seed % 5 == 0),
        min_weight=0.2 * (seed % 3 == 0),
        max_weight=0.3 if seed % 7 == 1 else 1.0,
        objective_function="max_ratio" if seed % 8 == 6 else "min_risk",
    )
    floor = np.quantile(problem.means, 0.5) if seed % 4 == 1 else None
    with without_tabu_search():
        check_with_budget(replace(problem, return_floor=floor), tmp_path / "proof.npz")
    assert all_sets_at_once.called


@pytest.mark.usefixtures("all_sets_at_once")
def test_a_list_that_lacks_a_better_set_is_refused(tmp_path):
    problem = tracking_problem(1, 14, 4)
    lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
    arrays = checker.read_arrays(tmp_path / "proof.npz")
    assert arrays["steps"][0, 0] == checker.ALL_SETS

    false = checker.Certificate(arrays)
    false.level *= 1.001
    with pytest.raises(checker.RefusedError, match="leaves out a set"):
        checker.check_trees(false)
