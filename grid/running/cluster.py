"""Start a private Ray on loopback, or join a cluster."""

import atexit
import logging
import os
import resource
import secrets
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from grid.environment import redact, variables
from grid.running.task import REAL_FOLDER, REAL_HOME
from grid.signals import signals_held, stop_on_signals
from lmps.door.basics import CACHE_VARIABLE, cache_root
from lmps.errors import InputError, LmpsError

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
# A task's data goes with it, which is faster than through the object store.
_INLINE = {"RAY_max_direct_call_object_size": str(4 * 2**20)}
_LEAN = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "REPORTER_UPDATE_INTERVAL_MS": "3600000",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_OBJECT_STORE_BYTES = 256 * 2**20
_LEAST_ADDRESS_SPACE = 2 * 2**30
_LONGEST_ROOT = 40  # bytes; Ray's socket paths overflow under a longer folder


def loopback_variables(folder: Path) -> dict[str, str]:
    """The environment that keeps a Ray head from listening on, or calling, anything but loopback.

    Unless it finds ray_bootstrap_config.yaml at home, the head asks cloud metadata addresses where
    it is. So it gets a home of its own, and a token of its own.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    (folder / "token").write_text(secrets.token_hex(32))
    return _QUIET | {
        "HOME": str(folder),
        REAL_HOME: str(Path.home()),
        CACHE_VARIABLE: str(cache_root()),
        **_LOOPBACK_ONLY,
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN_PATH": str(folder / "token"),
    }


@contextmanager
def private_folder() -> Iterator[Path]:
    """A temporary folder whose path is short enough for Ray's sockets."""
    root = tempfile.gettempdir()
    if len(os.fsencode(root)) + len("/lmps12345678") > _LONGEST_ROOT:
        root = "/tmp"

    folder = Path(tempfile.mkdtemp(prefix="lmps", dir=root))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def ray_session(address: str | None, cpus: int | None) -> Iterator[None]:
    """Join the cluster at `address`, or start a private Ray if there is none.

    Ray must not be imported before this, since it picks its network interfaces on import.
    """
    with ExitStack() as stack:
        with signals_held():
            if address is None:
                _start(stack, cpus)
            else:
                _join(stack, address)
            stop_on_signals()  # Ray has put in a SIGTERM handler of its own
        yield


def _start(stack: ExitStack, cpus: int | None) -> None:
    _check_address_space()
    folder = stack.enter_context(private_folder())

    # Only Ray's own processes get the private home. The driver keeps the user's.
    for_session = loopback_variables(folder)
    for_head = {"HOME": for_session.pop("HOME"), REAL_FOLDER: str(Path.cwd()), **_LEAN}
    stack.enter_context(variables(for_session | {"RAY_AUTH_TOKEN": None, "RAY_ADDRESS": None}))

    earlier_children = set(psutil.Process().children(recursive=True))
    with variables(for_head):
        stack.callback(_stop, earlier_children)
        try:
            _init(
                folder,
                "local",
                include_dashboard=False,
                _temp_dir=str(folder),
                num_cpus=cpus,
                object_store_memory=_OBJECT_STORE_BYTES,
            )
        except Exception as error:  # Ray has no class for a failed start
            raise LmpsError(_about_start(error, folder)) from error


def _check_address_space() -> None:
    """Under a tight limit, Ray aborts this process as soon as it is imported."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit != resource.RLIM_INFINITY and limit < _LEAST_ADDRESS_SPACE:
        raise MemoryError(f"Ray cannot start in an address space of {limit / 2**30:.1f} GB")


def _about_start(error: Exception, folder: Path) -> str:
    cause = " ".join(str(error).split())[:300].rstrip(".")
    return (
        f"Ray did not start ({type(error).__name__}: {cause}). It needs about 1 GB of free memory, "
        f"room in {folder.parent}, ports on 127.0.0.1, and limits (ulimit -v, -u and -n) that "
        "allow some hundred threads and files. Check those, and any RAY_ variable that you have "
        "set, or try --cpus 1. Finished solves are kept."
    )


def _init(empty_folder: Path, address: str, **options: Any) -> None:
    """Call `ray.init` from an empty folder.

    Workers import first from the folder that Ray is started in, and the user's may hold a grid.py.
    """
    import ray

    with variables(_absolute_paths() | _INLINE), chdir(empty_folder):
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)


def _absolute_paths() -> dict[str, str]:
    """The variables that name files, in a form that holds in any working folder."""
    absolute = {}

    import_path = os.environ.get("PYTHONPATH")
    if import_path:
        folders = [str(Path(folder).absolute()) for folder in import_path.split(os.pathsep)]
        absolute["PYTHONPATH"] = os.pathsep.join(folders)

    token = os.environ.get("RAY_AUTH_TOKEN_PATH")
    if token:
        absolute["RAY_AUTH_TOKEN_PATH"] = str(Path(token).absolute())
    return absolute


def _stop(earlier_children: set[psutil.Process]) -> None:
    """Shut Ray down and kill its processes. A worker in compiled code notices no shutdown."""
    with signals_held():
        ray_processes = set(psutil.Process().children(recursive=True)) - earlier_children

        ray = sys.modules.get("ray")
        if ray:
            atexit.unregister(ray.shutdown)
            with suppress(Exception):  # a Ray that did not start may not stop either
                ray.shutdown()

        for process in ray_processes:
            with suppress(psutil.Error):
                process.kill()


def _join(stack: ExitStack, address: str) -> None:
    if "://" in address:
        raise InputError(
            f"--address {redact(address)} is not a head's HOST:PORT. Run on a node of the cluster "
            "with --address auto, or from elsewhere use `lmps submit`."
        )
    if address != "auto":
        _check_listening(address)

    stack.enter_context(variables(_QUIET))
    if address.startswith(("127.", "localhost:")):
        stack.enter_context(variables(_LOOPBACK_ONLY))

    import ray

    stack.callback(ray.shutdown)
    try:
        _init(stack.enter_context(private_folder()), address)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(
            f"Could not join Ray at {address}: {error}\nCheck that it runs, and that "
            "RAY_AUTH_TOKEN_PATH names its token."
        ) from error


def _check_listening(address: str) -> None:
    """Fail at once on a dead address, which Ray itself would retry for many minutes."""
    try:
        parts = urlsplit(f"//{address}")
        socket.create_connection((parts.hostname, parts.port or 6379), timeout=10).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"Nothing answers at {address} ({error}). Give the address that `ray start --head` "
            "printed."
        ) from error
