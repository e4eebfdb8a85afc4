"""A child process that is sent pickles and answers in lines of JSON, from both sides."""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from tempfile import TemporaryFile
from threading import Lock, Thread
from typing import IO, Any

Message = dict[str, Any]
_WAKE_SECONDS = 0.2  # so that an interrupt is noticed on every platform


class Child:
    """Runs a module. Threads serve both pipes, so that a full one never holds anyone up.

    The child has a session of its own. So Ctrl-C does not reach it, and its parent stops it.
    """

    def __init__(
        self, module: str, *arguments: str, variables: Mapping[str, str] | None = None
    ) -> None:
        self._log = TemporaryFile()  # noqa: SIM115, since `close` closes it
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],  # -P: import nothing from this folder
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, **(variables or {})},
            start_new_session=True,
        )
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._inbox: SimpleQueue[bytes] = SimpleQueue()
        Thread(target=self._write, args=[self.process.stdin], daemon=True).start()
        Thread(target=self._read, args=[self.process.stdout], daemon=True).start()

    def send(self, value: object) -> None:
        self._outbox.put(pickle.dumps(value))

    def messages(self) -> Iterator[Message]:
        """The child's messages as they arrive, until it ends."""
        while True:
            try:
                line = self._inbox.get(timeout=_WAKE_SECONDS)
            except Empty:
                continue
            if not line.endswith(b"\n"):
                return
            with suppress(ValueError):  # a library may print while it is imported
                yield json.loads(line)

    def end(self, seconds: float) -> None:
        """Close the child's input, and kill it unless it has ended after these seconds."""
        self._outbox.put(b"")
        try:
            self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def printed(self) -> str:
        """What the child has printed, such as a traceback."""
        self._log.seek(0)
        return self._log.read().decode(errors="replace").strip()

    def close(self) -> None:
        self._log.close()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            for content in iter(self._outbox.get, b""):
                pipe.write(content)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                self._inbox.put(line)
        self._inbox.put(b"")


class Parent:
    """The child's side. From now on, whatever the process prints goes to standard error."""

    def __init__(self) -> None:
        self._output = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._lock = Lock()

    def tell(self, **message: Any) -> None:
        with self._lock, suppress(OSError):  # the parent may be gone
            print(json.dumps(message), file=self._output, flush=True)

    def received(self) -> Iterator[Any]:
        """What the parent sends, until it closes the pipe or dies."""
        # Python cannot exit while a thread waits on sys.stdin, so the pipe is opened anew.
        with open(0, "rb", closefd=False) as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                yield pickle.load(pipe)
