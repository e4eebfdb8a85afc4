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
from grid.environment import QUIET_MLFLOW, redact
from grid.signals import signals_held, stop_on_signals
from grid.store.files import is_owned, owning
from grid.store.results import Results
from grid.tracking.location import has_server, local_uri, sqlite_path, with_driver
from grid.tracking.sqlite_file import prepare_store
from grid.tracking.store import StoreRefusalError
from grid.tracking.views import landing_page
from lmps.errors import InputError, LmpsError


def serve(folder: Path, port: int | None, browser: bool) -> None:
    uri = _note(folder, "tracking_uri")
    if uri and uri.startswith("http"):
        if port:
            console.say("Warning: --port has no effect, since the runs are on a server.")
        _announce(redact(uri), folder, browser)
        return
    if uri and has_server(uri):
        raise InputError(f"This grid's runs are in the workspace {uri}. Open that in a browser.")
    os.environ.update(QUIET_MLFLOW)
    stop_on_signals()
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    uri = uri or local_uri(folder)
    port = _free_port(port)
    path = sqlite_path(uri)
    if path:
        _make_ready(path, folder)
    command = [sys.executable, "-m", "mlflow", "server", "--workers", "1"]
    command += ["--backend-store-uri", with_driver(uri)]
    command += ["--host", "127.0.0.1", "--port", str(port), "--no-serve-artifacts"]
    command += ["--default-artifact-root", (folder.absolute() / "mlartifacts").as_uri()]
    environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    environment["PYTHONSAFEPATH"] = "1"  # no import from the working folder
    address = f"http://127.0.0.1:{port}"
    log = folder / "ui.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    try:
        _wait_until_up(address, server, log)
        _announce(address, folder, browser)
        console.say(
            'Click "Override saved view" there once, or MLflow forgets the columns when you go '
            "back from a run."
        )
        console.say("Press Ctrl-C to stop.")
        with suppress(KeyboardInterrupt):
            server.wait()
    finally:
        with signals_held(), suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)


def _make_ready(path: Path, folder: Path) -> None:
    """Fill the store from the results, if it is new or had to be set aside."""
    try:
        is_empty = prepare_store(path, folder, console.say)
    except StoreRefusalError as error:
        raise InputError(str(error)) from error
    if is_empty and not is_owned(folder):
        from grid.reporting.outputs import write_outputs
        from grid.tracking.handle import Tracker

        with (
            Results.open(folder, writable=True) as results,
            owning(folder),
            Tracker(results, results.database.note("tracking_uri")) as tracker,
        ):
            tracker.finish(write_outputs(results).summaries)


def _note(folder: Path, name: str) -> str | None:
    with Results.open(folder) as results:
        return results.database.note(name) or None


def _announce(server: str, folder: Path, browser: bool) -> None:
    page = landing_page(server, _note(folder, "experiment"), _note(folder, "view"))
    console.show(f"MLflow UI: {page}", wrap=False)
    if browser and (sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
        webbrowser.open(page)


def _free_port(wanted: int | None) -> int:
    ports = [wanted] if wanted else range(5000, 5100)
    for port in ports:
        with socket.socket() as probe, suppress(OSError, OverflowError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(("127.0.0.1", port))
            return port
    raise InputError(f"Port {wanted or 5000} is not free. Choose another with --port.")


def _wait_until_up(address: str, server: "subprocess.Popen[bytes]", log: Path) -> None:
    opener = build_opener(ProxyHandler({}))
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), opener.open(f"{address}/health", timeout=2):
            return
        time.sleep(0.2)
    last = redact((log.read_text(errors="replace").strip().splitlines() or [""])[-1])
    raise LmpsError(f"The MLflow server did not start: {last[:400]} See {log}.")
