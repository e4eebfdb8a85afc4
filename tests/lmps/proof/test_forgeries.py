"""No false statement is accepted, whoever wrote the file."""

import io
import json
import zipfile
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import lmps
from lmps.limits.mandate import Mandate
from lmps.limits.turnover import Turnover
from lmps.proof import checker
from lmps.proof.certify import packed, prove
from lmps.proof.checker import (
    BENDERS,
    BRANCH,
    COVER,
    END,
    LOCAL_COVER,
    PRUNE,
    RISK,
    SUPPORT,
    Certificate,
    RefusedError,
    Replay,
    check,
)
from lmps.proof.claims import Claim
from lmps.solver.kernels import tuning
from lmps.solver.kernels.cuts.pool import Pool
from lmps.solver.search import workspace
from tests.enumeration import feasible, portfolios, random_factors, random_problem

KINDS = RISK, BENDERS, SUPPORT, COVER, LOCAL_COVER, PRUNE, BRANCH, END


def limited(seed, size, p, **settings):
    previous = np.random.default_rng(seed).dirichlet(np.full(size, 5))
    mandate = Mandate(turnover=Turnover(previous, 1 - 0.9 * p / size))
    return random_problem(seed, size, p, 2 * size, mandate=mandate, min_weight=0.03, **settings)


def instance(seed):
    """A problem with a floor, a turnover limit and a budget."""
    base = limited(seed, 30, 6, return_floor=0.002)
    return replace(base, clustering_budget=1.06 * lmps.solve(replace(base, goal="clustering")).f_p)


def certified(problem, solution=None):
    claim = Claim(problem, solution or lmps.solve(problem), 1e-4)
    return prove(claim, 60) | claim.data()


def steps_of(arrays):
    """Each as [kind, subject, indices, values]."""
    kinds, subjects, lengths = arrays["steps"].T
    indices = np.split(arrays["indices"], np.cumsum(lengths))[:-1]
    values = np.split(arrays["values"], np.cumsum(lengths * (kinds != BENDERS)))[:-1]
    return [list(step) for step in zip(kinds, subjects, indices, values, strict=True)]


def step(kind, subject=0, entries=()):
    return [kind, subject, np.array([*entries], np.int32), np.ones(len(entries))]


def with_steps(arrays, steps):
    return arrays | {
        "steps": np.array([(kind, subject, len(own)) for kind, subject, own, _ in steps], np.int32),
        "indices": np.concatenate([one[2] for one in steps]).astype(np.int32),
        "values": np.concatenate([one[3] for one in steps]),
    }


def altered(arrays, kind, part, change):
    steps = steps_of(arrays)
    for one in steps:
        if one[0] == kind:
            one[part] = change(one[part])
    return with_steps(arrays, steps)


def with_header(arrays, **changes):
    header = json.loads(arrays["header"].tobytes()) | changes
    return arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


def assert_refused(arrays, words=None):
    with pytest.raises(RefusedError, match=words):
        check(Certificate(arrays))


@pytest.fixture(scope="module")
def problem():
    """One whose budget and turnover limit bind, and whose proof has every kind of step."""

    def suits(problem):
        looser = replace(problem, clustering_budget=None), replace(problem, mandate=Mandate())
        binds = all(lmps.solve(one).risk < 0.99 * lmps.solve(problem).risk for one in looser)
        return binds and {*certified(problem)["steps"][:, 0]} == {*KINDS}

    return next(filter(suits, map(instance, range(1, 200))))


@pytest.fixture(scope="module")
def honest(problem):
    arrays = certified(problem)
    assert "Proven" in check(Certificate(with_steps(arrays, steps_of(arrays))))
    return arrays


@pytest.mark.parametrize(
    ("kind", "part", "change", "words"),
    [
        (RISK, 3, lambda q: 1.001 * q, "outside the measure's dual set"),
        (RISK, 3, lambda q: np.eye(len(q))[0], "outside the measure's dual set"),
        (RISK, 3, lambda q: np.nan * q, "out of range"),
        (RISK, 2, np.zeros_like, "do not rise"),
        (RISK, 2, lambda periods: periods - 60, "index"),
        (BENDERS, 1, lambda group: -1, "bad group"),
        (SUPPORT, 3, lambda shares: shares - 1.01, "bad turnover"),
        (PRUNE, 3, np.negative, "bad multipliers"),
        (PRUNE, 2, lambda rows: rows + 50, "does not hold there|index"),
        (END, 0, lambda _: checker.ALL_SETS + 1, "no step"),
    ],
)
def test_malformed_steps(honest, kind, part, change, words):
    assert_refused(altered(honest, kind, part, change), words)


