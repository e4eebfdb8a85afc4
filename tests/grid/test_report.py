"""Tables and pages. The pages are opened in a real browser."""

import csv
import json
import re
import signal
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.reporting.outputs import write_outputs
from grid.reporting.tables import paper_table
from grid.running.cursor import Cursor
from grid.running.task import run_task
from grid.store.results import Results
from tests.markets import prices
from tests.processes import free_port, is_listening, lmps, start, wait_for, write_grid

DATASET = "=1+1 <img src=x onerror=alert(1)> & \\input{x}_%|"
ASSETS = [f"</script><b>{k}</b>%{{x}}" for k in range(8)]


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page(viewport={"width": 1400, "height": 900})


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """A grid with awkward names, and an unproven, a failed and a pending cell at p = 4."""
    folder = tmp_path_factory.mktemp("troubled")
    prices(101, ASSETS).to_csv(folder / "market.csv")
    config = write_grid(
        folder,
        name=DATASET,
        datasets=[{"name": DATASET, "path": "market.csv"}],
        gamma=[0.2, 0.6, 1],
    )
    experiment = plan_experiment(load_config(str(config)))
    with Results.begin(folder, experiment)[0] as results:
        for chain in experiment.plan.chains():
            cursor = Cursor(chain, experiment, results)
            while task := cursor.next_task():
                *_, message = run_task(task)
                where = cursor.cell.window, cursor.cell.p, cursor.cell.gamma
                if where == (0, 4, 1):
                    message = message._replace(
                        record=replace(message.record, status="time_limit", gap=0.1)
                    )
                if where == (2, 4, 0.2):
                    break
                cursor.finish(task.failure("<i>broken</i>") if where == (1, 4, 0.6) else message)
        summary = write_outputs(results).summaries[0]
        return folder, results.plan, summary


def test_bold_and_italic_follow_the_paper_and_partial_strategies_are_not_ranked(troubled):
    _, plan, summary = troubled
    figures = {("cvar", None): (2, 2), ("index", None): (1, 1), ("cvar_cc", None): (3, 3)}
    figures |= {("unified", 0.2): (9, 2), ("unified", 0.6): (8, 8), ("unified", 1): (4, 4)}
    strategies = [
        replace(s, row=s.row | dict(zip(("av", "sharpe"), figures[s.model, s.gamma], strict=True)))
        for s in summary.strategies
        if (s.model, s.gamma) in figures
    ]
    rows = dict(paper_table(plan, replace(summary, strategies=strategies)).rows)
    styles = {
        name: ["b" * f.bold + "i" * f.italic + f.marks for f in row] for name, row in rows.items()
    }
    assert styles["γ=0.2"] == ["b", "", "", "", "…", ""]
    assert styles["γ=0.6"] == ["i", "bi", "", "", "!…", ""]
    assert styles["γ=1"] == ["i", "i", "", "bi", "bi†", ""]
    index = next(s for s in strategies if s.model == "index")
    index.row["sharpe"] = 9
    rows = dict(paper_table(plan, replace(summary, strategies=strategies)).rows)
    assert [name for name, row in rows.items() if row[1].bold or row[4].bold] == ["Index"]


def test_names_stay_text_in_exports(troubled):
    folder = troubled[0]
    for name in ("results", "summary", "tables", "comparison", "overview", "weights", "returns"):
        with (folder / f"{name}.csv").open() as stream:
            assert list(csv.reader(stream))[1][0].startswith("'=1+1")
    assert r"\& \textbackslash{}input\{x\}\_\%" in (folder / "tables.tex").read_text()
    assert r"\<img" in (folder / "tables.md").read_text()
    with (folder / "results.csv").open() as stream:
        assert set(json.loads(next(csv.DictReader(stream))["weights"])) <= set(ASSETS)


