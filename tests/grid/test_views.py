"""The tables, the terminal, the report and MLflow's views say the same."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

from grid import load_results
from grid.store.results import Results
from grid.tracking.solves import solve_run
from tests.grid.in_process import solve_grid
from tests.processes import lmps, mlflow_runs, write_grid

STUDIES = {"risk": ["cvar", "volatility"], "vary": {"min_weight": [0.02, 0.05]}}


def hurry_one_anchor(cell, task):
    if (cell.model, cell.window, cell.p) != ("cvar_cc", 1, 3):
        return task
    return replace(task, options=replace(task.options, time_limit=1e-6))


@pytest.fixture(scope="module")
def hurried(tmp_path_factory):
    """Of 33 solves, one anchor is not proven. Two rest on it, and γ = 0 does not."""
    folder = tmp_path_factory.mktemp("hurried")
    config = write_grid(folder, gamma=[0, 0.4, 1], benchmarks=["equal_weight"])
    solve_grid(config, folder / "out", hurry_one_anchor)
    lmps("sync", folder / "out")
    return folder / "out"


def view(folder, key):
    """The runs that a saved view lists, and its columns."""
    client, _ = mlflow_runs(folder)
    experiment = client.get_experiment_by_name("small")
    state = json.loads(json.loads(experiment.tags[f"mlflow.sharedViewState.lmps-{key}"])["state"])
    runs = client.search_runs([experiment.experiment_id], state["searchFilter"])
    return runs, [column.split("`")[1] for column in state["selectedColumns"]]


def opened(browser, folder, width=1280):
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    return page


def test_the_tables_the_terminal_and_mlflow_count_the_same_proven_solves(hurried):
    found = load_results(hurried)
    unproven = found.results.query("not proven and model != 'equal_weight'")
    assert list(unproven["status"]) == ["time_limit", "optimal", "optimal"]
    fixed = found.summary[~found.summary["model"].str.startswith("walk")]
    status = json.loads(lmps("status", hurried, "--json"))
    (top,), _ = view(hurried, "grids")
    counts = [found.results["proven"].sum(), fixed["proven"].sum(), status["proven"]]
    assert [*counts, top.data.metrics["cells_proven"]] == [30] * 4
    assert status["counts"] == found.counts == {"optimal": 32, "time_limit": 1, "rule": 3}
    assert "30 optimal" in status["lines"][0]
    assert "2 resting on an unproven anchor" in status["lines"][0]
    assert "Proven: 30 and 30" in lmps("compare", hurried, hurried)
    listed = {run.info.run_name: run.data.tags["outcome"] for run in view(hurried, "unproven")[0]}
    assert listed == {
        "p=3 CVaR-CC w=1, M h=10": "time_limit",
        "p=3 γ=1 w=1, M h=10": "unproven_anchor",
        "p=3 γ=0.4 w=1, M h=10": "unproven_anchor",
    }


def test_so_does_the_report(browser, hurried):
    page = opened(browser, hurried)
    expect(page.locator("#headline")).to_contain_text("30 of 33")
    rows = [row.split("\t")[:3] for row in page.locator("#trouble tr").all_inner_texts()[1:]]
    assert rows == [
        ["p=3 CVaR-CC", "1", "time_limit"],
        ["p=3 γ=1", "1", "resting on an unproven anchor"],
        ["p=3 γ=0.4", "1", "resting on an unproven anchor"],
    ]
    page.select_option("#strategy", label="p=3 γ=1 †")
    page.select_option("#window-number", index=1)
    chart = page.locator("#window .js-plotly-plot").first
    assert chart.evaluate("chart => chart.data[0].marker.symbol").count("circle-open") == 3


def test_each_view_has_its_columns_on_its_runs(hurried):
    summary = load_results(hurried).summary.query("model == 'unified'").set_index(["p", "gamma"])
    curves, columns = view(hurried, "gamma")
    assert (len(curves), columns) == (2, ["γ 0", "γ 0.4", "γ 1"])
    for run in curves:
        ratios = summary.loc[int(run.data.params["p"]), "annual_sharpe"].sort_index()
        assert [run.data.tags[name] for name in columns] == [f"{x:.2f}" for x in ratios]
    solves, columns = view(hurried, "slow")
    assert "gap" not in columns
    assert {run.data.tags["Gap"] for run in solves if run.data.tags["outcome"] == "optimal"} == {
        "0.00%"
    }


def test_a_finished_solves_progress_ends_after_all_that_was_logged_while_it_ran(hurried):
    with Results.open(hurried) as results:
        entry = next(entry for entry in results.entries() if entry.cell.model == "cvar_cc")
        detail = results.database.detail(entry.record)
        points = solve_run(results.plan, entry, entry.record, detail, live_seconds=9.0).points()
    last = {name: (value, step > 9000) for name, value, _, step in points}
    assert last["progress/gap"] == (entry.record.gap, True)
    assert last["progress/bound"] == (entry.record.bound, True)


def test_solves_of_an_earlier_setting_leave_the_views_until_it_is_back(hurried, tmp_path):
    out = shutil.copytree(hurried, tmp_path / "out", ignore=shutil.ignore_patterns("ml*"))
    for settings, count in (({}, 36), ({"min_weight": 0.1, "p": 3}, 21), ({}, 36)):
        config = write_grid(tmp_path, gamma=[0, 0.4, 1], benchmarks=["equal_weight"], **settings)
        solve_grid(config, out)
        lmps("sync", out)
        runs, _ = view(out, "slow")
        assert len(runs) == count
        assert {run.data.params.get("min_weight") for run in runs} == {"0.1" if settings else None}
    assert sum(run.data.tags["kind"] == "earlier solve" for run in mlflow_runs(out)[1]) == 21


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    dataset = {"name": "A-market-with-a-rather-long-name", "path": "market.csv"}
    config = write_grid(folder, datasets=[dataset], in_sample=10, holding=25, **STUDIES)
    solve_grid(config, folder / "out")
    lmps("sync", folder / "out")
    return folder / "out"


def test_a_runs_name_leads_with_what_tells_its_study_apart(studies):
    names = {run.info.run_name for run in view(studies, "strategies")[0]}
    assert "p=3 γ=1, volatility min_weight=0.05, A-market-with-a-rather-long-name h=25" in names


@pytest.mark.parametrize("width", [1280, 900, 375])
def test_the_top_table_shows_every_figure_at_any_width(browser, studies, width):
    page = opened(browser, studies, width)
    cells = page.locator("#overview tr").nth(1).locator("td").all()
    assert " to " in cells[7].inner_text()
    for cell in cells:
        expect(cell).to_be_in_viewport(ratio=0.99)


def test_the_charts_have_the_benchmark_that_the_headline_names(browser, studies):
    found = load_results(studies)
    row = found.overview.dropna(subset="benchmark_p").iloc[0]
    other_p, name = 7 - row["benchmark_p"], f"p={row['benchmark_p']} "
    name += "CVaR-CC" if row["risk"] == "cvar" else "Volatility-CC"
    figures = found.figures(p=other_p, risk=row["risk"], min_weight=row["min_weight"])
    assert name in [line.name for line in figures["wealth"].data]
    assert f"{name}, as in the verdict" in figures["intervals"].data[0].y
    page = opened(browser, studies)
    title = f"{row['dataset']} h=25 {row['risk']} min_weight={row['min_weight']}"
    page.select_option("#study", label=title)
    page.select_option("#strategy", label=f"p={other_p} γ=1")
    for section in ("#headline", "#wealth", "#measures", "#luck"):
        expect(page.locator(section)).to_contain_text(name)


def test_a_window_in_which_the_holdings_were_kept_shows_them(browser, tmp_path):
    held = {"A0": 0.5, "A1": 0.3, "A2": 0.2}
    limits = {"turnover_limit": 0.01, "previous_weights": held, "max_weight": 0.4}
    solve_grid(write_grid(tmp_path, p=3, gamma=1, **limits), tmp_path / "out")
    lmps("report", tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out" / "results.csv")["status"]) == {"infeasible"}
    page = opened(browser, tmp_path / "out")
    expect(page.locator("#rebalances tr").nth(1)).to_contain_text("infeasible: holdings kept.")
    expect(page.locator("#rebalances tr").nth(1)).to_contain_text("A0 50.0%")
    expect(page.locator("#clusters")).to_contain_text("A1")
    bars = load_results(tmp_path / "out").figures()["holdings"].data
    assert {bar.name: bar.y[0] for bar in bars} == held
