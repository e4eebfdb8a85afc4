"""Follow a result folder, and log to MLflow what arrives in it."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from threading import Event

from grid.store.entries import Entry
from grid.store.files import SHARED_FILES
from grid.store.progress import noted_progress
from grid.store.record import Record
from grid.store.results import Results
from grid.tracking.earlier import retag
from grid.tracking.joining import Tell, join, repair
from grid.tracking.live import LiveRuns
from grid.tracking.solves import TOP, solve_revision, solve_run
from grid.tracking.spec import RUNNING, Conclusion, RunSpec, Stop, as_text

_LARGEST_FILE = 2**28
_POLL_SECONDS = 2.0


@dataclass
class Inbox:
    """What the driver has sent. `ended` is set with the conclusion, or with a stop."""

    strategies: deque[list[RunSpec]] = field(default_factory=deque)
    conclusion: Conclusion | None = None
    stop: Stop | None = None
    ended: Event = field(default_factory=Event)


class _StoppedError(Exception):
    """Ends the work in hand, since the driver has stopped."""


class Follower:
    """`work` can be called again after any failure, and goes on where it stopped."""

    def __init__(self, results: Results, uri: str, inbox: Inbox, tell: Tell) -> None:
        self._results = results
        self._inbox = inbox
        self._tell = tell
        self._chains = {cell.key: chain for chain in results.plan.chains() for cell in chain}
        self._writer = join(results, uri, tell)
        self._live = LiveRuns(self._writer, results, self._chains)
        self._outcomes: dict[str, str] = {}  # by the cell's key
        self._backlog: dict[str, tuple[Entry, Record]] = {}  # the solves to log, by key
        self._steps_done = 0
        self._next_look = 0.0

    def work(self) -> None:
        self._tell(ready=True)
        self._results.refresh()
        self._take(self._results.records)
        try:
            retag(self._writer, self._results, None, self._go_on)
            self._catch_up()
            while not self._inbox.ended.wait(max(self._next_look - time.monotonic(), 0.0)):
                self._catch_up()
            self._heed_stop()
            if self._inbox.conclusion:
                self._conclude(self._inbox.conclusion)
        except _StoppedError:
            self._wind_up()

    def _take(self, keys: Iterable[str]) -> None:
        """Note what is to be logged in the chains of these keys."""
        touched = [self._chains[key] for key in keys if key in self._chains]
        chains = {chain[0].key: chain for chain in touched}
        for entry in (e for chain in chains.values() for e in self._results.entries_of(chain)):
            key = entry.cell.key
            record = entry.record
            self._outcomes[key] = entry.outcome
            self._backlog.pop(key, None)
            if record and not self._writer.has(key, solve_revision(entry, record)):
                self._backlog[key] = entry, record

    def _catch_up(self) -> None:
        """What is happening now comes before the backlog, however long that is."""
        while True:
            self._heed_stop()
            if time.monotonic() >= self._next_look:
                self._look()
            if not self._log_batch(self._backlog):
                return

    def _look(self) -> None:
        began = time.monotonic()
        live = self._live
        progress = noted_progress(self._results.database)
        self._take(self._results.refresh())
        if progress:
            live.set_status(RUNNING)
            live.log_counts(Counter(self._outcomes.values()), progress)
            self._log_batch(self._writer.running, len(self._writer.running))
            live.log_solves(progress, self._heed_stop)
        while self._inbox.strategies and not self._inbox.conclusion:
            self._writer.write(self._inbox.strategies[0])
            self._inbox.strategies.popleft()
        now = time.monotonic()
        self._next_look = now + max(_POLL_SECONDS, now - began)  # at most half of a server's time

    def _log_batch(self, keys: Iterable[str], size: int = 0) -> bool:
        """Log the first of these solves that are due. False if there are none."""
        due = (k for k in keys if k in self._backlog and not self._live.is_solving_again(k))
        batch = [self._backlog[key] for key in islice(due, size or self._writer.store.batch)]
        self._writer.write([self._run_of(*pair) for pair in batch], self._count)
        for entry, _ in batch:
            del self._backlog[entry.cell.key]
        return bool(batch)

    def _run_of(self, entry: Entry, record: Record) -> RunSpec:
        detail = self._results.database.detail(record)
        live_seconds = self._live.logged_seconds(entry.cell.key)
        return solve_run(self._results.plan, entry, record, detail, live_seconds)

    def _count(self) -> None:
        self._tell(progress=True, left=len(self._backlog))

    def _go_on(self) -> None:
        """A driver that waits hears of progress, and one that has stopped is heeded."""
        self._count()
        self._heed_stop()

    def _heed_stop(self) -> None:
        if self._inbox.stop:
            raise _StoppedError

    def _wind_up(self) -> None:
        """The statuses come first, since the process has only a few seconds left."""
        self._take(self._results.refresh())
        self._end_solves()
        if self._live.status == RUNNING and self._inbox.stop:
            self._live.set_status(self._inbox.stop.status)
            self._live.log_counts(Counter(self._outcomes.values()), None)
        self._tell(stopped=True)
        while self._log_batch(self._backlog):
            pass

    def _end_solves(self) -> None:
        self._log_batch(self._writer.running, len(self._writer.running))
        killed = list(self._writer.running)
        self._live.kill_solves()
        self._take(killed)  # a cell that had an earlier result gets that run back

    def _conclude(self, last: Conclusion) -> None:
        self._take(self._results.refresh())
        self._end_solves()
        self._catch_up()
        if last.must_check and not self._steps_done:
            repair(self._writer, self._results.plan, self._count)
            self._live = LiveRuns(self._writer, self._results, self._chains)
            self._take(self._results.records)
            self._catch_up()
        for step in list(self._last_steps(last))[self._steps_done :]:
            self._heed_stop()
            step()
            self._steps_done += 1
            self._count()
        self._tell(finished=True, sent=self._writer.sent)

    def _last_steps(self, last: Conclusion) -> Iterator[Callable[[], object]]:
        """Log the summaries. The top run gets the data, the tables, the report, and its status."""
        writer = self._writer
        store = writer.store
        top = writer.run_of(TOP)
        yield partial(writer.write, last.runs, self._count)
        yield self._tag_proofs
        for key, data in last.inputs:
            yield partial(lambda k, d: store.add_input(writer.run_of(k), d), key, data)
        yield partial(store.tag, top, {"data_notes": last.notes})
        yield partial(retag, writer, self._results, {spec.key for spec in last.runs}, self._count)
        for path in filter(Path.exists, map(self._results.folder.joinpath, SHARED_FILES)):
            if path.stat().st_size < _LARGEST_FILE:
                yield partial(store.add_file, top, path)
        yield writer.remove_strays
        yield partial(self._live.log_counts, Counter(self._outcomes.values()), None)
        yield partial(self._live.set_status, last.status)

    def _tag_proofs(self) -> None:
        if not self._results.proofs:
            return
        for cell, record, _ in self._results.entries():
            proof = self._results.proof_of(record)
            if proof:
                self._writer.tag(cell.key, {name: as_text(x) for name, x in proof.row().items()})
                self._count()
