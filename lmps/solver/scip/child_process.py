"""Run a solve in a child process, which can be ended at the time limit whatever it is doing.

Building a large model, SCIP's presolving and freeing the model each take many seconds without
reading a clock. Where a process cannot be forked safely, the solve runs in the caller's process,
and may overshoot the limit.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn

from lmps.errors import SolverError
from lmps.solver.state import SolveState

_REPORTED_FIELDS = ("merit", "bound", "portfolio", "warm_start", "nodes", "reason")
_GRACE_SECONDS = 0.2  # lets SCIP reach its own time limit and send its last report
_POLL_SECONDS = 0.1


class _Report(NamedTuple):
    """The child's progress. The child may also send an exception, or None when it has finished."""

    fields: dict[str, Any]  # of the `SolveState`, by name
    phases: dict[str, float]


def can_fork() -> bool:
    """Whether NumPy works in a forked process.

    On macOS it does its linear algebra with Apple's Accelerate, which may crash or hang there.
    """
    return hasattr(os, "fork") and sys.platform != "darwin"


def run_in_child(state: SolveState, work: Callable[[], None]) -> None:
    """Run `work` on the child's copy of the state, and copy each of its reports into `state`."""
    if not can_fork():
        work()
        return

    parent_end, child_end = Pipe()
    # Python warns of other threads' locks, but the child runs only SCIP and NumPy.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        parent_end.close()
        _serve(state, work, child_end)
    child_end.close()

    try:
        _follow(state, parent_end)
    except EOFError:
        raise SolverError(
            "SCIP's process died, perhaps for lack of memory. The printed model has n × n "
            "variables; formulation 'cuts' has none."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)
        parent_end.close()
        threading.Thread(target=_reap, args=[child], daemon=True).start()


def _follow(state: SolveState, pipe: Connection) -> None:
    """In the parent, take the child's reports until it finishes or the time is up."""
    while True:
        seconds_left = state.remaining + _GRACE_SECONDS
        if seconds_left <= 0:
            return

        if pipe.poll(min(seconds_left, _POLL_SECONDS)):
            message = pipe.recv()
            if isinstance(message, BaseException):
                raise message
            if message is None:
                return
            _apply(message, state)
        state.report()


def _apply(report: _Report, state: SolveState) -> None:
    state.log.phases = report.phases
    for name, value in report.fields.items():
        setattr(state, name, value)


def _serve(state: SolveState, work: Callable[[], None], pipe: Connection) -> NoReturn:
    """In the child, do the work, send the reports and the outcome, and exit."""

    def report() -> None:
        fields = {name: getattr(state, name) for name in _REPORTED_FIELDS}
        pipe.send(_Report(fields, state.log.phases))

    def leave_with_the_parent() -> None:
        pipe.poll(None)  # the parent never writes, so this returns when its end is closed
        os._exit(0)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=leave_with_the_parent, daemon=True).start()
        state.report = report  # type: ignore[method-assign]
        work()
        report()
        pipe.send(None)
    except BaseException as error:
        pipe.send(_sendable(error))
    finally:
        os._exit(0)


def _sendable(error: BaseException) -> BaseException:
    """Return the error or, if it does not survive pickling, a `SolverError` with its text."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return SolverError(f"{type(error).__name__}: {error}")
    return error


def _reap(child: int) -> None:
    """Wait for the killed child, so that it does not stay in the process table."""
    with suppress(ChildProcessError):
        os.waitpid(child, 0)
