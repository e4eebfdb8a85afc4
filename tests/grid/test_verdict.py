"""The verdict sets clustering against strategies that do not cluster, and says what bears on it."""

import numpy as np
import pandas as pd
import pytest

from grid import load_results
from grid.reporting.csv_tables import Tables
from grid.reporting.suspects import warning_of
from grid.store.results import Results
from tests.grid.in_process import solve_grid
from tests.markets import prices
from tests.processes import lmps, write_grid


def solved(folder, returns, **settings):
    dates = pd.date_range("2010-01-01", periods=len(returns), freq="W-FRI", name="Date")
    levels = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("A")
    levels.to_csv(folder / "market.csv")
    settings = {"in_sample": 60, "holding": 100, "p": 2, "return_floor": "none"} | settings
    solve_grid(write_grid(folder, **settings), folder / "out")
    return folder / "out"


def verdict_of(folder):
    with Results.open(folder) as results:
        return Tables(results).verdicts[0]


def market(clusters_mean, calm_mean):
    """Two volatile clusters, two calm assets and an index."""
    draw = np.random.default_rng(3).normal
    clusters = np.repeat(draw(clusters_mean, 0.02, (461, 2)), 4, axis=1) + draw(0, 0.005, (461, 8))
    index = draw(0, 0.02, (461, 1))
    return np.c_[clusters, draw(calm_mean, 0.002, (461, 2)), index]


MARKET = {"datasets": [{"name": "M", "path": "market.csv", "index": "A10"}]}


def test_clustering_that_helps_is_said_to(tmp_path):
    out = solved(tmp_path, market(0.008, 0.0), gamma=[0, 1], min_weight=0.3, **MARKET)
    verdict = verdict_of(out)
    assert verdict["benchmark"] in ("CVaR", "p=2 CVaR-CC")
    assert "The best clustering strategy in hindsight, p=2 γ=1," in verdict["text"]
    assert "The lead is more than luck" in verdict["text"]
    found = load_results(out)
    assert "p_median" not in set(found.overview["benchmark"])
    assert "p_median" in set(found.summary["model"]) & set(found.comparison["benchmark"])


def test_gamma_zero_is_not_set_against_itself(tmp_path):
    out = solved(tmp_path, market(0.0, 0.001), gamma=[0, 1], min_weight=0.3, **MARKET)
    verdict = verdict_of(out)
    assert (verdict["best"]["name"], verdict["best"]["verdict"]) == ("p=2 γ=1", "worse")
    assert load_results(out).overview.query("gamma == 0")["benchmark"].item() == "cvar"
    alone = verdict_of(solved(tmp_path, market(0.0, 0.001), gamma=0, min_weight=0.3, **MARKET))
    assert (alone["best"]["name"], alone["benchmark"]) == ("p=2 γ=0", "CVaR")


def test_the_warning_leads_with_the_stale_stock_that_the_winner_holds(tmp_path):
    """A split in a stock that only equal weights hold changes their return by more."""
    frame = prices(121, [f"A{k}" for k in range(12)], seed=1)
    frame.iloc[20:50, 0] = frame.iloc[20, 0]
    frame.iloc[100:, 5] /= 2
    frame["A5"] *= np.cumprod(np.full(121, 0.97))
    frame.to_csv(tmp_path / "market.csv")
    limits = {"required": "A0", "min_weight": 0.25, "benchmarks": ["equal_weight"]}
    config = write_grid(tmp_path, in_sample=60, holding=60, p=3, gamma=0.2, **limits)
    solve_grid(config, tmp_path / "out")
    with Results.open(tmp_path / "out") as results:
        tables = Tables(results)
        headline, *details = warning_of(tables.summaries[0])
        assert tables.verdicts[0]["benchmark"] != "Equal weight"
    assert headline.startswith("Suspect data: A0, stale")
    assert any("A5, likely split" in line and "Equal weight" in line for line in details)


@pytest.mark.parametrize("columns", [80, 60])
def test_the_terminals_overview_keeps_each_ratio_with_its_name(tmp_path, monkeypatch, columns):
    settings = {"risk": ["cvar", "semi_deviation"], "vary": {"min_weight": [0.02, 0.125]}}
    solve_grid(write_grid(tmp_path, p=3, windows=[0], **settings), tmp_path / "out")
    monkeypatch.setattr("grid.console._out.width", columns)
    lines = lmps("report", tmp_path / "out").partition("All studies")[2].splitlines()[1:]
    best = verdict_of(tmp_path / "out")
    assert sum(line.startswith("─") for line in lines) == (1 if columns == 80 else 2)
    pairs = [(best["best"]["name"], best["best"]["annual_sharpe"])]
    pairs.append((best["benchmark"], best["best"]["benchmark_annual_sharpe"]))
    for name, ratio in pairs:
        row = next(k for k, line in enumerate(lines) if f" {name} " in f"{line} ")
        end = f"{lines[row]} ".index(f" {name} ") + len(name) + 1
        assert lines[row - 1][:end].endswith(f" {ratio:.2f}")
