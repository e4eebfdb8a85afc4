"""Write a grid's runs so that each key has exactly one, whatever fails midway.

A key is marked as in doubt in the result folder before its run is created. A key that is found in
doubt is looked up on the server before anything is created again.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from grid.store.database import Database
from grid.tracking.spec import FAILED, FINISHED, KILLED, RUNNING, RunSpec, now_in_milliseconds
from grid.tracking.store import Condition, Seen, Store
from lmps.door.basics import fingerprint

GRID = "lmps.grid"  # the tag that says whose a run is. Runs of format 1 lack it
PARENT = "mlflow.parentRunId"
_IN_DOUBT = ("", "")


class RunWriter:
    def __init__(self, store: Store, database: Database, target: str, grid: str) -> None:
        """`target` names the experiment, and `grid` this grid within it."""
        self.store = store
        self._database = database
        self._target = target
        self.grid = grid
        self.known = database.tracked(target)
        self.running: set[str] = set()  # the keys of the solves that it has logged as under way
        self.sent = 0  # runs

    def has(self, key: str, revision: str) -> bool:
        return self.known.get(key, _IN_DOUBT)[0] == revision

    def run_of(self, key: str) -> str:
        return self.known[key][1]

    def search(self, condition: Condition, running: bool = False) -> Iterator[Seen]:
        """Among this grid's runs."""
        own: Condition = (GRID, "=", self.grid) if self.grid else ("lmps.key", "!=", "")
        conditions = [condition] if own[0] == condition[0] else [condition, own]
        found = self.store.search(*conditions, running=running)
        return (run for run in found if run.tags.get(GRID, "") == self.grid)

    def adopt(self, runs: Sequence[Seen]) -> None:
        """Take over the runs of a folder that was lost. Doubled ones are in doubt."""
        found: dict[str, tuple[str, str]] = {}
        for run in runs:
            is_sure = _is_whole(run) and run.tags["lmps.key"] not in found
            state = (run.tags["lmps.revision"], run.id) if is_sure else _IN_DOUBT
            found[run.tags["lmps.key"]] = state
        self._note(found)

    def check(self, on_run: Callable[[], object]) -> dict[str, str]:
        """Ask the store which runs it has, so that the others are sent again.

        Runs that a crash left running become killed. Returns the runs that have lost their parent,
        each with its key.
        """
        keys = {}
        parents = {}
        whole = set()
        left_running = []
        for run in self.search(("lmps.key", "!=", "")):
            keys[run.id] = run.tags["lmps.key"]
            parents[run.id] = run.tags.get(PARENT)
            if _is_whole(run) or keys[run.id] in self.running:
                whole.add(run.id)
            elif run.status == RUNNING:
                left_running.append(run.id)
            on_run()
        for run_id in left_running:
            self.kill(run_id)
        there = set(keys.values())
        lacking = [k for k, (_, run) in self.known.items() if run not in whole and k not in there]
        self._database.forget_tracked(self._target, lacking)
        for key in lacking:
            del self.known[key]
        self._note({k: _IN_DOUBT for k, (_, run) in self.known.items() if run and run not in whole})
        self.running &= {key for key, (_, run) in self.known.items() if run}
        return {run: keys[run] for run in whole if parents[run] and parents[run] not in keys}

    def write(self, specs: Sequence[RunSpec], on_run: Callable[[], object] = bool) -> None:
        """Make these runs exist, and their parents. A solve's running run is completed."""
        todo = {spec.key: spec for spec in specs if not self.has(spec.key, spec.revision)}
        if not todo:
            return
        self.write([spec.parent for spec in todo.values() if spec.parent])
        before = {key: self.run_of(key) for key in todo if key in self.known}
        begun = self.running & todo.keys()
        self.running -= begun
        self._note(dict.fromkeys(todo, _IN_DOUBT))
        for spec in todo.values():
            self._place(spec)

        runs: dict[str, str] = {}
        try:
            for key, run in before.items():
                if key in begun and todo[key].status != RUNNING:
                    self.store.complete(run, todo[key])
                    runs[key] = run
                else:
                    kept = self._clear(todo[key])
                    if kept:
                        runs[key] = kept
                if key in runs:
                    on_run()
            for spec, run in self.store.create([s for key, s in todo.items() if key not in runs]):
                runs[spec.key] = run
                self.sent += 1
                on_run()
        finally:
            self._note({key: (todo[key].revision, run) for key, run in runs.items()})
            self.running |= {
                k for k in runs if (todo[k].kind, todo[k].status) == ("solve", RUNNING)
            }

    def _place(self, spec: RunSpec) -> None:
        """Give a run the tags of its grid and its parent."""
        if self.grid:
            spec.tags[GRID] = self.grid
        if spec.parent:
            spec.tags[PARENT] = self.run_of(spec.parent.key)

    def kill(self, run: str) -> None:
        self.store.set_status(run, KILLED, now_in_milliseconds())
        self.store.tag(run, {"status": "killed", "outcome": "killed"})

    def tag(self, key: str, tags: Mapping[str, str]) -> None:
        """Give a run tags that may change, unless it has them. It keeps its id."""
        state = fingerprint(tags), self.run_of(key)
        if self.known.get(f"tags/{key}") != state:
            self.store.tag(state[1], tags)
            self._note({f"tags/{key}": state})

    def remove_strays(self) -> None:
        """A request that timed out may still have created a run later on."""
        for run in list(self.search(("lmps.key", "!=", ""), running=True)):
            if self.known.get(run.tags["lmps.key"], _IN_DOUBT)[1] not in ("", run.id):
                self.store.delete(run.id)

    def _note(self, states: dict[str, tuple[str, str]]) -> None:
        self._database.set_tracked(self._target, [(key, *state) for key, state in states.items()])
        self.known |= states

    def _clear(self, spec: RunSpec) -> str | None:
        """Keep one whole run of this revision. The others go to MLflow's deleted runs."""
        kept = None
        for run in list(self.search(("lmps.key", "=", spec.key))):
            if _is_whole(run) and run.tags["lmps.revision"] == spec.revision and kept is None:
                kept = run.id
            else:
                self.store.delete(run.id)
        return kept


def _is_whole(run: Seen) -> bool:
    """A run gets its status last. The top run has no content to wait for, and the grid's status."""
    return run.status in (FINISHED, FAILED) or run.tags.get("kind") == "grid"
