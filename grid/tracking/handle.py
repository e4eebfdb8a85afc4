"""The driver's side of the tracking process. A dead or slow server can never hold up a solve."""

import shlex
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Thread
from typing import NamedTuple, Self

from grid import console
from grid.child import Child, Message
from grid.environment import QUIET_MLFLOW, redact
from grid.reporting.summary import StudySummary
from grid.store.progress import note_progress
from grid.store.results import Results
from grid.tracking.location import URI_VARIABLE, local_uri, login_apart, to_keep
from grid.tracking.spec import FAILED, KILLED, STOP_SECONDS, Conclusion, RunSpec, Stop
from grid.tracking.summaries import conclusion_of
from lmps.errors import InputError, LmpsError


class _Patience(NamedTuple):
    """When the driver stops waiting."""

    silence: float  # seconds without progress
    failures: int  # in a row


_FOR_RESTORING = _Patience(silence=15.0, failures=2)
_FOR_A_SERVER = _Patience(silence=30.0, failures=5)
_FOR_A_LOCAL_STORE = _Patience(silence=300.0, failures=5)
_FOR_STOPPING = _Patience(silence=STOP_SECONDS, failures=1)
_RESTART_SECONDS = 5
_REFUSAL_SECONDS = 20  # for which a run that requires tracking tries again after a refusal
_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # see retrying.py
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "25",
    "OMP_NUM_THREADS": "1",
}


@dataclass
class _Reported:
    """What the tracking process has said so far. Its messages have these keys."""

    ready: bool = False  # it has joined the store, and restored what that had
    finished: bool = False
    stopped: bool = False
    refused: bool = False  # the last error is one that waiting will not cure
    error: str = ""
    left: int | None = None  # the solves that it has yet to log
    sent: int = 0  # the runs that it has created


