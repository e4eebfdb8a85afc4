"""What users reach of SCIP: its parameters, the log, and the model as a file."""

import os
import sys
from dataclasses import dataclass, replace

import highspy
import numpy as np
import psutil
import pytest

import lmps
from lmps.solver.scip.child_process import can_fork
from lmps.solver.scip.printed_model import model_text
from tests.enumeration import best_safety, feasible, portfolios, random_problem, varied_problem
from tests.processes import is_alive, wait_for


def solve(problem, **options):
    return lmps.solve(problem, options=lmps.SolverOptions(**options))


@pytest.mark.parametrize("formulation", ["cuts", "paper"])
def test_one_of_scips_limits_stops_a_solve_without_a_claim(formulation, monkeypatch):
    monkeypatch.setattr("lmps.solver.kernels.tuning.SUBTREE_NODES", 1)
    monkeypatch.setattr("lmps.solver.kernels.tuning.FIRST_DEPTH", 0)  # or the root is the proof
    problem = random_problem(0, size=25, p=4, periods=40, risk=lmps.MAD())
    stopped = solve(problem, formulation=formulation, scip={"limits/nodes": 1})
    assert (stopped.status, "nodelimit" in stopped.reason) == ("stopped", True)
    assert stopped.objective <= solve(problem).objective + 1e-9 < stopped.bound


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"limits/node": 1}, "Did you mean 'limits/nodes'"),
        ({"limits/nodes": "many"}, "takes a whole number"),
        ({"limits/nodes": 1.5}, "takes a whole number"),
        ({"limits/gap": -1}, "does not take -1"),
        ({"limits/time": 5}, "Set time_limit"),
        ({"misc/usesymmetry": 7}, "use formulation 'paper'"),
        ({"presolving/maxrounds": -1}, "use formulation 'paper'"),
        (["limits/nodes"], "give a mapping"),
    ],
)
def test_a_wrong_parameter_is_refused(parameters, words):
    with pytest.raises(lmps.InputError, match=words):
        solve(random_problem(0), scip=parameters)


def test_a_parameter_that_agrees_with_the_formulation_is_taken_as_text_too():
    parameters = {"presolving/maxrounds": "0", "conflict/enable": "False", "limits/nodes": "1e6"}
    assert solve(random_problem(0), scip=parameters).status == "optimal"


@pytest.mark.parametrize("formulation", ["cuts", "paper", "heuristic"])
@pytest.mark.slow
def test_the_log_follows_the_incumbent_the_bound_and_the_nodes(formulation):
    problem = random_problem(0, size=25, p=4, periods=40)
    found = solve(problem, formulation=formulation, log=True)
    table = found.log.partition("gap\n")[2].partition(f"{found.status}.")[0]
    seconds, nodes, incumbent, bound, _ = zip(*map(str.split, table.splitlines()), strict=True)
    assert len(seconds) > 1
    for column in (seconds, nodes, incumbent):
        values = [float(text) for text in column if text != "-"]
        assert values == sorted(values)
    assert (int(nodes[-1]), float(incumbent[-1])) == (found.nodes, pytest.approx(found.objective))
    assert bound[-1] == ("-" if found.bound is None else f"{found.bound:.9g}")
    assert ("SCIP Status" in found.log) == (formulation != "heuristic")
    assert solve(problem, formulation=formulation).log == ""


def highs_optimum(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 1e-7)
    solver.setOptionValue("mip_abs_gap", 0.0)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue() if solved else None


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_highs_reads_an_exported_model_and_reaches_its_optimum(tmp_path, seed, suffix):
    base, path = varied_problem(seed), tmp_path / f"model{suffix}"
    listed = portfolios(base)
    budget, cap = (np.median([e[k] for e in listed] or [1]) for k in (2, 1))
    for problem in (
        replace(base, clustering_budget=1.001 * budget),
        replace(base, goal="clustering", risk_cap=1e-5 - cap),
        replace(base, p=None, required=(), min_weight=0.0),
    ):
        path.write_text(model_text(problem, suffix, ["a note"], ["line\nENDATA\nEnd", "é"]))
        values = [value for value, _ in feasible(problem, listed)]
        best = (values or [-np.inf])[0] if problem.p else best_safety(problem, problem.candidates)
        assert highs_optimum(path) == (pytest.approx(best, 1e-5, 1e-7) if best > -np.inf else None)


@dataclass(frozen=True)
class Unruly(lmps.CVaR):
    """Its rows hang, die or raise, as a huge printed model may."""

    act: object = None

    def add_rows(self, model, returns, probabilities):
        self.act()


@pytest.mark.skipif(not can_fork(), reason="the printed model gets no process of its own here")
def test_the_printed_models_process_is_ended_at_the_limit_and_its_failures_are_raised():
    def solve_with(act, time_limit=60):
        problem = random_problem(0, risk=Unruly(act=act))
        return solve(problem, formulation="paper", time_limit=time_limit)

    before = set(psutil.Process().children())
    assert solve_with(lambda: wait_for(bool, 1000), time_limit=0.1).status == "time_limit"
    wait_for(lambda: not any(map(is_alive, set(psutil.Process().children()) - before)), 20)
    with pytest.raises(lmps.SolverError, match="process died"):
        solve_with(lambda: os._exit(9))
    with pytest.raises(ZeroDivisionError):
        solve_with(lambda: 1 / 0)


def test_on_macos_the_printed_model_is_solved_without_a_fork(monkeypatch):
    problem = random_problem(0)
    expected = solve(problem)
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("NumPy is not safe after this fork"))

    solution = solve(problem, formulation="paper")
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(expected.objective, rel=1e-5)
    with pytest.raises(ZeroDivisionError):
        solve(random_problem(0, risk=Unruly(act=lambda: 1 / 0)), formulation="paper")
