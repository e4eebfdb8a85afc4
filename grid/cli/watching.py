"""Show a grid's status once, or until its run ends."""

import json
import time
from collections.abc import Callable
from contextlib import nullcontext

from grid import console
from grid.reporting.formats import finite
from grid.reporting.status import Status, as_progress

_PAUSE_SECONDS = 1.0


def show_status(look: Callable[[], Status], watch: bool, as_json: bool) -> Status:
    """Returns the last one. A status from a cluster also has `job`, Ray's word for its state."""
    status = look()
    if watch and status["is_running"]:
        with nullcontext() if as_json else console.progress("Solving") as show:
            while status["is_running"]:
                if show:
                    show(*as_progress(status))
                else:
                    _print_json(status)
                time.sleep(_PAUSE_SECONDS)
                status = look()
    if as_json:
        _print_json(status)
        return status
    state = status.get("job") or ("running" if status["is_running"] else "not running")
    console.show(f"{status['name']}: {state}")
    if status["is_running"]:
        console.show_step("Solving", as_progress(status))
    console.show("\n".join(status["lines"]))
    return status


def _print_json(status: Status) -> None:
    print(json.dumps(finite(status)), flush=True)