@pytest.fixture(scope="module")
def false(problem, honest):
    """The honest steps, under the statement that the second best portfolio is the best."""
    best = lmps.solve(problem)
    second = lmps.solve(replace(problem, excluded=best.representatives[:1]))
    assert second.objective < 1.001 * best.objective
    claim = Claim(problem, second, 1e-4)
    return with_header(honest | claim.arrays(), **claim.header())


@pytest.mark.parametrize(
    ("kind", "part", "change"),
    [
        (END, 1, lambda same: same),
        (BENDERS, 2, np.zeros_like),
        (BENDERS, 2, lambda ranks: np.full_like(ranks, 29)),
        (SUPPORT, 3, np.zeros_like),
        (COVER, 3, np.flip),
        (LOCAL_COVER, 3, np.flip),
        (PRUNE, 3, np.flip),
        (PRUNE, 3, lambda multipliers: 1e20 * multipliers),
        (BRANCH, 1, lambda asset: (asset + 1) % 30),
    ],
)
def test_no_well_formed_alteration_proves_a_false_statement(false, kind, part, change):
    assert_refused(altered(false, kind, part, change), "better set|not valid")


@pytest.mark.parametrize(
    ("forged", "words"),
    [
        ([], "better set"),
        ([[RISK, 0, np.arange(60), np.full(60, -1e6)]], "dual set"),
        ([[SUPPORT, 0, np.arange(30), np.full(30, -1e6)]], "bad turnover"),
        ([step(COVER, entries=[1])], "not valid"),
        ([step(LOCAL_COVER, entries=[1])], "not valid"),
        ([[PRUNE, 0, np.array([2]), np.array([-1.0])]], "bad multipliers"),
    ],
)
def test_one_invalid_step_that_would_end_the_whole_tree(false, forged, words):
    ending = [step(PRUNE, 0, [4])] if forged else []
    assert_refused(with_steps(false, [*forged, *ending, step(END)]), words)


def test_a_dropped_branch(honest):
    steps = steps_of(honest)
    for k in [k for k, one in enumerate(steps) if one[0] in (BRANCH, END)][::3]:
        assert_refused(with_steps(honest, steps[:k] + steps[k + 1 :]))
    assert_refused(with_steps(honest, steps[:-1]), "does not cover all sets")
    assert_refused(with_steps(honest, [*steps, step(END)]), "no step of this tree")


def test_a_local_row_holds_nowhere_else(honest):
    """Taking p + 1 assets leaves an empty node, in which even 0 ≥ 1 holds."""
    empty = [step(BRANCH, j) for j in range(7)]
    absurd = [*empty, step(LOCAL_COVER, entries=[1])]
    for row, more, words in [(4, [], "does not hold"), (5, [step(COVER, 0, [4])], "local row")]:
        rest = [step(PRUNE, 0, [row]), step(END)] * (len(empty) + 1)
        assert_refused(with_steps(honest, absurd + more + rest), words)


def test_a_better_level_or_a_looser_limit_than_is_true(problem, honest):
    best = lmps.solve(problem)
    second = lmps.solve(replace(problem, excluded=best.representatives[:1]))
    assert_refused(honest | Claim(problem, second, 1e-4).arrays(), "gap is above its tolerance")
    assert_refused(with_header(honest, level=best.objective - 1e-7), "itself passes the level")
    assert_refused(with_header(honest, level=None), "better set|not valid")
    for name in ("clustering_budget", "turnover_limit"):
        assert_refused(with_header(honest, **{name: 1e3}), "better set|not valid")
        assert_refused(with_header(honest, **{name: 1e-3}), "breaks its")
    assert_refused(honest | {"weights": 1.000001 * honest["weights"]}, "breaks its weights")
    with pytest.raises(lmps.CertificateError, match="The claim is false"):
        certified(problem, second)


