"""`lmps run` from Python."""

import sys
import warnings
from collections.abc import Mapping
from contextlib import closing
from os import PathLike, fspath, sep
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypedDict

from grid.api.inputs import Inputs
from grid.api.progress import ProgressDisplay
from grid.api.results import GridResults, load_results
from grid.child import Child
from grid.config.sklearn_config import changed_config
from lmps.door.basics import arguments
from lmps.errors import InputError, LmpsError

_STOP_SECONDS = 60


class Request(TypedDict):
    """What `run_grid` asks of its driver."""

    config: str | dict[str, Any]
    inputs: Path  # the folder of the files that were made of the config's objects
    out: Path | None
    name: str | None
    time_limit: float | None
    launch: dict[str, Any]  # fields of a `Launch`
    import_path: list[str]
    rerun_code: bool
    sklearn: dict[str, Any]  # what the caller has changed in scikit-learn's configuration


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
    address = address or _callers_ray()
    if address and cpus:
        raise InputError(f"cpus is for a local run, and the Ray at {address} has its own.")
    launch = {"address": address, "cpus": cpus, "tracking": tracking, "tracking_uri": tracking_uri}
    with TemporaryDirectory(prefix="lmps") as temporary:
        inputs = Path(temporary)
        is_mapping = isinstance(config, Mapping)
        plain = Inputs(inputs).plain_config(config) if is_mapping else fspath(config)  # type: ignore[arg-type]
        request = Request(
            config=plain,
            inputs=inputs,
            out=None if out is None else Path(out),
            name=name,
            time_limit=limit,
            launch=launch,
            import_path=list(sys.path),
            rerun_code=rerun_code,
            sklearn=changed_config(),
        )
        results = load_results(_drive(request, ProgressDisplay(quiet)))

    failed = results.counts.get("failed")
    if failed:
        warnings.warn(
            f"{failed} cells failed; the column reason of results says why. The same call tries "
            "them again.",
            stacklevel=2,
        )
    return results


def _callers_ray() -> str | None:
    """The address of the Ray that this process has started, if it has."""
    ray = sys.modules.get("ray")
    if ray is None or not ray.is_initialized():
        return None
    if ray.util.client.ray.is_connected():
        raise InputError(
            "This process reaches Ray through its client, which lmps cannot use. Run on a node of "
            "the cluster, or use `lmps submit`."
        )
    return str(ray.get_runtime_context().gcs_address)


def _drive(request: Request, display: ProgressDisplay) -> str:
    """Run the driver to its end, and return the result folder."""
    with closing(Child("grid.api.driver")) as driver:
        try:
            driver.send(request)
            ending = _follow(driver, request["inputs"], display)
        except KeyboardInterrupt:
            display.say("Stopping. Finished solves are kept, and the same call resumes.")
            raise
        finally:
            driver.end(_STOP_SECONDS)  # if this is interrupted too, the driver still stops
        last_words = driver.printed()[-2000:]

    if "folder" in ending:
        return ending["folder"]
    if "input_error" in ending:
        raise InputError(ending["input_error"])
    if "error" in ending:
        raise LmpsError(ending["error"])
    raise LmpsError(
        f"The run was stopped or broke down (status {driver.process.returncode}). Finished solves "
        f"are kept, and the same call resumes. {last_words}".strip()
    )


def _follow(driver: Child, inputs: Path, display: ProgressDisplay) -> dict[str, str]:
    """Show the driver's notes, progress and warnings. Returns the message with which it ends."""
    ending = {}
    warned = set()
    for message in driver.messages():
        ((kind, content),) = message.items()
        if kind == "step":
            display.show(*content)
            continue

        text = content.replace(f"{inputs}{sep}", "")  # as the result folder will name those files
        if kind == "text":
            display.say(text)
        elif kind != "warning":
            ending[kind] = text
        elif text not in warned:
            warned.add(text)
            warnings.warn(text, stacklevel=4)
    return ending
