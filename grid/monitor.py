"""Tell the terminal, the result folder and MLflow how a run is getting on."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from grid.config.plan import Chain
from grid.reporting.status import as_progress, as_status
from grid.reporting.summary import summarise
from grid.running.watch import Watch
from grid.store.database import StorageError
from grid.store.progress import note_progress
from grid.store.results import Results
from grid.tracking.handle import Tracker
from grid.tracking.summaries import strategy_runs
from lmps.settings.backtest import WALKS

if TYPE_CHECKING:  # Ray must not be imported before it is started
    from grid.running.scheduler import Scheduler

_UPDATE_SECONDS = 0.5
_SUMMARY_SECONDS = 5.0
_SHARE_FOR_SUMMARIES = 0.02  # of the driver's time


class Monitor:
    def __init__(
        self, results: Results, tracker: Tracker | None, sample: list[Chain] | None
    ) -> None:
        """`sample` has the chains of a pilot."""
        self._results = results
        self._tracker = tracker
        self._watch = Watch(results, sample)
        self._next_update = self._next_summary = 0.0

    def __enter__(self) -> Self:
        note_progress(self._results.database, self._watch.look([], 1)._replace(left=None))
        return self

    def __exit__(self, *_error: object) -> None:
        with suppress(StorageError):  # a full disk has been reported already
            note_progress(self._results.database, None)

    def update(
        self, scheduler: "Scheduler", show: Callable[..., None], is_last: bool = False
    ) -> None:
        """It is cheap to call this after every answer."""
        now = time.monotonic()
        if now < self._next_update and not is_last:
            return
        self._next_update = now + _UPDATE_SECONDS
        progress = self._watch.look(scheduler.submitted, scheduler.cores)
        note_progress(self._results.database, progress)
        show(*as_progress(as_status(progress)))
        self._next_summary = self._next_summary or now + _SUMMARY_SECONDS
        if self._tracker and now > self._next_summary and not is_last:
            self._send_strategies(self._tracker)

    def _send_strategies(self, tracker: Tracker) -> None:
        """Send the finished strategies of one study. The conclusion sends those that are left."""
        if not self._watch.to_summarise:
            return
        began = time.monotonic()
        plan = self._results.plan
        study = self._watch.to_summarise.pop(next(iter(self._watch.to_summarise)))
        summary = summarise(self._results, study)
        unfinished = self._watch.unfinished(study)
        finished = [
            one
            for one in summary.strategies
            if (one.model, one.p, one.gamma) not in unfinished
            and not (unfinished and one.model in WALKS)
        ]
        tracker.send(strategy_runs(plan, summary, finished))
        self._next_summary = began + (time.monotonic() - began) / _SHARE_FOR_SUMMARIES
