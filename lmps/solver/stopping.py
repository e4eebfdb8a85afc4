"""Python code that SCIP or a kernel calls: the clock, and a guard for what it raises."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import numpy as np

from lmps.jit.compiling import Callback
from lmps.solver.kernels import tuning
from lmps.solver.kernels.clock import Clock
from lmps.solver.state import Attempt


class Pacer:
    """Tells the kernels when to stop, and holds an exception until native code has returned."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.error: BaseException | None = None
        self.collect: Callable[[], None] = lambda: None  # passes the kernels' state to the attempt
        self.is_done: Callable[[], bool] = lambda: False
        self._callbacks: list[Any] = []
        self._phase_end = self._deadline = self._turn_end = inf
        self.clock = Clock(reader=self.address_of(self._read), nothing=np.zeros(1))

    def address_of(self, function: Callable[..., None]) -> int:
        """Make a function callable from the kernels."""
        self._callbacks.append(Callback(lambda *arguments: self.guard(function, *arguments)))
        return ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0

    def guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result, or None once anything has been raised."""
        if self.error is None:
            try:
                return function(*arguments)
            except BaseException as error:
                self._hold(error)
        return None

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    @contextmanager
    def phase(self, share: float, strict: bool = False) -> Iterator[None]:
        """Past this share of the time limit nothing new begins; if `strict`, an LP is left too."""
        before = self._phase_end, self._deadline
        self._phase_end = share * self.attempt.options.time_limit
        self._deadline = self._phase_end if strict else inf
        try:
            yield
        finally:
            self._phase_end, self._deadline = before
        self.check()
        self.clock.stopped = self.clock.phase_over = False

    @property
    def ladder_start(self) -> float:
        return min(tuning.LADDER_START * self.attempt.options.time_limit, tuning.LADDER_SECONDS)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Once the ladder has begun, the search of a subtree is cut short after a while."""
        longest = tuning.TURN_SHARE * self.attempt.options.time_limit
        self._turn_end = max(self.ladder_start, self.attempt.elapsed + longest)
        yield
        self._turn_end = inf
        self.clock.phase_over = self.clock.stopped or self.attempt.elapsed > self._phase_end

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Hold Ctrl-C too, since it may strike a callback outside any `try`."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, lambda *_: self._hold(KeyboardInterrupt()))
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            error = self.error
            vars(self).clear()  # the callbacks form cycles, which would keep the n × n arrays
            if error is not None:
                raise error

    def _hold(self, error: BaseException) -> None:
        self.error = self.error or error
        self.clock.stopped = self.clock.phase_over = True

    def _read(self, *_pointers: Any) -> None:
        attempt = self.attempt
        with attempt.lock:
            self.collect()
            attempt.report()
        if attempt.remaining <= 0 or attempt.elapsed > self._deadline or self.is_done():
            self.clock.stopped = self.clock.phase_over = True
        elif attempt.elapsed > min(self._phase_end, self._turn_end):
            self.clock.phase_over = True
