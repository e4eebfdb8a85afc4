"""What looks wrong in the data, and what was assumed about it, reaches every output."""

import json

import pandas as pd
import pytest

from tests.grid.in_process import without_ray
from tests.grid.pages import report_text
from tests.markets import prices
from tests.processes import lmps, mlflow_runs, write_grid


@pytest.fixture
def glitch(tmp_path):
    """Daily prices in which A3 falls to 0.35 of its price for a day, in the second holding."""
    frame = prices(names=[f"A{k}" for k in range(12)], frequency="B")
    frame.iloc[45, 3] *= 0.35
    frame.to_csv(tmp_path / "market.csv")
    return frame


def test_a_grid_says_how_much_of_its_return_came_from_a_glitch(glitch, tmp_path):
    (tmp_path / "m.csv").write_text("".join(f"{n},2001-01-02,\n" for n in [*glitch, "GONE"]))
    dataset = {"name": "M", "path": "market.csv", "membership": "m.csv", "frequency": "daily"}
    settings = {"required": "A3", "p": 3, "gamma": 1, "windows": [0, 1], "min_weight": 0.2}
    config = write_grid(tmp_path, datasets=[dataset], risk_free=1e-4, **settings)
    output = without_ray("run", config, "--out", out := tmp_path / "out")
    for words in ("count days", "1 had no price", "A3, likely split", "without the suspect moves"):
        assert words in output

    moves = glitch.pct_change()[31:51]
    weights = (
        pd.read_csv(out / "results.csv").query("model == 'unified'")["weights"].map(json.loads)
    )
    held = pd.DataFrame(list(weights.repeat(10)), moves.index)
    earned = (held * moves).sum(axis=1)
    moves.iloc[14:16, 3] = 0.0
    whole, clean = ((1 + r).prod() ** (261 / 20) for r in (earned, (held * moves).sum(axis=1)))
    row = pd.read_csv(out / "summary.csv").query("model == 'unified'").iloc[0]
    assert row["suspect_return"] == pytest.approx(whole - clean)
    assert row["sharpe"] == pytest.approx((earned.mean() - 1e-4) / earned.std())

    assert pd.read_csv(out / "findings.csv").iloc[0]["weight_held"] >= 0.2 - 1e-9
    assert "without the suspect moves" in report_text(out)
    (top,) = (run for run in mlflow_runs(out)[1] if run.data.tags["kind"] == "grid")
    assert "A3, likely split" in top.data.tags["data_notes"]
    assert "0 faults" in lmps("verify", out)


def test_a_solve_names_the_glitch_in_an_asset_that_it_holds(glitch, tmp_path):
    output = lmps("solve", tmp_path / "market.csv", "--p", 3, "--in-sample", 30, "--required", "A3")
    assert "Suspect data: A3, likely split" in output
    assert "held at" in output
