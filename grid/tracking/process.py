"""The tracking process: it follows a result folder, and reports to the driver in lines of JSON.

The driver writes a line to say that the grid is done. If the driver dies, the pipe closes and this
process ends at once.
"""

import json
import os
import sys
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow.entities import Dataset, DatasetInput, InputTag
from mlflow.exceptions import MlflowException

from grid.config.plan import Chain
from grid.environment import redact
from grid.reporting.summary import summarise
from grid.reporting.suspects import findings_of, warning_of
from grid.store.results import Results
from grid.tracking.handle import URI_VARIABLE
from grid.tracking.ledger import Ledger
from grid.tracking.runs import (
    SOLUTION,
    restore_record,
    solve_revision,
    solve_run,
    summary_runs,
    top_run,
)

_BATCH = 100
_LONGEST_TAG = 4000
_TOP_ARTIFACTS = (
    "config.json",
    "results.csv",
    "summary.csv",
    "comparison.csv",
    "findings.csv",
    "tables.md",
    "tables.tex",
    "tables.csv",
    "report.html",
)


def tell(**news: Any) -> None:
    print(json.dumps(news), flush=True)


class Follower:
    def __init__(self, results: Results, ledger: Ledger) -> None:
        self.results, self.ledger, self.plan = results, ledger, results.plan
        self._chains = {cell.key: chain for chain in self.plan.chains() for cell in chain}

    def restore(self) -> None:
        """The first time a folder meets an experiment, take what the experiment has already."""
        if self.ledger.known:
            return
        runs = []
        for run in self.ledger.search("tags.`lmps.format` != ''"):
            key = run.data.tags["lmps.key"]
            if (
                run.info.status == "FINISHED"
                and key in self._chains
                and key not in self.results.records
            ):
                try:
                    self.results.add(*restore_record(self.ledger.download(run, SOLUTION)))
                except (OSError, ValueError, KeyError, MlflowException) as error:
                    tell(warning=f"The run {run.info.run_id} could not be restored: {error}"[:300])
            runs.append((key, run.data.tags["lmps.revision"], run.info.status, run.info.run_id))
            tell(restored=self.results.added)
        self.ledger.adopt(runs)

    def catch_up(self, keys: set[str]) -> None:
        """Log the solves in the chains of these keys."""
        chains: dict[str, Chain] = {c[0].key: c for key in keys if (c := self._chains.get(key))}
        todo = [
            (entry, entry.record)
            for chain in chains.values()
            for entry in self.results.entries_of(chain)
            if entry.record
            and not self.ledger.has(entry.cell.key, solve_revision(entry, entry.record))
        ]
        for first in range(0, len(todo), _BATCH):
            batch, detail = todo[first : first + _BATCH], self.results.database.detail
            self.ledger.write(
                [solve_run(self.plan, e, record, detail(record)) for e, record in batch],
                partial(tell, left=len(todo) - first),
            )

    def conclude(self) -> None:
        """Log the summaries, and give the top run the data, the tables and the report."""
        ledger, client, current = self.ledger, self.ledger.client, set()
        ledger.write([top_run(self.plan)])
        top = ledger.known["grid"][1]
        remarks = []
        for study in self.plan.studies:
            specs = list(summary_runs(self.plan, summary := summarise(self.results, study)))
            said = [*summary.backtest.conditions, *warning_of(summary, findings_of(summary))]
            remarks += [f"{self.plan.title(study)}: {line.strip()}" for line in said]
            ledger.write(specs, lambda: tell(left=0))
            current |= {spec.key for spec in specs}
            market = self.results.market(study)
            source = next(d.path for d in self.plan.config.datasets if d.name == study.dataset)
            profile = json.dumps({"num_rows": len(market.periods), "about": market.describe()})
            dataset = Dataset(
                study.dataset, study.data, "local", json.dumps({"uri": source}), None, profile
            )
            for run in [top, *(ledger.known[s.key][1] for s in specs if s.kind == "curve")]:
                client.log_inputs(
                    run, [DatasetInput(dataset, [InputTag("mlflow.data.context", "backtest")])]
                )
                tell(left=0)
        client.set_tag(top, "data_notes", "\n".join(remarks)[:_LONGEST_TAG])
        self._mark_earlier(current)
        for name in _TOP_ARTIFACTS:
            if (self.results.folder / name).exists():
                client.log_artifact(top, str(self.results.folder / name))
                tell(left=0)
        ledger.remove_strays()

    def _mark_earlier(self, current: set[str]) -> None:
        """Summaries of other settings stay, but out of the way of the usual filters."""
        for run in list(self.ledger.search("tags.kind != 'solve'")):
            key, kind = run.data.tags.get("lmps.key", ""), run.data.tags["kind"]
            if key.startswith(("summary/", "curve/")):
                wanted = ("" if key in current else "earlier ") + key.partition("/")[0]
                if kind != wanted:
                    self.ledger.client.set_tag(run.info.run_id, "kind", wanted)


def follow(results: Results, uri: str, done: threading.Event) -> None:
    follower = Follower(
        results, Ledger(uri, results.plan.config.name, results.folder, results.database)
    )
    results.database.set_note("experiment", follower.ledger.experiment)
    results.refresh()
    follower.restore()
    tell(ready=True)
    follower.catch_up(set(results.records))
    while not done.wait(1.0):
        follower.catch_up(results.refresh())
    follower.catch_up(results.refresh())
    follower.conclude()
    tell(finished=True)


def main() -> None:
    folder, done = Path(sys.argv[1]), threading.Event()
    os.nice(15)  # as Ray does for its workers, whose solves are timed

    def listen() -> None:
        while os.read(0, 1):
            done.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with FileLock(folder / ".tracking.lock"), Results.open(folder, writable=True) as results:
        while True:
            try:
                return follow(results, os.environ[URI_VARIABLE], done)
            except Exception as error:
                tell(error=redact(f"{type(error).__name__}: {error}")[:300])
                time.sleep(2)


if __name__ == "__main__":
    main()
