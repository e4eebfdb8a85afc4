"""`lmps certify` and `lmps verify --proofs`."""

import json
import shutil
from dataclasses import replace

import pandas as pd
from playwright.sync_api import expect

import lmps as library
from grid.certify import _jobs
from grid.store.results import Results
from grid.store.verify import check_export
from tests.grid.in_process import without_ray
from tests.processes import assert_tracked_once, lmps, mlflow_runs, results, write_grid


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
    assert "3 proven cells have no certificate" in without_ray("certify", finished, "--no-tracking")
    assert "27 of the 27 proven cells: 0 faults" in lmps("verify", finished, "--proofs")


def test_a_users_own_measure_is_marked_with_the_reason(steered, tmp_path):
    steered.write_text(json.dumps(json.loads(steered.read_text()) | {"windows": 0, "p": 3}))
    without_ray("run", steered, "--out", tmp_path / "out", "--no-tracking")
    assert "0 of 5 proven cells" in without_ray("certify", tmp_path / "out")
    assert results(tmp_path / "out")["uncertified_because"].str.contains("built-in").all()


def test_the_quickest_solves_are_certified_first(finished):
    with Results.open(finished, writable=True) as stored:
        for number, record in enumerate(list(stored.records.values())):
            stored.records[record.key] = replace(record, seconds=[40.0, 0.1, 3.0][number % 3])
        seconds = [job.record.seconds for job in _jobs(stored, kept=set())]
    assert seconds == [0.1] * 9 + [3.0] * 9 + [40.0] * 9


def test_one_solve(undisturbed, tmp_path):
    market, path = undisturbed.with_name("market.csv"), tmp_path / "proof.npz"
    assert "Proven, over" in lmps(
        "solve", market, "-p", 3, "--in-sample", 60, "--certificate", path
    )
    assert path.exists()


def test_a_certificate_counts_only_for_its_row_under_todays_settings(tmp_path):
    out, small = tmp_path / "out", {"windows": 0, "p": 3, "gamma": 0.4}

    def run(**changes):
        without_ray("run", write_grid(tmp_path, **small | changes), "--out", out, "--no-tracking")

    def certificates(name):
        return {path.relative_to(out / name) for path in (out / name).glob("*/w0-*.npz")}

    run(solver={"tolerance": 0.2})
    without_ray("certify", out)
    loose, before = certificates("proofs"), (out / "results.csv").read_text()
    run()
    assert not results(out)["certified"].fillna(False).any()
    assert results(out)["uncertified_because"].str.contains("tolerance of 0.2").any()
    assert (certificates("proofs"), certificates("earlier-proofs")) == (set(), loose)
    without_ray("certify", out)
    for row in results(out).itertuples():
        assert "within the tolerance of 0.0001" in library.check_certificate(out / row.certificate)
    tight = certificates("proofs")
    assert len(tight) == len(loose) == 4

    run(max_weight=0.34)
    assert list((out / "proofs").glob("*/*")) == []
    assert certificates("earlier-proofs") == loose | tight
    assert all(library.check_certificate(out / "earlier-proofs" / name) for name in loose | tight)
    (out / "results.csv").write_text(before)
    assert "its cell has another" in lmps("verify", out, status=1)
    run()
    assert (certificates("proofs"), certificates("earlier-proofs")) == (tight, loose)
    assert "4 of the 4 proven cells: 0 faults" in lmps("verify", out, "--proofs")


def test_every_column_of_a_row_is_tied_to_its_cell(finished):
    table = pd.read_csv(path := finished / "results.csv", dtype=str, keep_default_na=False)

    def faults(changed):
        changed.to_csv(path, index=False)
        with Results.open(finished) as stored:
            return list(check_export(stored))

    assert faults(table.assign(remark="mine", p=table["p"].replace("3", "3.0"))[::-1]) == []
    for column in table:
        changed = table.copy()
        changed.loc[4, column] = "7"
        assert "line 6" in faults(changed)[0], column
    swapped = table.assign(window=table["window"].replace({"0": "1", "1": "0"}))
    assert len(faults(swapped)) == 18
    assert "doubled" in faults(pd.concat([table, table[:1]]))[0]
    assert "lacks 1 solved" in faults(table[1:])[0]
