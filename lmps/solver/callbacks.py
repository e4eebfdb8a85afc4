"""Python code that SCIP or a kernel calls, where an exception would otherwise be lost."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Guard:
    """Holds the first exception from a callback until the native code has returned."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def run(self, action: Callable[[], Any], fallback: Any = None) -> Any:
        if self.error is None:
            try:
                return action()
            except BaseException as error:
                self.error = error
        return fallback

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Hold Ctrl-C too, since it may strike a callback outside any `try`."""

        def hold(_number: int, _frame: object) -> None:
            self.error = self.error or KeyboardInterrupt()

        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, hold)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self.check()
