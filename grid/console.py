"""The terminal: results go to standard output, and everything else to standard error."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_LOG_SECONDS = 10


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def show(content: str | Table) -> None:
    if isinstance(content, str):
        _out.print(printable(content))
    else:  # a table keeps its natural width in a narrow terminal, so no figure is cut short
        wide = _out.options.update(max_width=10_000)
        content.width = _out.measure(content, options=wide).maximum
        _out.print(content, crop=False, soft_wrap=False)


def say(text: str) -> None:
    _err.print(printable(text))


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    if _err.is_terminal:
        columns = title, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=_err, refresh_per_second=4) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    logged, last = time.monotonic(), 0

    def log(done: int, total: int) -> None:
        nonlocal logged, last
        if done != last and (done == total or time.monotonic() > logged + _LOG_SECONDS):
            logged, last = time.monotonic(), done
            say(f"{title}: {done}/{total}")

    yield log
