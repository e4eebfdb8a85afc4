"""The volatility, the best ratio and forecasts in a grid and on the command line."""

import json

import pandas as pd
import pytest
from pyscipopt import Model

import lmps as library
from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.markets import prices
from tests.processes import lmps, mlflow_runs, results, write_grid

SMALL = {"p": 3, "gamma": 0.4, "risk": "volatility"}


def write_forecasts(folder, last=0.002):
    """A row on the last day of each window."""
    market = pd.read_csv(folder / "market.csv", index_col=0)
    rows = [[0.001 + 0.0003 * ((j + 5 * k) % 12) for j in range(12)] for k in range(3)]
    table = pd.DataFrame(rows, market.index[[30, 40, 50]], market.columns)
    table.iloc[2, 0] = last
    table.to_csv(folder / "forecasts.csv")


def test_a_study_of_the_sharpe_ratio_with_forecasts(tmp_path):
    settings = {"objective_function": "max_ratio", "covariance": "ledoit_wolf", "risk_free": 0.0002}
    config = write_grid(tmp_path, **SMALL, **settings, expected_returns="forecasts.csv")
    write_forecasts(tmp_path)
    without_ray("run", config, "--out", out := tmp_path / "out")
    assert "12 of 12 proven cells are certified" in without_ray("certify", out, "--no-tracking")
    assert "0 faults" in lmps("verify", out, "--proofs")
    assert "best ratio of expected return" in report_text(out)
    solves = [run for run in mlflow_runs(out)[1] if run.data.tags["kind"] == "solve"]
    assert {run.data.params["covariance"] for run in solves} == {"ledoit_wolf"}

    alone = library.run_backtest(
        tmp_path / "market.csv",
        **SMALL | settings,
        expected_returns=tmp_path / "forecasts.csv",
        in_sample=30,
        holding=10,
    )
    found = results(out).query("model == 'unified'")["objective"]
    assert list(found) == pytest.approx([one.objective for one in alone.portfolios], rel=1e-5)

    before = results(out)
    write_forecasts(tmp_path, last=0.009)
    without_ray("run", config, "--out", out, "--no-tracking")
    solved_anew = results(out)["seconds"] != before["seconds"]
    assert set(before["window"][solved_anew]) == {2}


def test_a_users_covariance_counts_for_the_volatility_only(tmp_path):
    def run(factor):
        (tmp_path / "own.py").write_text(f"def scaled(r):\n    return {factor} * r.cov()\n")
        changes = {"risk": ["cvar", "variance"], "covariance": "own.py:scaled", "windows": 0}
        config = write_grid(tmp_path, **SMALL | changes)
        assert "no effect" not in without_ray(
            "run", config, "--out", tmp_path / "out", "--no-tracking"
        )
        return results(tmp_path / "out").set_index("risk")

    once, fourfold = run(1), run(4)
    assert list(fourfold.loc["cvar", "seconds"]) == list(once.loc["cvar", "seconds"])
    doubled = 2 * once.loc["variance", "risk_value"]
    assert list(fourfold.loc["variance", "risk_value"]) == pytest.approx(list(doubled), rel=1e-5)
    assert "0 faults" in lmps("verify", tmp_path / "out")


def test_faults_in_the_estimates_are_found_before_the_run(tmp_path):
    def refusal(**changes):
        return lmps("run", write_grid(tmp_path, **SMALL | changes), "--dry-run", status=2)

    assert "no number for A1" in refusal(expected_returns={"A0": 0.001})
    write_forecasts(tmp_path)
    assert "after a window that ends" in refusal(expected_returns="forecasts.csv", in_sample=20)
    pd.DataFrame([[1.0]], ["A0"], ["A0"]).to_csv(tmp_path / "matrix.csv")
    assert "lacks a row or column for 'A1'" in refusal(covariance="matrix.csv")


@pytest.mark.parametrize("objective", ["min_risk", "max_ratio"])
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_scip_reaches_the_optimum_of_an_exported_model(objective, name, tmp_path):
    prices(40, "ABCDEF").to_csv(data := tmp_path / "prices.csv")
    options = ["-p", 2, "--in-sample", 30, "--risk", "volatility"]
    options += ["--objective-function", objective]
    lmps("export", data, *options, "--out", tmp_path / name)
    solved = json.loads(lmps("solve", data, *options, "--json").splitlines()[0])
    (model := Model()).hideOutput()
    model.readProblem(str(tmp_path / name))
    model.setParams({"limits/gap": 1e-5, "limits/time": 60})
    model.optimize()
    assert model.getObjVal() == pytest.approx(solved["objective"], rel=1e-3)
