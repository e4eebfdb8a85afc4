"""The tracking process: it follows a result folder, and reports to the driver in lines of JSON.

The driver sends the conclusion when the grid is done. If the driver dies, the pipe closes and this
process ends at once. It imports neither pandas nor the solver, and MLflow only for a server.
"""

import json
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock

from grid.config.plan import Chain
from grid.environment import redact
from grid.store.files import SHARED_FILES
from grid.store.results import Results
from grid.tracking.joining import join
from grid.tracking.location import URI_VARIABLE
from grid.tracking.solves import TOP, solve_revision, solve_run
from grid.tracking.spec import Conclusion, as_text
from grid.tracking.store import StoreRefusalError
from grid.tracking.writer import RunWriter

_BATCH = 200
_LARGEST_FILE = 2**28
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 15.0  # seconds, after a failure
_NEWS_SECONDS, _POLL_SECONDS = 0.1, 3.0


class Follower:
    """`work` can be called again after any failure, and goes on where it stopped."""

    def __init__(self, results: Results, uri: str, conclusion: Future[Conclusion]) -> None:
        self.results, self.uri, self.conclusion = results, uri, conclusion
        self.pause, self._told, self._left, self._steps_done = _FIRST_PAUSE, 0.0, 0, 0
        self._chains = {cell.key: chain for chain in results.plan.chains() for cell in chain}
        self._writer: RunWriter | None = None

    def work(self) -> None:
        writer = self._writer = self._writer or join(self.results, self.uri, self.tell)
        self.tell(ready=True)
        self.results.refresh()
        self._catch_up(writer, set(self.results.records))
        while not wait([self.conclusion], _POLL_SECONDS).done:
            self._catch_up(writer, self.results.refresh())
        self._catch_up(writer, self.results.refresh())
        for step in list(self._last_steps(writer, self.conclusion.result()))[self._steps_done :]:
            step()
            self._steps_done += 1
            self.tell(progress=True, left=0)
        self.tell(finished=True)

    def tell(self, **news: Any) -> None:
        if "progress" in news:
            self.pause = _FIRST_PAUSE
        print(json.dumps(news), flush=True)

    def _catch_up(self, writer: RunWriter, keys: set[str]) -> None:
        """Log the solves in the chains of these keys."""
        chains: dict[str, Chain] = {c[0].key: c for key in keys if (c := self._chains.get(key))}
        todo = [
            (entry, entry.record)
            for chain in chains.values()
            for entry in self.results.entries_of(chain)
            if entry.record and not writer.has(entry.cell.key, solve_revision(entry, entry.record))
        ]
        self._left, plan, detail = len(todo), self.results.plan, self.results.database.detail
        for first in range(0, len(todo), _BATCH):
            batch = todo[first : first + _BATCH]
            writer.write([solve_run(plan, e, one, detail(one)) for e, one in batch], self._count)

    def _tag_proofs(self, writer: RunWriter) -> None:
        for cell, record, _ in self.results.entries() if self.results.proofs else ():
            if proof := self.results.proof_of(record):
                writer.tag(cell.key, {name: as_text(x) for name, x in proof.row().items()})
                self._count()

    def _count(self) -> None:
        self._left = max(self._left - 1, 0)
        if time.monotonic() > self._told + _NEWS_SECONDS or self.pause > _FIRST_PAUSE:
            self._told = time.monotonic()
            self.tell(progress=True, left=self._left)

    def _last_steps(self, writer: RunWriter, last: Conclusion) -> Iterator[Callable[[], object]]:
        """Log the summaries, and give the top run the data, the tables and the report."""
        store, top = writer.store, writer.run_of(TOP)
        yield partial(writer.write, last.runs, self._count)
        yield partial(self._tag_proofs, writer)
        for key, data in last.inputs:
            yield partial(lambda k, d: store.add_input(writer.run_of(k), d), key, data)
        yield partial(store.tag, top, {"data_notes": last.notes})
        yield partial(_mark_earlier, writer, {spec.key for spec in last.runs})
        for path in filter(Path.exists, map(self.results.folder.joinpath, SHARED_FILES)):
            if path.stat().st_size < _LARGEST_FILE:
                yield partial(store.add_file, top, path)
        yield writer.remove_strays


def _mark_earlier(writer: RunWriter, current: set[str]) -> None:
    """Summaries of other settings stay, but out of the way of the usual filters."""
    for run in writer.search(("kind", "!=", "solve")):
        if (key := run.tags["lmps.key"]).startswith(("summary/", "curve/")):
            wanted = ("" if key in current else "earlier ") + key.partition("/")[0]
            if run.tags["kind"] != wanted:
                writer.store.tag(run.id, {"kind": wanted})


def _listen(conclusion: Future[Conclusion]) -> None:
    with suppress(EOFError, pickle.UnpicklingError), open(0, "rb", closefd=False) as driver:
        conclusion.set_result(pickle.load(driver))
        driver.read()
    os._exit(0)


def main() -> None:
    folder, conclusion = Path(sys.argv[1]), Future[Conclusion]()
    os.nice(15)  # as Ray does for its workers, whose solves are timed
    threading.Thread(target=_listen, args=[conclusion], daemon=True).start()
    with FileLock(folder / ".tracking.lock"), Results.open(folder, writable=True) as results:
        follower = Follower(results, os.environ[URI_VARIABLE], conclusion)
        while True:
            try:
                follower.work()
                os._exit(0)
            except StoreRefusalError as error:
                follower.tell(error=redact(str(error)), refused=True)
                follower.pause = _LONGEST_PAUSE
            except Exception as error:
                follower.tell(error=redact(f"{type(error).__name__}: {error}")[:300], refused=False)
            if conclusion.done():
                time.sleep(follower.pause)
                follower.pause = min(2 * follower.pause, _LONGEST_PAUSE)
            elif wait([conclusion], follower.pause).done:
                follower.pause = _FIRST_PAUSE
            else:
                follower.pause = min(2 * follower.pause, _LONGEST_PAUSE)


if __name__ == "__main__":
    main()
