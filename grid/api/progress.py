"""Show a run's notes and progress to the caller of `run_grid`, in a notebook or in a terminal."""

import sys
import time
from html import escape
from typing import Any

from grid.console import Step, printable

_LOG_SECONDS = 10


class ProgressDisplay:
    def __init__(self, quiet: bool) -> None:
        ipython = sys.modules.get("IPython")
        self._is_notebook = hasattr(ipython and ipython.get_ipython(), "kernel")
        self._quiet = quiet
        self._bars: dict[str, Any] = {}  # a notebook's output for each title
        self._logged = time.monotonic()
        self._last = ""

    def say(self, text: str) -> None:
        if not self._quiet:
            print(printable(text), file=sys.stdout if self._is_notebook else sys.stderr, flush=True)

    def show(self, title: str, *fields: Any) -> None:
        step = Step(*fields)
        shown = repr((title, step))
        if self._quiet or shown == self._last:
            return
        self._last = shown
        if self._is_notebook:
            self._draw(title, step)
        elif step.done == step.total or time.monotonic() > self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            self.say(step.line(title))

    def _draw(self, title: str, step: Step) -> None:
        from IPython.display import display

        lines = "<br>".join(map(escape, [step.line(title), *step.running]))
        bar = f'<progress value="{step.done}" max="{max(step.total, 1)}"></progress> {lines}'
        content = {"text/html": bar, "text/plain": step.line(title)}
        if title in self._bars:
            self._bars[title].update(content, raw=True)
        else:
            self._bars[title] = display(content, raw=True, display_id=True)
