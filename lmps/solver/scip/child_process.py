"""Run a solve in a child process, which can be ended at the time limit whatever it is doing.

Building a large model, SCIP's presolving and freeing the model each take many seconds without
reading a clock.
"""

import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

from lmps.errors import SolverError
from lmps.solver.state import SolveState

_SHARED = ("merit", "bound", "portfolio", "warm_start", "nodes", "reason")
_LAST_WORD_SECONDS = 0.2  # for SCIP to meet its own limit and say where it stands
_POLL_SECONDS = 0.1


def run_in_child(state: SolveState, work: Callable[[], None]) -> None:
    """`work` changes the child's copy of the state, and each report brings that here."""
    if not hasattr(os, "fork"):
        work()
        return
    ours, theirs = Pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()  # other threads' locks do not matter: it runs only SCIP and NumPy
    if not child:
        ours.close()
        _serve(state, work, theirs)
    theirs.close()
    try:
        _follow(state, ours)
    except EOFError:
        raise SolverError(
            "SCIP's process died, perhaps for lack of memory. The printed model has n × n "
            "variables; formulation 'cuts' has none."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)
        ours.close()
        threading.Thread(target=_reap, args=[child], daemon=True).start()


def _follow(state: SolveState, pipe: Connection) -> None:
    while (left := state.remaining + _LAST_WORD_SECONDS) > 0:
        if pipe.poll(min(left, _POLL_SECONDS)):
            message = pipe.recv()
            if isinstance(message, BaseException):
                raise message
            if message is None:
                return
            values, state.log.phases = message
            for name, value in values.items():
                setattr(state, name, value)
        state.report()


def _serve(state: SolveState, work: Callable[[], None], pipe: Connection) -> NoReturn:
    def report() -> None:
        pipe.send(({name: getattr(state, name) for name in _SHARED}, state.log.phases))

    def leave_with_the_parent() -> None:
        pipe.poll(None)  # it never writes, so this returns when its end is closed
        os._exit(0)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=leave_with_the_parent, daemon=True).start()
        state.report = report  # type: ignore[method-assign]
        work()
        report()
        pipe.send(None)
    except BaseException as error:
        try:
            pipe.send(pickle.loads(pickle.dumps(error)))
        except Exception:
            pipe.send(SolverError(f"{type(error).__name__}: {error}"))
    finally:
        os._exit(0)


def _reap(child: int) -> None:
    with suppress(ChildProcessError):
        os.waitpid(child, 0)
