"""True statements get certificates. The sweep certifies each of its proofs too."""

import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import lmps
from lmps.proof import checker
from lmps.proof.claims import Claim
from tests.enumeration import feasible, portfolios, random_problem, varied_problem
from tests.markets import prices


def stated_level(statement):
    return abs(float(re.search(r"has an? \w+ of (\S+) or less", statement)[1]))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_each_model_states_what_enumeration_finds(seed, tmp_path):
    base = varied_problem(seed)
    listed = portfolios(base)
    costs, risks = (sorted(sign * e[k] for e in listed) or [1.0] for sign, k in ((1, 2), (-1, 1)))
    for problem in (
        base,
        replace(base, clustering_budget=costs[len(costs) // 4]),
        replace(base, clustering_budget=0.99 * costs[0] - 1e-6),
        replace(base, goal="clustering"),
        replace(base, goal="clustering", risk_cap=risks[len(risks) // 4] + 1e-7),
    ):
        statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
        assert lmps.check_certificate(tmp_path / "proof.npz") == statement
        if ranked := feasible(problem, listed):
            assert stated_level(statement) == pytest.approx(abs(ranked[0][0]), rel=1e-4, abs=1e-7)
        else:
            assert statement.endswith("No portfolio meets these limits.")


@pytest.mark.parametrize("p", [1, 2])
def test_a_required_asset_whose_minimum_weight_is_above_one(p, tmp_path):
    limits = {"min_weight": np.array([1.3, 0, 0, 0]), "max_weight": np.array([1.3, 1, 1, 1])}
    problem = replace(random_problem(0, 4, p, 12), required=(0,), **limits)
    statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
    assert "No portfolio meets these limits" in statement


def test_a_drawdown_of_zero_over_thousands_of_periods(tmp_path):
    """The bound on its round-off grows with the square of their number."""
    base = random_problem(0, 4, None, 8000, risk=lmps.CDaR(), min_weight=0)
    problem = replace(base, returns=base.returns * (np.arange(4) > 0))
    statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
    assert stated_level(statement) < 1e-8


@pytest.mark.parametrize("risk", sorted({*checker.MEASURES, *lmps.risk.MEASURES}))
def test_the_checkers_measures_are_the_librarys_and_its_dual_sets_are_safe(risk):
    rng, (_, safety, excess, has_beta, _) = np.random.default_rng(0), checker.MEASURES[risk]
    kind = lmps.risk.MEASURES[risk]
    measure = kind(0.3) if has_beta else kind()
    for _ in range(300):
        y, p = rng.normal(size=6), rng.dirichlet(np.ones(6)) * (rng.random(6) < 0.9) + np.eye(6)[0]
        p /= p.sum()
        q, span = measure.worst_case(y, p), np.abs(y).sum() if risk == "cdar" else np.abs(y).max()
        assert safety(y, p, 0.3) == pytest.approx(-measure.risk(y, p), abs=1e-12)
        assert excess(q, p, 0.3) < 1e-12
        outside = q + 10.0 ** rng.uniform(-6, 0) * rng.normal(size=6) * (rng.random(6) < 0.4)
        assert outside @ y >= safety(y, p, 0.3) - excess(outside, p, 0.3) * span - 1e-12


def test_a_mandate_by_name_and_the_checker_on_its_own(tmp_path):
    lmps.select(
        prices(121, list("ABCDEFGHIJ")),
        4,
        0.3,
        groups=dict(zip("ABCDEFGHIJ", "xxxyyyzzzz", strict=True)),
        linear_constraints=["x <= 0.3"],
        group_cardinalities={"z": [1, 2]},
        previous_weights={"A": 0.5, "E": 0.3, "J": 0.2},
        turnover_limit=0.6,
        certificate=tmp_path / "proof.npz",
    )
    (tmp_path / "numpy").symlink_to(Path(np.__file__).parent)
    shutil.copy(checker.__file__, tmp_path)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "proof.npz").read_bytes()[:-100])
    alone = [sys.executable, "-S", "-E", "checker.py"]  # with no package but NumPy
    done = subprocess.run([*alone, "proof.npz"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "linear limits: 1; turnover <= 0.6; limits on counts: 2" in done.stdout
    done = subprocess.run([*alone, "cut.npz", "proof.npz"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.count(b"REFUSED"), done.stderr) == (1, 1, b"")


@dataclass(frozen=True)
class OwnCVaR(lmps.CVaR):
    def risk(self, returns, probabilities):
        return super().risk(returns, probabilities)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"risk": OwnCVaR()}, "the built-in"), ({"formulation": "heuristic"}, "status is heuristic")],
)
def test_without_a_certificate_the_portfolio_is_kept(tmp_path, settings, words):
    with pytest.raises(lmps.CertificateError, match=words) as caught:
        lmps.select(prices(), 3, certificate=tmp_path / "proof.npz", **settings)
    assert len(caught.value.portfolio.weights) == 3
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("path", ["missing/proof.npz", "."])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, path):
    problem = random_problem(0)
    with pytest.raises(lmps.InputError, match="Choose another path"):
        lmps.certify(problem, lmps.solve(problem), tmp_path / path)
    with pytest.raises(lmps.InputError, match="Choose another path"):
        lmps.select("it is not even read.csv", 3, certificate=tmp_path / path)


def test_the_statement_rounds_no_limit(tmp_path):
    """Six sixths would refute "weights from 0 to 0.166667 ... No portfolio"."""
    problem = random_problem(0, p=6, min_weight=0, max_weight=0.1666666, risk=lmps.CVaR(0.1234567))
    statement = lmps.certify(problem, lmps.solve(problem), tmp_path / "proof.npz")
    assert "weights from 0.0 to 0.1666666." in statement
    assert "beta 0.1234567." in statement


def test_a_gap_that_only_a_huge_distance_excuses_is_stated_as_it_is(tmp_path):
    base = random_problem(0, p=2, goal="clustering", min_weight=0)
    distances = np.array(base.distances)
    distances[0, 1] = distances[1, 0] = 1e10
    problem, path = replace(base, distances=distances), tmp_path / "proof.npz"
    best = lmps.solve(problem)
    assert "within the tolerance" in lmps.certify(problem, best, path)
    members, _, cost = max(portfolios(problem), key=lambda entry: entry[2])
    weights = np.isin(range(8), members) / 2
    claim = Claim(
        problem, replace(best, representatives=members, weights=weights, objective=cost), 1e-4
    )
    np.savez(path, **dict(np.load(path)) | claim.arrays())
    statement = lmps.check_certificate(path)
    assert "within the tolerance" not in statement
    assert float(re.search(r"gap of at most ([\d.]+),", statement)[1]) >= cost - best.f_p > 0.1
    with pytest.raises(checker.RefusedError, match="above the tolerance"):
        claim.confirm(checker.load(path))
