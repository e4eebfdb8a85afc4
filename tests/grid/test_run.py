"""A grid from the command line, with a real MLflow store. `undisturbed` ran on a real Ray."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmps as library
from grid.reporting.summary import summarise
from grid.store.results import Results
from tests.grid.in_process import without_ray
from tests.markets import prices
from tests.processes import (
    COORDINATES,
    assert_same_results,
    assert_tracked_once,
    lmps,
    mlflow_runs,
    results,
    stored,
    write_grid,
)


def test_the_rows_are_the_librarys_answers_and_the_summary_their_backtest(undisturbed):
    table, frame = results(undisturbed), pd.read_csv(undisturbed.parent / "market.csv", index_col=0)
    assert list(table["status"]) == ["optimal"] * 27
    assert set(table.query("model == 'unified'")["warm_start"]) == {"accepted"}
    earned = []
    for row in table.query("p == 3 and gamma == 0.4").itertuples():
        first = 10 * row.window
        expected = library.select(frame[first : first + 31], 3, 0.4, beta=0.1)
        assert json.loads(row.weights) == pytest.approx(expected.weights.to_dict())
        earned += list(
            frame.pct_change()[first + 31 : first + 41][expected.weights.index] @ expected.weights
        )
    summary = pd.read_csv(undisturbed / "summary.csv").query("p == 3 and gamma == 0.4").iloc[0]
    expected = [np.mean(earned), np.mean(earned) / np.std(earned, ddof=1), 3, 3]
    assert list(summary[["av", "sharpe", "assets", "windows"]]) == pytest.approx(expected)
    alone = library.run_backtest(frame, 3, 0.4, beta=0.1, in_sample=30, holding=10).measures
    assert alone.loc["strategy"].to_dict() == pytest.approx(
        summary[alone.columns].astype(float).to_dict()
    )
    output = (undisturbed.parent / "output.txt").read_text()
    assert all(words in output for words in ("Sh-3", "equal-weight market stands in", "lmps ui"))


def test_mlflow_has_every_solve_and_summary_row(undisturbed):
    assert_tracked_once(undisturbed, undisturbed)
    client, runs = mlflow_runs(undisturbed)
    by_kind = {
        kind: [r for r in runs if r.data.tags["kind"] == kind]
        for kind in ("solve", "summary", "grid")
    }
    assert len(by_kind["summary"]) == len(pd.read_csv(undisturbed / "summary.csv"))
    run = next(r for r in by_kind["solve"] if r.data.params["model"] == "unified")
    assert {*COORDINATES, "time_limit", "data_fingerprint"} <= run.data.params.keys()
    assert {"objective", "bound", "gap", "seconds", "seconds_start"} <= run.data.metrics.keys()
    solution = json.loads(
        Path(client.download_artifacts(run.info.run_id, "solution.json")).read_text()
    )
    assert solution["clusters"].keys() == solution["weights"].keys()
    assert sum(map(len, solution["clusters"].values())) == 12
    (top,) = by_kind["grid"]
    assert {"config.json", "summary.csv", "report.html"} <= {
        a.path for a in client.list_artifacts(top.info.run_id)
    }
    assert top.inputs.dataset_inputs[0].dataset.name == "M"


def test_growing_and_changing_a_grid_solves_only_what_is_new(finished, tmp_path, undisturbed):
    config = write_grid(
        tmp_path,
        p=[3, 4, 13],
        gamma=[0.4, 0.7, 1],
        risk_cap=0.03,
        benchmarks=["equal_weight", "hrp"],
    )
    assert "36 to solve" in lmps("run", config, "--out", finished, "--dry-run")
    output = without_ray("run", config, "--out", finished)
    assert len(stored(finished)) == len(results(finished)) == 27 + 36
    assert set(results(finished).query("p == 13")["status"]) == {"infeasible"}
    assert "only 12 assets may be held" in output
    assert "0 faults" in lmps("verify", finished)

    changed = write_grid(tmp_path, beta=0.2, drift=True, cost=0.001)
    assert "beta ([0.1] → [0.2])" in without_ray("run", changed, "--out", finished, "--no-tracking")
    assert not np.isclose(results(finished)["objective"][0], results(undisturbed)["objective"][0])
    assert "beta: A has 0.1, B has 0.2" in lmps("compare", undisturbed, finished)

    assert "27 stored, 0 to solve" in without_ray(
        "run", write_grid(tmp_path), "--out", finished, "--no-tracking"
    )
    assert_same_results(finished, undisturbed)


def test_a_higher_limit_reopens_unproven_cells_from_their_incumbents(tmp_path, undisturbed):
    config, out = write_grid(tmp_path), tmp_path / "out"
    without_ray("run", config, "--out", out, "--time-limit", 1e-6)
    first = results(out)
    assert set(first.dropna(subset="p")["status"]) <= {"time_limit", "optimal"}
    assert not first.dropna(subset="p")["anchors_proven"].any()
    with Results.open(out) as folder:
        assert {
            s.row["proven"] for s in summarise(folder, folder.plan.studies[0]).strategies if s.gamma
        } == {0}
    without_ray("run", config, "--out", out)
    assert_same_results(out, undisturbed)
    assert set(results(out).query("model == 'p_median'")["warm_start"]) == {"accepted"}
    assert sum("/cvar/" in record["key"] for record in stored(out)) == 3
    assert_tracked_once(out, out)


def test_verify_and_status_notice_what_is_wrong(finished):
    assert "27 optimal" in lmps("status", finished)
    with closing(sqlite3.connect(finished / "results.db")) as database, database:
        database.execute(
            "UPDATE records SET record = json_set(record, '$.objective', -0.001, '$.bound', "
            "-0.001) WHERE record LIKE '%/3/cvar_cc/%'"
        )
    output = lmps("verify", finished, status=1)
    assert "w=0 p=3 CVaR-CC: its objective is not that of its weights" in output
    assert "results.csv, line" in output


def test_records_of_a_newer_format_are_refused(finished):
    with closing(sqlite3.connect(finished / "results.db")) as database, database:
        database.execute("UPDATE records SET record = json_set(record, '$.format', 99)")
    with pytest.raises(library.InputError, match="Upgrade"):
        Results.open(finished)


def test_solve_and_frontier(tmp_path, undisturbed):
    prices().to_csv(data := tmp_path / "p.csv")
    common = [data, "--p", 3, "--in-sample", 50, "--risk", "mad", "--max-weight", "AAA=0.2"]
    output = lmps("solve", *common, "--gamma", 0.5, "--json", "--plot", cwd=tmp_path)
    row = json.loads(output.splitlines()[0])
    expected = library.select(data, 3, 0.5, in_sample=50, risk="mad", max_weight={"AAA": 0.2})
    assert row.keys() >= set(results(undisturbed))
    assert row["weights"] == pytest.approx(expected.weights.to_dict())
    assert "50 weekly returns, 2019-03-22 to 2020-02-28" in output
    assert (tmp_path / "network.html").exists()
    assert "There are no others" in lmps("frontier", *common, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "frontier.csv")["f_p"].is_monotonic_decreasing
    assert "infeasible" in lmps("solve", data, "--p", 7, "--in-sample", 50)
    assert "does not fit" in lmps("solve", data, status=2)
