"""Show a job's output as it is written, and ride out a lost connection."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, TypeVar

import aiohttp

from grid import console
from grid.running.jobs import Job, UnreachableError, client_of

Answer = TypeVar("Answer")
_OUTAGE_SECONDS = 300
_RETRY_SECONDS = 2
_SILENT_SECONDS = 150  # a run prints at least once a minute, so the connection may be dead


def through_outages(request: Callable[[], Answer]) -> Answer:
    """Repeat a request until the cluster answers.

    Use it only on a cluster that has answered before, or a wrong address would be waited for.
    """
    deadline = None
    while True:
        try:
            answer = request()
        except UnreachableError:
            if deadline is None:
                deadline = time.monotonic() + _OUTAGE_SECONDS
                console.say(f"The cluster does not answer. Trying again for {_OUTAGE_SECONDS} s.")
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_SECONDS)
        else:
            if deadline:
                console.say("The cluster answers again.")
            return answer


class _Printer:
    """Prints each line once, although Ray sends the log from its start on each connection."""

    def __init__(self) -> None:
        self._shown = 0  # characters of the log, over all connections
        self._received = 0  # characters of the log, on this connection
        self._partial_line = ""

    def restart(self) -> None:
        self._received = 0

    def take(self, text: str) -> None:
        repeated = max(self._shown - self._received, 0)
        fresh = text[repeated:]
        self._received += len(text)
        self._shown += len(fresh)

        lines, newline, self._partial_line = (self._partial_line + fresh).rpartition("\n")
        if newline:
            console.say(lines)


def follow(job: Job) -> None:
    """Print the job's output until it ends."""
    printer = _Printer()
    is_running = job.is_running
    while is_running:
        try:
            with client_of(job.address) as client:
                asyncio.run(_tail(client, job.id, printer))
        except (UnreachableError, aiohttp.ClientError):
            time.sleep(_RETRY_SECONDS)
        is_running = through_outages(lambda: job.is_running)

    def whole_log() -> str:
        with client_of(job.address) as client:
            return str(client.get_job_logs(job.id))

    printer.restart()
    printer.take(through_outages(whole_log))  # the end may have fallen into an outage


async def _tail(client: Any, job: str, printer: _Printer) -> None:
    printer.restart()
    async with asyncio.timeout(_SILENT_SECONDS) as limit:
        async for text in client.tail_job_logs(job):
            printer.take(text)
            limit.reschedule(asyncio.get_running_loop().time() + _SILENT_SECONDS)
