import os
import signal
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

import lmps
from lmps.model.verification import violations
from tests.enumeration import feasible, portfolios, random_problem


def hard_problem():
    return random_problem(0, size=300, p=8, periods=104, risk=lmps.MAD())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_weight": 0.4}, "p·ℓ > 1"),
        ({"max_weight": 0.3}, "p·u < 1"),
        ({"p": 9}, "only 8 assets"),
        ({"return_floor": 0.5}, "return floor of 0.5 is above"),
        ({"required": range(4)}, "4 assets are required"),
        ({"clustering_budget": 0.1}, "clustering budget of 0.1"),
        ({"goal": "clustering", "risk_cap": -1.0}, "risk cap of -1"),
    ],
)
def test_an_infeasible_problem_names_the_requirement(changes, words):
    solution = lmps.solve(replace(random_problem(0), **changes))
    assert (solution.status, solution.weights) == ("infeasible", None)
    assert words in solution.reason


@pytest.mark.parametrize("formulation", ["cuts", "paper"])
def test_a_start_is_accepted_only_if_it_is_feasible(formulation):
    problem, options = random_problem(0), lmps.SolverOptions(formulation=formulation)
    by_cost = sorted(portfolios(problem), key=lambda entry: entry[2])
    problem = replace(problem, clustering_budget=by_cost[9][2])
    starts = [None, by_cost[0][0], by_cost[-1][0], (0, 1)]
    said = [lmps.solve(problem, start, options).warm_start for start in starts]
    assert said == ["none", "accepted", "rejected", "rejected"]


def test_a_bound_is_borrowed_only_from_the_same_problem_with_no_tighter_budget():
    problem = random_problem(3)
    listed = portfolios(problem)
    tight = lmps.solve(replace(problem, clustering_budget=min(e[2] for e in listed)))
    worse = lmps.solve(replace(problem, returns=problem.returns - 0.01))
    best = feasible(problem, listed)[0][0]
    assert max(tight.bound, worse.bound) < best
    assert lmps.solve(problem, related=[tight, worse]).objective == pytest.approx(best)


@pytest.mark.slow
def test_a_solve_that_is_cut_short_keeps_a_valid_bound_and_claims_no_proof():
    problem = hard_problem()
    short, longer = (
        lmps.solve(problem, options=lmps.SolverOptions(time_limit=s)) for s in (0.05, 1.5)
    )
    assert short.status == longer.status == "time_limit"
    assert min(short.bound, longer.bound) >= max(short.objective, longer.objective)
    assert longer.gap == (longer.bound - longer.objective) / -longer.objective
    assert longer.seconds == pytest.approx(longer.trace[-1][0], abs=0.5)


def test_the_heuristic_mode_claims_nothing():
    problem = random_problem(0)
    solution = lmps.solve(problem, options=lmps.SolverOptions(formulation="heuristic"))
    assert (solution.status, solution.bound, solution.gap) == ("heuristic", None, None)
    assert solution.objective == pytest.approx(feasible(problem, portfolios(problem))[0][0])


@pytest.mark.parametrize("formulation", ["cuts", "paper"])
@pytest.mark.slow
def test_ctrl_c_is_raised_and_never_returned_as_an_answer(formulation):
    with pytest.raises(KeyboardInterrupt):
        lmps.solve(
            hard_problem(),
            options=lmps.SolverOptions(formulation=formulation),
            on_progress=lambda _: os.kill(os.getpid(), signal.SIGINT),
        )


@dataclass(frozen=True)
class Borrowed(lmps.RiskMeasure):
    """CVaR through the Python interface, with ways to go wrong."""

    factor: float = 1.0
    calls: object = None

    def risk(self, returns, probabilities):
        return lmps.CVaR(0.17).risk(returns, probabilities)

    def worst_case(self, returns, probabilities):
        if self.calls is not None and next(self.calls) > 60:
            raise ZeroDivisionError
        return self.factor * lmps.CVaR(0.17).worst_case(returns, probabilities)


def test_a_users_measure_is_solved_checked_and_may_raise():
    problem = random_problem(1)
    best = feasible(problem, portfolios(problem))[0][0]
    assert lmps.solve(replace(problem, risk=Borrowed())).objective == pytest.approx(best)
    with pytest.raises(lmps.InputError, match="dual set"):
        lmps.solve(replace(problem, risk=Borrowed(factor=1.1)))
    with pytest.raises(ZeroDivisionError):
        lmps.solve(replace(problem, risk=Borrowed(calls=iter(range(10**6)))))


def test_the_check_finds_each_kind_of_wrong_answer():
    problem = random_problem(0)
    good = lmps.solve(problem)
    held = good.representatives[0]
    assert violations(problem, good) == []
    for changes, words in [
        ({"weights": good.weights * 1.01}, "sum to 1"),
        ({"weights": np.roll(good.weights, 1)}, "no representative"),
        ({"objective": good.objective + 1e-6}, "objective is not"),
        ({"bound": good.objective - 1e-6}, "beats its own bound"),
        ({"bound": good.objective + 1e-3}, "gap is open"),
    ]:
        assert words in " ".join(violations(problem, replace(good, **changes)))
    for changes, words in [
        ({"p": 4}, "4 representatives"),
        ({"min_weight": 0.34}, "below its minimum"),
        ({"max_weight": 0.33}, "above its maximum"),
        ({"return_floor": 0.1}, "floor"),
        ({"clustering_budget": good.f_p - 1e-6}, "budget"),
        ({"risk_cap": good.risk - 1e-6}, "cap"),
        ({"excluded": [held]}, "excluded"),
        ({"required": range(8)}, "required"),
    ]:
        assert words in " ".join(violations(replace(problem, **changes), good))


@pytest.mark.parametrize(
    "changes",
    [
        {"p": 0},
        {"returns": np.full((20, 8), np.nan)},
        {"distances": np.triu(np.ones((8, 8)), 1)},
        {"probabilities": np.ones(20)},
        {"min_weight": [0.1, 0.2]},
        {"required": [8]},
        {"required": [1], "excluded": [1]},
    ],
)
def test_a_malformed_problem_is_refused(changes):
    with pytest.raises(lmps.InputError):
        replace(random_problem(0), **changes)


@pytest.mark.parametrize("formulation", ["cuts", "heuristic"])
@pytest.mark.slow
def test_a_solve_takes_the_same_course_however_slow_the_machine(formulation, monkeypatch):
    """Its limit is so near that probing begins. The second run's clock goes at half the speed."""
    problem = random_problem(1, size=70, p=8, periods=60, risk=lmps.MAD())
    monkeypatch.setattr("lmps.solver.kernels.tuning.PROBING_START_SECONDS", 0.01)
    monkeypatch.setattr("lmps.solver.kernels.tuning.PROBING_SHARES", (0.3, 0.3))

    def course(seed=0):
        options = lmps.SolverOptions(time_limit=60, formulation=formulation, seed=seed)
        found = lmps.solve(problem, options=options)
        covers = found.loan.learned and found.loan.learned.covers.tolist()
        return (found.nodes, covers), found.bound, found.weights.tolist()

    first = course()
    monkeypatch.setattr("lmps.solver.state.time.perf_counter", lambda: time.monotonic() / 2)
    assert course() == first
    assert formulation == "heuristic" or course(seed=1)[0] != first[0]
