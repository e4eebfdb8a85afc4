"""Write a grid's runs so that each key has exactly one, whatever fails midway.

A key is marked as in doubt in the result folder before its run is created. A key that is found in
doubt is looked up on the server before anything is created again.
"""

from collections.abc import Callable, Mapping, Sequence

from grid.store.database import Database
from grid.tracking.spec import RunSpec
from grid.tracking.store import Condition, Seen, Store
from lmps.arrays import fingerprint

GRID = "lmps.grid"  # the tag that says whose a run is. Runs of format 1 lack it
_IN_DOUBT = ("", "")


class RunWriter:
    def __init__(self, store: Store, database: Database, target: str, grid: str) -> None:
        """`target` names the experiment, and `grid` this grid within it."""
        self.store, self._database, self._target, self.grid = store, database, target, grid
        self.known = database.tracked(target)

    def has(self, key: str, revision: str) -> bool:
        return self.known.get(key, _IN_DOUBT)[0] == revision

    def run_of(self, key: str) -> str:
        return self.known[key][1]

    def search(self, condition: Condition, running: bool = False) -> list[Seen]:
        """Among this grid's runs."""
        own: Condition = (GRID, "=", self.grid) if self.grid else ("lmps.key", "!=", "")
        conditions = [condition] if own[0] == condition[0] else [condition, own]
        found = self.store.search(*conditions, running=running)
        return [run for run in found if run.tags.get(GRID, "") == self.grid]

    def adopt(self, runs: Sequence[Seen]) -> None:
        """Take over the runs of a folder that was lost. Doubled ones are in doubt."""
        found: dict[str, tuple[str, str]] = {}
        for run, status, tags in runs:
            whole = status != "RUNNING" and tags["lmps.key"] not in found
            found[tags["lmps.key"]] = (tags["lmps.revision"], run) if whole else _IN_DOUBT
        self._note(found)

    def write(self, specs: Sequence[RunSpec], on_run: Callable[[], object] = bool) -> None:
        """Make these runs exist, and their parents."""
        todo = {spec.key: spec for spec in specs if not self.has(spec.key, spec.revision)}
        if not todo:
            return
        self.write([spec.parent for spec in todo.values() if spec.parent])
        seen_before = [spec for key, spec in todo.items() if key in self.known]
        self._note(dict.fromkeys(todo, _IN_DOUBT))
        for spec in todo.values():
            spec.tags |= {GRID: self.grid} if self.grid else {}
            spec.tags |= {"mlflow.parentRunId": self.run_of(spec.parent.key)} if spec.parent else {}
        runs: dict[str, str] = {}
        try:
            for spec in seen_before:
                if kept := self._clear(spec):
                    runs[spec.key] = kept
                    on_run()
            for spec, run in self.store.create([s for key, s in todo.items() if key not in runs]):
                runs[spec.key] = run
                on_run()
        finally:
            self._note({key: (todo[key].revision, run) for key, run in runs.items()})

    def tag(self, key: str, tags: Mapping[str, str]) -> None:
        """Give a run tags that may change, unless it has them. It keeps its id."""
        state = fingerprint(tags), self.run_of(key)
        if self.known.get(f"tags/{key}") != state:
            self.store.tag(state[1], tags)
            self._note({f"tags/{key}": state})

    def remove_strays(self) -> None:
        """A request that timed out may still have created a run later on."""
        for run in self.search(("lmps.key", "!=", ""), running=True):
            if self.known.get(run.tags["lmps.key"], _IN_DOUBT)[1] not in ("", run.id):
                self.store.delete(run.id)

    def _note(self, states: dict[str, tuple[str, str]]) -> None:
        self._database.set_tracked(self._target, [(key, *state) for key, state in states.items()])
        self.known |= states

    def _clear(self, spec: RunSpec) -> str | None:
        """Keep one whole run of this revision. The others go to MLflow's deleted runs."""
        kept = None
        for run in self.search(("lmps.key", "=", spec.key)):
            whole = run.status != "RUNNING" and run.tags["lmps.revision"] == spec.revision
            if whole and kept is None:
                kept = run.id
            else:
                self.store.delete(run.id)
        return kept
