"""`lmps certify` and `lmps verify --proofs`."""

import json
import shutil

import pandas as pd
from playwright.sync_api import expect

from tests.processes import assert_tracked_once, lmps, mlflow_runs, results


def test_a_grid_is_certified_shown_verified_and_mended(finished, browser):
    assert "There are no certificates" in lmps("verify", finished, "--proofs", status=1)
    run_ids = {run.info.run_id for run in mlflow_runs(finished)[1] if "status" in run.data.tags}
    assert "27 of 27 proven cells are certified" in lmps("certify", finished)
    assert results(finished)["certified"].all()

    assert pd.read_csv(finished / "summary.csv").query("model == 'unified'")["certified"].min() == 3
    assert_tracked_once(finished, finished)
    tagged = [run for run in mlflow_runs(finished)[1] if run.data.tags.get("certified") == "true"]
    assert {run.info.run_id for run in tagged} == run_ids
    (page := browser.new_page()).goto((finished / "report.html").as_uri())
    page.select_option("#strategy", label="p=3 γ=0.4 ✓")
    expect(page.locator("#rebalances").get_by_text("✓ certified")).to_have_count(3)

    rows = results(finished).query("model == 'unified' and window == 0")
    tight, loose, lost, cut = (finished / name for name in rows["certificate"])
    shutil.copy(tight, loose)
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:-1])
    output = lmps("verify", finished, "--proofs", status=1)
    assert "3 faults" in output
    assert "it is for a problem with another clustering_budget" in output
    assert "3 proven cells have no certificate" in lmps("certify", finished, "--no-tracking")
    assert "27 of the 27 proven cells: 0 faults" in lmps("verify", finished, "--proofs")


def test_a_users_own_measure_is_marked_with_the_reason(steered, tmp_path):
    steered.write_text(json.dumps(json.loads(steered.read_text()) | {"windows": 0, "p": 3}))
    lmps("run", steered, "--out", tmp_path / "out", "--no-tracking")
    assert "0 of 5 proven cells" in lmps("certify", tmp_path / "out")
    assert results(tmp_path / "out")["uncertified_because"].str.contains("built-in").all()


def test_one_solve(undisturbed, tmp_path):
    market, path = undisturbed.with_name("market.csv"), tmp_path / "proof.npz"
    assert "Proven, over" in lmps(
        "solve", market, "-p", 3, "--in-sample", 60, "--certificate", path
    )
    assert path.exists()
