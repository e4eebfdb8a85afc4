"""The greatest return within a cap, and a range of sizes, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

import lmps
from lmps.model.warm_start import at_higher_floor
from lmps.proof import checker
from tests.enumeration import (
    assert_matches,
    best_return,
    best_safety,
    portfolios,
    random_factors,
    random_problem,
)
from tests.lmps.solver.test_volatility import MEASURES, check_with_budget, odd_problem
from tests.sweep.draws import OwnCVaR


def within_cap(problem, share=0.3):
    """Its cap lies this share of the way from the least risk to that of the worst set."""
    risks = [-safety for _, safety, _ in portfolios(problem)] or [0.01]
    cap = min(risks) + share * np.ptp(risks) + 0.02 * problem.scaling.typical_return
    return replace(problem, objective_function="max_return", max_risk=cap)


def drawn(seed):
    problem = odd_problem(seed, MEASURES[seed % 9] if seed % 9 < 7 else lmps.Volatility())
    if seed % 9 == 8:
        problem = replace(problem, index=None, covariance=random_factors(seed, problem, seed % 2))
    return problem


@pytest.mark.parametrize("seed", range(36))
def test_the_greatest_return_is_the_enumerated_one(seed, tmp_path):
    problem = within_cap(drawn(seed), [0.0, 0.3, 5.0][seed % 4 % 3])
    check_with_budget(problem, tmp_path / "proof.npz", tolerance=1e-6)


@pytest.mark.parametrize("seed", range(36))
def test_a_range_of_sizes_has_the_enumerated_optimum(seed, tmp_path):
    problem = drawn(seed)
    lower = np.minimum(0.15, problem.upper)
    problem = replace(problem, min_assets=max(problem.p - 3, 1), min_weight=lower)
    if seed % 4 == 1:
        problem = within_cap(problem)
    if seed % 4 == 2:
        problem = replace(problem, objective_function="max_ratio", risk_free=problem.means.min())
    check_with_budget(problem, tmp_path / "proof.npz", tolerance=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_best_clustering_keeps_the_cap_and_the_range(seed, tmp_path):
    problem = within_cap(random_problem(seed, 8, 4, min_weight=0.2, min_assets=2), 0.02)
    clustering = replace(problem, goal="clustering")
    solution = lmps.solve(clustering)
    assert_matches(clustering, solution, portfolios(problem))
    lmps.certify(clustering, solution, tmp_path / "proof.npz")


@pytest.mark.parametrize("formulation", ["paper", "heuristic"])
@pytest.mark.parametrize("risk", [lmps.CVaR(0.2), lmps.Volatility()])
def test_the_other_formulations_agree(risk, formulation):
    ranged = random_problem(4, 7, 4, risk=risk, min_weight=0.22, min_assets=2)
    for problem in (ranged, within_cap(ranged)):
        found = lmps.solve(problem, options=lmps.SolverOptions(formulation=formulation))
        assert found.status == ("optimal" if formulation == "paper" else "heuristic")
        assert found.objective == pytest.approx(max(m for _, m, _ in portfolios(problem)), rel=1e-4)


@pytest.mark.parametrize("share", [0.6, 0.9, 1.0])
def test_a_floor_that_few_assets_reach_is_proven_in_few_nodes(share):
    """Most assets are then held at their minimum weight, which the node's LP must know."""
    problem = random_problem(0, 300, 8, 60)
    greatest = np.sort(problem.means)[-8:] @ np.append(np.full(7, 1 / 300), 1 - 7 / 300)
    floor = greatest - (1 - share) * 0.2 * np.ptp(problem.means)
    solution = lmps.solve(
        replace(problem, return_floor=floor), options=lmps.SolverOptions(time_limit=60)
    )
    assert solution.status == "optimal"
    assert solution.nodes < 2000


def test_a_users_measure_has_a_greatest_return():
    problem = within_cap(random_problem(2, 7, 3, risk=OwnCVaR(0.2, boxed=False)))
    solution = lmps.solve(problem, options=lmps.SolverOptions(tolerance=1e-6))
    assert_matches(problem, solution, portfolios(problem))


@pytest.mark.parametrize("risk", MEASURES[:4])
def test_the_greatest_return_with_any_number_of_assets(risk, tmp_path):
    problem = within_cap(random_problem(5, 7, risk=risk)).with_any_size()
    solution = lmps.solve(problem, options=lmps.SolverOptions(tolerance=1e-6))
    assert_matches(problem, solution, [((), best_return(problem, range(7)), 0.0)])
    lmps.certify(problem, solution, tmp_path / "proof.npz")


def test_a_cap_that_nothing_meets_is_answered_with_the_least_risk(tmp_path):
    problem = random_problem(3)
    least = lmps.solve(problem).risk
    capped = replace(problem, objective_function="max_return", max_risk=0.9 * least)
    solution = lmps.solve(capped)

    assert solution.status == "infeasible"
    assert f"The least risk under the other limits is {least:.6g}." in solution.reason
    assert "No portfolio meets" in lmps.certify(capped, solution, tmp_path / "proof.npz")


def test_a_cap_at_the_least_risk_is_met():
    problem = random_problem(3)
    safest = lmps.solve(problem)
    solution = lmps.solve(replace(problem, objective_function="max_return", max_risk=safest.risk))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(problem.means @ safest.weights, rel=1e-4)


def test_no_false_return_and_no_missing_size_is_accepted(tmp_path):
    problem = within_cap(random_problem(1, 9, 4, min_weight=0.2, min_assets=2))
    statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
    assert "2 to 4 assets" in statement
    arrays = checker.read_arrays(tmp_path / "proof.npz")

    lower = checker.Certificate(arrays)
    lower.level -= 2e-4 * abs(lower.level)
    fewer = checker.Certificate(arrays | {"tree_starts": arrays["tree_starts"][:1]})
    swapped = checker.Certificate(arrays | {"tree_starts": arrays["tree_starts"][::-1].copy()})
    for false in (lower, fewer, swapped):
        with pytest.raises(checker.RefusedError):
            checker.check_trees(false)


@pytest.mark.parametrize("risk", [lmps.CVaR(0.2), lmps.Volatility()])
@pytest.mark.parametrize("seed", range(3))
def test_covers_hold_at_a_higher_floor_from_their_lowered_cutoffs(seed, risk):
    problem = random_problem(seed, 40, 3, 25, risk=risk, min_weight=0.0)
    low, high = (replace(problem, return_floor=np.quantile(problem.means, q)) for q in (0.7, 0.78))
    solution = lmps.solve(low)
    before, after = solution.loan.learned, at_higher_floor(solution, low, high).loan.learned

    assert (after.cutoffs < before.cutoffs).any()
    for words, cutoff in list(zip(after.covers, after.cutoffs, strict=True))[:40]:
        is_covered = np.unpackbits(words.view(np.uint8), bitorder="little")[:40]
        others = np.flatnonzero(is_covered == 0)
        assert best_safety(high, others) <= (cutoff + 1e-8) * problem.scaling.typical_return


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective_function": "max_return"}, "go together"),
        ({"max_risk": 0.1}, "go together"),
        ({"min_assets": 4}, "from 1 to p"),
        ({"min_assets": 0}, "from 1 to p"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(lmps.InputError, match=message):
        random_problem(0, **settings)
