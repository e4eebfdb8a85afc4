"""A result folder needs no other file, and new data solves only what is new."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grid
from grid.store.results import Results
from tests.grid.in_process import begin_grid, solve_grid
from tests.markets import prices
from tests.processes import lmps, write_grid

NAMES = [f"A{k}" for k in range(8)]
SMALL = {"p": 3, "gamma": 0}
STORED = Path(__file__).with_name("stored")


def write_project(folder, periods=51, new=0):
    """The market and every kind of side file. With `new`, a stock has so many last prices."""
    market = prices(61, [*NAMES[:3], "NEW", *NAMES[3:]])
    returns = market.pct_change()[1:]
    market.iloc[: len(market) - new, 3] = np.nan
    names = list(market.columns.drop([] if new else ["NEW"]))
    folder.mkdir(exist_ok=True)
    market[names][:periods].to_csv(folder / "market.csv")
    market["A0"].rename("Index")[:periods].to_csv(folder / "index.csv")
    returns[names].cov().to_csv(folder / "covariance.csv")
    (1 - returns[names].corr()).to_csv(folder / "distances.csv")
    pd.Series(1e-4, market.index, name="rate").to_csv(folder / "rates.csv")
    columns = {
        "forecasts": {"forecast": returns[names].mean()},
        "groups": {"sector": {name: "Even" if name[-1] in "0246" else "Odd" for name in names}},
        "holdings": {"shares": {"A1": 700, "A2": 300, "A5": 20}},
        "members": {"start": dict.fromkeys(names, "2000-01-01"), "end": {}},
    }
    for name, table in columns.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index_label="ticker")


def dataset(**settings):
    return {"datasets": [{"name": "M", "path": "market.csv", **settings}]}


SIDE_FILES = [
    {},
    {"risk": "volatility", "covariance": "covariance.csv"},
    {"distance": "distances.csv"},
    {"expected_returns": "forecasts.csv"},
    {"groups": "groups.csv", "linear_constraints": "Odd <= 0.5"},
    {"previous_weights": "holdings.csv", "turnover_limit": 0.4},
    {"vary": {"previous_weights": ["holdings.csv", None], "groups": ["groups.csv"]}},
    {"vary": {"risk_free": ["rates.csv", 0]}, "risk_free_format": {"unit": "fraction"}},
    dataset(index="index.csv", membership="members.csv"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("settings", SIDE_FILES)
def test_a_folder_needs_none_of_the_originals(settings, tmp_path):
    write_project(project := tmp_path / "project")
    solved = solve_grid(write_grid(project, **SMALL | settings), project / "out")
    summary = grid.load_results(project / "out").summary
    out = shutil.move(project / "out", tmp_path / "sent")
    shutil.rmtree(project)
    assert "0 faults" in lmps("verify", out)
    lmps("report", out)
    assert '"networks":{}' not in (out / "report.html").read_text().replace(" ", "")
    assert not solve_grid(out / "config.json", out)
    assert not solve_grid(out / "config.json", out)
    pd.testing.assert_frame_equal(grid.load_results(out).summary, summary)

    again = solve_grid(out / "config.json", tmp_path / "again")
    assert [cell.key for cell in again] == [cell.key for cell in solved]
    shutil.rmtree(out)
    assert "0 faults" in lmps("verify", tmp_path / "again")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("settings", SIDE_FILES)
def test_new_weeks_with_a_new_listing_solve_only_the_new_window(settings, tmp_path):
    write_project(tmp_path)
    config, out = write_grid(tmp_path, **SMALL | settings), tmp_path / "out"
    solve_grid(config, out)
    write_project(tmp_path, periods=61, new=15)
    assert {cell.window for cell in solve_grid(config, out)} == {2}
    assert not solve_grid(config, out)
    assert "0 faults" in lmps("verify", out)
    solve_grid(config, tmp_path / "anew")
    ours, anew = (grid.load_results(one).results for one in (out, tmp_path / "anew"))
    assert list(ours["objective"]) == pytest.approx(list(anew["objective"]), rel=1e-6, nan_ok=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("settings", "file", "old", "new"),
    [
        (SIDE_FILES[1], "covariance.csv", "\nA0,0.000", "\nA0,0.001"),
        (SIDE_FILES[3], "forecasts.csv", "\nA0,0.", "\nA0,0.0"),
        (SIDE_FILES[4], "groups.csv", "A0,Even", "A0,Odd"),
        (SIDE_FILES[5], "holdings.csv", "700", "701"),
        (SIDE_FILES[8], "members.csv", "A0,2000", "A0,2030"),
    ],
)
def test_an_edited_side_file_solves_the_windows_again(settings, file, old, new, tmp_path):
    write_project(tmp_path)
    config, out = write_grid(tmp_path, **SMALL | settings), tmp_path / "out"
    solved = solve_grid(config, out)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert len(solve_grid(config, out)) == len(solved)


def test_a_new_stock_with_a_whole_history_solves_every_window_again(tmp_path):
    write_project(tmp_path)
    config = write_grid(tmp_path, **SMALL, **dataset(index="index.csv"))
    solved = solve_grid(config, tmp_path / "out")
    write_project(tmp_path, new=61)
    assert len(solve_grid(config, tmp_path / "out")) == len(solved)


def test_the_last_digits_of_the_equal_weight_market_change_no_key(tmp_path):
    market = prices(51, [f"A{k}" for k in range(200)])
    config = write_grid(tmp_path, **SMALL, **dataset(frequency="weekly"), solver={"time_limit": 1})
    keys = []
    for periods in (41, 51):
        if periods == 51:
            market.insert(3, "NEW", market["A0"][-5:])
        market[:periods].to_csv(tmp_path / "market.csv")
        keys.append(begin_grid(config, tmp_path / "out").studies[0].windows[0])
    assert keys[0] == keys[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_variants_that_part_in_a_later_window_are_both_solved(tmp_path):
    write_project(tmp_path)
    dates = prices().index[[30, 40]]
    for name, later in (("a", 0.001), ("b", 0.002)):
        forecasts = pd.DataFrame(0.001, dates, NAMES)
        forecasts.iloc[1, 0] = later
        forecasts.to_csv(tmp_path / f"{name}.csv")
    vary = {"expected_returns": ["a.csv", "b.csv"]}
    solve_grid(write_grid(tmp_path, **SMALL, turnover_limit=0.3, vary=vary), tmp_path / "out")
    assert not grid.load_results(tmp_path / "out").summary["windows"].lt(2).any()


@pytest.mark.parametrize("name", ["format1", "format2", "format3", "format4"])
def test_an_old_folder_runs_without_its_files_and_takes_a_new_listing(name, tmp_path):
    out = shutil.copytree(STORED / name, tmp_path / "out")
    for file in out.glob("m*.csv"):
        shutil.move(file, tmp_path)
    with Results.open(out, writable=True) as results:
        results.set_plan(results.plan)  # which writes config.json
        windows = set(results.plan.studies[0].windows)
    config = shutil.copy(out / "config.json", tmp_path / "grid.yaml")
    assert not solve_grid(out / "config.json", shutil.copytree(out, tmp_path / "sent"))

    market = pd.read_csv(tmp_path / "market.csv", index_col=0, parse_dates=True)
    later = market[-10:].shift(10, "W-FRI") * 1.01
    pd.concat([market, later.assign(NEW=later.iloc[:, 0])]).to_csv(tmp_path / "market.csv")
    assert {cell.window for cell in solve_grid(config, out)} == {max(windows) + 1}


@pytest.mark.parametrize("harm", [lambda path: os.truncate(path, 900), os.unlink])
def test_a_damaged_copy_is_replaced_by_its_original_or_named(harm, tmp_path):
    write_project(project := tmp_path / "project")
    config, out = write_grid(project, **SMALL, distance="distances.csv"), tmp_path / "out"
    solve_grid(config, out)
    lmps("report", out)
    for pattern, words in [("data/*", "copy of M, is damaged"), ("inputs/*/*", "of distances.csv")]:
        (path,) = out.glob(pattern)
        whole = path.read_bytes()
        harm(path)
        assert "was altered. `lmps run` restores it" in lmps("verify", out, status=1)
        assert "without networks" not in lmps("report", out)
        project.rename(tmp_path / "away")
        assert words in lmps("verify", out, status=2)
        (tmp_path / "away").rename(project)
        assert not solve_grid(config, out)
        assert path.read_bytes() == whole


def test_a_vary_with_too_many_cells_is_refused_before_any_variant_is_planned(tmp_path, monkeypatch):
    monkeypatch.delattr("grid.config.studies.Planner.studies_of")
    for count in (600, 300):  # the second is too large only with its windows
        values = list(np.linspace(0.4, 0.49, count))
        config = write_grid(tmp_path, p=3, gamma=1, vary={"cost": values, "max_weight": values})
        assert "the limit is 500,000" in lmps("run", config, "--dry-run", status=2)
