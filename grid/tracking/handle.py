"""The driver's side of the tracking process. A dead or slow server can never hold up a solve."""

import json
import os
import pickle
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, Self

from grid import console
from grid.environment import QUIET_MLFLOW, redact
from grid.reporting.summary import StudySummary
from grid.store.progress import note_progress
from grid.store.results import Results
from grid.tracking.location import URI_VARIABLE, local_uri, login_apart, to_keep
from grid.tracking.spec import FAILED, KILLED, STOP_SECONDS, Conclusion, RunSpec, Stop
from grid.tracking.summaries import conclusion_of
from lmps.errors import InputError, LmpsError

_SILENCE = {"restore": 15.0, "remote": 30.0, "local": 300.0}  # seconds without progress to give up
_FAILURES = {"restore": 2, "finish": 5}  # in a row, to give up
_RESTART_SECONDS = 5
_REFUSAL_SECONDS = 20  # for which a run that requires tracking tries again after a refusal
_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # see retrying.py
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "25",
    "OMP_NUM_THREADS": "1",
}


class Tracker:
    def __init__(self, results: Results, uri: str | None, required: bool = False) -> None:
        """If tracking is `required`, the driver waits for it through any outage."""
        self._results = results
        self._remote = uri is not None
        self._required = required
        results.database.set_note("tracking_uri", uri and to_keep(uri))
        note_progress(results.database, None)  # that of a driver that was killed
        address, login = login_apart(uri or local_uri(results.folder))
        self._variables = {**QUIET_MLFLOW, **_SETTINGS, **login, URI_VARIABLE: address}
        self._said: set[str] = set()
        self._start()

    def _start(self) -> None:
        self._news: dict[str, Any] = {}
        self._heard = time.monotonic()
        self._errors = 0
        folder = str(self._results.folder.absolute())
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "grid.tracking.process", folder],  # -P: not from here
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **self._variables},
            start_new_session=True,
        )
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._outbox: SimpleQueue[list[RunSpec] | Conclusion | Stop | None] = SimpleQueue()
        Thread(target=_deliver, args=[self._outbox, self._process.stdin], daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_rest: object) -> None:
        self._news["closed"] = True
        try:
            if error and "ready" in self._news and not self._news.get("refused"):
                self._stop(KILLED if issubclass(error, KeyboardInterrupt) else FAILED)
        finally:
            self._outbox.put(None)
            self._process.kill()
            self._process.wait()

    def _stop(self, status: str) -> None:
        self._outbox.put(Stop(status))
        self._wait_for("exited", STOP_SECONDS, 1, bool)  # until the process ends, or fails
        if not self._news.keys() & {"stopped", "finished"}:
            console.say(f"MLflow may still show runs as running. To mend that, run: {self._sync}")

    @property
    def _sync(self) -> str:
        return f"lmps sync {shlex.quote(str(self._results.folder))}"

    @property
    def sent(self) -> int:
        """The runs that were created, once it has finished."""
        return int(self._news["sent"])

    def send(self, strategies: list[RunSpec]) -> None:
        self._outbox.put(strategies)

    def restore(self) -> None:
        """Give an empty folder time to fetch the server's results, while they keep coming."""
        if not self._required and (not self._remote or self._results.records):
            return
        while not self._wait_for("ready", _SILENCE["restore"], _FAILURES["restore"], bool):
            if not self._required:
                console.say(f"{self._trouble('is not answering')} Solving goes on without it.")
                break
            if self._news.get("refused") or not self._listener.is_alive():
                raise InputError(f"{self._trouble('is not answering')} Nothing was solved.")
            self._say_once(f"{self._trouble('is not answering')} Waiting for it.")
        if restored := len(self._results.refresh()):
            console.say(f"Restored {restored} results from the tracking server.")

    def finish(self, summaries: list[StudySummary], is_running: bool = False) -> bool:
        """Wait while tracking catches up. False if it could not.

        `is_running` is for a copy of a grid that still runs elsewhere.
        """
        conclusion = conclusion_of(self._results, summaries, is_running)
        conclusion = conclusion._replace(must_check=self._required)
        total = len(self._results.records)
        silence = _SILENCE["remote" if self._remote else "local"]
        if not self._listener.is_alive():
            self._start()
        with console.progress("Logging to MLflow") as show:

            def is_finished(seconds: float) -> bool:
                return self._wait_for(
                    "finished",
                    seconds,
                    _FAILURES["finish"],
                    lambda: show(max(total - self._news.get("left", total), 0), total),
                )

            self._outbox.put(conclusion)
            deadline = None
            while not is_finished(_REFUSAL_SECONDS if deadline else silence):
                advice = f"The results are safe in the folder. To log the rest, run: {self._sync}"
                if not self._required:
                    console.say(f"{self._trouble('is behind')} {advice}")
                    return False
                if self._listener.is_alive() and not self._news.get("refused"):
                    deadline = None
                    self._say_once(f"{self._trouble('is behind')} The run waits for it.")
                    continue
                if deadline and time.monotonic() > deadline:
                    raise LmpsError(f"{self._trouble('is behind')} {advice}")
                deadline = deadline or time.monotonic() + _REFUSAL_SECONDS
                cause = self._news.get("error", "the tracking process ended")
                self._say_once(
                    f"MLflow does not have every result: {cause.rstrip('.')}. The run tries for "
                    f"{_REFUSAL_SECONDS} s more, and then ends with an error."
                )
                if not self._listener.is_alive():
                    time.sleep(_RESTART_SECONDS)
                    self._start()
                    self._outbox.put(conclusion)
        return True

    def _trouble(self, state: str) -> str:
        if self._news.get("refused"):
            return f"MLflow refuses, and waiting will not help: {self._news['error']}"
        return f"MLflow {state}" + (f" ({self._news['error']})." if "error" in self._news else ".")

    def _say_once(self, text: str) -> None:
        if (gist := text[:40] + text[-40:]) not in self._said:
            self._said.add(gist)
            console.say(text)

    def _wait_for(
        self, word: str, silence: float, failures: int, on_step: Callable[[], object]
    ) -> bool:
        self._heard = time.monotonic()
        self._errors = 0
        while self._listener.is_alive() and word not in self._news:
            refused = self._errors and self._news.get("refused")
            if refused or self._errors >= failures or time.monotonic() > self._heard + silence:
                break
            on_step()
            time.sleep(0.02)
        return word in self._news

    def _listen(self) -> None:
        last_words = ""
        for line in self._process.stdout or ():
            try:
                news = dict(json.loads(line))
            except (ValueError, TypeError):
                last_words = line.decode(errors="replace").strip() or last_words
                continue
            self._news |= news
            self._errors += "error" in news
            if "warning" in news:
                console.say(redact(news["warning"]))
            if "progress" in news:
                self._heard = time.monotonic()
                self._errors = 0
                self._news["refused"] = False
        if (status := self._process.wait()) and "closed" not in self._news:
            how = signal.strsignal(-status) if status < 0 else last_words or f"status {status}"
            self._news |= {"error": f"the tracking process died: {redact(str(how))[:300]}"}
            self._news["refused"] = False
            console.say(f"Warning: {self._news['error']}. No result is lost.")


def _deliver(outbox: SimpleQueue[Any], pipe: Any) -> None:
    """In a thread, since a full pipe would hold up the driver. None ends it."""
    with suppress(OSError), pipe:
        while (message := outbox.get()) is not None:
            pickle.dump(message, pipe)
            pipe.flush()
