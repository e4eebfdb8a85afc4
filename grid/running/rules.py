"""Compute a benchmark's weights once for all the studies that show it the same returns."""

import json
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from grid.config.plan import Cell, Plan
from grid.labels import is_rule
from grid.running.cursor import Cursor
from grid.running.task import Task
from grid.store.record import Record
from grid.store.results import Results
from lmps.settings.values import OTHERS


class SharedRules:
    """Each study still has its own cell, with the risk and the F that it gives those weights."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._input_of: dict[str, Hashable] = {}  # by the cell's key
        self._keys: dict[Hashable, list[str]] = defaultdict(list)
        for chain in results.plan.chains() if results.plan.config.benchmarks else ():
            for cell in (cell for cell in chain if is_rule(cell.model)):
                self._input_of[cell.key] = _input_of(results.plan, cell)
                self._keys[self._input_of[cell.key]].append(cell.key)
        self._failures: dict[Hashable, Record] = {}  # in this run
        # For each input under way: the cursor that has it computed, and then those that wait
        self._cursors: dict[Hashable, list[Cursor]] = {}
        self.waiting = 0

    def failure(self, cell: Cell) -> Record | None:
        """That of a cell whose rule has failed on the same returns."""
        return self._failures.get(self._input_of.get(cell.key))

    def admit(self, cursor: Cursor, task: Task) -> Task | None:
        """The task, with its weights if they are known. None while another cell computes them."""
        if (given := self._input_of.get(task.key)) is None:
            return task
        for key in self._keys[given]:
            if (record := self._results.records.get(key)) and record.has_portfolio:
                return replace(task, rule=None, weights=json.loads(record.weights))
        cursors = self._cursors.setdefault(given, [cursor])
        if cursors[0] is cursor:
            return task
        cursors.append(cursor)
        self.waiting += 1
        return None

    def release(self, task: Task, failure: Record | None) -> list[Cursor]:
        """The cursors that waited for this task. `failure` is the rule's own, if it failed."""
        given = self._input_of.get(task.key)
        if given is not None and failure:
            self._failures[given] = failure
        released = self._cursors.pop(given, [])[1:]
        self.waiting -= len(released)
        return released


def _input_of(plan: Plan, cell: Cell) -> Hashable:
    """All that a rule's weights depend on: its window, and the assets that may not be held."""
    config = plan.config_of(cell.study)
    limits = config.max_weight
    if not isinstance(limits, dict):
        limits = {OTHERS: 1.0 if limits is None else limits}
    others_allowed = limits.get(OTHERS, 1.0) > 0
    exceptions = frozenset(name for name, most in limits.items() if (most > 0) != others_allowed)
    first = config.offset + cell.window * cell.study.holding
    window = cell.study.dataset, first, config.in_sample, config.max_gap
    return cell.model, window, frozenset(config.excluded), others_allowed, exceptions
