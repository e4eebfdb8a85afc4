"""Walk one chain: skip what is stored, and build the next task from what came before."""

import json
import warnings
from dataclasses import replace
from functools import cached_property

from grid.config.plan import Cell, Chain, legs
from grid.config.planning import Experiment
from grid.config.schema import Solver
from grid.config.windows import backtester_of
from grid.labels import describe_cell
from grid.running.nodes import own_source
from grid.running.task import Message, Task
from grid.store.entries import Entry, leg_entries
from grid.store.record import Record, parameters_text
from grid.store.results import Results
from lmps.door.backtest import Window
from lmps.door.basics import Solution, Status, Step, is_intact
from lmps.door.modelling import as_warm_starts, with_tree
from lmps.door.solving import plan_solve

# A solve has met its time limit if it took this share of it. A heuristic stops a little early.
_USED_UP = 0.9


def is_open(record: Record | None, solver: Solver) -> bool:
    """Whether solving the cell could give more than its record has."""
    if record is None or record.status == Status.FAILED:
        return True
    if record.status == Status.INFEASIBLE:
        return False

    is_within_tolerance = record.gap is not None and record.gap <= solver.tolerance
    if record.status == Status.OPTIMAL:
        return not is_within_tolerance

    has_more_time = record.time_limit < solver.time_limit
    met_time_limit = record.seconds >= _USED_UP * record.time_limit
    if record.status == Status.HEURISTIC:
        return has_more_time and met_time_limit

    # The solve ended without a proof.
    if is_within_tolerance or record.scip != parameters_text(solver.scip):
        return True
    # In format 1, a solve that gave up early also has the status of the time limit.
    gave_up = record.format == 1 and not met_time_limit
    return has_more_time or gave_up


def needs_solve(entry: Entry, solver: Solver) -> bool:
    """Whether the cell is open, or an earlier release may have answered it wrongly."""
    return is_open(entry.record, solver) or entry.is_outdated


def open_cells(results: Results, chain: Chain) -> int:
    solver = results.plan.config.solver
    return sum(needs_solve(entry, solver) for entry in results.entries_of(chain))


class Cursor:
    """A position in a chain, with what the next solve needs from the cells before it.

    A leg is the part of a chain that lies in one window. Only under a turnover limit does a chain
    have more than one.
    """

    def __init__(self, chain: Chain, experiment: Experiment, results: Results) -> None:
        self.chain = chain
        self.experiment = experiment
        self.results = results
        self.left = len(chain)  # how many cells remain, with the current one
        self.deaths = 0  # how many workers have died on the current cell, in this run
        # When the current solve began. It is known only once the solve has lasted a second.
        self.began: float | None = None
        self.last_checkpoint: Record | None = None

        study = chain[0].study
        config = results.plan.config_of(study)
        market = experiment.markets[study.data]
        self._book = backtester_of(market, config, study.dataset, study.holding).new_book()

        self._legs = legs(chain)  # the current leg comes first
        self._earlier: tuple[Solution, ...] = ()  # the solutions so far in the current leg
        self._after = ""  # the lineage of the previous leg's portfolio
        # The turnover limit, if the leg's first solve had to raise it.
        self._raised_limit: float | None = None

    @cached_property
    def window(self) -> Window:
        return self._book.backtester.window(self.cell.window)

    @property
    def cell(self) -> Cell:
        return self.chain[len(self.chain) - self.left]

    @property
    def later_cells(self) -> Chain:
        return self.chain[len(self.chain) - self.left + 1 :]

    def next_task(self) -> Task | None:
        """Move to the next cell that needs a worker. Returns None at the end of the chain."""
        while self.left:
            stored = self._stored_answer()
            if stored is not None:
                self._move_on(stored, stored.to_solution(self.window.assets))
                continue

            task = self._task()
            answer = _answer_without_solving(task)
            if answer is None:
                return task
            self.finish(task.message(answer))
        return None

    def finish(self, message: Message) -> None:
        """Store the current cell's answer, and move to the next cell."""
        if message.record.status == Status.FAILED:
            self._keep_portfolio_for_retry()

        self.results.add(message.record, message.detail)
        self.results.database.save_tree(message.record.key, message.solution.loan.tree)
        self._move_on(message.record, with_tree(message.solution, b""))

    def take_checkpoint(self, message: Message) -> None:
        self.last_checkpoint = message.record
        self.results.database.save_checkpoint(message.record)
        self.results.database.save_tree(message.record.key, message.solution.loan.tree)

    def _stored_answer(self) -> Record | None:
        """The current cell's record, unless the cell must be solved again."""
        entries = leg_entries(self.results.records, self._legs[0], self._after)
        entry = entries[len(self._earlier)]
        if needs_solve(entry, self.results.plan.config.solver):
            return None
        return entry.record

    def _keep_portfolio_for_retry(self) -> None:
        """A failure replaces the cell's record, so save its portfolio as the checkpoint."""
        stored = self.results.records.get(self.cell.key)
        if stored and stored.has_portfolio and not self._checkpoint():
            self.results.database.save_checkpoint(stored)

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
        if record.raised_turnover_limit:
            self._raised_limit = record.raised_turnover_limit

        is_end_of_leg = len(self._earlier) == len(self._legs[0])
        if is_end_of_leg and self.left > 1:
            self._begin_next_leg(record)

        self.left -= 1
        self.deaths = 0

    def _begin_next_leg(self, last: Record) -> None:
        """Carry the portfolio that ends this leg into the next window."""
        self._book.carry(self.cell.window, json.loads(last.weights))
        self._after = last.lineage

        self._legs = self._legs[1:]
        self._earlier = ()
        self._raised_limit = None
        del self.window  # clears the cached property

    def _earlier_attempts(self) -> list[Solution]:
        """What earlier solves of the current cell found. The last one carries the saved tree."""
        attempts = []
        checkpoint = self._checkpoint()
        if checkpoint:
            attempts.append(checkpoint)

        record = self.results.records.get(self.cell.key)
        if record:
            attempts.append(record.to_solution(self.window.assets))

        if attempts:
            attempts[-1] = with_tree(attempts[-1], self._saved_tree())
        return attempts

    def _task(self) -> Task:
        cell = self.cell
        config = self.results.plan.config_of(cell.study)
        step = Step(cell.model, cell.gamma)
        planned = plan_solve(step, self._earlier, config.risk_cap, self._earlier_attempts())

        settings = self.experiment.settings[cell.study.key].for_window(self.window)
        if settings.turnover_limit is not None:
            settings = replace(settings, previous_weights=self._book.weights)

        return Task(
            key=cell.key,
            digest=cell.study.windows[cell.window],
            p=cell.milp_size,
            window=self.window,
            settings=settings,
            raised_limit=self._raised_limit,
            after=self._after,
            options=config.solver.options(),
            planned=planned,
            rule=self.experiment.rules.get(cell.model),
            rule_size=None if cell.milp_size else cell.p,
            sklearn=self.experiment.sklearn,
            source=own_source(),
        )


def _answer_without_solving(task: Task) -> Solution | None:
    """The answer, if the settings conflict or the chain's earlier solves already give it."""
    conflict = task.settings.conflict(task.window, task.p)
    if conflict:
        return Solution(status=Status.INFEASIBLE, reason=conflict)
    return task.planned.answer
