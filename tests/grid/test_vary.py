"""`vary`: any setting as an axis of the grid."""

import pandas as pd
import pytest
from playwright.sync_api import expect

import grid
import lmps as library
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from tests.grid.in_process import without_ray
from tests.processes import lmps, mlflow_runs, stored, write_grid

SMALL = {"p": 3, "gamma": 0.4}


def keys(folder, **changes):
    plan = plan_experiment(load_config(str(write_grid(folder, **SMALL | changes)))).plan
    found = [cell.key for chain in plan.chains() for cell in chain]
    assert len(found) == len(set(found)) == plan.cell_count
    return set(found)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("min_weight", [None, 0.2, {"A1": 0.3}]),
        ("turnover_limit", [None, 0.3]),
        ("covariance", ["sample", "ledoit_wolf"]),
        ("required", [[], ["A1", "A2"]]),
        ("risk_cap", [0.03, 0.05]),
        ("cost", [0, 0.001]),
        ("risk_free", [0, 0.001]),
        ("distance", ["pearson", "kendall"]),
    ],
)
def test_its_cells_are_those_of_the_separate_grids(key, values, tmp_path):
    risks = {"risk": ["cvar", "volatility"]}
    separate = [keys(tmp_path, **risks, **{key: value}) for value in values]
    assert keys(tmp_path, **risks, vary={key: values}) == set.union(*separate)


def test_a_longer_window_keeps_the_cells_that_still_fit(tmp_path):
    short, both = keys(tmp_path, in_sample=20), keys(tmp_path, vary={"in_sample": [20, 30]})
    assert both - keys(tmp_path, in_sample=30) < short


@pytest.mark.parametrize(
    ("vary", "complaint"),
    [
        ({"min_wieght": [0.1]}, "Did you mean 'min_weight'"),
        ({"time_limit": [1, 2]}, "only keys of the model"),
        ({"cost": 0.1}, "vary.cost: give a list"),
        ({"cost": [0, 0.7]}, "vary.cost[1]: it should be less than 0.5"),
        ({"cost": [0.1, "0.10"]}, "listed twice"),
        ({"p": [3, 4]}, "also set outside vary"),
        ({"required": [["A1"], ["B"]]}, "no asset 'B'"),
        (["cost"], "write a key and its values"),
    ],
)
def test_a_wrong_vary_is_refused(vary, complaint, tmp_path):
    assert complaint in lmps("run", write_grid(tmp_path, vary=vary), "--dry-run", status=2)


def test_a_varied_grid_through_every_command(tmp_path, browser):
    vary = {"min_weight": [None, 0.3], "cost": [0, 0.01], "in_sample": [30, 17]}
    config, out = write_grid(tmp_path, **SMALL, vary=vary), tmp_path / "out"
    assert "48 cells: 0 stored" in without_ray("run", config, "--out", out)
    found = grid.load_results(out)
    assert (len(found.results), len(stored(out))) == (96, 48)
    assert found.returns.groupby(list(vary), dropna=False)["date"].agg(frozenset).nunique() == 1

    row = found.summary.query("model == 'unified' and min_weight == 0.3 and cost > 0")
    market = library.read_market(tmp_path / "market.csv")
    settings = {"in_sample": 17, "holding": 10, "min_weight": 0.3, "cost": 0.01, "beta": 0.1}
    later = library.read_market(market.returns[13:], kind="returns")
    alone = library.run_backtest(later, 3, 0.4, **settings).measures["annual_return"]["strategy"]
    assert row.set_index("in_sample")["annual_return"][17] == pytest.approx(alone)

    summaries = [run for run in mlflow_runs(out)[1] if run.data.tags["kind"] == "summary"]
    assert len({tuple(run.data.params[key] for key in vary) for run in summaries}) == 8
    assert "48 of 48 proven cells are certified" in without_ray("certify", out, "--no-tracking")
    assert "0 faults" in lmps("verify", out, "--proofs")
    assert "48 cells: 48 optimal" in lmps("status", out)
    assert "96 solves are in both" in lmps("compare", out, out)

    (page := browser.new_page()).goto((out / "report.html").as_uri())
    for key, label in {"min_weight": "0.3", "cost": "0.01", "in_sample": "17"}.items():
        page.select_option(f"#vary-{key}", label)
    expect(page.locator("#study option:checked")).to_contain_text("=0.3 cost=0.01 in_sample=17")
    expect(page.locator("#studied")).to_contain_text("at least 30%")

    more = write_grid(tmp_path, **SMALL, vary=vary | {"min_weight": [None, 0.3, 0.1]})
    assert "48 stored, 24 to solve" in without_ray("run", more, "--out", out, "--no-tracking")


def test_the_test_for_luck_allows_for_every_variant(tmp_path):
    def widths(values):
        sizes = {"in_sample": 10, "holding": 25, "vary": {"max_weight": values}}
        without_ray("run", write_grid(tmp_path, **SMALL | sizes), "--out", out, "--no-tracking")
        overview = pd.read_csv(out / "overview.csv").query("max_weight == 1")
        return (overview["high"] - overview["low"]).item()

    out = tmp_path / "out"
    assert widths([1, 0.5, 0.34]) > widths([1])
