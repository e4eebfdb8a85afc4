"""What MLflow shows of a grid while it runs: the top run's status and counts, and long solves."""

from collections import Counter
from collections.abc import Callable, Mapping

from grid.config.plan import Chain
from grid.store.progress import Progress, RunningSolve
from grid.store.results import Results
from grid.tracking.solves import TOP, running_run
from grid.tracking.spec import RUNNING, now_in_milliseconds
from grid.tracking.writer import RunWriter

LONG_SECONDS = 8.0  # a solve gets its run before it ends once it has taken these
_GROWTH = 1.03  # of a solve's seconds between two points, so that a long one has a few hundred


class LiveRuns:
    def __init__(self, writer: RunWriter, results: Results, chains: Mapping[str, Chain]) -> None:
        """`chains` has each cell's chain, by the cell's key."""
        self._writer = writer
        self._results = results
        self._chains = chains
        self._top = next(
            run for run in writer.search(("lmps.key", "=", TOP)) if run.id == writer.run_of(TOP)
        )
        self.status = self._top.status
        self._logged: dict[str, RunningSolve] = {}  # as each solve's run last had it
        self._figures: dict[str, float] = {}

    def set_status(self, status: str) -> None:
        if status != self.status:
            ended = None if status == RUNNING else now_in_milliseconds()
            self._writer.store.set_status(self._top.id, status, ended)
            self.status = status

    def log_counts(self, outcomes: Counter[str], progress: Progress | None) -> None:
        """The step is the seconds since the grid first began."""
        total = self._results.plan.cell_count
        done = progress.done if progress else outcomes.total() - outcomes["pending"]
        figures: dict[str, float] = {
            "cells_total": total,
            "cells_done": done,
            "cells_proven": outcomes["optimal"],
            "cells_failed": outcomes["failed"],
        }
        if progress and progress.left:
            figures["seconds_left"] = round(progress.left.likely)
        elif figures["cells_done"] == total:
            figures["seconds_left"] = 0
        if figures != self._figures:
            now = now_in_milliseconds()
            step = max(now - self._top.started, 0) // 1000
            points = [(name, float(value), now, step) for name, value in figures.items()]
            self._writer.store.log(self._top.id, points)
            self._figures = figures

    def log_solves(self, progress: Progress, on_solve: Callable[[], object]) -> None:
        results = self._results
        for solve in progress.running:
            # The note may be a second old, and the solve over.
            if solve.seconds < LONG_SECONDS or results.revision_of(solve.key) != solve.replaces:
                continue
            last = self._logged.get(solve.key)
            is_new = solve.key not in self._writer.running or not last or last.began != solve.began
            if is_new or (last and solve.seconds >= _GROWTH * last.seconds):
                self._log(solve, is_new)
                on_solve()

    def _log(self, solve: RunningSolve, is_new: bool) -> None:
        results = self._results
        writer = self._writer
        cell = next(cell for cell in self._chains[solve.key] if cell.key == solve.key)
        record = results.records.get(solve.key) if is_new else None
        earlier = (record, results.database.detail(record)) if record else None
        spec = running_run(results.plan, cell, solve, earlier)
        if is_new:
            writer.write([spec])
        elif spec.metrics:
            writer.store.log(writer.run_of(solve.key), spec.points())
        self._logged[solve.key] = solve

    def logged_seconds(self, key: str) -> float:
        """How far the progress in the cell's running run goes."""
        solve = self._logged.get(key) if key in self._writer.running else None
        return solve.seconds if solve else 0.0

    def is_solving_again(self, key: str) -> bool:
        """Whether the cell's run is that of a solve which will replace its stored record."""
        solve = self._logged.get(key) if key in self._writer.running else None
        return solve is not None and self._results.revision_of(key) == solve.replaces

    def kill_solves(self) -> None:
        for key in list(self._writer.running):
            self._writer.kill(self._writer.run_of(key))
            self._writer.running.discard(key)
