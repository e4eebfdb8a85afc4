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
    """Lets one cell compute a rule's weights, while the cells with the same input wait for them.

    Each study still has its own cell, with the risk and the F that it gives those weights.
    """

    def __init__(self, results: Results) -> None:
        self._results = results
        self._input_of: dict[str, Hashable] = {}  # by the cell's key
        self._keys: dict[Hashable, list[str]] = defaultdict(list)  # the cells of each input
        for cell in _rule_cells(results.plan):
            rule_input = _input_of(results.plan, cell)
            self._input_of[cell.key] = rule_input
            self._keys[rule_input].append(cell.key)

        self._failures: dict[Hashable, Record] = {}  # the inputs on which a rule failed in this run
        self._computing: dict[Hashable, Cursor] = {}
        self._waiting_for: dict[Hashable, list[Cursor]] = defaultdict(list)
        self.waiting = 0  # how many cursors wait, over all inputs

    def failure(self, cell: Cell) -> Record | None:
        """The record of a cell whose rule has failed on the same input as this cell's."""
        return self._failures.get(self._input_of.get(cell.key))

    def admit(self, cursor: Cursor, task: Task) -> Task | None:
        """The task, with its weights if they are known. None while another cell computes them."""
        rule_input = self._input_of.get(task.key)
        if rule_input is None:
            return task

        for key in self._keys[rule_input]:
            record = self._results.records.get(key)
            if record and record.has_portfolio:
                return replace(task, rule=None, weights=json.loads(record.weights))

        computing = self._computing.setdefault(rule_input, cursor)
        if computing is cursor:
            return task

        self._waiting_for[rule_input].append(cursor)
        self.waiting += 1
        return None

    def release(self, task: Task, failure: Record | None) -> list[Cursor]:
        """The cursors that waited for this task. `failure` is given if the rule itself failed."""
        rule_input = self._input_of.get(task.key)
        if rule_input is None:
            return []
        if failure:
            self._failures[rule_input] = failure

        self._computing.pop(rule_input, None)
        released = self._waiting_for.pop(rule_input, [])
        self.waiting -= len(released)
        return released


def _rule_cells(plan: Plan) -> list[Cell]:
    cells: list[Cell] = []
    if plan.config.benchmarks:
        for chain in plan.chains():
            cells += [cell for cell in chain if is_rule(cell.model)]
    return cells


def _input_of(plan: Plan, cell: Cell) -> Hashable:
    """All that a rule's weights depend on: its window, and the assets that may not be held."""
    config = plan.config_of(cell.study)
    if config.rules[cell.model] == "lowest_risk":  # it depends on the study's risk too
        return cell.key

    limits = config.max_weight
    if limits is None:
        limits = {}
    elif not isinstance(limits, dict):
        limits = {OTHERS: limits}
    others_allowed = limits.get(OTHERS, 1.0) > 0
    exceptions = frozenset(name for name, most in limits.items() if (most > 0) != others_allowed)

    holding = cell.study.holding
    if isinstance(holding, int):
        first: Hashable = config.offset + cell.window * holding
    else:
        first = holding, config.offset, cell.window
    window = cell.study.dataset, first, config.in_sample, config.max_gap
    return cell.model, cell.p, window, frozenset(config.excluded), others_allowed, exceptions
