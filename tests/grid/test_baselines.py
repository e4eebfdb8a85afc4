"""What a referee asks of a grid: baselines, realised risk, the calendar, and files for a paper."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import grid
import lmps as library
from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.processes import lmps, mlflow_runs, write_grid

RULE = """
import pandas as pd

def best_means(returns, p):
    return pd.Series(1 / p, returns.mean().nlargest(p).index)
"""
NAME = "Zürich & 東京_50% #1"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("baselines")
    (folder / "rule.py").write_text(RULE)
    data = {"name": NAME, "path": "skfolio:sp500", "index": "SP500", "frequency": "weekly"}
    config = write_grid(
        folder,
        datasets=[data | {"start": "2018-01-01"}],
        in_sample=52,
        holding=["yearly", 70],
        p=[3, 4, 30],
        beta=0.05,
        drift=True,
        cost=0.001,
        benchmarks=["random", "lowest_risk", "rule.py:best_means", "equal_weight"],
    )
    output = without_ray("run", config, "--out", folder / "out")
    return folder / "out", output


def test_the_grid_agrees_with_one_backtest(study):
    summary = grid.load_results(study[0]).summary.query("holding == 'yearly' and p == 3")
    market = library.read_market(
        "skfolio:sp500", index="SP500", frequency="weekly", start="2018-01-01"
    )
    settings = {"in_sample": 52, "holding": "yearly", "drift": True, "cost": 0.001}
    alone = library.run_backtest(market, 3, 1, benchmarks=["random", "lowest_risk"], **settings)

    columns = ["sharpe", "predicted_risk", "realised_risk", "kept"]
    columns += ["random_percentile", "random_risk_percentile"]
    for name, query in [("strategy", "gamma == 1"), ("lowest_risk", "model == 'lowest_risk'")]:
        own = summary.query(query)[columns].iloc[0]
        np.testing.assert_allclose(own.astype(float), alone.measures.loc[name, columns], rtol=1e-6)


def test_the_draws_make_no_cells_and_give_the_percentiles(study):
    found = grid.load_results(study[0])
    assert "random" not in {*found.results["model"], *found.overview["benchmark"]}
    assert found.random.groupby(["holding", "p"], sort=False).size().tolist() == [1000] * 4

    draws = found.random.query("holding == 70 and p == 4")
    row = found.summary.query("holding == 70 and p == 4 and gamma == 0.4").iloc[0]
    assert row["random_percentile"] == (draws["sharpe"] < row["sharpe"]).mean()
    assert row["random_risk_percentile"] == (draws["realised_risk"] > row["realised_risk"]).mean()


def test_a_benchmark_that_takes_p_has_a_cell_for_each(study):
    results = grid.load_results(study[0]).results
    for model in ("best_means", "lowest_risk"):
        own = results[results["model"] == model]
        assert set(zip(own["p"], own["weights"].map(len), own["status"], strict=True)) == {
            (3, 3, "heuristic"),
            (4, 4, "heuristic"),
            (30, 0, "infeasible"),
        }
    lmps("verify", study[0])


def test_windows_and_years_add_up_to_the_whole(study):
    found = grid.load_results(study[0])
    own = "holding == 'yearly' and p == 4 and gamma == 0.4"
    windows, years, returns = (t.query(own) for t in (found.windows, found.years, found.returns))
    assert years["year"].tolist() == [2020, 2021, 2022]
    assert windows["date"].dt.strftime("%Y-%m").tolist() == ["2019-12", "2020-12", "2021-12"]
    by_year = (1 + returns["return"]).groupby(returns["date"].dt.year).prod() - 1
    np.testing.assert_allclose([windows["return"], years["return"]], [by_year, by_year])

    np.testing.assert_allclose(windows["predicted_risk"], found.results.query(own)["risk_value"])
    first = returns.query("window == 0")["return"].to_numpy()
    expected = library.CVaR().risk(first, np.full(len(first), 1 / len(first)))
    assert windows["realised_risk"].iloc[0] == pytest.approx(expected)


def test_the_verdict_and_the_intervals_speak_of_the_risk(study):
    folder, output = study
    found = grid.load_results(folder)
    assert "for the safest benchmark" in output
    assert "for the safest benchmark" in report_text(folder)

    row = found.overview.iloc[0]
    peers = found.summary[found.summary["holding"] == row["holding"]].query("complete")
    rivals = peers[~peers["model"].str.match("unified|walk|p_median")]
    assert row["benchmark_realised_risk"] == rivals["realised_risk"].min()
    assert (
        row["risk_low"] < row["realised_risk"] - row["benchmark_realised_risk"] < row["risk_high"]
    )

    tested = found.comparison
    assert ((tested["risk_high"] < 0) == (tested["risk_verdict"] == "better")).all()
    assert {"risk", "random", "years", "risk_intervals"} <= found.figures().keys()


def test_mlflow_has_them_and_no_run_for_the_draws(study):
    _, runs = mlflow_runs(study[0])
    assert not any("random" in run.info.run_name for run in runs)
    run = next(one for one in runs if one.info.run_name.startswith("p=3 γ=1, h=yearly"))
    wanted = {"random_percentile", "kept", "by_window/realised_risk", "by_year/return"}
    assert wanted <= run.data.metrics.keys()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("file", ["tables", "paper"])
def test_the_tables_compile_alone_and_within_a_paper(study, tmp_path, file):
    text = (study[0] / "tables.tex").read_text()
    assert "Risk difference" in text
    (tmp_path / "tables.tex").write_text(text)
    paper = r"\documentclass{article}\begin{document}\input{tables}\typeout{GOES ON}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)

    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", file]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert ("GOES ON" in done.stdout) == (file == "paper")
    if file == "tables":
        assert "Overfull" not in done.stdout


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_figures_are_saved(tmp_path):
    assert "choose pdf or svg" in lmps("report", tmp_path, "--figures", "png", status=2)
    without_ray("run", write_grid(tmp_path, p=3), "--out", tmp_path / "out", "--no-tracking")
    lmps("report", tmp_path / "out", "--figures", "svg")
    (wealth,) = (tmp_path / "out/figures").glob("*/wealth.svg")
    assert "Wealth" in wealth.read_text()


def test_the_heuristic_and_other_seeds_stand_beside_the_exact_solve(tmp_path):
    vary = {"formulation": ["cuts", "heuristic"], "seed": [0, 1]}
    config = write_grid(tmp_path, p=3, windows=0, gamma=0.5, vary=vary)
    without_ray("run", config, "--out", tmp_path / "out", "--no-tracking")
    results = pd.read_csv(tmp_path / "out/results.csv").query("model == 'unified'")
    assert results[["formulation", "seed", "status"]].to_numpy().tolist() == [
        ["cuts", 0, "optimal"],
        ["cuts", 1, "optimal"],
        ["heuristic", 0, "heuristic"],
        ["heuristic", 1, "heuristic"],
    ]

    plain = write_grid(tmp_path, p=3, windows=0, gamma=0.5, solver={"seed": 1})
    assert "0 to solve" in lmps("run", plain, "--out", tmp_path / "out", "--dry-run")
    plain.write_text(json.dumps(json.loads(plain.read_text()) | {"vary": {"seed": [-1]}}))
    assert "vary.seed[0]" in lmps("run", plain, "--dry-run", status=2)
