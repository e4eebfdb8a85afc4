"""Things go wrong with real processes, and the results still equal an undisturbed run's."""

import json
import os
import resource
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.grid.in_process import without_ray
from tests.processes import (
    COORDINATES,
    assert_same_results,
    assert_tracked_once,
    is_alive,
    kill_tree,
    lmps,
    mlflow_runs,
    query,
    results,
    start,
    stored,
    wait_for,
    write_grid,
)


def slow_run(steered):
    """A run that is in the middle of a long solve, and that solve's worker."""
    folder = steered.parent
    (folder / "slow").touch()
    driver = start("run", steered, "--out", folder / "out")
    pid = wait_for(lambda: (folder / "pid").exists() and (folder / "pid").read_text())
    return driver, psutil.Process(int(pid))


def test_a_killed_worker_is_retried_from_its_last_report(steered, tmp_path, undisturbed):
    driver, worker = slow_run(steered)
    family = psutil.Process(driver.pid).children(recursive=True)
    sockets = [c for p in family if is_alive(p) for c in p.net_connections()]
    hosts = {address.ip for c in sockets for address in (c.laddr, c.raddr) if address}
    assert hosts and hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "Another lmps run is using" in without_ray(
        "run", steered, "--out", tmp_path / "out", status=2
    )
    report, *_ = wait_for(lambda: query(tmp_path / "out", "SELECT record FROM checkpoints"))
    worker.kill()
    assert "A worker died" in driver.communicate()[0]
    assert driver.returncode == 0
    assert "A worker died once" in (said := lmps("status", tmp_path / "out"))
    assert "now optimal" in said
    report = json.loads(report)
    (final,) = (record for record in stored(tmp_path / "out") if record["key"] == report["key"])
    assert (report["status"], final["status"], final["warm_start"]) == (
        "time_limit",
        "optimal",
        "accepted",
    )
    assert_same_results(tmp_path / "out", undisturbed)
    assert_tracked_once(tmp_path / "out", tmp_path / "out")


def statuses(out):
    return {run.data.tags["lmps.key"]: run.info.status for run in mlflow_runs(out)[1]}


def assert_is_watched(out):
    """The one solve that hangs shows in `lmps status` and in MLflow."""
    wait_for(lambda: query(out, "SELECT 1 FROM tracked WHERE revision LIKE 'running-%'"))
    assert sorted(statuses(out).values()).count("RUNNING") == 2  # its own run, and the grid's
    status = json.loads(lmps("status", out, "--json"))
    solve = status["running"][0]
    assert solve.keys() >= {*COORDINATES, "bound", "gap"}
    assert solve["seconds"] > 5
    assert solve["objective"] > -1
    assert sum(status["counts"].values()) == 27
    assert status["seconds_left"] > 0
    assert solve["name"] in lmps("status", out)


def test_stops_and_kills_of_the_driver_lose_nothing(steered, tmp_path, undisturbed):
    out = tmp_path / "out"
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        (tmp_path / "pid").unlink(missing_ok=True)
        driver, worker = slow_run(steered)
        if number == signal.SIGINT:
            assert_is_watched(out)
        family, before = psutil.Process(driver.pid).children(recursive=True), stored(out)
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        assert driver.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
        # After a kill, Ray's agents go on trying to report it for a minute or so.
        gone = [worker] if number == signal.SIGKILL else family
        wait_for(lambda gone=gone: not any(map(is_alive, gone)), 30)
        for process in filter(is_alive, family):
            kill_tree(process.pid)
        wait_for(lambda: "RUNNING" not in statuses(out).values(), 30)
        assert statuses(out)["grid"] == "KILLED"
        assert stored(out)[: len(before)] == before
        assert {record["status"] for record in stored(out)} <= {"optimal"}
    # A write that was cut short, and a tracker that died between MLflow's commit and its own.
    with (out / "results.db-wal").open("ab") as log:
        log.write(b"torn" * 500)
    with closing(sqlite3.connect(out / "results.db")) as database, database:
        database.execute("UPDATE tracked SET revision = '', run = ''")
    without_ray("run", steered, "--out", out)
    assert len(stored(out)) == 27
    assert_same_results(out, undisturbed)
    assert_tracked_once(out, out)


def test_a_solve_that_raises_or_keeps_dying_fails_alone_and_is_retried(
    steered, tmp_path, undisturbed
):
    out = tmp_path / "out"
    write_grid(tmp_path, risk="steered.py:Steered", resources={"retries": 0})
    (tmp_path / "raise").touch()
    driver, worker = slow_run(steered)
    worker.kill()
    output = driver.communicate()[0]
    assert driver.returncode == 1
    assert "MemoryError: no room" in output
    assert "Its worker died 1 times" in output
    assert statuses(out)["grid"] == "FAILED"
    assert len(results(out)) == 27
    assert 2 <= (results(out)["status"] == "failed").sum() <= 6
    without_ray("run", steered, "--out", out)
    assert_same_results(out, undisturbed)
    assert_tracked_once(out, out)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_disk_that_fills_gives_a_message_and_loses_nothing(steered, tmp_path, undisturbed):
    out = tmp_path / "out"
    driver, worker = slow_run(steered)
    wait_for(lambda: stored(out))
    resource.prlimit(driver.pid, resource.RLIMIT_FSIZE, (1, 1))  # every further write fails
    worker.kill()
    output = driver.communicate()[0]
    assert driver.returncode == 1
    assert "If the disk is full" in output
    assert "Traceback" not in output
    without_ray("run", steered, "--out", out, "--no-tracking")
    assert len(stored(out)) == 27
    assert_same_results(out, undisturbed)


def test_a_solve_that_ray_kills_for_memory_fails_with_that_cause(steered, tmp_path):
    write_grid(tmp_path, risk="steered.py:Steered", windows=[0], p=[3])
    (tmp_path / "slow").touch()
    tight = os.environ | {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    output = lmps("run", steered, "--out", tmp_path / "out", "--no-tracking", env=tight, status=1)
    assert "It ran out of memory" in output