def test_another_problems_file(problem, honest):
    other, solution = instance(0), lmps.solve(problem)
    assert_refused(honest | {"returns": other.returns}, "data were altered")
    assert_refused(with_steps(certified(other), steps_of(honest)))
    for changes in (
        {"returns": problem.returns[::-1]},
        {"distances": other.distances},
        {"clustering_budget": 1.000001 * problem.clustering_budget},
        {"risk": lmps.CVaR(0.2)},
        {"min_weight": 0.0},
        {"mandate": other.mandate},
    ):
        with pytest.raises(RefusedError, match="it is for"):
            Claim(replace(problem, **changes), solution, 1e-4).confirm(Certificate(honest))


def invented(rng, tree, size):
    kind, recent = rng.choice(KINDS[2:]), list(tree.known)[-12:]
    if kind == SUPPORT:
        return [kind, 0, np.arange(size), rng.random(size).round()]
    rows = rng.choice([0, 1, 2, 3, *recent], rng.integers(1, 4))
    return [kind, rng.integers(size), rows, rng.exponential(size=len(rows))]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_no_step_that_is_accepted_loses_a_rival(seed):
    """A true proof's steps, shaken and mixed with invented ones, at a level that sets reach."""
    risk = list(lmps.risk.MEASURES.values())[seed % 5]()
    problem = limited(seed, 8, 3, risk=risk, goal="risk" if seed % 3 else "clustering")
    arrays, rng = certified(problem), np.random.default_rng(seed)
    ranked, accepted = feasible(problem, portfolios(problem)), set()
    for rivals in (1, 2, 5) * 5:
        level = float(ranked[rivals - 1][0] - problem.sign * 1e-9)
        tree = Replay(Certificate(with_header(arrays, level=level)))
        shaken = [[*one[:3], one[3] * rng.choice([1] * 9 + [1.01])] for one in steps_of(arrays)]
        for one in [*shaken[: rng.integers(len(shaken)) * 2], *[None] * 150]:
            one = one or invented(rng, tree, problem.size)
            with suppress(RefusedError):
                tree.take(*one)
                accepted.add(one[0])
            nodes = [node for node in (tree.node, *(node for node, _ in tree.waiting)) if node]
            for _, members in ranked[:rivals]:
                held = np.isin(np.arange(problem.size), members)
                assert any(
                    (n.taken <= held).all() and (held <= n.taken | n.free).all() for n in nodes
                )
    assert accepted >= set(KINDS[2:])


def test_an_invalid_cut_that_is_planted_in_the_solver(monkeypatch, tmp_path):
    """It says that every good portfolio holds one of three assets, and the best one does not."""

    def allocate(size, own=Pool.allocate):
        cover = sum(1 << j for j in strangers)
        (pool := own(size)).add(np.array([[cover]]), np.array([-np.inf]), np.zeros(1))
        return pool

    fooled = 0
    for problem in (random_problem(seed, 20, 4, 40) for seed in range(6)):
        best = lmps.solve(problem)
        strangers = sorted({*range(20)} - {*best.representatives})[:3]
        with monkeypatch.context() as patch:
            patch.setattr(Pool, "allocate", allocate)
            patch.setattr("lmps.solver.solve._find_start", lambda *_: None)
            patch.setattr(tuning, "ACTIVE_TABU_SHARE", 0.0)
            patch.setattr(tuning, "IDLE_TABU_SHARE", 0.0)
            found = lmps.solve(problem)
            if found.status == "optimal" and found.bound < best.objective:
                fooled += 1
                with pytest.raises(lmps.CertificateError, match="certificate is refused: step"):
                    lmps.certify(problem, found, tmp_path / "proof.npz")
    assert fooled
    assert list(tmp_path.iterdir()) == []


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_damaged_and_oversized_files(honest, tmp_path, monkeypatch):
    def assert_file_refused(content, words):
        Path("proof.npz").write_bytes(content)
        with pytest.raises(lmps.CertificateError, match=words):
            lmps.check_certificate("proof.npz")

    monkeypatch.chdir(tmp_path)
    whole = packed(honest)
    for content in (b"", b"text", whole[:-30], whole[:5000] + b"\0" * 9 + whole[5009:]):
        assert_file_refused(content, "cannot be read")
    assert_file_refused(packed(honest | {"values": np.array([Trap()])}), "cannot be read")
    assert not Path("sprung").exists()
    assert_file_refused(packed(with_header(honest, format=99)), "has format 99")
    assert_file_refused(packed(with_header(honest, data="../other")), "names no data")
    assert_file_refused(packed(with_steps(honest, [step(BRANCH)] * 99)), "too deep")
    for name, array in honest.items():
        assert_file_refused(packed({k: v for k, v in honest.items() if k != name}), "refused")
        assert_file_refused(packed(honest | {name: array[None]}), "refused")
    for name in json.loads(honest["header"].tobytes()):
        for value in ("text", [1], float("nan"), 1e300):
            assert_file_refused(packed(with_header(honest, **{name: value})), "refused")
    with zipfile.ZipFile(boast := io.BytesIO(), "w") as archive:
        archive.writestr("steps.npy", b"")
        archive.infolist()[0].file_size = checker.MOST_BYTES + 1
    assert_file_refused(boast.getvalue(), "too large")


