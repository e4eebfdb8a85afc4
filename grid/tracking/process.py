"""The tracking process: it follows a result folder, and reports to the driver in lines of JSON.

The driver sends the strategies that are finished, and last the conclusion or a stop. If the driver
dies, the pipe closes, which counts as a stop. The process imports neither pandas nor the solver,
and MLflow only for a server.
"""

import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

from filelock import FileLock

from grid.child import Parent
from grid.environment import redact
from grid.store.results import Results
from grid.tracking.follower import Follower, Inbox
from grid.tracking.location import URI_VARIABLE
from grid.tracking.spec import KILLED, STOP_SECONDS, Conclusion, Stop
from grid.tracking.store import StoreRefusalError

# The seconds that it waits after a failure
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 15.0
_PROGRESS_SECONDS = 0.1  # between two messages of progress


class _Reporter:
    """Tells the driver. It keeps the pause before the next try, which grows until progress."""

    def __init__(self, driver: Parent) -> None:
        self._driver = driver
        self.pause = _FIRST_PAUSE
        self._told = 0.0

    def __call__(self, **message: Any) -> None:
        if "progress" in message:
            if self.pause == _FIRST_PAUSE and time.monotonic() < self._told + _PROGRESS_SECONDS:
                return
            self.pause = _FIRST_PAUSE
            self._told = time.monotonic()
        self._driver.tell(**message)


def _listen(driver: Parent, inbox: Inbox) -> None:
    for message in driver.received():
        if isinstance(message, Stop):
            _stop(inbox, message)
        elif isinstance(message, Conclusion):
            inbox.conclusion = message
            inbox.ended.set()
        else:
            inbox.strategies.append(message)
    _stop(inbox, Stop(KILLED))


def _stop(inbox: Inbox, stop: Stop) -> None:
    if inbox.stop is None:
        inbox.stop = stop
        inbox.ended.set()
        threading.Timer(STOP_SECONDS, os._exit, [0]).start()


def main() -> None:
    folder = Path(sys.argv[1])
    inbox = Inbox()
    driver = Parent()
    tell = _Reporter(driver)
    # It has the priority of Ray's workers, whose solves are timed.
    os.nice(int(os.environ.get("RAY_worker_niceness", "15")))  # noqa: SIM112
    # Slurm and Kubernetes may signal every process. The driver's stop follows, or its pipe closes.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_listen, args=[driver, inbox], daemon=True).start()
    with FileLock(folder / ".tracking.lock"), Results.open(folder, writable=True) as results:
        follower = None
        while True:
            try:
                follower = follower or Follower(results, os.environ[URI_VARIABLE], inbox, tell)
                follower.work()
                os._exit(0)
            except StoreRefusalError as error:
                tell(error=redact(str(error)), refused=True)
                follower = None  # a new one asks what the store has
                tell.pause = _LONGEST_PAUSE
            except Exception as error:
                tell(error=redact(f"{type(error).__name__}: {error}")[:300], refused=False)
            pause = tell.pause
            tell.pause = min(2 * tell.pause, _LONGEST_PAUSE)
            if inbox.ended.is_set():
                time.sleep(pause)
            elif inbox.ended.wait(pause):
                tell.pause = _FIRST_PAUSE


if __name__ == "__main__":
    main()
