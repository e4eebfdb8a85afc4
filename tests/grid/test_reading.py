"""What a researcher reads: the answer, the overview, the long tables and the terminal."""

import os
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from grid.config.feasibility import lasting_conflicts
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.reporting.network import draw_network
from lmps import InputError, select
from lmps.network.distances import pearson
from tests.grid.in_process import without_ray
from tests.markets import prices, returns_of
from tests.processes import lmps, write_grid

STRATEGY = ["dataset", "holding", "risk", "model", "p", "gamma"]
NARROW = {"COLUMNS": "80", "FORCE_COLOR": "1", "TERM": "dumb"}  # a terminal without styles


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """The folder and the output of four studies, at 80 columns."""
    folder = tmp_path_factory.mktemp("studies")
    prices(101, [f"A{k}" for k in range(12)]).to_csv(folder / "market.csv")
    axes = {"risk": ["cvar", "mad"], "holding": [20, 35], "p": [2, 3, 4, 5]}
    config = write_grid(folder, benchmarks="equal_weight", drift=True, **axes)
    with patch.dict(os.environ, NARROW):
        output = without_ray("run", config, "--out", "out", "--no-tracking", cwd=folder)
    return folder / "out", output


def test_the_overview_ranks_all_studies_against_their_strongest_benchmarks(studies):
    overview, summary = (
        pd.read_csv(studies[0] / f"{name}.csv") for name in ("overview", "summary")
    )
    assert overview["annual_sharpe"].is_monotonic_decreasing
    rivals = summary[summary["model"].isin(["cvar", "cvar_cc", "index", "equal_weight"])]
    strongest = rivals.groupby(["holding", "risk"])["annual_sharpe"].max()
    found = overview.groupby(["holding", "risk"])["benchmark_annual_sharpe"].first()
    assert found.to_dict() == pytest.approx(strongest.to_dict())
    assert "The strongest benchmark is" in studies[1]
    assert "MAD-CC" in studies[1]

    alone = pd.read_csv(studies[0] / "comparison.csv").merge(overview, on=[*STRATEGY, "benchmark"])
    alone = alone[alone["benchmark_p"].isna() | (alone["benchmark_p"] == alone["p"])]
    widening = (alone["high_y"] - alone["low_y"]) / (alone["high_x"] - alone["low_x"]) / 52**0.5
    assert widening.median() > 1.05


def test_weights_and_returns_explain_each_other_and_the_summary(studies):
    weights, returns, summary = (
        pd.read_csv(studies[0] / f"{name}.csv") for name in ("weights", "returns", "summary")
    )
    means = returns.groupby(STRATEGY, dropna=False)["return"].mean()
    assert means.to_numpy() == pytest.approx(
        summary.set_index(STRATEGY).sort_index()["av"].to_numpy()
    )
    levels = pd.read_csv(studies[0].parent / "market.csv", index_col=0)
    one = "holding == 20 and risk == 'mad' and p == 3 and gamma == 0.4"
    first, second = (weights.query(f"{one} and window == {w}").set_index("asset") for w in (0, 1))
    assert sorted("; ".join(first["cluster"]).split("; ")) == sorted(levels)
    growth = levels.loc[second["date"].iloc[0]] / levels.loc[first["date"].iloc[0]]
    value = (first["weight"] * growth).fillna(0.0)
    assert (1 + returns.query(f"{one} and window == 0")["return"]).prod() == pytest.approx(
        value.sum()
    )
    assert second["previous_weight"].to_numpy() == pytest.approx(value[second.index] / value.sum())


def test_the_walk_forward_choice_of_p_and_gamma_knows_only_earlier_windows(studies):
    returns = pd.read_csv(studies[0] / "returns.csv").query("holding == 20 and risk == 'cvar'")
    unified = returns.query("model == 'unified'")
    for window in (1, 2):
        past = unified.query(f"window < {window}").groupby(["p", "gamma"])["return"]
        p, gamma = (past.mean() / past.std()).idxmax()
        expected = unified.query(f"window == {window} and p == {p} and gamma == {gamma}")
        found = returns.query(f"window == {window} and model == 'walk_forward_both'")
        assert found["return"].to_numpy() == pytest.approx(expected["return"].to_numpy())


def test_everything_fits_eighty_columns_with_no_figure_cut(studies):
    with patch.dict(os.environ, NARROW):
        output = studies[1] + lmps("compare", "out", "out", cwd=studies[0].parent)
    assert max(map(len, output.splitlines())) <= 80
    words = set(output.split())
    assert {f"{x:.3f}" for x in pd.read_csv(studies[0] / "summary.csv")["sharpe"]} <= words
    assert {"Sh-2", "Sh-5", "Time-5"} <= words


def test_settings_that_no_window_can_meet_are_named_first(tmp_path):
    config = write_grid(tmp_path, p=[3, 5, 13], max_weight=0.25)
    said = list(lasting_conflicts(plan_experiment(load_config(str(config)))))
    assert [("p = 3" in line, "p·u < 1" in line, "only 12" in line) for line in said] == [
        (True, True, False),
        (False, False, True),
    ]
    assert said[0] in lmps("run", config, "--dry-run")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("datasets: [{path: a.csv}]\nwindows: 0-3", r"Write a list: \[0, 1, 2, 3\]"),
        ("datasets: [{path: a.csv}]\np: 5, 10", r"Write a list: \[5, 10\]"),
        ("datasets: [a.csv]", "`- path: a.csv`"),
        ("datasets: a.csv", "`- path: a.csv`"),
        ("datasets:\n\u00a0 - path: a.csv", "line 2: it has a non-breaking space"),
        ("datasets: [{path: a.csv}]\np:\u00a05", "line 2: it has a non-breaking space"),
    ],
)
def test_a_slip_in_a_config_gets_what_to_write(tmp_path, text, words):
    (tmp_path / "grid.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_config(str(tmp_path / "grid.yaml"))


def test_names_in_one_string_are_told_apart():
    with pytest.raises(InputError, match="2 names: repeat the option"):
        select(prices(), 3, required=["AAA,BBB"])


def test_an_outlier_crowds_nobody_in_the_picture():
    distances = pearson(returns_of(prices(105, range(500))))
    distances[0, 1:] = distances[1:, 0] = 1000.0
    drawn = draw_network(distances)
    cells = np.histogram2d(drawn["x"], drawn["y"], 10, [[-1, 1]] * 2)[0]
    assert (cells > 0).sum() > 50
