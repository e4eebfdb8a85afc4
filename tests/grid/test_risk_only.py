"""γ = 0 is one solve without a budget, and what earlier releases stored for it still counts."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import lmps as library
from grid import load_results
from lmps.selection import chain
from tests.grid.in_process import solve_grid
from tests.markets import prices
from tests.processes import lmps, write_grid

MARKET = prices(names=[f"A{k}" for k in range(12)])


@pytest.fixture
def solves():
    """The solutions of all solves that the functions make."""
    made = []

    def solve(*arguments, **keywords):
        made.append(library.solve(*arguments, **keywords))
        return made[-1]

    with patch.object(chain, "solve", solve):
        yield made


def test_select_makes_one_solve_without_a_budget(solves):
    portfolio = library.select(MARKET, 3, 0)
    assert [one.f_limit for one in solves] == [None]
    assert (portfolio.model, portfolio.gamma, portfolio.anchors_proven) == ("unified", 0, True)
    assert portfolio.risk == pytest.approx(library.chain(MARKET, 3, [1])[1].risk)


def test_a_backtest_makes_one_solve_in_each_window(solves):
    backtest = library.run_backtest(MARKET, 3, 0, in_sample=30, holding=10)
    assert len(solves) == len(backtest.portfolios) == 3


def test_any_other_gamma_has_the_time_of_its_anchors_too(solves, tmp_path):
    portfolio = library.select(MARKET, 3, 0.5)
    assert len(solves) == 3
    assert portfolio.seconds == pytest.approx(sum(one.seconds for one in solves))
    MARKET.to_csv(tmp_path / "m.csv")
    output = lmps("solve", tmp_path / "m.csv", "-p", 3, "--in-sample", 40, "--json")
    row = json.loads(output.splitlines()[0])
    assert row["seconds"] == pytest.approx(sum(one.seconds for one in solves[3:]))


def test_an_export_solves_nothing(solves, tmp_path):
    MARKET.to_csv(tmp_path / "m.csv")
    options = "-p", 3, "--in-sample", 40, "--gamma", 0, "--out", tmp_path / "m.lp"
    assert "F <=" not in lmps("export", tmp_path / "m.csv", *options)
    assert solves == []


def without_time_for_anchors(cell, task):
    if cell.model != "cvar_cc":
        return task
    return replace(task, options=replace(task.options, time_limit=1e-6))


def test_in_a_grid_an_unproven_anchor_does_not_confine_it(tmp_path):
    config = write_grid(tmp_path, p=3, gamma=[0, 0.5])
    solve_grid(config, tmp_path / "whole")
    solve_grid(config, tmp_path / "hurried", without_time_for_anchors)
    least = load_results(tmp_path / "whole").results.query("model == 'cvar_cc'")
    rows = load_results(tmp_path / "hurried").results
    assert (rows.query("model == 'cvar_cc'")["status"] == "time_limit").all()
    assert not rows.query("gamma == 0.5")["proven"].any()
    risk_only = rows.query("gamma == 0")
    assert risk_only["f_limit"].isna().all() and risk_only["proven"].all()
    assert list(risk_only["risk_value"]) == pytest.approx(list(least["risk_value"]))


def test_under_a_turnover_limit_it_has_no_anchors(tmp_path):
    config = write_grid(tmp_path, p=3, gamma=[0, 1], turnover_limit=0.5)
    assert {cell.serves for cell in solve_grid(config, tmp_path / "out")} == {None, 1.0}


@pytest.fixture
def format4(tmp_path):
    """Two windows with γ = 0, with a turnover limit and without."""
    return shutil.copytree(Path(__file__).with_name("stored") / "format4-risk-only", tmp_path / "a")


def test_stored_results_with_a_proven_anchor_stay(format4):
    before = pd.read_csv(format4 / "results.csv")
    assert "0 faults" in lmps("verify", format4)
    assert solve_grid(format4 / "config.json", format4) == []
    after = load_results(format4).results
    assert list(after["f_limit"].dropna()) == pytest.approx(list(before["f_limit"].dropna()))
    assert list(after.query("gamma == 0")["proven"]) == [True] * 4


@pytest.mark.parametrize("anchor", ["cvar_cc/None", "cvar_cc/for0.0"])
def test_those_with_an_unproven_anchor_say_so_and_are_solved_again(format4, anchor):
    with closing(sqlite3.connect(format4 / "results.db")) as database, database:
        database.execute(
            "UPDATE records SET record = json_set(record, '$.status', 'time_limit', '$.gap', 0.1) "
            "WHERE record ->> 'key' LIKE ?",
            [f"%/{anchor}"],
        )
    assert "2 resting on an unproven anchor" in lmps("status", format4)
    solved = solve_grid(format4 / "config.json", format4)
    assert [cell.gamma for cell in solved] == [0, 0]
    rows = load_results(format4).results.query("gamma == 0")
    assert rows["proven"].all() and rows["f_limit"].isna().sum() == 2


def test_a_stored_ratio_without_a_maximum_is_solved_again_once(format4):
    with closing(sqlite3.connect(format4 / "results.db")) as database, database:
        database.execute(
            "UPDATE records SET record = json_set(record, '$.status', 'stopped', '$.gap', NULL, "
            "'$.reason', 'The ratio has no maximum: ...') "
            "WHERE record ->> 'key' LIKE '%/p_median/None' AND record ->> 'after' != ''"
        )
    assert [cell.model for cell in solve_grid(format4 / "config.json", format4)] == ["p_median"]
    assert solve_grid(format4 / "config.json", format4) == []
