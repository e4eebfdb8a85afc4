"""Factor models, the greatest return, ranges of sizes and frontiers, in grids and commands."""

import json

import pandas as pd
import pytest
from pyscipopt import Model

import grid
import lmps as library
from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.processes import mlflow_runs, write_grid

DATA = {"path": "skfolio:sp500", "index": "SP500", "frequency": "weekly", "start": "2020-01-01"}
FLAGS = ["skfolio:sp500", "--index", "SP500", "--frequency", "weekly", "--start", "2020-01-01"]
WEIGHTS = """date,ticker,weight
2019-12-31,KO,60
2019-12-31,XOM,40
2021-06-30,AAPL,55
2021-06-30,PG,45
"""
MODEL = """
import lmps, numpy as np
model = lmps.FactorModel(np.linspace(0.01, 0.04, 20)[:, None], [[1.0]], np.full(20, 1e-3))
"""
TRACKING = {"risk": "volatility", "covariance": "pca", "factors": 3, "relative": True}
AIM = {"objective_function": "max_return", "max_risk": 0.05, "min_assets": 2, "min_weight": 0.2}


def run(folder, **settings):
    shape = {"in_sample": 52, "holding": 52, "p": 4, "gamma": [0.5], "benchmarks": ["lowest_risk"]}
    config = write_grid(folder, datasets=[DATA], **shape | settings)
    return without_ray("run", config, "--out", folder / "out")


def test_a_grid_with_all_of_them_is_solved_reported_and_certified(tmp_path):
    (tmp_path / "weights.csv").write_text(WEIGHTS)
    run(tmp_path, index_weights="weights.csv", **TRACKING, **AIM)
    (tmp_path / "weights.csv").unlink()  # the folder has its own copy
    without_ray("certify", tmp_path / "out")
    without_ray("verify", tmp_path / "out")

    found = grid.load_results(tmp_path / "out")
    solves = found.results.query("model != 'lowest_risk'")
    assert solves["proven"].all()
    assert solves["certified"].all()
    assert list(solves["assets"]) == [len(weights) for weights in solves["weights"]]

    least = solves.query("model == 'cvar_cc'")
    assert found.summary.set_index("model").loc["cvar_cc", "assets"] == least["assets"].mean()
    assert least["assets"].min() < 4
    _, runs = mlflow_runs(tmp_path / "out")
    assert {one.data.metrics.get("assets") for one in runs} >= set(least["assets"])

    text = report_text(tmp_path / "out")
    assert "2 to p assets" in text
    assert "greatest expected return" in text
    assert "A proof holds for the risk model" in text


def test_changed_index_weights_solve_only_their_windows(tmp_path):
    (tmp_path / "weights.csv").write_text(WEIGHTS)
    run(tmp_path, index_weights="weights.csv", **TRACKING)
    (tmp_path / "weights.csv").write_text(WEIGHTS.replace("PG", "PEP"))
    assert "5 stored, 5 to solve" in run(tmp_path, index_weights="weights.csv", **TRACKING)


def test_a_users_factor_model_in_a_file(tmp_path):
    (tmp_path / "risk.py").write_text(MODEL)
    output = run(tmp_path, risk="volatility", covariance="risk.py:model")
    assert "covariance has no dates" in output
    assert grid.load_results(tmp_path / "out").results.dropna(subset="gap")["proven"].all()


def test_min_assets_above_a_p_is_refused_before_any_solve(tmp_path):
    config = {"datasets": [DATA], "p": [3, 6], "min_assets": 4}
    with pytest.raises(library.InputError, match="min_assets is 4"):
        grid.run_grid(config, tmp_path / "out", tracking=False, quiet=True)


def test_the_export_has_the_solves_optimum(tmp_path):
    options = [
        "-p",
        "4",
        "--gamma",
        "0",
        "--objective-function",
        "max_return",
        "--max-risk",
        "0.05",
    ]
    options += ["--min-assets", "2", "--min-weight", "0.2"]
    without_ray("export", *FLAGS, *options, "--out", tmp_path / "model.lp")
    model = Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.lp"))
    model.optimize()

    market = library.read_market(DATA["path"], **{k: v for k, v in DATA.items() if k != "path"})
    solved = library.select(market, 4, 0, in_sample=104, **AIM)
    assert model.getObjVal() == pytest.approx(solved.objective, rel=1e-4)


def test_the_frontier_command_writes_its_points_and_its_picture(tmp_path):
    options = ["-p", "3", "--returns", "4", "--gamma", "0", "--gamma", "1", "--out", tmp_path]
    assert "8 of 8 points are proven" in without_ray("frontier", *FLAGS, *options)

    points = pd.read_csv(tmp_path / "frontier.csv")
    assert list(points["gamma"]) == [0] * 4 + [1] * 4
    assert (points["expected_return"] >= points["return_floor"] - 1e-9).all()
    assert [len(json.loads(weights)) for weights in points["weights"]] == [3] * 8
    assert (tmp_path / "frontier.html").stat().st_size > 10_000
