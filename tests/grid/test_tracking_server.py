"""mlflow/start.sh on a real PostgreSQL, with logins."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import psycopg2
import pytest
import requests

from grid.store.results import Results
from tests.grid.in_process import without_ray
from tests.processes import (
    assert_same_results,
    assert_tracked_once,
    free_port,
    is_listening,
    kill_tree,
    lmps,
    stored,
    wait_for,
    with_tools,
    write_grid,
)

SCRIPT = Path(__file__).parents[2] / "mlflow" / "start.sh"
PASSWORD = "a-test-password-%1"


@pytest.fixture(scope="module")
def database():
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        pytest.skip("Debian's postgresql package is not installed")
    user, port = "postgres" if os.geteuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        quietly = {
            "user": user,
            "cwd": folder,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        subprocess.run(
            [found[-1], "-D", "db", "-U", "mlflow", "-E", "UTF8", "--no-sync"],
            check=True,
            **quietly,
        )
        flags = ["-D", "db", "-h", "127.0.0.1", "-p", str(port), "-k", folder, "-F"]
        server = subprocess.Popen([found[-1].with_name("postgres"), *flags], **quietly)
        wait_for(lambda: is_listening(port))
        yield f"postgresql://mlflow@127.0.0.1:{port}/postgres"
        server.send_signal(signal.SIGQUIT)
        server.wait()


@pytest.fixture(scope="module")
def server(database, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    settings = {"LMPS_PORT": str(port), "LMPS_ADMIN_PASSWORD": PASSWORD, "LMPS_WORKERS": "1"}
    settings["MLFLOW_SERVER_ALLOWED_HOSTS"] = f"127.0.0.1:{port},team.test:{port}"
    environment = with_tools(LMPS_DATABASE_URI=database, **settings)
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([SCRIPT], env=environment, cwd=folder, stdout=log, stderr=log)
    try:
        wait_for(lambda: is_listening(port) or process.poll())
        assert process.poll() is None, (folder / "log").read_text()
        yield SimpleNamespace(uri=f"http://127.0.0.1:{port}", port=port, folder=folder)
    finally:
        kill_tree(process.pid)


def test_an_outage_is_caught_up_and_a_lost_folder_is_restored(
    server, tmp_path, undisturbed, monkeypatch
):
    config, out = write_grid(tmp_path), tmp_path / "out"
    output = without_ray(
        "run", config, "--out", out, "--tracking-uri", f"http://me:hunter2@127.0.0.1:{free_port()}"
    )
    assert "lmps sync" in output
    assert "hunter2" not in output
    assert not any(b"hunter2" in path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert_same_results(out, undisturbed)

    assert (
        requests.get(f"{server.uri}/api/2.0/mlflow/experiments/get?experiment_id=0").status_code
        == 401
    )
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "admin")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)
    lmps("sync", out, "--tracking-uri", server.uri)
    assert len(list(server.folder.rglob("solution.json"))) >= 27

    before = {record["revision"] for record in stored(out)}
    shutil.rmtree(out)
    assert "27 stored, 0 to solve" in without_ray(
        "run", config, "--out", out, "--tracking-uri", server.uri
    )
    assert {record["revision"] for record in stored(out)} == before
    assert_tracked_once(server.uri, out)


def test_a_second_user_logs_the_same_grid_and_sees_it_under_another_host_name(
    server, finished, browser, monkeypatch
):
    admin = {"MLFLOW_TRACKING_USERNAME": "admin", "MLFLOW_TRACKING_PASSWORD": PASSWORD}
    api, login = f"{server.uri}/api/2.0/mlflow", {"username": "bo", "password": "bos-own-password"}
    requests.post(f"{api}/users/create", json=login, auth=("admin", PASSWORD)).raise_for_status()
    requests.post(f"{api}/experiments/create", json={"name": "ours"}, auth=("admin", PASSWORD))
    uri = server.uri.replace("://", "://bo:wrong@")
    output = lmps("sync", finished, "--tracking-uri", uri, "--name", "ours", status=1)
    assert "waiting will not help" in output
    assert "MLFLOW_TRACKING_PASSWORD" in output
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", login["password"])
    lmps("sync", finished)
    for name, value in admin.items():
        monkeypatch.setenv(name, value)
    assert_tracked_once(server.uri, finished, "ours (bo)")

    page = browser.new_page(http_credentials=login, viewport={"width": 1400, "height": 900})
    address = lmps("ui", finished, "--no-browser").split()[-1]
    page.goto(address.replace("127.0.0.1", "team.test"))
    page.get_by_text("p=3 γ=0.4").first.wait_for(timeout=60_000)


def test_a_lost_folder_is_restored_from_a_bare_database(database, finished, tmp_path):
    with closing(psycopg2.connect(database)) as connection:
        connection.autocommit = True
        connection.cursor().execute("CREATE DATABASE bare")
    lmps("sync", finished, "--tracking-uri", uri := database.removesuffix("postgres") + "bare")
    with Results.open(finished) as results:
        assert results.database.note("tracking_uri") == uri
    shutil.rmtree(finished)
    output = without_ray("run", write_grid(tmp_path), "--out", finished, "--tracking-uri", uri)
    assert "27 stored, 0 to solve" in output


def test_one_busy_answer_in_ten_ends_nothing(server, finished, monkeypatch):
    answers = itertools.cycle([None] * 9 + [429] + [None] * 9 + [503])

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, content = next(answers), b"busy"
            if status is None:
                headers = dict(self.headers) | {"Host": f"127.0.0.1:{server.port}"}
                answer = requests.request(
                    self.command, server.uri + self.path, data=body, headers=headers
                )
                status, content = answer.status_code, answer.content
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = forward  # noqa: N815

        def log_message(self, *_):
            """Quietly."""

    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "admin")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, daemon=True).start()
        uri = f"http://127.0.0.1:{proxy.server_port}"
        lmps("sync", finished, "--tracking-uri", uri, "--name", "busy")
        proxy.shutdown()
    assert_tracked_once(server.uri, finished, "busy")


def test_a_server_that_never_answers_holds_up_no_solve(finished, tmp_path):
    def hang_up_when_all_is_solved():
        with silent:
            wait_for(lambda: len(stored(finished)) == 39)

    config = write_grid(tmp_path, p=[2, 3, 4])
    silent = socket.create_server(("127.0.0.1", 0))
    uri = f"http://127.0.0.1:{silent.getsockname()[1]}"
    with ThreadPoolExecutor(1) as pool:
        hanging_up = pool.submit(hang_up_when_all_is_solved)
        output = without_ray("run", config, "--out", finished, "--tracking-uri", uri)
        hanging_up.result()
    assert "lmps sync" in output


def test_the_script_will_not_expose_a_server_without_a_login(tmp_path):
    """With no mlflow on the path, nothing could listen even if the guard failed."""
    for tool in ("bash", "mkdir"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    settings = {
        "PATH": str(tmp_path),
        "LMPS_DATABASE_URI": "postgresql:///x",
        "LMPS_HOST": "0.0.0.0",
    }
    done = subprocess.run([SCRIPT], env=settings, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs a login" in done.stderr
