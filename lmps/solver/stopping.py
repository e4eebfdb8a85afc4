"""When the kernels must stop: at a limit, at Ctrl-C, or after an error in a callback."""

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
from lmps.solver.state import SolveState


class StopControl:
    """One thread's link between the kernels' clock and the solve.

    Only the time limit itself is read from the wall clock. Everything that steers the search is
    counted in nominal seconds of work, so that it takes the same course in every run.
    """

    def __init__(self, state: SolveState) -> None:
        self.state = state
        self.error: BaseException | None = None  # held until native code has returned
        self.collect: Callable[[], object] = _no  # passes the kernels' findings to the state
        self.is_done: Callable[[], bool] = _no
        self._callbacks: list[Any] = []
        self._pause_at = self._stop_at = inf  # in nominal seconds
        self.clock = Clock(reader=self.address_of(self._read), nothing=np.zeros(1))

    @property
    def worked(self) -> float:
        """The nominal seconds so far."""
        return self.clock.work / tuning.WORK_PER_SECOND

    def address_of(self, function: Callable[..., None]) -> int:
        """Make a function callable from the kernels."""
        self._callbacks.append(Callback(lambda *arguments: self.guard(function, *arguments)))
        return ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0

    def guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call it from native code. Returns its result, or None once anything has been raised."""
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
    def until(self, seconds: float, interrupt_lp: bool = False) -> Iterator[None]:
        """Within this block, the kernels begin no node or move after these nominal seconds."""
        before = self._pause_at, self._stop_at
        self._pause_at = min(self._pause_at, seconds)
        self._stop_at = seconds if interrupt_lp else inf
        try:
            yield
        finally:
            self._pause_at, self._stop_at = before
        self.clock.stopped = self.clock.phase_over = False
        self.check()
        self._raise_flags()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Run a solve. Ctrl-C is held like an error, since it may strike outside any `try`."""
        handles_ctrl_c = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if handles_ctrl_c:
            signal.signal(signal.SIGINT, lambda *_: self._hold(KeyboardInterrupt()))
        try:
            yield
        finally:
            if handles_ctrl_c:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self._release_callbacks()
            self.check()

    def _release_callbacks(self) -> None:
        """They refer back to the workspace, and that cycle would keep its n × n arrays alive."""
        self.collect = _no
        self.is_done = _no
        self._callbacks = []

    def _hold(self, error: BaseException) -> None:
        self.error = self.error or error
        self.clock.stopped = self.clock.phase_over = True

    def _read(self, *_pointers: Any) -> None:
        with self.state.lock:
            self.collect()
            self.state.report()
        self._raise_flags()

    def _raise_flags(self) -> None:
        if self.state.remaining <= 0 or self.worked > self._stop_at or self.is_done():
            self.clock.stopped = self.clock.phase_over = True
        elif self.worked > self._pause_at:
            self.clock.phase_over = True


def _no() -> bool:
    return False
