"""Run lmps as users do, and look at what it leaves."""

import io
import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir, closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import psutil
import pytest

from grid.cli import main
from tests.markets import prices

LMPS = [sys.executable, "-m", "grid"]
NEED_RAY = ("run", "certify", "submit", "job")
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
    """Run a command, check its exit status, and return its output.

    A new process spends seconds on imports. So a command gets one only if it needs Ray, or if it
    is given an `env`.
    """
    arguments = [*map(str, arguments)]
    needs_ray = arguments[0] in NEED_RAY and "--dry-run" not in arguments
    if not needs_ray and "env" not in options:
        return lmps_in_this_process(*arguments, status=status, **options)

    command = [*LMPS, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    return _checked_output(done, status)


def lmps_in_this_process(*arguments, status=0, cwd="."):
    arguments = [*map(str, arguments)]
    main._warn_once.cache_clear()
    with (
        patch("sys.argv", ["lmps", *arguments]),
        chdir(cwd),
        _restoring_signal_handlers(),
        warnings.catch_warnings(action="always", category=UserWarning),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as end,
    ):
        main.main()

    done = subprocess.CompletedProcess(arguments, end.value.code, out.getvalue(), err.getvalue())
    return _checked_output(done, status)


def _checked_output(done, status):
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


@contextmanager
def _restoring_signal_handlers():
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def ray_node(command, environment, home):
    with tempfile.NamedTemporaryFile("w+", dir=home) as log:
        node = subprocess.Popen(command, env=environment, cwd=home, stdout=log, stderr=log)
        try:
            wait_for(lambda: "Ray runtime started" in Path(log.name).read_text() or node.poll())
            assert node.poll() is None, Path(log.name).read_text()
            yield node
        finally:
            kill_tree(node.pid)


def head_command(home, port, *flags):
    """With free ports, so that several heads can run side by side."""
    return [
        *("ray", "start", "--head", "--block", f"--temp-dir={home}", f"--port={port}", *flags),
        f"--dashboard-agent-listen-port={free_port()}",
        f"--ray-client-server-port={free_port()}",
        *("--min-worker-port=0", "--max-worker-port=0", "--object-store-memory=100000000"),
    ]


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
        time.sleep(0.1)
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
