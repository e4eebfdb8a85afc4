"""A slice of the sweep, and proof that its judge can fail."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

import lmps
from lmps.limits.mandate import Mandate
from lmps.solver.kernels.hitting.savings import Savings
from lmps.solver.scip.conic import can_propose
from lmps.solver.solve import prepare
from tests.enumeration import random_problem
from tests.sweep.draws import Case, draw_case
from tests.sweep.hitting import judge_hitting
from tests.sweep.judge import judge
from tests.sweep.run import outcomes

HITTING_SEEDS = [7, 4, 2, 1]  # one for each risk measure


def sweep(*arguments):
    command = [sys.executable, "-m", "tests.sweep.run", "--workers", "1", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_generated_markets():
    sweep("--generated", "25")


def test_what_is_excused_is_counted():
    """Its means differ from the floor by little more than their round-off."""
    assert "× no certificate: round-off hides" in sweep("--generated", "1", "--first", "1228")


@pytest.mark.parametrize("seed", HITTING_SEEDS)
def test_the_hitting_set_search_without_the_tabu_search(seed):
    outcome = judge_hitting(seed)
    assert outcome["faults"] == []
    assert outcome["hitting"] > 0


def test_a_fault_planted_in_the_hitting_set_search_is_caught(monkeypatch):
    """Its bound on F allows 3% too little, and nothing else uses that bound."""
    make = Savings.of

    def too_strict(node, network):
        network = network.for_thread()
        network.coarse_scale *= 0.97
        return make(node, network)

    monkeypatch.setattr(Savings, "of", too_strict)
    faults = (fault for seed in HITTING_SEEDS for fault in judge_hitting(seed)["faults"])
    assert any("its bound is" in fault for fault in faults)


@pytest.mark.parametrize("seed", range(4))
def test_subtrees_that_go_back_to_scip(seed):
    """Most small cases of the sweep end at their root, so its slice may have none of these."""
    prepare()
    case = Case(random_problem(seed, size=11, p=5), lmps.SolverOptions(time_limit=30), 1, "")
    outcome = judge(case, True)
    assert outcome["faults"] == []
    assert outcome["hand_overs"] > 0


@pytest.mark.parametrize(
    ("seed", "with_estimates"),
    [
        pytest.param(205, False, id="a cover whose margin lies in the slack of its limits"),
        pytest.param(675, False, id="maximum weights that sum to under 1"),
        pytest.param(1119, False, id="an asset too small to fill what the others leave"),
        pytest.param(648, True, id="minimum weights that pass 1 in a node"),
        pytest.param(1019, True, id="SCIP's weights miss a floor that only a few can reach"),
        pytest.param(1228, True, id="means that differ by little more than their round-off"),
        pytest.param(1281, True, id="a cone on which SCIP's general cuts stall"),
        pytest.param(180, True, id="a greatest return near zero, which the turnover decides"),
    ],
)
def test_awkward_cases_end_in_a_certificate_or_a_reason(seed, with_estimates):
    case = draw_case("generated", seed, None, with_estimates=with_estimates)
    assert judge(case, True)["faults"] == []


def test_a_ratio_near_zero_is_certified(real_data):
    assert judge(draw_case("small", 936, real_data, with_extensions=False), True)["faults"] == []


def test_a_conic_model_is_not_begun_without_the_time_to_set_it_up(real_data):
    problem = draw_case("large", 5, real_data).problem
    assert problem.returns.shape == (4403, 442)
    assert not can_propose(problem, seconds=2)
    assert can_propose(problem, seconds=60)


def test_real_markets(real_data):
    sweep("--small", "10", "--medium", "3", "--large", "1")


def shifted(found):
    """A proof that is off by a hundredth."""
    return replace(found, bound=found.bound and found.bound - 0.01 * abs(found.bound))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (shifted, "but a portfolio reaches"),
        (lambda found: replace(found, status="infeasible"), "called infeasible"),
        (lambda found: replace(found, status="time_limit"), "gave up"),
    ],
)
def test_the_judge_finds_a_planted_fault(monkeypatch, spoil, words):
    def spoiled(*arguments, **keywords):
        return spoil(lmps.solve(*arguments, **keywords))

    case = draw_case("generated", 0, None, with_estimates=False)
    case = replace(case, problem=replace(case.problem, mandate=Mandate()))  # so that it is feasible
    assert judge(case, True)["faults"] == []
    monkeypatch.setattr("lmps.selection.chain.solve", spoiled)
    assert words in " ".join(judge(case, True)["faults"])


def test_an_overshoot_is_a_fault(monkeypatch):
    readings = iter(range(0, 10**6, 100))
    monkeypatch.setattr("tests.sweep.judge.perf_counter", lambda: next(readings))
    assert (
        "it took 100.00 s"
        in judge(draw_case("generated", 0, None, with_estimates=False), True)["faults"][0]
    )


def test_a_crash_is_a_fault(monkeypatch):
    monkeypatch.setattr("tests.sweep.run.judge", lambda *_: os._exit(11))
    (outcome,) = outcomes([("generated", 0)], workers=1)
    assert outcome["faults"] == ["its process ended with 11"]


@pytest.mark.parametrize("seed", [345, 394])
def test_scips_interior_point_gives_a_portfolio_within_the_limits(seed, real_data):
    problem = draw_case("medium", seed, real_data, with_extensions=False).problem.with_any_size()
    printed = lmps.solve(problem, options=lmps.SolverOptions(formulation="paper", time_limit=60))
    assert printed.status == "optimal"
    assert printed.objective == pytest.approx(lmps.solve(problem).objective, rel=1e-5)
