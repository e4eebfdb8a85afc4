"""Show a grid's status once, or until its run ends."""

import json
import time
from collections.abc import Callable

from grid import console
from grid.reporting.formats import finite
from grid.reporting.status import Status, as_progress

_PAUSE_SECONDS = 1.0


def show_status(look: Callable[[], Status], watch: bool, as_json: bool) -> Status:
    """Show the status that `look` gives, and return the last one."""
    status = look()
    if watch and status["is_running"]:
        if as_json:
            status = _until_end(status, look, _print_json)
        else:
            with console.progress("Solving") as show:
                status = _until_end(status, look, lambda latest: show(*as_progress(latest)))

    if as_json:
        _print_json(status)
    else:
        _print_text(status)
    return status


def _until_end(
    status: Status, look: Callable[[], Status], show: Callable[[Status], None]
) -> Status:
    while status["is_running"]:
        show(status)
        time.sleep(_PAUSE_SECONDS)
        status = look()
    return status


def _print_text(status: Status) -> None:
    # A status from a cluster also has `job`, which is Ray's word for the job's state.
    state = status.get("job")
    if not state:
        state = "running" if status["is_running"] else "not running"
    console.show(f"{status['name']}: {state}")

    if status["is_running"]:
        console.show_step("Solving", as_progress(status))
    console.show("\n".join(status["lines"]))


def _print_json(status: Status) -> None:
    print(json.dumps(finite(status)), flush=True)
