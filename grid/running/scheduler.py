"""Keep Ray busy with one task per solve, and store each answer as it arrives."""

import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from heapq import heappop, heappush
from itertools import count
from math import ceil, inf
from typing import Any, NamedTuple

import ray

from grid.config.pickles import with_code
from grid.running.cursor import Cursor
from grid.running.nodes import threads_for
from grid.running.rules import SharedRules
from grid.running.task import (
    BENCHMARK,
    SHORT_SECONDS,
    Deadline,
    Message,
    Notice,
    Returned,
    StillSolving,
    Task,
    run_packed,
)
from lmps.door.compiling import machine_code
from lmps.errors import LmpsError

# Chains advance side by side so that they end together. Each open one holds its cuts in memory.
_OPEN_CHAINS_PER_CPU = 32
_MOST_OPEN_CHAINS = 2000
_QUIET_SECONDS = 60  # after so long without a message, check that some node can take the tasks
_SURVEY_SECONDS = 2
_PLACING_SECONDS = 20  # if a task waits longer for spare cores, another job is using them
_MEMORY_OF_ANY_CORE = 2**30
_MEMORY_STEP = 2**26  # needs are rounded up to this, so that few kinds of task arise

Stream = Any  # Ray's generator of a task's messages


class _Ready(NamedTuple):
    """A task that waits to be submitted. The lowest priority goes first."""

    priority: tuple[int, int, int]
    cursor: Cursor
    task: Task


@dataclass
class _Submitted:
    """A task that Ray has, whether it runs yet or not."""

    cursor: Cursor
    task: Task
    asked_for_spare_cores: float | None = None  # when it did so, on a cluster
    deadline: Deadline | None = None  # set while the user's code runs
    overdue_at: float = inf


