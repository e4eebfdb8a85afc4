"""Characteristics, limits beside the index and the tracking error, in grids and commands."""

import json
import shutil

import pandas as pd
import pytest
from pyscipopt import Model

import grid
import lmps as library
from grid.store.results import Results
from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.processes import write_grid

DATA = {"path": "skfolio:sp500", "index": "SP500", "frequency": "weekly", "start": "2020-01-01"}
FLAGS = ["skfolio:sp500", "--index", "SP500", "--frequency", "weekly", "--start", "2020-01-01"]
BAND = "index(Sector) - 10% <= Sector <= index(Sector) + 10%"
MANDATE = {
    "groups": "sectors.csv",
    "characteristics": "betas.csv",
    "linear_constraints": [BAND, "Beta <= 0.95"],
    "max_tracking_error": "11%/year",
    "return_floor": "1%/year",
    "min_weight": 0.05,
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The betas change after the first window's end."""
    assets = library.read_market(DATA["path"], index="SP500").assets
    sectors = pd.Series(["Odd", "Even"] * 10, assets, name="Sector")
    sectors.rename_axis("Ticker").to_csv(tmp_path / "sectors.csv")
    betas = pd.Series(range(50, 150, 5), assets) / 100
    dated = pd.concat({"2020-06-30": betas, "2021-06-30": 2 - betas}, names=["Date", "Ticker"])
    dated.rename("Beta").round(2).to_csv(tmp_path / "betas.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(folder, **settings):
    shape = {"in_sample": 52, "holding": 50, "p": 5, "gamma": [0.5], "benchmarks": ["equal_weight"]}
    config = write_grid(folder, datasets=[DATA], **shape | MANDATE | settings)
    without_ray("run", config, "--out", folder / "out")


def test_a_grid_is_solved_certified_and_shown_without_its_files(folder):
    run(folder)
    moved = shutil.move(folder / "out", folder / "moved")
    for name in ("sectors.csv", "betas.csv"):
        (folder / name).unlink()
    without_ray("certify", moved)
    without_ray("verify", moved)
    without_ray("run", moved / "config.json", "--out", moved)

    found = grid.load_results(moved)
    solves = found.results.query("model != 'equal_weight'")
    assert solves["proven"].all()
    assert solves["certified"].all()

    text = report_text(moved)
    assert BAND in text
    assert "The predicted tracking error is at most 1.5254% (11.00% a year)" in text

    figure = found.figures(p=5, gamma=0.5)["limits"]
    names = [button.label for button in figure.layout.updatemenus[0].buttons]
    assert set(names) == {"Odd", "Even", "Beta &#60;= 0.95", "Predicted tracking error a year"}
    value, least, most = figure.data[3 * names.index("Odd") :][:3]
    assert most.y[0] != most.y[1]
    assert all(a - 1e-7 <= x <= b + 1e-7 for a, x, b in zip(least.y, value.y, most.y, strict=True))


def test_only_the_windows_whose_numbers_changed_are_solved_again(folder):
    def keys(**settings):
        run(folder, **settings)
        with Results.open(folder / "out") as results:
            return [(entry.cell.window, entry.cell.key) for entry in results.entries()]

    first = keys()
    text = (folder / "betas.csv").read_text()
    (folder / "betas.csv").write_text(text.replace("2021-06-30,AAPL,1.5", "2021-06-30,AAPL,1.4"))
    second = keys()
    assert set(first) & set(second) == {(window, key) for window, key in first if window == 0}
    assert set(second).isdisjoint(keys(covariance="ledoit_wolf"))


def test_a_missing_value_stops_a_grid_before_it_starts(folder):
    lines = (folder / "betas.csv").read_text().splitlines()
    (folder / "betas.csv").write_text("\n".join(lines[:-1]))
    config = write_grid(folder, datasets=[DATA], in_sample=52, holding=50, **MANDATE)
    assert "no Beta for XOM" in without_ray("run", config, "--dry-run", status=2)


def options():
    flags = [*FLAGS, "-p", "5", "--gamma", "0"]
    for name, values in MANDATE.items():
        for value in values if isinstance(values, list) else [values]:
            flags += [f"--{name.replace('_', '-')}", str(value)]
    return flags


def test_solve_explains_and_lists_the_best_sets(folder):
    reasons = ["--explain", "--alternatives", "3", "--differing", "2"]
    text = without_ray("solve", *options(), *reasons)
    assert "Share of the risk" in text
    assert "(11.00% a year)" in text
    assert "Against the first" in text

    output = without_ray("solve", *options(), *reasons, "--json")
    answer = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    assert sum(answer["explanation"]["contributions"].values()) == pytest.approx(1.0)
    assert answer["explanation"]["limits"]["Beta <= 0.95"]["least"] is None
    risks = [one["risk_value"] for one in answer["alternatives"]]
    assert risks == sorted(risks)
    assert (len(risks), risks[0]) == (3, answer["risk_value"])

    without_ray("export", *options(), "--out", "model.lp")
    model = Model()
    model.hideOutput()
    model.readProblem("model.lp")
    model.optimize()
    assert model.getObjVal() == pytest.approx(answer["objective"], rel=1e-4)


def test_a_column_counts_in_the_keys_only_if_a_constraint_names_it(folder):
    def keys(header, constraint):
        (folder / "sectors.csv").write_text(f"Ticker,{header}\nKO,Sector 1\nXOM,Sector 2\n")
        shape = {"datasets": [DATA], "groups": "sectors.csv", "linear_constraints": [constraint]}
        without_ray(
            "run", write_grid(folder, in_sample=52, holding=104, p=3, **shape), "--out", "o"
        )
        with Results.open(folder / "o") as results:
            return {entry.cell.key for entry in results.entries()}

    plain = keys("Sector", "Sector 1 <= 0.3")
    assert plain == keys("Industry", "Sector 1 <= 0.3")
    assert plain.isdisjoint(keys("Sector", "Sector <= 0.3"))
