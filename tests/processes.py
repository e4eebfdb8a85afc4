"""Run lmps as users do, and look at what it leaves."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest

from tests.markets import prices

LMPS = [sys.executable, "-m", "grid"]
COORDINATES = ["dataset", "holding", "window", "p", "model", "gamma"]

# A risk measure that a test steers through files in its folder. The first search to find the file
# `slow` writes its process to `pid`, reports its progress once, and hangs; `raise` makes one fail.
STEERED = """
import os, time, traceback
from pathlib import Path
import lmps

HERE = Path({folder!r})

class Steered(lmps.RiskMeasure):
    slow = reported = has_portfolio = False

    def risk(self, returns, probabilities):
        self.has_portfolio |= inside("offer")
        if self.slow and inside("report"):
            self.reported = True
        elif self.reported:
            (HERE / "pid").write_text(str(os.getpid()))
            time.sleep(600)
        return lmps.CVaR(0.1).risk(returns, probabilities)

    def worst_case(self, returns, probabilities):
        if self.has_portfolio and claim("slow"):
            self.slow = True
            time.sleep(1.1)
        if not self.slow and claim("raise"):
            raise MemoryError("no room")
        return lmps.CVaR(0.1).worst_case(returns, probabilities)

def inside(name):
    return any(frame.name == name for frame in traceback.extract_stack())

def claim(name):
    if not ((HERE / name).exists() and inside("_find_start") and not inside("improve")):
        return False
    try:
        (HERE / name).unlink()
    except FileNotFoundError:
        return False
    return True
"""


def write_grid(folder, **changes):
    """A generated market and a config of 3 windows × (1 + 2 × 4) = 27 cells."""
    if not (folder / "market.csv").exists():
        prices(names=[f"A{k}" for k in range(12)]).to_csv(folder / "market.csv")
    config = {"name": "small", "datasets": [{"name": "M", "path": "market.csv"}], "in_sample": 30}
    config |= {"holding": 10, "p": [3, 4], "gamma": [0.4, 1], "beta": 0.1} | changes
    (folder / "grid.yaml").write_text(json.dumps(config))
    return folder / "grid.yaml"


def lmps(*arguments, status=0, **options):
    done = subprocess.run(
        [*LMPS, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


def start(*arguments, **options):
    command = [*LMPS, *map(str, arguments)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def query(folder, statement):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/results.db?mode=rw", uri=True)) as db,
    ):
        return [row[0] for row in db.execute(statement)]
    return []


def stored(folder):
    return [json.loads(text) for text in query(folder, "SELECT record FROM records")]


def results(folder):
    return pd.read_csv(folder / "results.csv")


def assert_same_results(folder, expected):
    ours, theirs = results(folder), results(expected)
    pd.testing.assert_frame_equal(ours[[*COORDINATES, "status"]], theirs[[*COORDINATES, "status"]])
    for name in ("objective", "f_p", "f_limit"):
        assert ours[name].to_numpy() == pytest.approx(
            theirs[name].to_numpy(), rel=1e-7, nan_ok=True
        )


def mlflow_runs(uri, name="small"):
    from mlflow import MlflowClient

    client = MlflowClient(str(uri) if "://" in str(uri) else f"sqlite:///{uri}/mlflow.db")
    return client, client.search_runs([client.get_experiment_by_name(name).experiment_id])


def assert_tracked_once(uri, folder, name="small"):
    runs = mlflow_runs(uri, name)[1]
    keys = [run.data.tags["lmps.key"] for run in runs]
    assert len(keys) == len(set(keys))
    assert {run.info.status for run in runs} == {"FINISHED"}
    solves = [run.data.metrics["objective"] for run in runs if run.data.tags["kind"] == "solve"]
    assert sorted(solves) == pytest.approx(sorted(results(folder)["objective"]))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_tree(pid):
    with suppress(psutil.NoSuchProcess):
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def with_tools(**variables):
    """The environment, with this Python's commands first on the path."""
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"  # noqa: PTH120
    return os.environ | {"PATH": path} | variables