class Scheduler:
    def __init__(self, cursors: Iterable[Cursor], local: bool, say: Callable[[str], None]) -> None:
        self._local = local
        self._say = say
        self._say_once = cache(say)

        # A chain waits, with the largest markets first. Then each task is ready, and then running.
        self._waiting = deque(sorted(cursors, key=lambda cursor: -cursor.chain[0].study.size))
        self._ready: list[_Ready] = []  # a heap
        self._running: dict[Stream, _Submitted] = {}
        self._order = count()
        self._open_milp_chains = sum(bool(cursor.cell.milp_size) for cursor in self._waiting)
        self._rules = SharedRules(self._waiting[0].results)

        # What the last survey found of the cluster.
        self._surveyed = -inf
        self._node_cpus: list[int] = []
        self._cpus = 1
        self._largest_memory = 0.0
        self._most_threads = sys.maxsize

        experiment = self._waiting[0].experiment
        modules = experiment.loaded.folders.modules
        code = None if local else machine_code.packed()

        def solve(task: bytes) -> Iterator[bytes]:
            # Ray sends a function to each worker once, and with it the machine code and modules.
            yield from run_packed(task, code, modules)

        self._remote = ray.remote(max_retries=0)(solve)
        self._remotes: dict[tuple[int, int], Any] = {}  # by the CPUs and the memory reserved
        self._pack: Callable[[Task], bytes] = pickle.dumps
        if experiment.has_users_code:
            self._pack = with_code

    def run(self, on_step: Callable[[], None]) -> None:
        last_heard = time.monotonic()
        while self._waiting or self._ready or self._running:
            self._survey()
            self._submit()

            if self._running:
                with_message, _ = ray.wait(list(self._running), timeout=0.25)
                for stream in with_message:
                    self._receive(stream)
                    last_heard = time.monotonic()
                self._end_overdue()

            if self._running and time.monotonic() > last_heard + _QUIET_SECONDS:
                self._warn_if_too_large()
                last_heard = time.monotonic()
            on_step()

    @property
    def submitted(self) -> list[Cursor]:
        return [one.cursor for one in self._running.values()]

    @property
    def cores(self) -> int:
        """How many solves can run at once."""
        threads = max((one.task.cpus for one in self._running.values()), default=1)
        chains = len(self._waiting) + len(self._ready) + len(self._running)
        return max(min(self._cpus // threads, chains), 1)

    def _survey(self) -> None:
        """Now and then, ask which nodes the cluster has."""
        if time.monotonic() <= self._surveyed + _SURVEY_SECONDS:
            return

        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        self._node_cpus = [int(node.get("CPU", 0)) for node in nodes]
        self._cpus = max(1, sum(self._node_cpus))
        memories = [node.get("memory", 0) for node in nodes if node.get("CPU")]
        self._largest_memory = max(memories, default=0)
        self._surveyed = time.monotonic()

        self._withdraw_unplaced()

    def _submit(self) -> None:
        # A cluster gets many more tasks than it has CPUs, which makes its autoscaler add nodes.
        most_submitted = self._cpus + 1 if self._local else 2 * self._cpus + 8
        most_open = min(_OPEN_CHAINS_PER_CPU * self._cpus, _MOST_OPEN_CHAINS) + most_submitted

        while self._waiting and self._open_chains() < most_open:
            self._advance(self._waiting.popleft())

        while self._ready and len(self._running) < most_submitted:
            ready = heappop(self._ready)
            self._start(ready.cursor, ready.task)

    def _open_chains(self) -> int:
        return len(self._ready) + len(self._running) + self._rules.waiting

    def _start(self, cursor: Cursor, task: Task) -> None:
        is_auto = task.options.threads == "auto"
        if is_auto:
            threads = self._spare_threads() if task.can_use_threads else 1
            task = task.with_threads(threads)
        elif self._local and task.cpus > self._cpus:
            warnings.warn(f"solver.threads is lowered to the {self._cpus} cores.", stacklevel=1)
            task = task.with_threads(self._cpus)

        remote = self._remote_with(task.cpus, self._memory(cursor, task))
        stream = remote.remote(self._pack(task))
        self._running[stream] = _Submitted(cursor, task)
        if is_auto and task.cpus > 1 and not self._local:
            self._running[stream].asked_for_spare_cores = time.monotonic()

    def _remote_with(self, cpus: int, memory: int) -> Any:
        """The remote function that reserves these resources."""
        if (cpus, memory) not in self._remotes:
            remote = self._remote.options(num_cpus=cpus, memory=memory, name="lmps solve")
            self._remotes[cpus, memory] = remote
        return self._remotes[cpus, memory]

    def _spare_threads(self) -> int:
        """The threads for the next task: the most that every open chain could have at once.

        LPs and rules do not count. They are over in a moment, and a solve keeps its threads.
        """
        busy = sum(one.task.cpus for one in self._running.values() if one.task.p)
        most = min(self._cpus - busy, self._most_threads)
        return threads_for(self._open_milp_chains, self._node_cpus, most)

    def _withdraw_unplaced(self) -> None:
        """Resubmit with fewer threads the tasks whose spare cores another job seems to hold."""
        for stream, submitted in list(self._running.items()):
            since = submitted.asked_for_spare_cores
            if since is None or submitted.cursor.began:
                continue
            if time.monotonic() > since + _PLACING_SECONDS:
                del self._running[stream]
                ray.cancel(stream, force=True)
                self._most_threads = submitted.task.cpus // 2
                self._advance(submitted.cursor)

    def _memory(self, cursor: Cursor, task: Task) -> int:
        """The bytes to reserve for the task."""
        asked_gb = cursor.results.plan.config.resources.memory_gb
        if asked_gb:
            memory = asked_gb * 2**30
        else:
            memory = ceil(task.memory / _MEMORY_STEP) * _MEMORY_STEP

        if self._local:
            return int(min(memory, self._largest_memory))
        # An autoscaler adds no node whose type lacks the resource, so only a real need is stated.
        if asked_gb or memory > _MEMORY_OF_ANY_CORE:
            return int(memory)
        return 0

    def _warn_if_too_large(self) -> None:
        needed = max(self._memory(one.cursor, one.task) for one in self._running.values())
        cpus = max(one.task.cpus for one in self._running.values())
        if cpus > max(self._node_cpus, default=0):
            wanted = f"{cpus} CPUs (solver.threads)" if cpus > 1 else "1 CPU"
            self._say(f"Waiting for a node with {wanted}.")
        elif needed > self._largest_memory:
            self._say(
                f"Waiting for a node with a CPU and {needed / 2**30:.1f} GB for a solve. If none "
                "is coming, add one or lower resources.memory_gb."
            )

    def _advance(self, cursor: Cursor) -> None:
        """Make the chain's next task ready, unless the chain is over or must wait for a rule."""
        task = self._next_task(cursor)
        if task is None:
            if cursor.chain[0].milp_size:
                self._open_milp_chains -= 1
            return

        admitted = self._rules.admit(cursor, task)
        if admitted is not None:
            # Larger markets go first, then longer chains, then older tasks.
            priority = (-cursor.cell.study.size, -cursor.left, next(self._order))
            heappush(self._ready, _Ready(priority, cursor, admitted))

    def _next_task(self, cursor: Cursor) -> Task | None:
        """A cell whose rule has failed on the same input gets that failure, and is passed over."""
        while True:
            task = cursor.next_task()
            if task is None:
                return None

            failure = self._rules.failure(cursor.cell)
            if failure is None:
                return task
            cursor.finish(task.failure(failure.reason, is_cut_off=failure.is_cut_off))

    def _receive(self, stream: Stream) -> None:
        submitted = self._running[stream]
        cursor = submitted.cursor
        try:
            message = pickle.loads(ray.get(next(stream)))
        except (ray.exceptions.RayError, StopIteration) as error:
            self._end(stream, self._after_death(cursor, submitted.task, error))
            return

        match message:
            case Notice():
                self._say_once(message.text)
            case Deadline():
                submitted.deadline = message
                submitted.overdue_at = time.monotonic() + message.seconds
            case Returned():
                submitted.deadline = None
            case StillSolving():
                _note_start(cursor)
            case Message(final=False):
                _note_start(cursor)
                cursor.take_checkpoint(message)
            case Message():
                self._end(stream, message)

    def _end_overdue(self) -> None:
        """Kill each worker in which the user's code has not returned in time."""
        for stream, submitted in list(self._running.items()):
            deadline = submitted.deadline
            if deadline is None or time.monotonic() <= submitted.overdue_at:
                continue
            with_message, _ = ray.wait([stream], timeout=0)
            if with_message:  # the code may just have returned
                continue

            ray.cancel(stream, force=True)
            cause = (
                f"{deadline.what} met the time limit: it did not return within "
                f"{deadline.seconds:g} s. Mend it, or raise solver.time_limit."
            )
            self._end(stream, submitted.task.failure(cause, is_cut_off=True))

    def _end(self, stream: Stream, answer: Message | None) -> None:
        """Store a task's answer and go on with its chain. Without one, the cell is tried again."""
        submitted = self._running.pop(stream)
        cursor = submitted.cursor
        cursor.began = None
        cursor.last_checkpoint = None

        released = []
        if answer is not None:
            cursor.finish(answer)
            deadline = submitted.deadline
            failed_in_rule = deadline is not None and deadline.what == BENCHMARK
            failure = answer.record if failed_in_rule else None
            released = self._rules.release(submitted.task, failure)

        self._advance(cursor)
        for waiting in released:
            self._advance(waiting)

    def _after_death(self, cursor: Cursor, task: Task, error: Exception) -> Message | None:
        """The failure to store after a worker's death. None restarts from the last checkpoint."""
        cause = f"{type(error).__name__}: {str(error).strip()[-600:]}"
        out_of_memory = isinstance(error, ray.exceptions.OutOfMemoryError)
        if isinstance(error, ray.exceptions.RayTaskError) and not out_of_memory:
            return task.failure(f"The worker could not run it. Is lmps installed there? {cause}")
        if isinstance(error, ray.exceptions.LocalRayletDiedError):
            raise LmpsError("Ray has stopped. Run the same command again to resume.") from error

        now = datetime.now(UTC).isoformat(" ", "milliseconds")
        cursor.results.add_deaths({task.key: [f"{now} {type(error).__name__}"]})
        if out_of_memory:
            return task.failure(
                "It ran out of memory. Raise resources.memory_gb, or use larger nodes."
            )

        cursor.deaths += 1
        if cursor.deaths > cursor.results.plan.config.resources.retries:
            return task.failure(
                f"Its worker died {cursor.deaths} times, perhaps for lack of memory. {cause}"
            )
        self._say(
            f"A worker died ({type(error).__name__}); its solve restarts from its last report."
        )
        return None


def _note_start(cursor: Cursor) -> None:
    """A solve's first sign of life comes `SHORT_SECONDS` after it began."""
    if cursor.began is None:
        cursor.began = time.time() - SHORT_SECONDS
