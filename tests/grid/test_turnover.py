"""A grid under a mandate, in which each strategy goes on from its own holdings."""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import highspy
import numpy as np
import pandas as pd
import pytest

import lmps as library
from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.markets import prices
from tests.processes import assert_same_results, lmps, mlflow_runs, results, write_grid

NAMES = [f"A{k}" for k in range(12)]
MANDATE = {"linear_constraints": ["G0 <= 0.3"], "group_cardinalities": {"G1": [1, 2]}}
MANDATE |= {"return_floor": "none", "min_weight": 0.2, "beta": 0.1, "turnover_limit": 0.15}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """A3 is held at first, and has no prices from the third window."""
    folder = tmp_path_factory.mktemp("turnover")
    frame = prices(71, NAMES)
    frame.iloc[48:, 3] = np.nan
    frame.to_csv(folder / "market.csv")
    (folder / "groups.csv").write_text("".join(f"{n},G{k % 4}\n" for k, n in enumerate(NAMES)))
    held = {"A0": 0.25, "A1": 0.25, "A3": 0.5}
    config = write_grid(
        folder, p=3, groups="groups.csv", previous_weights=held, drift=True, **MANDATE
    )
    without_ray("run", config, "--out", folder / "out")
    return folder


def test_each_strategy_keeps_its_limit_or_else_its_holdings(grid):
    weights, table = (
        pd.read_csv(grid / "out/weights.csv").fillna({"gamma": -1}),
        results(grid / "out"),
    )
    weights["bought"] = (weights["weight"] - weights["previous_weight"]).clip(lower=0)
    bought = weights.groupby(["model", "gamma", "window"])["bought"].sum()
    assert len(bought) == len(table) == 5 * 4
    assert bought.max() == pytest.approx(0.15)
    gone = table.query("window == 2 and model == 'unified'")
    assert set(gone["status"]) == {"infeasible"}
    assert all("turnover_limit 0.15" in reason for reason in gone["reason"])
    assert bought["unified", :, 2].max() == pytest.approx(0)
    assert "0 faults" in lmps("verify", grid / "out")


def test_the_library_gives_the_same_backtest(grid):
    held = json.loads((grid / "grid.yaml").read_text())["previous_weights"]
    settings = MANDATE | {"groups": grid / "groups.csv", "previous_weights": held, "drift": True}
    alone = library.run_backtest(grid / "market.csv", 3, 0.4, in_sample=30, holding=10, **settings)
    returns = pd.read_csv(grid / "out/returns.csv").query("gamma == 0.4")["return"]
    assert returns.to_numpy() == pytest.approx(alone.returns["strategy"].to_numpy())
    row = pd.read_csv(grid / "out/summary.csv").query("gamma == 0.4").iloc[0]
    active = alone.returns["strategy"] - alone.returns["index"]
    assert row["tracking_error"] == pytest.approx(active.std() * 52**0.5)
    assert row["information_ratio"] == pytest.approx(active.mean() / active.std() * 52**0.5)


def test_a_changed_portfolio_reopens_what_follows_and_is_caught(grid, tmp_path):
    out = shutil.copytree(grid / "out", tmp_path / "out")
    assert "0 to solve" in lmps("run", grid / "grid.yaml", "--out", out, "--dry-run")
    first = "(SELECT min(number) FROM records WHERE record LIKE '%/3/cvar_cc/None%')"
    other = json.dumps({"A0": 0.4, "A1": 0.3, "A2": 0.3})
    with closing(sqlite3.connect(out / "results.db")) as database, database:
        change = (
            f"UPDATE records SET record = json_set(record, '$.weights', ?) WHERE number = {first}"
        )
        database.execute(change, [other])
    said = lmps("verify", out, status=1)
    assert "it breaks 'G0 <= 0.3'" in said
    assert "it breaks turnover_limit" in said
    assert "3 to solve" in lmps("run", grid / "grid.yaml", "--out", out, "--dry-run")
    with closing(sqlite3.connect(out / "results.db")) as database, database:
        database.execute(f"DELETE FROM records WHERE number = {first} OR number > 25")
    without_ray("run", grid / "grid.yaml", "--out", out, "--no-tracking")
    assert_same_results(out, grid / "out")


def test_solve_prints_the_orders_and_highs_agrees_with_it(grid, tmp_path):
    options = [grid / "market.csv", "-p", 3, "--in-sample", 20, "--groups", grid / "groups.csv"]
    options += [
        "--linear-constraints",
        "G0 <= 0.3",
        "--group-cardinalities",
        "G1=1,2",
        "--relative",
    ]
    options += ["--previous-weights", "A0=0.5", "--previous-weights", "A1=0.5"]
    options += ["--turnover-limit", 0.4, "--return-floor", "none"]
    output = lmps("solve", *options, "--capital", 100000)
    assert all(word in output for word in ("Sell", "Buy", "Shares", "Cash left", "Purchases"))
    row = json.loads(lmps("solve", *options, "--json").splitlines()[0])
    lmps("export", *options, "--out", tmp_path / "m.lp")
    (solver := highspy.Highs()).silent()
    solver.readModel(str(tmp_path / "m.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(row["objective"], rel=2e-4)


def test_wherever_a_strategy_is_ranked_its_infeasible_windows_are_named(grid):
    assert re.search(
        r"γ=\S+ had no portfolio within its limits in \d of 4", lmps("report", grid / "out")
    )
    assert "had no portfolio within its limits" in report_text(grid / "out")
    assert pd.read_csv(grid / "out/overview.csv")["infeasible"].min() > 0
    names = [run.info.run_name for run in mlflow_runs(grid / "out")[1]]
    assert any(re.match(r"p=3 γ=0.4 \(\d infeasible of 4 windows\)", name) for name in names)


def test_a_raised_turnover_limit_is_stored_verified_and_certified(grid, tmp_path):
    config = json.loads((grid / "grid.yaml").read_text()) | {"relax_turnover": True, "gamma": 0.4}
    (path := grid / "relaxed.yaml").write_text(json.dumps(config))
    output = without_ray("run", path, "--out", out := tmp_path / "out", "--no-tracking")
    assert "had its turnover limit raised" in output
    table = results(out)
    assert set(table["status"]) == {"optimal"}
    settings = {
        name: config[name] for name in [*MANDATE, "previous_weights", "drift", "relax_turnover"]
    }
    settings |= {"groups": grid / "groups.csv", "in_sample": 30, "holding": 10}
    alone = library.run_backtest(grid / "market.csv", 3, 0.4, **settings)
    limits = table.query("gamma == 0.4")["raised_turnover_limit"].fillna(0.15)
    assert limits.tolist() == [one.turnover_limit for one in alone.portfolios]
    assert limits.max() > 0.15
    without_ray("certify", out)
    assert "24 of the 24 proven cells: 0 faults" in lmps("verify", out, "--proofs")
