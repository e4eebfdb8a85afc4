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
# The pause between two lines of progress in a log is a tenth of the time so far, within these.
_SHORTEST_LOG_SECONDS = 10
_LONGEST_LOG_SECONDS = 60
_PROSE = 20  # a column with longer cells may wrap between their words
_COLUMN_GAP = 2
_listeners: list[Callable[[str, Any], None]] = []


def send_to(listener: Callable[[str, Any], None]) -> None:
    """From now on, text and progress go there and not to the terminal."""
    _listeners.append(listener)


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return storable(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text))


def show(text: str, wrap: bool = True) -> None:
    if _listeners:
        say(text)
    elif wrap:
        _out.print(_wrapped(printable(text), _out))
    else:
        _out.print(printable(text))


def say(text: str) -> None:
    if _listeners:
        _listeners[-1]("text", text)
    else:
        _err.print(_wrapped(printable(text), _err))


def _wrapped(text: str, console: Console) -> str:
    """Wrap text between words on a terminal. A file or a pipe gets whole lines."""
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
    """Show a table, in several parts if it is too wide.

    Each part repeats the first `keys` columns, which are text. The other columns stay together in
    groups of `group`.
    """
    titles = [_as_text(title) for title in header]
    body = [[_as_text(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(titles, *body, strict=True)]

    for number, columns in enumerate(_parts(widths, keys, group)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in columns:
            is_key = column < keys
            table.add_column(
                titles[column],
                justify="left" if is_key else "right",
                no_wrap=not is_key,
                overflow="fold",
            )
        for row in body:
            table.add_row(*(row[column] for column in columns))

        if number > 0:
            _out.line()
        _out.print(table, soft_wrap=False)


def _parts(widths: list[int], keys: int, group: int) -> list[list[int]]:
    """The columns of each part of a table. A part has at least one group, even if too wide."""
    least_widths = [min(width, _PROSE) for width in widths[:keys]] + widths[keys:]
    parts = [list(range(keys))]
    for first in range(keys, len(widths), group):
        added = range(first, min(first + group, len(widths)))
        columns = [*parts[-1], *added]
        width = sum(least_widths[column] for column in columns) + _COLUMN_GAP * (len(columns) - 1)
        if width > _out.width and len(parts[-1]) > keys:
            parts.append(list(range(keys)))
        parts[-1] += added
    return parts


def _as_text(cell: str | Text) -> Text:
    return cell if isinstance(cell, Text) else Text(printable(cell))


def _width(cell: Text) -> int:
    return max(line.cell_len for line in cell.split(allow_blank=True))


class Step(NamedTuple):
    """How far some work is."""

    done: int
    total: int
    note: str = ""
    running: Sequence[str] = ()  # a line for each part that is under way, the longest first

    @property
    def figures(self) -> str:
        share = f"{self.done}/{self.total}"
        return f"{share}, {self.note}" if self.note else share

    def line(self, title: str) -> str:
        return f"{title}: {self.figures}"


def _drawn(title: str, step: Step) -> RenderableType:
    bar = ProgressBar(total=max(step.total, 1), completed=step.done, width=24)
    headline = Table.grid(padding=(0, 1))
    headline.add_row(title, bar, Text(step.figures))

    running = [
        Text(f"  {printable(line)}", no_wrap=True, overflow="ellipsis") for line in step.running
    ]
    return Group(headline, *running)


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
    elif _err.is_terminal:
        with Live(console=_err, refresh_per_second=4) as live:
            yield lambda *fields: live.update(_drawn(title, Step(*fields)))
    else:
        log = _ProgressLog(title)
        yield lambda *fields: log.update(Step(*fields))


class _ProgressLog:
    """Writes a line when the work ends, and before that at growing intervals."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._began = time.monotonic()
        self._logged_at = self._began
        self._logged = Step(done=0, total=0)

    def update(self, step: Step) -> None:
        if step == self._logged:
            return

        now = time.monotonic()
        pause = min(max(_SHORTEST_LOG_SECONDS, (now - self._began) / 10), _LONGEST_LOG_SECONDS)
        has_just_ended = step.done == step.total and step.done != self._logged.done
        if has_just_ended or now > self._logged_at + pause:
            self._logged_at = now
            self._logged = step
            longest = f". Running longest: {step.running[0]}" if step.running else ""
            say(step.line(self._title) + longest)
