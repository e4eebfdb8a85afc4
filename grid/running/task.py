"""What a worker does: one solve, from a task that carries its own data."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from grid.config.sklearn_config import configured
from grid.running.nodes import Source, check_source, take_machine_code
from grid.store.record import Detail, Record, to_record
from lmps.door.backtest import RULES, Window, prepare_rule, rule_weights, too_few_for
from lmps.door.basics import Floats, Solution, Status
from lmps.door.compiling import MachineCode
from lmps.door.modelling import Problem, Settings, as_warm_starts, is_built_in, is_estimator
from lmps.door.solving import PlannedSolve, prepare, raised_turnover_limit
from lmps.door.user_code import Modules, provide
from lmps.settings.solver import SolverOptions

# A private Ray has its own home and working folder. These variables name the user's.
REAL_HOME = "LMPS_REAL_HOME"
REAL_FOLDER = "LMPS_REAL_FOLDER"

_DISTANCE_CACHE: dict[str, Floats] = {}  # by the task's digest, the least recently used first
_DISTANCE_CACHE_BYTES = 32 * 2**20
SHORT_SECONDS = 1.0  # a solve that ends within this time sends nothing but its answer
_LEAST_SECONDS = 5.0  # a user's function gets this long, since its first call may import a library
BENCHMARK = "The benchmark"


@dataclass(frozen=True, kw_only=True)
class Task:
    key: str
    digest: str  # of the window's data and of the settings
    p: int | None
    window: Window
    settings: Settings
    raised_limit: float | None  # the turnover limit, if an earlier solve had to raise it
    after: str  # the lineage of the previous window's portfolio
    options: SolverOptions
    planned: PlannedSolve
    rule: Any = None  # a benchmark's function or estimator
    rule_size: int | None = None  # the p that it gets, if it takes one
    weights: dict[str, float] | None = None  # the rule's weights, if another study has them
    sklearn: dict[str, Any] = field(default_factory=dict)  # changes to scikit-learn's config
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

    def failure(self, cause: str, is_cut_off: bool = False) -> "Message":
        message = self.message(Solution(status=Status.FAILED, reason=cause))
        return message._replace(record=replace(message.record, is_cut_off=is_cut_off))

    @property
    def can_use_threads(self) -> bool:
        """Only the built-in search is parallel: no LP, rule, user's measure or SCIP tree is."""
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
    """A solve's answer, or a checkpoint on the way to it."""

    final: bool
    record: Record
    detail: Detail
    solution: Solution


class Deadline(NamedTuple):
    """The user's code is about to run. No thread can be stopped, so the driver keeps the time."""

    what: str
    seconds: float


class Returned(NamedTuple):
    """The user's code has returned, which lifts its deadline."""


class StillSolving(NamedTuple):
    """The solve has lasted `SHORT_SECONDS` without a checkpoint."""


class Notice(NamedTuple):
    """Something that the user should know about the worker's node."""

    text: str


FromSolver = Message | Deadline | Returned | BaseException
Send = Callable[[FromSolver], None]


def run_packed(packed: bytes, code: MachineCode | None, modules: Modules) -> Iterator[bytes]:
    """Run a pickled task, and yield its messages pickled.

    Ray's own pickler calls into Python for each object, and is slower.
    """
    _solver_inbox()  # comes first, so that the user's code finds its folder
    provide(modules)
    task = pickle.loads(packed)

    notice = take_machine_code(code, task.source)
    if notice:
        yield pickle.dumps(Notice(notice))

    for message in run_task(task):
        if isinstance(message, Message):
            (warm_start,) = as_warm_starts([message.solution])
            yield pickle.dumps(message._replace(solution=warm_start))
        else:
            yield pickle.dumps(message)


def run_task(task: Task) -> Iterator[Message | Deadline | Returned | StillSolving]:
    """Yield checkpoints and deadlines while a thread solves, and last the answer or the failure."""
    messages: SimpleQueue[FromSolver] = SimpleQueue()
    passed_on = Event()

    def send(message: FromSolver) -> None:
        passed_on.clear()
        messages.put(message)
        # Code that hangs may never let another thread run, so the driver must hear first.
        if isinstance(message, Deadline | Returned):
            passed_on.wait(_LEAST_SECONDS)

    _solver_inbox().put((task, send))
    short_until = time.monotonic() + SHORT_SECONDS
    is_known_to_run = False
    while True:
        timeout = None if is_known_to_run else max(short_until - time.monotonic(), 0)
        try:
            message = messages.get(timeout=timeout)
        except Empty:
            is_known_to_run = True
            yield StillSolving()
            continue

        if isinstance(message, BaseException):
            raise message
        yield message

        if isinstance(message, Deadline | Returned):
            passed_on.set()
        elif message.final:
            return
        else:
            is_known_to_run = True


