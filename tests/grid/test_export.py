"""`lmps export`, and SCIP's parameters and the log on the command line and in a grid."""

import json

import pytest

import lmps as library
from grid.config.schema import Solver
from grid.running.cursor import is_open
from grid.store.record import Record
from tests.grid.in_process import without_ray
from tests.lmps.solver.test_scip import highs_optimum
from tests.markets import prices
from tests.processes import lmps, mlflow_runs, results, write_grid


@pytest.fixture
def data(tmp_path):
    prices(110, "ABCDEFGHIJ").to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def test_highs_reaches_the_optimum_of_an_exported_solve(data, tmp_path):
    _, safest, unified = library.chain(data, 3, [0.8], in_sample=104)
    assert safest.objective > unified.objective
    for name, options, expected in [
        ("a.mps", ["--gamma", 0.8], unified),
        ("b.lp", ["--model", "cvar_cc"], safest),
    ]:
        lmps("export", data, "--p", 3, *options, "--out", tmp_path / name)
        assert highs_optimum(tmp_path / name) == pytest.approx(expected.objective, 1e-6)
    assert "* x9: J\n" in (tmp_path / "a.mps").read_text()
    assert "must end in .mps or .lp" in lmps("export", data, "--out", "model.txt", status=2)
    assert "needs, --risk-cap" in lmps("export", data, "--model", "risk_capped", status=2)


def test_solve_takes_parameters_and_prints_each_log(data):
    output = lmps("solve", data, "--log", "--scip", "randomization/randomseedshift=3")
    assert output.count("SCIP parameter randomization/randomseedshift = 3") == 3


def test_a_grid_keeps_its_logs_and_goes_on_when_scips_limit_is_lifted(tmp_path):
    def grid(**scip):
        solver = {"formulation": "paper", "log": True, "scip": scip}
        return write_grid(tmp_path, windows=[0], p=[3], gamma=[0.4], solver=solver)

    out = tmp_path / "out"
    refusal = lmps("run", grid(**{"limits/node": 1}), "--dry-run", status=2)
    assert "solver.scip.limits/node: SCIP has no parameter" in refusal
    assert "sollimit" in without_ray(
        "run", grid(**{"limits/solutions": 1}), "--out", out, "--no-tracking"
    )
    assert "stopped" in set(results(out)["status"])
    without_ray("run", grid(), "--out", out)
    assert set(results(out)["status"]) == {"optimal"}
    (log,) = out.glob("logs/*/w0-p3-unified-0.4.log")
    client, runs = mlflow_runs(out)
    (run,) = (
        r for r in runs if (r.data.tags["kind"], r.data.params.get("gamma")) == ("solve", "0.4")
    )
    stored = client.download_artifacts(run.info.run_id, "solve.log", str(tmp_path))
    assert "SCIP Status" in log.read_text() == (tmp_path / stored).read_text()


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ({"format": 1, "seconds": 0.01}, True),
        ({"format": 1, "seconds": 7200.0}, False),
        ({"status": "stopped", "seconds": 0.01}, False),
        ({"status": "stopped", "scip": json.dumps({"limits/nodes": "1"})}, True),
    ],
)
def test_which_unproven_cells_are_solved_again(record, expected):
    stored = Record(**{"key": "", "status": "time_limit", "time_limit": 7200.0} | record)
    assert is_open(stored, Solver()) == expected
