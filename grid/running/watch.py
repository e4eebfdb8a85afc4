"""Follow a run from within its driver: what is done, what is running, and how long it may take."""

import time
from collections import Counter
from collections.abc import Iterable

from grid.config.plan import Cell, Chain, Study
from grid.labels import describe_cell
from grid.running.cursor import Cursor, needs_solve
from grid.running.estimate import Estimator
from grid.store.progress import Progress, RunningSolve
from grid.store.results import Results

_MOST_OVERHEAD = 0.25  # seconds for each solve; any more is taken to be a core's idle time
_Strategy = tuple[str, int | None, float | None]  # the model, p and γ


class Watch:
    def __init__(self, results: Results, sample: list[Chain] | None = None) -> None:
        """With the `sample` of a pilot, the time left is that of those chains alone."""
        self._results = results
        sampled = {cell.key for chain in sample or () for cell in chain}
        solver = results.plan.config.solver
        self._estimator = Estimator(solver.time_limit)
        self._open: dict[str, Cell] = {}
        for entry in results.entries():
            if needs_solve(entry, solver):
                self._open[entry.cell.key] = entry.cell
                if sample is None or entry.cell.key in sampled:
                    self._estimator.expect(entry.cell)
            elif entry.record:
                self._estimator.learn(entry.cell, entry.record.seconds, was_expected=False)

        self._windows_left = Counter(map(_strategy_of, self._open.values()))
        self.to_summarise: dict[str, Study] = {}  # studies with a newly finished strategy
        self._answers_seen = len(results.added)

        # The overhead is measured from the first answer on.
        self._first_answer: float | None = None
        self._solves = 0
        self._solving_seconds = 0.0

    def unfinished(self, study: Study) -> set[_Strategy]:
        """The study's strategies that have windows left to solve."""
        strategies = set()
        for (study_key, strategy), windows in self._windows_left.items():
            if windows and study_key == study.key:
                strategies.add(strategy)
        return strategies

    def look(self, cursors: Iterable[Cursor], cores: int) -> Progress:
        """The progress now. `cursors` have a task with Ray, and `cores` solves can run at once."""
        self._take_answers()
        now = time.time()

        running = []
        chains = []
        for cursor in cursors:
            if cursor.began is None:
                continue
            solve = self._running_solve(cursor, cursor.began, now)
            running.append(solve)
            later_cells = [cell for cell in cursor.later_cells if cell.key in self._open]
            chains.append(([cursor.cell, *later_cells], solve.seconds))
        running.sort(key=lambda solve: solve.began)

        left = self._estimator.time_left(chains, cores, self._overhead(now, cores, running))
        # A stored cell is solved again if its budget has changed since the run began.
        reopened = [solve for solve in running if solve.key not in self._open]
        total = self._results.plan.cell_count
        done = total - len(self._open) - len(reopened)
        return Progress(done, total, left, running)

    def _running_solve(self, cursor: Cursor, began: float, now: float) -> RunningSolve:
        cell = cursor.cell
        solve = RunningSolve(
            key=cell.key,
            name=describe_cell(self._results.plan, cell),
            coordinates=cell.coordinates,
            replaces=self._results.revision_of(cell.key),
            began=began,
            seconds=now - began,
        )
        latest = cursor.last_checkpoint
        if latest is None:
            return solve
        return solve._replace(objective=latest.objective, bound=latest.bound, gap=latest.gap)

    def _take_answers(self) -> None:
        for record in self._results.added[self._answers_seen :]:
            cell = self._open.pop(record.key, None)
            if cell:
                self._estimator.learn(cell, record.seconds, was_expected=True)
                strategy = _strategy_of(cell)
                self._windows_left[strategy] -= 1
                if self._windows_left[strategy] == 0:
                    self.to_summarise[cell.study.key] = cell.study

            if self._first_answer is None:
                self._first_answer = record.finished
            else:
                self._solves += 1
                self._solving_seconds += record.seconds
        self._answers_seen = len(self._results.added)

    def _overhead(self, now: float, cores: int, running: list[RunningSolve]) -> float:
        """The seconds that a core has spent on each solve beside solving it."""
        if self._first_answer is None or not self._solves:
            return 0.0

        core_seconds = (now - self._first_answer) * cores
        solving = self._solving_seconds + sum(solve.seconds for solve in running)
        other_seconds = max(core_seconds - solving, 0.0)
        return min(other_seconds / self._solves, _MOST_OVERHEAD)


def _strategy_of(cell: Cell) -> tuple[str, _Strategy]:
    return cell.study.key, (cell.model, cell.p, cell.gamma)