@pytest.fixture(scope="module", params=["min_risk", "max_ratio", "factors"])
def tangents(request):
    """A proof under the volatility, with perspective cuts."""
    problem = random_problem(1, 30, 5, 90, risk=lmps.Volatility(), return_floor=0.003)
    if request.param == "factors":
        problem = replace(problem, covariance=random_factors(3, problem, relative=True))
    else:
        problem = replace(problem, objective_function=request.param)
    with patch.object(workspace, "diagonal_seconds", lambda _: 0.0):
        arrays = certified(problem)
    assert "Proven" in check(Certificate(arrays))
    assert checker.TANGENT in arrays["steps"][:, 0]
    return arrays


def test_no_change_of_a_tangent_rules_out_the_optimum(tangents):
    level = json.loads(tangents["header"].tobytes())["level"]
    false = with_header(tangents, level=level - 2e-4 * abs(level))
    forged = [false]
    for entry, factor in product(range(-4, 0), (-1.0, 0.5, 0.999, 1.001, 1.01, 50.0)):

        def scaled(values, entry=entry, factor=factor):
            return values * np.where(np.arange(-len(values), 0) == entry, factor, 1.0)

        forged.append(altered(false, checker.TANGENT, 3, scaled))
    if "diagonal" in false:
        forged += [false | {"diagonal": factor * false["diagonal"]} for factor in (0, 1.01, 9)]
    for arrays in forged:
        with pytest.raises(RefusedError):
            checker.check_trees(Certificate(arrays))


@pytest.fixture(scope="module", params=["min_risk", "max_ratio"])
def quadratic(request):
    """A proof with the perspective cuts of format 2, as release ea3b775 wrote it."""
    arrays = checker.read_arrays(Path(__file__).parent / f"stored/format_2_{request.param}.npz")
    assert "Proven" in check(Certificate(arrays))
    assert checker.PERSPECTIVE in arrays["steps"][:, 0]
    return arrays


def test_no_change_of_a_quadratic_proof_rules_out_the_optimum(quadratic):
    level = json.loads(quadratic["header"].tobytes())["level"]
    false = with_header(quadratic, level=level - 2e-4 * abs(level))
    forged = [false | {"diagonal": factor * false["diagonal"]} for factor in (0, 0.5, 1, 1.01, 9)]
    forged += [altered(false, RISK, 3, lambda y, f=f: f * y) for f in (0.99, 1.0001, 1.01, -1)]
    forged += [altered(false, RISK, 1, lambda _, s=s: s) for s in range(4)]
    forged += [altered(false, checker.PERSPECTIVE, 3, lambda m: 2 * m)]
    for arrays in forged:
        with pytest.raises(RefusedError):
            checker.check_trees(Certificate(arrays))


def test_a_quadratic_step_needs_the_volatility(quadratic):
    assert_refused(with_header(quadratic, risk="semi_deviation"))
    semi = Certificate(with_header(quadratic, risk="semi_deviation"))
    with pytest.raises(RefusedError, match="needs the volatility"):
        checker.check_trees(semi)


def test_a_certificate_of_format_1_is_still_read(problem, honest):
    old = Certificate(with_header(honest, format=1))
    assert "Proven" in Claim(problem, lmps.solve(problem), 1e-4).confirm(old)


def test_other_means_or_another_covariance_make_another_problem():
    plain = random_problem(2, risk=lmps.Volatility())
    problem = replace(plain, covariance=np.cov(plain.returns.T), expected_returns=plain.means)
    certificate = Certificate(certified(problem))
    others = {"covariance": 1.001 * np.cov(plain.returns.T), "expected_returns": -plain.means}
    for name, value in others.items():
        claim = Claim(replace(problem, **{name: value}), lmps.solve(problem), 1e-4)
        with pytest.raises(RefusedError, match=r"another covariance|other means"):
            claim.confirm(certificate)
