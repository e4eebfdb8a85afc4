"""Serve a folder's MLflow store on loopback, and open it at the summary runs."""

import os
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from grid import console
from grid.environment import QUIET_MLFLOW
from grid.running.signals import signals_held, stop_on_signals
from grid.store.results import Results
from grid.tracking.location import LOCAL_STORE, local_uri, prepare_store
from grid.tracking.views import landing_page
from lmps.errors import InputError, LmpsError


def serve(folder: Path, port: int | None, browser: bool) -> None:
    with Results.open(folder) as results:
        uri, experiment = results.database.note("tracking_uri"), results.database.note("experiment")
    if uri and uri.startswith("http"):
        _announce(landing_page(uri, experiment) if experiment else uri, browser)
        return
    if not uri and not (folder / LOCAL_STORE).exists():
        raise InputError(f"{folder} has no MLflow store yet. Run: lmps sync {folder}")
    os.environ.update(QUIET_MLFLOW)
    stop_on_signals()
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    uri, port = uri or local_uri(folder), _free_port(port)
    prepare_store(uri, folder)
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--backend-store-uri",
        uri,
        "--workers",
        "1",
    ]
    command += ["--host", "127.0.0.1", "--port", str(port), "--no-serve-artifacts"]
    command += ["--default-artifact-root", (folder.absolute() / "mlartifacts").as_uri()]
    environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (log := folder / "ui.log").open("w") as output:
        server = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    try:
        _wait_until_up(address := f"http://127.0.0.1:{port}", server, log)
        _announce(landing_page(address, experiment) if experiment else address, browser)
        console.say("Press Ctrl-C to stop.")
        with suppress(KeyboardInterrupt):
            server.wait()
    finally:
        with signals_held(), suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)


def _announce(page: str, browser: bool) -> None:
    console.show(f"MLflow UI: {page}")
    if browser and (sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
        webbrowser.open(page)


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else range(5000, 5100):
        with socket.socket() as probe, suppress(OSError, OverflowError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(("127.0.0.1", port))
            return port
    raise InputError(f"Port {wanted or 5000} is not free. Choose another with --port.")


def _wait_until_up(address: str, server: "subprocess.Popen[bytes]", log: Path) -> None:
    opener, deadline = build_opener(ProxyHandler({})), time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), opener.open(f"{address}/health", timeout=2):
            return
        time.sleep(0.2)
    raise LmpsError(f"The MLflow server did not start. See {log}.")
