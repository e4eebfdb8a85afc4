"""Follow a run from within its driver: what is done, what is running, and how long it may take."""

import time
from collections import Counter
from collections.abc import Iterable

from grid.config.plan import Cell, Study
from grid.labels import describe_cell
from grid.running.cursor import Cursor, needs_solve
from grid.running.estimate import Estimator
from grid.store.progress import Progress, RunningSolve
from grid.store.results import Results

_MOST_OVERHEAD = 0.25  # seconds for a solve. What seems more is a core that had nothing to do
_Strategy = tuple[str, int | None, float | None]  # the model, p and γ


class Watch:
    def __init__(self, results: Results) -> None:
        self._results = results
        solver = results.plan.config.solver
        self._estimator = Estimator(solver.time_limit)
        self._open: dict[str, Cell] = {}
        for entry in results.entries():
            if needs_solve(entry, solver):
                self._open[entry.cell.key] = entry.cell
                self._estimator.expect(entry.cell)
            elif entry.record:
                self._estimator.learn(entry.cell, entry.record.seconds, was_expected=False)
        self._left = Counter(map(_strategy_of, self._open.values()))
        self.to_summarise: dict[str, Study] = {}  # studies with a newly finished strategy
        self._seen = len(results.added)
        self._first: float | None = None  # when the first answer came
        self._solves, self._seconds = 0, 0.0  # since then

    def unfinished(self, study: Study) -> set[_Strategy]:
        """The study's strategies that have windows left to solve."""
        return {name for (key, name), left in self._left.items() if left and key == study.key}

    def look(self, cursors: Iterable[Cursor], cores: int) -> Progress:
        """`cursors` have a task with Ray, and `cores` is how many solves can run at once."""
        self._take_answers()
        now = time.time()
        plan = self._results.plan
        running = []
        chains = []
        for cursor in cursors:
            if (began := cursor.began) is not None:
                cell = cursor.cell
                report = cursor.report
                earlier = self._results.revision_of(cell.key)
                place = cell.key, describe_cell(plan, cell), cell.coordinates, earlier
                figures = (report.objective, report.bound, report.gap) if report else ()
                running.append(RunningSolve(*place, began, now - began, *figures))
                later = cursor.chain[len(cursor.chain) - cursor.left + 1 :]
                chains.append(([cell, *(c for c in later if c.key in self._open)], now - began))
        running.sort(key=lambda one: one.began)
        left = self._estimator.time_left(chains, cores, self._overhead(now, cores, running))
        reopened = sum(one.key not in self._open for one in running)  # their budget has changed
        return Progress(
            plan.cell_count - len(self._open) - reopened, plan.cell_count, left, running
        )

    def _take_answers(self) -> None:
        for record in self._results.added[self._seen :]:
            if cell := self._open.pop(record.key, None):
                self._estimator.learn(cell, record.seconds, was_expected=True)
                self._left[_strategy_of(cell)] -= 1
                if not self._left[_strategy_of(cell)]:
                    self.to_summarise[cell.study.key] = cell.study
            if self._first is None:
                self._first = record.finished
            else:
                self._solves, self._seconds = self._solves + 1, self._seconds + record.seconds
        self._seen = len(self._results.added)

    def _overhead(self, now: float, cores: int, running: list[RunningSolve]) -> float:
        if self._first is None or not self._solves:
            return 0.0
        solving = self._seconds + sum(one.seconds for one in running)
        return min(max((now - self._first) * cores - solving, 0.0) / self._solves, _MOST_OVERHEAD)


def _strategy_of(cell: Cell) -> tuple[str, _Strategy]:
    return cell.study.key, (cell.model, cell.p, cell.gamma)
