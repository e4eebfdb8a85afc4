"""A head and two worker nodes on this machine, on loopback, with token authentication."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import jsonschema
import psutil
import pytest
import requests
import yaml

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running import transfer
from grid.running.cluster import loopback_variables, private_folder
from grid.running.jobs import Job
from grid.store.results import Results
from lmps.jit import machine_code
from tests.processes import (
    assert_same_results,
    assert_tracked_once,
    free_port,
    head_command,
    is_listening,
    kill_tree,
    lmps,
    ray_node,
    start,
    stored,
    wait_for,
    with_tools,
    write_grid,
)

ROOT = Path(__file__).parents[2]
# `ray start --address` does not offer loopback-only nodes, so they start as in Ray's own tests.
# A node replaces its copy of a job's files, so each needs a folder of its own, as on its own host.
WORKER_NODE = """
import os, signal, sys
from ray._private.node import Node
from ray._private.parameter import RayParams
ports = dict(min_worker_port=0, max_worker_port=0, dashboard_agent_listen_port=0)
own = dict(num_cpus=1, object_store_memory=10**8, runtime_env_dir_name=f"files{os.getpid()}")
node = Node(RayParams(gcs_address=sys.argv[1], include_log_monitor=False, **own, **ports))
print("Ray runtime started", flush=True)
signal.pause()
"""
# Metrics, and workers that are started before a task needs them, only cost CPU here.
LEAN = {
    "RAY_enable_metrics_collection": "0",
    "REPORTER_UPDATE_INTERVAL_MS": "3600000",
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}


@pytest.fixture(scope="module")
def cluster():
    with private_folder() as home, ExitStack() as stack:
        environment = with_tools(**loopback_variables(home), **LEAN)
        environment["RAY_health_check_failure_threshold"] = "2"
        port, dashboard = free_port(), free_port()
        flags = ["--num-cpus=0", f"--dashboard-port={dashboard}", "--dashboard-host=127.0.0.1"]
        flags += ["--include-log-monitor=false", "--no-monitor"]
        worker = ["python", "-c", WORKER_NODE, f"127.0.0.1:{port}"]
        caches = [home / "cache1", home / "cache2"]  # empty, as on a new node
        _, *workers = (
            stack.enter_context(ray_node(command, environment | own, home))
            for command, own in [
                (head_command(home, port, *flags), {}),
                *((worker, {"LMPS_CACHE": str(cache)}) for cache in caches),
            ]
        )
        wait_for(lambda: is_listening(dashboard))
        yield SimpleNamespace(
            address=f"127.0.0.1:{port}",
            dashboard=f"http://127.0.0.1:{dashboard}",
            env=environment,
            workers=workers,
            caches=caches,
            token=(home / "token").read_text(),
        )


def wait_until_solving(cluster, out):
    """A job that ends first fails the test with its own words."""
    job = f"{cluster.dashboard}/api/jobs/{json.loads((out / 'job.json').read_text())['id']}"

    def ask(address):
        return requests.get(address, headers={"Authorization": f"Bearer {cluster.token}"}).json()

    def is_solving():
        if (state := ask(job))["status"] not in ("PENDING", "RUNNING"):
            pytest.fail(f"{state['status']}: {state['message']}\n{ask(job + '/logs')}")
        time.sleep(0.3)
        return (out.parent / "pid").exists()

    wait_for(is_solving)


@contextmanager
def relay(port, target):
    """Pass connections on to the target's port. All of them break when it ends."""
    connections = []

    def copy(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def serve():
        with suppress(OSError):
            while True:
                pair = server.accept()[0], socket.create_connection(("127.0.0.1", target))
                connections.extend(pair)
                for ends in (pair, pair[::-1]):
                    Thread(target=copy, args=ends, daemon=True).start()

    server = socket.create_server(("127.0.0.1", port))
    Thread(target=serve, daemon=True).start()
    try:
        yield
    finally:
        for one in (server, *connections):
            with one, suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)


def follow_through_an_outage(cluster, out):
    """The solve that hangs is ended while the connection is down."""
    port, dashboard = free_port(), int(cluster.dashboard.rpartition(":")[2])
    job = json.loads((out / "job.json").read_text()) | {"address": f"http://127.0.0.1:{port}"}
    (out / "job.json").write_text(json.dumps(job))
    lines = []

    def read_until(words):
        while words not in (line := follower.stdout.readline()):
            assert line, "".join(lines)
            lines.append(line)
        lines.append(line)

    with relay(port, dashboard):
        follower = start("job", "follow", out, env=cluster.env)
        read_until(" to solve.")
    read_until("does not answer")
    psutil.Process(int((out.parent / "pid").read_text())).kill()
    with relay(port, dashboard):
        lines.append(follower.stdout.read())
    assert follower.wait() == 0, "".join(lines)
    return "".join(lines)


def test_a_submitted_grid_can_be_stopped_resumed_and_fetched(
    cluster, steered, tmp_path, undisturbed
):
    out = tmp_path / "out"
    submit = ["submit", steered, "--address", cluster.dashboard, "--out", out]
    (tmp_path / "slow").touch()
    output = lmps(*submit, env=cluster.env)
    wait_until_solving(cluster, out)
    status = json.loads(lmps("job", "status", out, "--json", env=cluster.env))
    assert (status["job"], sum(status["counts"].values())) == ("RUNNING", 27)
    assert status["running"][0]["seconds"] >= 1
    assert "STOPPED" in lmps("job", "stop", out, env=cluster.env)
    (tmp_path / "pid").unlink()
    (tmp_path / "slow").touch()
    output = lmps(*submit, env=cluster.env)
    wait_until_solving(cluster, out)
    output += follow_through_an_outage(cluster, out)
    assert "The cluster answers again" in output
    assert output.count(" to solve.") == output.count("Report: ") == 1
    assert len(stored(out)) == 27
    assert_same_results(out, undisturbed)
    assert_tracked_once(out, out)
    assert cluster.token not in output + (out / "job.json").read_text()