class Tracker:
    def __init__(self, results: Results, uri: str | None, required: bool = False) -> None:
        """If tracking is `required`, the driver waits for it through any outage."""
        self._results = results
        self._remote = uri is not None
        self._required = required
        results.database.set_note("tracking_uri", uri and to_keep(uri))
        note_progress(results.database, None)  # a driver that was killed may have left its own
        address, login = login_apart(uri or local_uri(results.folder))
        self._variables = {**QUIET_MLFLOW, **_SETTINGS, **login, URI_VARIABLE: address}
        self._said: set[str] = set()
        self._is_closed = False
        self._start()

    def _start(self) -> None:
        self._reported = _Reported()
        self._last_progress = time.monotonic()
        self._failures = 0  # since the last progress
        folder = str(self._results.folder.absolute())
        self._child = Child("grid.tracking.process", folder, variables=self._variables)
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_rest: object) -> None:
        self._is_closed = True
        try:
            if error and self._reported.ready and not self._reported.refused:
                status = KILLED if issubclass(error, KeyboardInterrupt) else FAILED
                self._stop(status)
        finally:
            self._child.process.kill()
            self._child.end(STOP_SECONDS)

    def _stop(self, status: str) -> None:
        self._child.send(Stop(status))
        self._wait(_FOR_STOPPING, until=lambda: not self._listener.is_alive())
        if not (self._reported.stopped or self._reported.finished):
            console.say(f"MLflow may still show runs as running. To mend that, run: {self._sync}")

    @property
    def _sync(self) -> str:
        return f"lmps sync {shlex.quote(str(self._results.folder))}"

    @property
    def sent(self) -> int:
        """The runs that were created, once it has finished."""
        return self._reported.sent

    def send(self, strategies: list[RunSpec]) -> None:
        self._child.send(strategies)

    def restore(self) -> None:
        """Give an empty folder time to fetch the server's results, while they keep coming."""
        if not self._required and (not self._remote or self._results.records):
            return

        while not self._wait(_FOR_RESTORING, until=lambda: self._reported.ready):
            trouble = self._trouble("is not answering")
            if not self._required:
                console.say(f"{trouble} Solving goes on without it.")
                break
            if self._reported.refused or not self._listener.is_alive():
                raise InputError(f"{trouble} Nothing was solved.")
            self._say_once(f"{trouble} Waiting for it.")

        restored = len(self._results.refresh())
        if restored:
            console.say(f"Restored {restored} results from the tracking server.")

    def finish(self, summaries: list[StudySummary], is_running: bool = False) -> bool:
        """Wait while tracking catches up. False if it could not.

        `is_running` is for a copy of a grid that still runs elsewhere.
        """
        conclusion = conclusion_of(self._results, summaries, is_running)
        conclusion = conclusion._replace(must_check=self._required)
        if not self._listener.is_alive():
            self._start()
        self._child.send(conclusion)

        total = len(self._results.records)
        with console.progress("Logging to MLflow") as show:

            def is_finished() -> bool:
                left = total if self._reported.left is None else self._reported.left
                if not self._reported.finished:
                    show(max(total - left, 0), total)
                return self._reported.finished

            return self._wait_for_end(conclusion, is_finished)

    def _wait_for_end(self, conclusion: Conclusion, is_finished: Callable[[], bool]) -> bool:
        usual = _FOR_A_SERVER if self._remote else _FOR_A_LOCAL_STORE
        advice = f"The results are safe in the folder. To log the rest, run: {self._sync}"
        patience = usual
        deadline = None  # set once waiting seems not to help
        while not self._wait(patience, until=is_finished):
            trouble = self._trouble("is behind")
            if not self._required:
                console.say(f"{trouble} {advice}")
                return False
            if self._listener.is_alive() and not self._reported.refused:
                patience = usual
                deadline = None
                self._say_once(f"{trouble} The run waits for it.")
                continue
            if deadline and time.monotonic() > deadline:
                raise LmpsError(f"{trouble} {advice}")

            patience = usual._replace(silence=_REFUSAL_SECONDS)
            deadline = deadline or time.monotonic() + _REFUSAL_SECONDS
            cause = self._reported.error or "the tracking process ended"
            self._say_once(
                f"MLflow does not have every result: {cause.rstrip('.')}. The run tries for "
                f"{_REFUSAL_SECONDS} s more, and then ends with an error."
            )
            if not self._listener.is_alive():
                time.sleep(_RESTART_SECONDS)
                self._start()
                self._child.send(conclusion)
        return True

    def _trouble(self, state: str) -> str:
        error = self._reported.error
        if self._reported.refused:
            return f"MLflow refuses, and waiting will not help: {error}"
        if error:
            return f"MLflow {state} ({error})."
        return f"MLflow {state}."

    def _say_once(self, text: str) -> None:
        gist = text[:40] + text[-40:]  # the middle may quote an error, which varies
        if gist not in self._said:
            self._said.add(gist)
            console.say(text)

    def _wait(self, patience: _Patience, until: Callable[[], bool]) -> bool:
        """Wait for the condition while the process lives and gets on. Returns whether it holds."""
        self._last_progress = time.monotonic()
        self._failures = 0
        while self._listener.is_alive() and not until():
            was_refused = self._failures > 0 and self._reported.refused
            is_silent = time.monotonic() > self._last_progress + patience.silence
            if was_refused or is_silent or self._failures >= patience.failures:
                break
            time.sleep(0.02)
        return until()

    def _listen(self) -> None:
        child = self._child
        for message in child.messages():
            self._take(message)

        status = child.process.wait()
        if status and not self._is_closed:
            self._note_death(status, child.printed())
        child.close()

    def _take(self, message: Message) -> None:
        warning = message.pop("warning", None)
        if warning:
            console.say(redact(warning))
        if message.pop("progress", None):
            self._last_progress = time.monotonic()
            self._failures = 0
            self._reported.refused = False

        vars(self._reported).update(message)
        if "error" in message:
            self._failures += 1

    def _note_death(self, status: int, printed: str) -> None:
        if status < 0:
            how = str(signal.strsignal(-status))
        else:
            how = printed.rpartition("\n")[2] or f"status {status}"
        self._reported.error = f"the tracking process died: {redact(how)[:300]}"
        self._reported.refused = False
        console.say(f"Warning: {self._reported.error}. No result is lost.")
