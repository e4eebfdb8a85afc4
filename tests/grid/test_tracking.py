"""SQLite stores: written directly, shared by grids, and outliving MLflow's versions."""

import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from grid.reporting.outputs import write_outputs
from grid.store.results import Results
from grid.tracking.client_store import ClientStore
from grid.tracking.handle import Tracker
from grid.tracking.joining import _open
from grid.tracking.location import check_uri, sqlite_uri
from grid.tracking.solves import solve_run
from grid.tracking.spec import Input
from grid.tracking.sqlite_file import empty_store, is_tested
from grid.tracking.sqlite_store import SqliteStore
from lmps import InputError, LmpsError
from tests.grid.in_process import begin_grid, solve_grid, without_ray
from tests.processes import assert_tracked_once, lmps, mlflow_runs, query, wait_for, write_grid


def test_direct_writing_leaves_what_mlflows_client_leaves(finished):
    path, seen = finished / "mlflow.db", []
    with Results.open(finished) as results:
        entry = list(results.entries())[4]
        spec = solve_run(results.plan, entry, entry.record, results.database.detail(entry.record))
    if not is_tested(path):
        pytest.skip("this MLflow's tables are not written directly; see TESTED_REVISIONS")
    for name, store in [("a", SqliteStore(path)), ("b", ClientStore(sqlite_uri(path), True))]:
        store.enter(name, (finished / "mlartifacts").as_uri(), {"made": "so"})
        store.tag_experiment({"then": "this"})
        begun = replace(spec, status="RUNNING", metrics=[("progress/bound", 7.0, 10**6)])
        ((_, kept),), ((_, deleted),) = store.create([begun]), store.create([spec])
        store.log(kept, [("progress/bound", 8.0, 5, 10**5), ("other", 1.0, 5, 0)])
        store.complete(kept, spec)
        store.set_status(kept, "RUNNING", None)
        store.delete(deleted)
        store.tag(kept, {"kind": "other"})
        store.add_file(kept, finished / "summary.csv")
        for _ in range(2):
            store.add_input(kept, Input("M", "digest", "local", "{}", None, "{}"))
        (found,) = store.search(("kind", "!=", "solve"), ("lmps.key", "=", spec.key))
        client, (run,) = mlflow_runs(finished, name)
        own = ("run_id", "experiment_id", "artifact_uri")
        history = client.get_metric_history(kept, "progress/bound")
        seen.append(
            [
                {key: value for key, value in dict(run.info).items() if key not in own},
                (run.data.to_dictionary(), run.inputs.to_dictionary(), found[1:]),
                sorted((point.step, point.timestamp, point.value) for point in history),
                [(file.path, file.file_size) for file in client.list_artifacts(kept)],
                (store.read(found, "solution.json"), client.get_experiment_by_name(name).tags),
            ]
        )
    assert seen[0] == seen[1]


def test_a_schema_that_is_not_tested_is_written_by_the_client_alone(finished, monkeypatch):
    monkeypatch.setattr("grid.tracking.sqlite_file.TESTED_REVISIONS", {})
    said = []
    with Results.open(finished) as results:
        store = _open(sqlite_uri(finished / "mlflow.db"), results, lambda **news: said.append(news))
    assert isinstance(store, ClientStore)
    assert "rebuilt" in said[0]["warning"]  # as this copy of the folder is in a new place
    assert len(list(finished.glob("mlflow.db.*.backup"))) == 1


def test_grids_of_one_name_keep_their_own_runs_and_a_lost_one_finds_its_own(finished, tmp_path):
    uri, other = f"sqlite:///{tmp_path}/team.db", tmp_path / "other"
    lmps("sync", finished, "--tracking-uri", uri)
    command = "run", write_grid(tmp_path, cost=0.01, p=3), "--out", other, "--tracking-uri", uri
    for _ in range(2):
        shutil.rmtree(other, ignore_errors=True)
        assert "15 stored, 0 to solve" in without_ray(*command)
        kinds = Counter(run.data.tags["kind"] for run in mlflow_runs(uri)[1])
        assert kinds == {"grid": 2, "solve": 27 + 15, "solves": 5, "summary": 13 + 7, "curve": 3}


@pytest.mark.parametrize("written_by", ["an older MLflow", "a newer MLflow"])
def test_a_store_of_another_version_is_migrated_or_rebuilt(finished, written_by):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    if written_by == "an older MLflow":
        command.downgrade(_get_alembic_config(sqlite_uri(finished / "mlflow.db")), "-2")
    else:
        with closing(sqlite3.connect(finished / "mlflow.db")) as database, database:
            database.execute("UPDATE alembic_version SET version_num = 'to_come'")
    assert ("migrated" if "older" in written_by else "rebuilt") in lmps("sync", finished)
    assert len(list(finished.glob("mlflow.db.*.backup"))) == 1
    assert_tracked_once(finished, finished)


def test_a_teams_store_of_another_version_is_left_alone(finished, tmp_path):
    with closing(sqlite3.connect(shutil.copy(empty_store(), tmp_path / "t.db"))) as team, team:
        team.execute("UPDATE alembic_version SET version_num = 'other'")
    output = lmps("sync", finished, "--tracking-uri", f"sqlite:///{tmp_path}/t.db", status=1)
    assert "mlflow db upgrade" in output


def test_a_tracking_process_that_dies_says_why_and_is_started_again(tmp_path, capsys):
    """Each step waits for the one before, so the process dies after joining and before a solve."""
    config = write_grid(tmp_path, windows=0, p=3)
    out = tmp_path / "out"
    begin_grid(config, out)
    with Results.open(out, writable=True) as results, Tracker(results, None) as tracker:
        wait_for(lambda: query(out, "SELECT 1 FROM tracked WHERE key = 'grid' AND run != ''"))
        tracker._child.process.kill()
        tracker._listener.join()
        assert "the tracking process died: Killed" in capsys.readouterr().err

        solve_grid(config, out)
        results.refresh()
        assert tracker.finish(write_outputs(results).summaries)
    assert_tracked_once(out, out)


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("databricks", "--name /Users/"),
        ("mlruns", "no tracking address"),
        ("sqlite", "no tracking"),
    ],
)
def test_an_address_that_cannot_work_is_refused_first(uri, words):
    with pytest.raises(InputError, match=words):
        check_uri(uri, "table4")


def test_a_refusal_at_the_end_of_a_run_that_requires_tracking_is_an_error(
    finished, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("grid.tracking.handle._REFUSAL_SECONDS", 1)
    with closing(sqlite3.connect(shutil.copy(empty_store(), tmp_path / "t.db"))) as team, team:
        team.execute("UPDATE alembic_version SET version_num = 'other'")
    with (
        Results.open(finished, writable=True) as results,
        pytest.raises(LmpsError, match=r"mlflow db upgrade.*results are safe.*lmps sync"),
        Tracker(results, f"sqlite:///{tmp_path}/t.db", required=True) as tracker,
    ):
        tracker.finish([])
    assert "tries for 1 s more" in capsys.readouterr().err
