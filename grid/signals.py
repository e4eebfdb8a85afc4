"""Ctrl-C and SIGTERM both stop a run in good order."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_held: list[list[int]] = []  # for each open `signals_held`, the signals that have arrived in it
# The signal that stopped the run. The exception cannot carry it, since Ray raises one of its own.
_last: int = signal.SIGINT


def exit_status() -> int:
    """The shell's status for the signal that stopped the run."""
    return 128 + _last


def stop_on_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _on_signal)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off a stop until a step that must not be cut in half is over."""
    _held.append([])
    try:
        yield
    finally:
        numbers = _held.pop()
    if numbers:
        _on_signal(numbers[0], None)


def _on_signal(number: int, _frame: object) -> None:
    global _last
    if not _held:
        _last = number
        raise KeyboardInterrupt
    _held[-1].append(number)
