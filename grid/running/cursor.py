"""Walk one chain: skip what is stored, and pose the next task from what came before."""

from dataclasses import replace
from functools import cached_property

import lmps
from grid.config.plan import Cell, Chain
from grid.config.planning import Experiment, window_of
from grid.config.schema import Solver
from grid.running.task import Message, Task
from grid.store.record import Record
from grid.store.results import Results
from lmps.backtest.windows import Window
from lmps.model.solution import Solution, SolverOptions, Status
from lmps.selection.chain import start_for, stranded


def is_open(record: Record | None, solver: Solver) -> bool:
    """Whether solving the cell could give more than its record has."""
    if record is None or record.status == Status.FAILED:
        return True
    if record.status == Status.INFEASIBLE:
        return False
    if record.status == Status.OPTIMAL:
        return record.gap is not None and record.gap > solver.tolerance
    # A heuristic solve that its limit stops ends a little before that limit.
    cut_short = record.status == Status.TIME_LIMIT or record.seconds >= 0.9 * record.time_limit
    within = record.gap is not None and record.gap <= solver.tolerance
    return cut_short and (record.time_limit < solver.time_limit or within)


def open_cells(results: Results, chain: Chain) -> int:
    return sum(is_open(results.current(chain, cell), results.plan.config.solver) for cell in chain)


class Cursor:
    def __init__(self, chain: Chain, experiment: Experiment, results: Results) -> None:
        self.chain, self.experiment, self.results = chain, experiment, results
        self.earlier: list[Solution] = []
        self.deaths = 0

    @cached_property
    def window(self) -> Window:
        study, config = self.chain[0].study, self.results.plan.config
        return window_of(
            self.experiment.markets[study.dataset], config, study.holding, self.chain[0].window
        )

    @property
    def cell(self) -> Cell:
        return self.chain[len(self.earlier)]

    @property
    def left(self) -> int:
        return len(self.chain) - len(self.earlier)

    def next_task(self) -> Task | None:
        """Move to the next cell that needs a worker, storing the answers that need none."""
        while self.left:
            record = self.results.current(self.chain, self.cell)
            if record and not is_open(record, self.results.plan.config.solver):
                self.earlier.append(record.to_solution(self.window.assets))
                continue
            task = self._task()
            if conflict := task.settings.conflict(self.window, task.p):
                self.finish(task.message(Solution(status=Status.INFEASIBLE, reason=conflict)))
            elif task.model == "unified" and (answer := stranded(self.earlier[:2])):
                self.finish(task.message(answer))
            else:
                return task
        return None

    def finish(self, message: Message) -> None:
        before, database = self.results.records.get(self.cell.key), self.results.database
        failed = message.record.status == Status.FAILED
        if failed and before and before.has_portfolio and not database.checkpoint(before.key):
            database.save_checkpoint(before)  # so that the retry still starts from it
        self.results.add(message.record, message.detail)
        if message.solution._lessons:  # only the newest are used
            self.earlier = [replace(solution, _lessons=None) for solution in self.earlier]
        self.earlier.append(replace(message.solution, weights=None, trace=()))
        self.deaths = 0

    def _task(self) -> Task:
        cell, results, config = self.cell, self.results, self.results.plan.config
        budget = results.budget(self.chain, cell)
        stored = results.database.checkpoint(cell.key), results.records.get(cell.key)
        own = [record.to_solution(self.window.assets) for record in stored if record]
        fitting = (s for s in own if s.f_p is not None and (budget is None or s.f_limit == budget))
        resumed = next((s.representatives for s in fitting), None)
        return Task(
            key=cell.key,
            model=cell.model,
            p=cell.p,
            window=self.window,
            settings=self.experiment.settings[cell.study.key],
            options=SolverOptions(**config.solver.model_dump()),
            budget=budget,
            risk_cap=config.risk_cap,
            start=(resumed or start_for(self.earlier)) if cell.p else None,
            related=(*self.earlier, *own) if cell.p else (),
            version=lmps.__version__,
        )
