"""What a worker does: one solve, from a task that carries its own data."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from grid.running.nodes import Source, check_source, take_machine_code
from grid.store.record import Detail, Record, to_record
from lmps.arrays import Floats
from lmps.backtest.benchmarks import RULES, prepare_rule, rule_weights
from lmps.backtest.windows import Window
from lmps.jit.machine_code import MachineCode
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status
from lmps.model.warm_start import as_warm_starts
from lmps.risk import is_built_in
from lmps.selection.chain import PlannedSolve
from lmps.selection.modelling import Settings
from lmps.settings.solver import SolverOptions
from lmps.solver.scip.least_turnover import with_reachable_turnover

REAL_HOME, REAL_FOLDER = "LMPS_REAL_HOME", "LMPS_REAL_FOLDER"  # a private Ray starts in others
_KEPT: dict[str, Floats] = {}
_KEPT_BYTES = 32 * 2**20
SHORT_SECONDS = 1.0  # a solve that ends within these sends nothing but its answer


@dataclass(frozen=True, kw_only=True)
class Task:
    key: str
    digest: str  # of the window's data and of the settings
    p: int | None
    window: Window
    settings: Settings
    raised_limit: float | None  # on turnover, if an earlier solve of the window has raised it
    after: str
    options: SolverOptions
    planned: PlannedSolve
    rule: Any = None  # a benchmark's function or estimator
    source: Source

    def message(
        self, solution: Solution, problem: Problem | None = None, final: bool = True
    ) -> "Message":
        reason = self.window.explain(solution.reason, self.p)
        solution = replace(solution, f_limit=self.planned.budget, reason=reason)
        record, detail = to_record(self.key, solution, self.window, problem, self.options)
        record = replace(
            record, after=self.after, raised_turnover_limit=self.raised_limit, threads=self.cpus
        )
        return Message(final, record, detail, solution)

    def failure(self, cause: str) -> "Message":
        return self.message(Solution(status=Status.FAILED, reason=cause))

    @property
    def can_use_threads(self) -> bool:
        """An LP, a rule, a user's own measure and SCIP's tree cannot."""
        is_searched = self.p is not None and self.options.formulation == "cuts"
        return is_searched and is_built_in(self.settings.measure) and not self.options.scip

    @property
    def cpus(self) -> int:
        threads = self.options.threads
        return threads if threads != "auto" and self.can_use_threads else 1

    def with_threads(self, threads: int) -> "Task":
        return replace(self, options=replace(self.options, threads=threads))

    @property
    def memory(self) -> int:
        """Bytes to reserve: the libraries, and the n × n arrays or variables."""
        per_pair = 12_000 if self.options.formulation == "paper" else 60
        return 500 * 2**20 + per_pair * len(self.window.assets) ** 2


class Message(NamedTuple):
    final: bool  # or else a checkpoint
    record: Record
    detail: Detail
    solution: Solution


Send = Callable[[Message | BaseException], None]


def run_packed(packed: bytes, code: MachineCode | None) -> Iterator[bytes]:
    """Yield what `run_task` does, and before that any news of this node as text.

    All is packed, since Ray's own pickler calls into Python for each object and is slower.
    """
    _solver_inbox()  # first, so that the user's code finds its folder
    task = pickle.loads(packed)
    if news := take_machine_code(code, task.source):
        yield pickle.dumps(news)
    for message in run_task(task):
        yield pickle.dumps(
            message and message._replace(solution=as_warm_starts([message.solution])[0])
        )


def run_task(task: Task) -> Iterator[Message | None]:
    """Yield checkpoints while a thread solves, and last the answer or the failure.

    None comes first if there is nothing to report after `SHORT_SECONDS`.
    """
    messages: SimpleQueue[Message | BaseException] = SimpleQueue()
    _solver_inbox().put((task, messages.put))
    try:
        message = messages.get(timeout=SHORT_SECONDS)
    except Empty:
        yield None
        message = messages.get()
    while not isinstance(message, BaseException):
        yield message
        if message.final:
            return
        message = messages.get()
    raise message


@cache
def set_up_worker() -> None:
    threadpool_limits(1)
    if home := os.environ.get(REAL_HOME):
        os.environ["HOME"] = home
    if folder := os.environ.get(REAL_FOLDER):  # for a user's own code, and last on the path
        os.chdir(folder)
        sys.path.append(folder)


@cache
def _solver_inbox() -> SimpleQueue[tuple[Task, Send]]:
    """A worker has one solving thread: each new one would hold a heap of its own."""
    set_up_worker()
    inbox: SimpleQueue[tuple[Task, Send]] = SimpleQueue()

    def serve() -> None:
        while True:
            task, send = inbox.get()
            try:
                send(_outcome(task, send))
            except BaseException as error:  # even the failure could not be put into words
                send(error)

    Thread(target=serve, daemon=True).start()
    return inbox


def _outcome(task: Task, send: Send) -> Message:
    try:
        check_source(task.source)
        base = task.settings.problem(task.window, task.p, _distances(task))
        if task.rule is not None:
            return task.message(_by_rule(base, task))
        if task.raised_limit:
            base = base.with_turnover(task.raised_limit)
        elif task.settings.relax_turnover and base.turnover_limit is not None:
            base = with_reachable_turnover(base)
            if base.turnover_limit != task.settings.turnover_limit:
                task = replace(task, raised_limit=base.turnover_limit)
        solution = task.planned.solve(
            base, task.options, lambda state: send(task.message(state, final=False))
        )
        return task.message(solution, base)
    except BaseException as error:
        failure = task.failure(f"{type(error).__name__}: {error}"[:2000])
        failure.detail["traceback"] = traceback.format_exc()
        return failure


def _distances(task: Task) -> Floats:
    """A worker meets each window many times, and keeps the latest ones' distances."""
    matrix = _KEPT.pop(task.digest, None)
    if matrix is None:
        matrix = task.settings.distances(task.window)
    while _KEPT and matrix.nbytes + sum(kept.nbytes for kept in _KEPT.values()) > _KEPT_BYTES:
        del _KEPT[next(iter(_KEPT))]
    return _KEPT.setdefault(task.digest, matrix)


def _by_rule(problem: Problem, task: Task) -> Solution:
    """A rule's portfolio, which claims nothing."""
    if task.rule is RULES.get(task.planned.model):
        prepare_rule(task.planned.model)
    started = time.perf_counter()
    weights = rule_weights(task.rule, task.window, problem.candidates)
    members = np.flatnonzero(weights)
    safety = problem.safety(weights)  # also where the solves maximise a ratio
    return Solution(
        status=Status.HEURISTIC,
        objective=safety,
        risk=-safety,
        weights=weights,
        representatives=tuple(members.tolist()),
        f_p=problem.clustering_cost(members.tolist()),
        timings={"search": time.perf_counter() - started},
    )
