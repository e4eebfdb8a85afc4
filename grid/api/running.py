"""`lmps run` from Python."""

import json
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike, fspath, sep
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory, TemporaryFile
from threading import Thread
from typing import IO, Any

from grid.api.inputs import Inputs
from grid.api.progress import ProgressDisplay
from grid.api.request import Request
from grid.api.results import GridResults, load_results
from grid.config.sklearn_config import changed_config
from lmps import arguments
from lmps.errors import InputError, LmpsError

_STOP_SECONDS = 60
_WAKE_SECONDS = 0.2  # so that an interrupt is noticed on every platform


def run_grid(
    config: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    name: str | None = None,
    time_limit: float | None = None,
    cpus: int | None = None,
    address: str | None = None,
    tracking: bool = True,
    tracking_uri: str | None = None,
    quiet: bool = False,
    rerun_code: bool = False,
) -> GridResults:
    """Solve a grid, as `lmps run` does, and return its tables. Calling it again resumes.

    An interrupt keeps what is finished, and is then raised again. Cells that fail only get a
    warning.

    Args:
        config: A YAML file, a preset's name, or a mapping with the same keys. In a mapping, a
            dataset may have `data`, a table or a `Market`, in place of `path`. A setting that names
            a file may have the table, function or estimator itself.
        out: The result folder; runs/NAME by default.
        name: The grid's name, in place of the config's.
        time_limit: Seconds for one solve, in place of the config's.
        cpus: Cores for a local run; all by default.
        address: A Ray cluster to join. A Ray that this process has started is used by default.
        tracking: Whether to log to MLflow.
        tracking_uri: An MLflow server, in place of a store in the folder.
        quiet: Show no notes and no progress.
        rerun_code: Solve the cells that run your own code again, as after a change in a file that
            it reads.

    Returns:
        The `GridResults` of the folder.

    Raises:
        InputError: The config or the data is wrong. Nothing is solved then.
        LmpsError: The run broke down. What was finished is kept.

    Example:
        >>> import grid
        >>> data = {"path": "skfolio:sp500", "frequency": "weekly", "start": "2020-01-01"}
        >>> config = {"datasets": [data], "p": 4, "gamma": 0.5}
        >>> study = grid.run_grid(config, "runs/small", cpus=1, tracking=False, quiet=True)
        >>> study.counts
        {'optimal': 4}
    """
    if not isinstance(config, str | PathLike | Mapping):
        raise InputError(f"config is {config!r:.60}; give a file, a preset's name or a mapping.")
    if tracking_uri and not tracking:
        warnings.warn("tracking_uri has no effect without tracking.", stacklevel=2)
    cpus = None if cpus is None else arguments.whole("cpus", cpus, 1)
    limit = None if time_limit is None else arguments.number("time_limit", time_limit)
    if (address := address or _callers_ray()) and cpus:
        raise InputError(f"cpus is for a local run, and the Ray at {address} has its own.")
    launch = {"address": address, "cpus": cpus, "tracking": tracking, "tracking_uri": tracking_uri}
    with TemporaryDirectory(prefix="lmps") as temporary:
        inputs = Path(temporary)
        is_mapping = isinstance(config, Mapping)
        plain = Inputs(inputs).plain_config(config) if is_mapping else fspath(config)  # type: ignore[arg-type]
        folder = None if out is None else Path(out)
        request = Request(
            plain, inputs, folder, name, limit, launch, list(sys.path), rerun_code, changed_config()
        )
        results = load_results(_drive(request, ProgressDisplay(quiet)))
    if failed := results.counts.get("failed"):
        warnings.warn(
            f"{failed} cells failed; the column reason of results says why. The same call tries "
            "them again.",
            stacklevel=2,
        )
    return results


def _callers_ray() -> str | None:
    if (ray := sys.modules.get("ray")) is None or not ray.is_initialized():
        return None
    if ray.util.client.ray.is_connected():
        raise InputError(
            "This process reaches Ray through its client, which lmps cannot use. Run on a node of "
            "the cluster, or use `lmps submit`."
        )
    return str(ray.get_runtime_context().gcs_address)


def _drive(request: Request, display: ProgressDisplay) -> str:
    """Run the driver to its end, and return the result folder."""
    ending = None
    warned = set()
    with TemporaryFile() as log:
        driver = subprocess.Popen(
            [sys.executable, "-P", "-m", "grid.api.driver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # it is stopped once, through its input
        )
        try:
            with suppress(BrokenPipeError):
                if driver.stdin:
                    pickle.dump(request, driver.stdin)
                    driver.stdin.flush()
            for kind, content in _news(driver.stdout):
                if isinstance(content, str):  # name those files as the result folder will have them
                    content = content.replace(f"{request.inputs}{sep}", "")
                if kind == "text":
                    display.say(content)
                elif kind == "step":
                    display.show(*content)
                elif kind != "warning":
                    ending = kind, content
                elif content not in warned:
                    warned.add(content)
                    warnings.warn(content, stacklevel=3)
        except KeyboardInterrupt:
            display.say("Stopping. Finished solves are kept, and the same call resumes.")
            raise
        finally:
            _end(driver)
        if ending and ending[0] == "done":
            return str(ending[1])
        if ending and ending[1]:
            raise (InputError if ending[0] == "input error" else LmpsError)(ending[1])
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip()[-2000:]
    raise LmpsError(
        f"The run was stopped or broke down (status {driver.returncode}). Finished solves are "
        f"kept, and the same call resumes. {last_words}".strip()
    )


def _news(stream: IO[bytes] | None) -> Iterator[tuple[str, Any]]:
    """A thread reads them, so that the pipe never fills while the driver stops."""
    lines: SimpleQueue[bytes] = SimpleQueue()

    def read() -> None:
        if stream:
            with stream:
                for line in stream:
                    lines.put(line)
        lines.put(b"")

    Thread(target=read, daemon=True).start()
    while True:
        with suppress(Empty):
            if not (line := lines.get(timeout=_WAKE_SECONDS)).endswith(b"\n"):
                return
            kind, content = json.loads(line)
            yield kind, content


def _end(driver: "subprocess.Popen[bytes]") -> None:
    """If this is interrupted in turn, the driver still stops in good order."""
    with suppress(OSError):
        if driver.stdin:
            driver.stdin.close()
    try:
        driver.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        driver.kill()
        driver.wait()