def test_the_cluster_refuses_a_wrong_token(cluster, steered, tmp_path):
    (tmp_path / "token").write_text("0" * 64)
    wrong = cluster.env | {"RAY_AUTH_TOKEN_PATH": str(tmp_path / "token")}
    assert "token" in lmps(
        "submit", steered, "--address", cluster.dashboard, env=wrong, status=2, cwd=tmp_path
    )


def test_a_folder_is_certified_on_the_cluster_and_fetched_with_its_certificates(
    cluster, finished, tmp_path
):
    certify = "certify", finished, "--address", cluster.address, "--no-tracking"
    assert "27 of 27 proven cells" in lmps(*certify, env=cluster.env)
    (out := tmp_path / "laptop").mkdir()
    Results.begin(out, plan_experiment(load_config(str(write_grid(tmp_path)))))[0].database.close()
    login = {"Authorization": f"Bearer {cluster.token}"}
    made = requests.post(
        f"{cluster.dashboard}/api/jobs/", json={"entrypoint": "true"}, headers=login
    )
    job = Job(cluster.dashboard, made.json()["submission_id"], str(finished))
    (out / "job.json").write_text(json.dumps(asdict(job)))
    assert "27 new results and 27 certificates" in lmps("job", "fetch", out, env=cluster.env)
    assert "27 of the 27 proven cells: 0 faults" in lmps("verify", out, "--proofs")
    assert (out / "proofs" / "checker.py").is_file()


def test_a_large_answer_comes_in_parts(finished, tmp_path, monkeypatch):
    def ask_here(job, request):
        (tmp_path / transfer._REQUEST).write_text(json.dumps(request))
        asked.append(request)
        return transfer._unpacked("\n".join(transfer.answer_request(finished)))

    asked = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(transfer, "_PART_BYTES", 10_000)
    monkeypatch.setattr(transfer, "_ask", ask_here)
    (out := tmp_path / "laptop").mkdir()
    (out / "job.json").write_text(json.dumps(asdict(Job("", "", ""))))
    with Results.begin(out, plan_experiment(load_config(str(write_grid(tmp_path)))))[0] as results:
        assert transfer.fetch(results) == (27, 0)
        parts = len(asked)
        assert transfer.fetch(results) == (0, 0)
    assert (parts > 2, len(asked)) == (True, parts + 1)
    assert stored(out) == stored(finished)


def test_a_whole_node_dies_mid_solve(cluster, steered, tmp_path, undisturbed):
    (tmp_path / "slow").touch()
    driver = start(
        "run", steered, "--out", tmp_path / "out", "--address", cluster.address, env=cluster.env
    )
    pid = wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    (tmp_path / "market.csv").unlink()  # workers never read the data or the user's code
    (tmp_path / "steered.py").unlink()
    ancestors = {process.pid for process in psutil.Process(int(pid)).parents()}
    (node,) = (node for node in cluster.workers if node.pid in ancestors)
    kill_tree(node.pid)
    output = driver.communicate()[0]
    assert driver.returncode == 0, output
    assert "A worker died" in output
    assert "for itself" not in output
    sent = machine_code.packed()
    for cache in cluster.caches:
        assert {path.name: path.read_bytes() for path in cache.rglob("*.code")} == sent.files
    assert_same_results(tmp_path / "out", undisturbed)
    assert_tracked_once(tmp_path / "out", tmp_path / "out")


def test_an_address_where_nothing_listens_is_refused(steered, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    assert "Nothing answers" in lmps(
        "run", steered, "--address", address, "--no-tracking", status=2, cwd=tmp_path
    )


def test_the_launch_files():
    schema = json.loads(
        (Path(find_spec("ray").origin).parent / "autoscaler/ray-schema.json").read_text()
    )
    for name in ("aws", "machines"):
        launcher = yaml.safe_load((ROOT / f"configs/cluster/{name}.yaml").read_text())
        jsonschema.validate(launcher, schema)
    job = yaml.safe_load((ROOT / "configs/cluster/rayjob.yaml").read_text())
    assert (job["apiVersion"], job["spec"]["shutdownAfterJobFinishes"]) == ("ray.io/v1", True)
    assert isinstance(yaml.safe_load(job["spec"]["runtimeEnvYAML"]), dict)
    assert not set("&;|<>\n") & set(job["spec"]["entrypoint"])
    shellcheck = shutil.which("shellcheck", path=with_tools()["PATH"])
    scripts = ["configs/cluster/slurm.sh", "mlflow/start.sh", ".ci/run"]
    scripts += map(str, ROOT.glob("tests/rehearsals/*.sh"))
    subprocess.run([shellcheck, "--external-sources", *scripts], cwd=ROOT, check=True)


def test_follow_says_what_to_do_after_its_driver_was_killed(cluster, steered, tmp_path):
    (tmp_path / "slow").touch()
    out = tmp_path / "killed"
    lmps("submit", steered, "--address", cluster.dashboard, "--out", out, env=cluster.env)
    wait_until_solving(cluster, out)
    remote = json.loads((out / "job.json").read_text())["remote_folder"]
    for process in psutil.process_iter(["cmdline"]):
        if remote in (process.info["cmdline"] or []):
            process.kill()
    said = lmps("job", "follow", out, env=cluster.env, status=1)
    assert "lost its driver" in said
    assert "`lmps submit` resumes" in said
