"""MLflow while a grid runs. A test plays the driver, and the follower works in a thread."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from threading import Barrier

import pytest

from grid.reporting.summary import summarise
from grid.store.progress import Progress, RunningSolve, TimeLeft, note_progress
from grid.store.results import Results
from grid.tracking import follower, joining
from grid.tracking.client_store import ClientStore
from grid.tracking.location import local_uri
from grid.tracking.spec import Stop
from grid.tracking.summaries import conclusion_of, strategy_runs
from tests.grid.in_process import without_ray
from tests.processes import assert_tracked_once, lmps, mlflow_runs, wait_for, write_grid


@pytest.fixture(params=["directly", "through the client"])
def results(request, finished, monkeypatch):
    monkeypatch.setattr(follower, "_POLL_SECONDS", 0.05)
    if request.param != "directly":
        monkeypatch.setattr(joining, "is_tested", lambda path: False)
    with Results.open(finished, writable=True) as opened:
        yield opened


@contextmanager
def following(folder):
    inbox = follower.Inbox()

    def work():
        with Results.open(folder, writable=True) as own:
            follower.Follower(own, local_uri(folder), inbox, lambda **news: None).work()

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        try:
            yield inbox
        finally:
            inbox.stop = None if inbox.conclusion else Stop("KILLED")
            inbox.ended.set()
            job.result(60)


def solving_again(results, seconds, bound):
    """Note that the last cell has been in a solve for these seconds."""
    cell, record, _ = list(results.entries())[-1]
    solve = RunningSolve(cell.key, "", {}, record.revision, 1.7e9, seconds, -0.02, bound, 0.5)
    note_progress(results.database, Progress(26, 27, TimeLeft(30, 20, 90), [solve]))
    return record


def runs_of(results, key):
    return [run for run in mlflow_runs(results.folder)[1] if run.data.tags["lmps.key"] == key]


def run_with(results, key, metric, value):
    return wait_for(
        lambda: [r for r in runs_of(results, key) if r.data.metrics.get(metric) == value], 30
    )


def test_a_long_solve_has_one_run_that_grows_and_is_completed(results):
    with following(results.folder) as inbox:
        record = solving_again(results, 12, -0.01)
        (first,) = run_with(results, record.key, "progress/bound", -0.01)
        (top,) = run_with(results, "grid", "cells_done", 26)
        assert (first.info.status, top.info.status) == ("RUNNING", "RUNNING")
        assert top.data.metrics["seconds_left"] == 30
        solving_again(results, 20, -0.015)
        run_with(results, record.key, "progress/bound", -0.015)
        # The note still lists the solve, as it does for a moment after every answer.
        results.add(
            replace(record, revision="new", finished=time.time()), results.database.detail(record)
        )
        run_with(results, record.key, "objective", record.objective)
        inbox.conclusion = conclusion_of(
            results, [summarise(results, *results.plan.studies)], False
        )
    (last,) = runs_of(results, record.key)
    assert (last.info.run_id, last.data.tags["status"]) == (first.info.run_id, "optimal")
    history = mlflow_runs(results.folder)[0].get_metric_history(last.info.run_id, "progress/bound")
    assert {(12_000, -0.01), (20_000, -0.015)} < {(point.step, point.value) for point in history}
    assert_tracked_once(results.folder, results.folder)


def test_a_stop_kills_the_grids_run_and_gives_a_reopened_cell_its_earlier_run_back(results):
    with following(results.folder):
        record = solving_again(results, 12, -0.01)
        run_with(results, record.key, "progress/bound", -0.01)
    assert [run.info.status for run in runs_of(results, "grid")] == ["KILLED"]
    assert [run.data.tags["lmps.revision"] for run in runs_of(results, record.key)] == [
        record.revision
    ]
    assert "RUNNING" not in {run.info.status for run in mlflow_runs(results.folder)[1]}


def test_after_a_crash_the_running_run_gives_back_the_earlier_result_and_is_tidied(
    finished, tmp_path, monkeypatch
):
    monkeypatch.setattr(follower.Follower, "_wind_up", lambda self: None)
    with Results.open(finished, writable=True) as results, following(finished):
        record = solving_again(results, 12, -0.01)
        run_with(results, record.key, "progress/bound", -0.01)
    assert Counter(run.info.status for run in mlflow_runs(finished)[1])["RUNNING"] == 2
    lost, config = tmp_path / "lost", write_grid(tmp_path)
    output = without_ray("run", config, "--out", lost, "--tracking-uri", local_uri(finished))
    assert "27 stored, 0 to solve" in output
    assert_tracked_once(finished, lost)


def test_a_strategy_that_is_sent_early_keeps_its_run(finished):
    (finished / "mlflow.db").unlink()
    with Results.open(finished, writable=True) as results, following(finished) as inbox:
        summary = summarise(results, *results.plan.studies)
        (spec,) = strategy_runs(results.plan, summary, summary.strategies[1:2])
        inbox.strategies.append([spec])
        wait_for(lambda: not inbox.strategies, 30)
        (early,) = runs_of(results, spec.key)
        assert runs_of(results, "grid")[0].info.status == "RUNNING"
        inbox.conclusion = conclusion_of(results, [summary], False)
    assert [run.info.run_id for run in runs_of(results, spec.key)] == [early.info.run_id]
    assert_tracked_once(finished, finished)


@pytest.mark.parametrize("kinds", [("solve",), ("grid", "solves", "summary")])
def test_sync_asks_the_store_and_sends_what_it_lacks(finished, kinds):
    lmps("sync", finished)  # which takes note that the folder has moved
    client, before = mlflow_runs(finished)
    for kind in kinds:
        for run in [run for run in before if run.data.tags["kind"] == kind][:3]:
            client.delete_run(run.info.run_id)
    lacking = len(before) - len(mlflow_runs(finished)[1])
    assert f"It lacked {lacking} runs" in lmps("sync", finished)
    after = mlflow_runs(finished)[1]
    assert len(after) == len(before)
    parents = {run.data.tags.get("mlflow.parentRunId") for run in after} - {None}
    assert parents <= {run.info.run_id for run in after}
    assert_tracked_once(finished, finished)


def test_two_grids_that_create_one_experiment_at_once_both_use_it(finished, monkeypatch):
    from mlflow import MlflowClient

    create, both_have_looked = MlflowClient.create_experiment, Barrier(2, timeout=30)

    def create_together(*arguments):
        both_have_looked.wait()
        return create(*arguments)

    monkeypatch.setattr(MlflowClient, "create_experiment", create_together)
    stores = [ClientStore(local_uri(finished), False) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda store: store.enter("new", None, {}), stores)
    assert one == other