@cache
def set_up_worker() -> None:
    """Keep BLAS to one thread, and give the user's code the user's home and working folder."""
    threadpool_limits(1)

    home = os.environ.get(REAL_HOME)
    if home:
        os.environ["HOME"] = home

    folder = os.environ.get(REAL_FOLDER)
    if folder:
        os.chdir(folder)
        sys.path.append(folder)  # last, so that no file of the user's hides a package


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
        with configured(task.sklearn):
            return _answer(task, send)
    except BaseException as error:
        cause = f"{type(error).__name__}: {error}"[:2000]
        if isinstance(error, MemoryError):
            cause += " (too little memory: use fewer --cpus, or raise resources.memory_gb)"
        failure = task.failure(cause)
        failure.detail["traceback"] = traceback.format_exc()
        return failure


def _answer(task: Task, send: Send) -> Message:
    settings = task.settings
    seconds = max(task.options.time_limit, _LEAST_SECONDS)

    distances = _distances(task, Deadline("The distance", seconds), send)
    is_estimated = is_estimator(settings.covariance) or is_estimator(settings.expected_returns)
    with _timed(Deadline("The covariance or the forecast", seconds), send, is_estimated):
        base = settings.problem(task.window, task.p, distances)

    if task.rule is not None or task.weights:
        return task.message(_by_rule(base, task, Deadline(BENCHMARK, seconds), send))

    if task.raised_limit is None:
        task = replace(task, raised_limit=raised_turnover_limit(base, settings))
    base = base.with_turnover(task.raised_limit)

    # Under `paper`, a solve may be slow to stop for other reasons than its measure.
    is_timed = not is_built_in(settings.measure) and task.options.formulation != "paper"
    if is_timed:
        prepare()
    with _timed(Deadline("The risk measure", 2 * seconds), send, is_timed):
        solution = task.planned.solve(
            base, task.options, lambda state: send(task.message(state, final=False))
        )
    return task.message(solution, base)


@contextmanager
def _timed(deadline: Deadline, send: Send, is_users: bool) -> Iterator[None]:
    """Have the driver time the block, if it runs the user's code.

    After an exception the deadline stands, which tells the driver whose failure it is.
    """
    if is_users:
        send(deadline)
    yield
    if is_users:
        send(Returned())


def _distances(task: Task, deadline: Deadline, send: Send) -> Floats:
    """The window's distances. A worker meets each window many times, so it caches the latest."""
    matrix = _DISTANCE_CACHE.pop(task.digest, None)
    if matrix is None:
        with _timed(deadline, send, is_users=callable(task.settings.distance)):
            matrix = task.settings.distances(task.window)

    room = _DISTANCE_CACHE_BYTES - matrix.nbytes
    while _DISTANCE_CACHE and sum(cached.nbytes for cached in _DISTANCE_CACHE.values()) > room:
        oldest = next(iter(_DISTANCE_CACHE))
        del _DISTANCE_CACHE[oldest]

    _DISTANCE_CACHE[task.digest] = matrix
    return matrix


def _by_rule(problem: Problem, task: Task, deadline: Deadline, send: Send) -> Solution:
    """A benchmark rule's portfolio, with its risk and its F. It makes no claim to be optimal."""
    conflict = too_few_for(task.rule_size, problem)
    if conflict:
        return Solution(status=Status.INFEASIBLE, reason=conflict)

    is_users = task.rule is not RULES.get(task.planned.model)
    if not (is_users or task.weights):
        prepare_rule(task.planned.model)

    started = time.perf_counter()
    if task.weights:
        weights = np.array([task.weights.get(name, 0.0) for name in task.window.assets])
    else:
        with _timed(deadline, send, is_users):
            weights = rule_weights(task.rule, task.window, problem, task.rule_size)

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
