"""The driver's side of the tracking process. A dead or slow server can never hold up a solve."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import Any, Self

from grid import console
from grid.environment import QUIET_MLFLOW, redact
from grid.store.results import Results
from grid.tracking.location import local_uri

URI_VARIABLE = "LMPS_TRACKING_URI"  # not an argument, where other users could read a password
_SILENCE = {"restore": 15.0, "remote": 30.0, "local": 300.0}  # seconds without news to give up
_FAILURES = 2


class Tracker:
    def __init__(self, results: Results, uri: str | None) -> None:
        self._results, self._remote = results, uri is not None
        self._news: dict[str, Any] = {}
        self._heard, self._errors = time.monotonic(), 0
        results.database.set_note("tracking_uri", uri and redact(uri))
        # MLflow's own retries take minutes, and can create a run twice.
        settings = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "25"}
        settings |= {"OMP_NUM_THREADS": "1", URI_VARIABLE: uri or local_uri(results.folder)}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "grid.tracking.process", str(results.folder.absolute())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env={**os.environ, **QUIET_MLFLOW, **settings},
            start_new_session=True,
        )
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._process.kill()
        self._process.wait()

    def restore(self) -> None:
        """Give an empty folder time to fetch the server's results, while they keep coming."""
        if self._remote and not self._results.records:
            if not self._wait_for("ready", _SILENCE["restore"], 1, bool):
                console.say(f"MLflow is not answering{self._cause()}. Solving goes on without it.")
            if restored := len(self._results.refresh()):
                console.say(f"Restored {restored} results from the tracking server.")

    def finish(self) -> bool:
        """Wait while tracking catches up. False if it could not."""
        with suppress(OSError, AttributeError):
            self._process.stdin.write(b"\n")  # type: ignore[union-attr]
        total = len(self._results.records)
        with console.progress("Logging to MLflow") as show:
            finished = self._wait_for(
                "finished",
                _SILENCE["remote" if self._remote else "local"],
                _FAILURES,
                lambda: show(total - self._news.get("left", total), total),
            )
        if not finished:
            console.say(
                f"MLflow is behind{self._cause()}. The results are safe in the folder; when it is "
                f"back, run: lmps sync {self._results.folder}"
            )
        return finished

    def _cause(self) -> str:
        return f" ({self._news['error']})" if "error" in self._news else ""

    def _wait_for(
        self, word: str, silence: float, failures: int, on_step: Callable[[], object]
    ) -> bool:
        self._heard, self._errors = time.monotonic(), 0
        while word not in self._news and self._listener.is_alive():
            if time.monotonic() > self._heard + silence or self._errors >= failures:
                break
            on_step()
            time.sleep(0.05)
        return word in self._news

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            with suppress(ValueError, TypeError):
                news = dict(json.loads(line))
                self._news |= news
                if "warning" in news:
                    console.say(redact(news["warning"]))
                if "error" in news:
                    self._errors += 1
                else:
                    self._heard = time.monotonic()
