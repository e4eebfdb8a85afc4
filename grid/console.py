"""The terminal: results go to standard output, and everything else to standard error."""

import re
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from grid.text import storable

_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_LOG_SECONDS = 10
_LONGEST_LOG_SECONDS = 60
_PROSE = 20  # a column with longer cells may wrap between their words
_listeners: list[Callable[[str, Any], None]] = []


def send_to(listener: Callable[[str, Any], None]) -> None:
    """From now on, text and progress go there and not to the terminal."""
    _listeners.append(listener)


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return storable(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text))


def show(text: str, wrap: bool = True) -> None:
    if _listeners:
        return say(text)
    return _out.print(_wrapped(printable(text), _out) if wrap else printable(text))


def say(text: str) -> None:
    if _listeners:
        return _listeners[-1]("text", text)
    return _err.print(_wrapped(printable(text), _err))


def _wrapped(text: str, console: Console) -> str:
    """Between words, for a person. A file or a pipe gets whole lines."""
    if not console.is_terminal:
        return text
    wrapper = textwrap.TextWrapper(console.width, break_long_words=False, break_on_hyphens=False)
    lines = []
    for line in text.split("\n"):
        wrapper.subsequent_indent = "    " if line.startswith(" ") else ""
        lines.append(wrapper.fill(line))
    return "\n".join(lines)


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[str | Text]], keys: int = 1, group: int = 1
) -> None:
    """In as many parts as the width takes. Each repeats the first `keys` columns, which are text.

    The other columns stay together in groups of `group`.
    """
    cells = [
        [cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row]
        for row in (header, *rows)
    ]
    natural = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    least = [min(width, _PROSE) if c < keys else width for c, width in enumerate(natural)]
    parts: list[list[int]] = [[*range(keys)]]
    for first in range(keys, len(header), group):
        more = range(first, min(first + group, len(header)))
        too_wide = sum(least[c] + 2 for c in [*parts[-1], *more]) - 2 > _out.width
        if too_wide and len(parts[-1]) > keys:
            parts.append([*range(keys)])
        parts[-1] += more
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for c in part:
            table.add_column(
                cells[0][c],
                justify="left" if c < keys else "right",
                no_wrap=least[c] == natural[c] and c >= keys,
                overflow="fold",
            )
        for row in cells[1:]:
            table.add_row(*(row[c] for c in part))
        if part is not parts[0]:
            _out.line()
        _out.print(table, soft_wrap=False)


def _width(cell: Text) -> int:
    return max(line.cell_len for line in cell.split(allow_blank=True))


class Step(NamedTuple):
    """How far some work is."""

    done: int
    total: int
    note: str = ""
    running: Sequence[str] = ()  # a line for each part that is under way, the longest first

    def line(self, title: str) -> str:
        return f"{title}: {self.done}/{self.total}" + (f", {self.note}" if self.note else "")


def _drawn(title: str, step: Step) -> RenderableType:
    bar = Table.grid(padding=(0, 1))
    figures = ", ".join(filter(None, [f"{step.done}/{step.total}", step.note]))
    bar.add_row(title, ProgressBar(max(step.total, 1), step.done, width=24), Text(figures))
    lines = (Text(f"  {printable(x)}", no_wrap=True, overflow="ellipsis") for x in step.running)
    return Group(bar, *lines)


def show_step(title: str, step: Step) -> None:
    if _out.is_terminal:
        _out.print(_drawn(title, step), soft_wrap=False)
    else:
        show("\n  ".join([step.line(title), *step.running]))


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """A bar on a terminal, or a line now and then in a log. Give it the fields of a `Step`."""
    if _listeners:
        yield lambda *fields: _listeners[-1]("step", [title, *fields])
        return
    if _err.is_terminal:
        with Live(console=_err, refresh_per_second=4) as live:
            yield lambda *fields: live.update(_drawn(title, Step(*fields)))
        return
    began = logged = time.monotonic()
    last = Step(0, 0)

    def log(*fields: Any) -> None:
        nonlocal logged, last
        step = Step(*fields)
        pause = min(max(_LOG_SECONDS, (time.monotonic() - began) / 10), _LONGEST_LOG_SECONDS)
        is_end = step.done == step.total and step.done != last.done
        if step != last and (is_end or time.monotonic() > logged + pause):
            logged = time.monotonic()
            last = step
            longest = f". Running longest: {step.running[0]}" if step.running else ""
            say(step.line(title) + longest)

    yield log