def test_the_report_draws_offline_and_marks_trouble(page, troubled):
    problems, requests = [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (troubled[0] / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    expect(page.locator(".js-plotly-plot")).to_have_count(12)
    expect(page.locator("h1")).to_have_text(DATASET)
    expect(page.locator("#headline .warning")).to_contain_text("1 of 77 solves are pending")
    expect(page.locator("#trouble")).to_contain_text("<i>broken</i>")
    expect(page.locator("#holdings .legendtext").first).to_contain_text("</script><b>")
    for strategy in range(page.locator("#strategy option").count()):
        page.select_option("#strategy", index=strategy)
    page.select_option("#strategy", label="p=4 γ=0.6 !…")
    page.select_option("#window-number", index=1)
    expect(page.locator("#window")).to_contain_text("No portfolio (failed)")
    expect(page.locator("#rebalances")).to_contain_text("2019-08-02")
    page.set_viewport_size({"width": 375, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    expect(page.locator("#wealth .main-svg").first).to_have_css(
        "background-color", "rgb(20, 24, 29)"
    )
    page.set_viewport_size({"width": 1400, "height": 900})
    with page.expect_download() as download:
        page.get_by_role("button", name="LaTeX").click()
    saved = download.value.path().read_text()
    tabular = saved[saved.index(r"\begin{tabular}") : saved.index(r"\end{tabular}")]
    assert tabular in (troubled[0] / "tables.tex").read_text()
    assert (problems, requests) == ([], [address])


@pytest.fixture(scope="module")
def mandated(tmp_path_factory):
    """Two studies under a mandate, with a benchmark's rule."""
    folder = tmp_path_factory.mktemp("mandated")
    config = write_grid(
        folder,
        p=3,
        beta=[0.1, 0.2],
        benchmarks=["equal_weight"],
        groups={f"A{k}": "Tech" if k < 6 else "Energy" for k in range(12)},
        linear_constraints=["0.3 >= Tech"],
        group_cardinalities={"Energy": 2},
        turnover_limit=0.9,
        min_weight=0.2,
        return_floor="none",
        decay=0.99,
    )
    experiment = plan_experiment(load_config(str(config)))
    with Results.begin(folder, experiment)[0] as results:
        for chain in experiment.plan.chains():
            cursor = Cursor(chain, experiment, results)
            while task := cursor.next_task():
                cursor.finish(list(run_task(task))[-1])
        write_outputs(results)
    return folder


def test_the_report_says_what_was_studied(page, mandated):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto((mandated / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    page.select_option("#study", label="M h=10 β=0.1")
    page.select_option("#strategy", label="p=3 γ=1")
    weights = pd.read_csv(mandated / "weights.csv").query("beta == 0.1 and gamma == 1")
    last_day = pd.read_csv(mandated / "returns.csv")["date"].max()
    for words in (
        *("CVaR (β = 0.1)", "0.3 >= Tech", "at most 2 assets in Energy", "buys at most 90%"),
        *("at least 20%", "decay 0.99", f"From {weights['date'].min()} to {last_day}"),
    ):
        expect(page.locator("#studied")).to_contain_text(words)

    tech = weights[weights["asset"].str[1:].astype(int) < 6].groupby("window")["weight"].sum()
    figures = [f"{x:.1%}" for x in (tech.min(), tech.mean(), tech.max(), tech[0])]
    cells = page.locator("#limits tr").nth(1).locator("td").all_inner_texts()
    assert cells[:6] == ["0.3 >= Tech", "≤ 30.0%", *figures]

    effective = (1 / (weights["weight"] ** 2).groupby(weights["window"]).sum()).mean()
    tokens = weights[weights["weight"] < 0.2 + 1e-8]
    assert len(tokens)
    for words in (
        f"holdings is {effective:.1f}",
        f"{tokens['weight'].sum() / 3:.1%} of the money",
        f"{tokens['cluster_size'].sum() / 3 / 12:.0%} of the market",
    ):
        expect(page.locator("#concentration")).to_contain_text(words)

    counts = re.search(r"\d+ cells: [^;]+", lmps("status", mandated))[0]
    assert "6 by a benchmark's rule" in counts
    expect(page.locator("#headline")).to_contain_text(counts)


def test_bars_span_the_holding_periods_and_no_toolbar_covers_a_title(page, mandated):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto((mandated / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    held = pd.read_csv(mandated / "returns.csv", parse_dates=["date"])["date"]
    span = page.locator("#holdings .js-plotly-plot").evaluate("chart => chart.layout.xaxis.range")
    assert [pd.Timestamp(end) for end in span] == [held.min() - pd.Timedelta(weeks=1), held.max()]
    for chart in page.locator(".js-plotly-plot").all():
        toolbar, title = (chart.locator(part).bounding_box() for part in (".modebar", ".gtitle"))
        assert toolbar["y"] + toolbar["height"] <= title["y"]


def test_the_frontier_page(page, troubled, tmp_path):
    lmps("frontier", troubled[0] / "market.csv", "--p", 3, "--in-sample", 60, "--out", tmp_path)
    page.goto((tmp_path / "frontier.html").as_uri())
    expect(page.locator("body[data-ready] .js-plotly-plot")).to_have_count(2)
    expect(page.locator(".legendtext")).to_have_count(3)


def test_the_mlflow_ui_lands_on_the_summary_runs(page, finished):
    server = start("ui", finished, "--port", port := free_port(), "--no-browser")
    try:
        page.goto(server.stdout.readline().removeprefix("MLflow UI: ").strip())
        expect(page.get_by_text("p=3 γ=0.4, M h=10").first).to_be_visible(timeout=90_000)
        for column in ("Annual Sharpe", "Gap", "Proven"):
            header = page.get_by_role("columnheader").get_by_text(column, exact=True)
            expect(header).to_be_in_viewport(ratio=1)
        expect(page.get_by_text(" w=")).to_have_count(0)
        page.get_by_role("button", name="Override saved view").click()
        page.get_by_text("p=3 γ=0.4, M h=10").first.click()
        expect(page.get_by_role("columnheader").get_by_text("Run Name")).to_have_count(0)
        page.go_back()
        expect(header).to_be_in_viewport(ratio=1, timeout=30_000)
    finally:
        page.goto("about:blank")
        server.send_signal(signal.SIGINT)
    assert server.wait(60) == 0
    wait_for(lambda: not is_listening(port))
