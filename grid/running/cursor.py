"""Walk one chain: skip what is stored, and build the next task from what came before."""

import json
import warnings
from dataclasses import replace
from functools import cached_property

from grid.config.plan import Cell, Chain, legs
from grid.config.planning import Experiment
from grid.config.schema import Solver
from grid.config.windows import backtester_of, window_of
from grid.labels import describe_cell
from grid.running.nodes import own_source
from grid.running.task import Message, Task
from grid.store.entries import Entry, leg_entries
from grid.store.record import Record, parameters_text
from grid.store.results import Results
from lmps.backtest.windows import Window
from lmps.model.saved_tree import is_intact
from lmps.model.solution import Solution, Status
from lmps.model.warm_start import as_warm_starts, with_tree
from lmps.selection.chain import plan_solve
from lmps.selection.steps import Step

_USED_UP = 0.9  # of a time limit; a heuristic solve that its limit stops ends a little before it


def is_open(record: Record | None, solver: Solver) -> bool:
    """Whether solving the cell could give more than its record has."""
    if record is None or record.status == Status.FAILED:
        return True
    if record.status == Status.INFEASIBLE:
        return False
    within = record.gap is not None and record.gap <= solver.tolerance
    if record.status == Status.OPTIMAL:
        return not within
    more_time = record.time_limit < solver.time_limit
    if record.status == Status.HEURISTIC:
        return more_time and record.seconds >= _USED_UP * record.time_limit
    if within or record.scip != parameters_text(solver.scip):
        return True
    # In format 1, a solve that gave up early also has the status of the time limit.
    gave_up = record.format == 1 and record.seconds < _USED_UP * record.time_limit
    return more_time or gave_up


def needs_solve(entry: Entry, solver: Solver) -> bool:
    """Whether the cell is open, or an earlier release may have answered it wrongly."""
    return is_open(entry.record, solver) or entry.is_outdated


def open_cells(results: Results, chain: Chain) -> int:
    solver = results.plan.config.solver
    return sum(needs_solve(entry, solver) for entry in results.entries_of(chain))


class Cursor:
    def __init__(self, chain: Chain, experiment: Experiment, results: Results) -> None:
        self.chain = chain
        self.experiment = experiment
        self.results = results
        self.left = len(chain)
        self.deaths = 0  # of workers on the current cell, in this run
        # When the current solve began. It is known only once that has lasted a second.
        self.began: float | None = None
        self.report: Record | None = None  # that solve's last checkpoint
        study = chain[0].study
        config = results.plan.config_of(chain[0].study)
        self._legs = legs(chain)
        self._market = experiment.markets[study.data]
        self._book = backtester_of(self._market, config, study.dataset, study.holding).new_book()
        self._earlier: tuple[Solution, ...] = ()  # in the current leg
        self._after = ""
        self._raised_limit: float | None = None  # for turnover, as the leg's first solve found it

    @cached_property
    def window(self) -> Window:
        config = self.results.plan.config_of(self.cell.study)
        return window_of(self._market, config, self.cell.study.holding, self.cell.window)

    @property
    def cell(self) -> Cell:
        return self.chain[len(self.chain) - self.left]

    def next_task(self) -> Task | None:
        """Move to the next cell that needs a worker, storing the answers that need none."""
        while self.left:
            entries = leg_entries(self.results.records, self._legs[0], self._after)
            entry = entries[len(self._earlier)]
            if entry.record and not needs_solve(entry, self.results.plan.config.solver):
                self._move_on(entry.record, entry.record.to_solution(self.window.assets))
                continue
            task = self._task()
            if conflict := task.settings.conflict(self.window, task.p):
                self.finish(task.message(Solution(status=Status.INFEASIBLE, reason=conflict)))
            elif task.planned.answer:
                self.finish(task.message(task.planned.answer))
            else:
                return task
        return None

    def finish(self, message: Message) -> None:
        before = self.results.records.get(self.cell.key)
        database = self.results.database
        failed = message.record.status == Status.FAILED
        if failed and before and before.has_portfolio and not self._checkpoint():
            database.save_checkpoint(before)  # so that the retry still starts from it
        self.results.add(message.record, message.detail)
        database.save_tree(message.record.key, message.solution.loan.tree)
        self._move_on(message.record, with_tree(message.solution, b""))

    def take_checkpoint(self, message: Message) -> None:
        self.report = message.record
        self.results.database.save_checkpoint(message.record)
        self.results.database.save_tree(message.record.key, message.solution.loan.tree)

    def _checkpoint(self) -> Solution | None:
        try:
            record = self.results.database.checkpoint(self.cell.key)
            return record.to_solution(self.window.assets) if record else None
        except (ValueError, TypeError, LookupError):
            self._warn_of_damage("checkpoint")
            self.results.database.discard_checkpoint(self.cell.key)
            return None

    def _saved_tree(self) -> bytes:
        tree = self.results.database.tree(self.cell.key)
        if tree and not is_intact(tree):
            self._warn_of_damage("saved tree")
            self.results.database.discard_tree(self.cell.key)
            return b""
        return tree

    def _warn_of_damage(self, what: str) -> None:
        where = describe_cell(self.results.plan, self.cell)
        warnings.warn(f"The {what} of {where} is damaged, and is discarded.", stacklevel=1)

    def _move_on(self, record: Record, solution: Solution) -> None:
        self._earlier = as_warm_starts([*self._earlier, solution])
        self._raised_limit = record.raised_turnover_limit or self._raised_limit
        if len(self._earlier) == len(self._legs[0]) and self.left > 1:
            weights = json.loads(record.weights)
            self._raised_limit = None
            self._book.carry(self.cell.window, weights)
            self._legs = self._legs[1:]
            self._earlier = ()
            self._after = record.lineage
            del self.window
        self.left = self.left - 1
        self.deaths = 0

    def _task(self) -> Task:
        cell = self.cell
        config = self.results.plan.config_of(cell.study)
        own = []
        if checkpoint := self._checkpoint():
            own.append(checkpoint)
        if record := self.results.records.get(cell.key):
            own.append(record.to_solution(self.window.assets))
        if own:
            own[-1] = with_tree(own[-1], self._saved_tree())
        settings = self.experiment.settings[cell.study.key].for_window(self.window)
        if settings.turnover_limit is not None:
            settings = replace(settings, previous_weights=self._book.weights)
        return Task(
            key=cell.key,
            digest=cell.study.windows[cell.window],
            p=cell.p,
            window=self.window,
            settings=settings,
            raised_limit=self._raised_limit,
            after=self._after,
            options=config.solver.options(),
            planned=plan_solve(Step(cell.model, cell.gamma), self._earlier, config.risk_cap, own),
            rule=self.experiment.rules.get(cell.model),
            sklearn=self.experiment.sklearn,
            source=own_source(),
        )
