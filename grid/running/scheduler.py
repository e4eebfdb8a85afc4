"""Keep Ray busy with one task per solve, and store each answer as it arrives."""

import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import Any

import ray

from grid.config.pickles import with_code
from grid.running.cursor import Cursor
from grid.running.rules import SharedRules
from grid.running.task import BENCHMARK, SHORT_SECONDS, Deadline, Message, Task, run_packed
from grid.running.threads import threads_for
from lmps.errors import LmpsError
from lmps.jit import machine_code

_OPEN_CHAINS_PER_CPU = 32  # chains advance together so that they end together, but each holds cuts
_QUIET_SECONDS = 60
_PLACING_SECONDS = 20  # a task that waits longer for spare cores was counting on others' cores
_MEMORY_OF_ANY_CORE = 2**30


class Scheduler:
    def __init__(self, cursors: Iterable[Cursor], local: bool, say: Callable[[str], None]) -> None:
        self._waiting = deque(sorted(cursors, key=lambda cursor: -cursor.chain[0].study.size))
        self._milp_chains = sum(cursor.cell.p is not None for cursor in self._waiting)  # still open
        self._ready: list[tuple[int, int, int, Cursor, Task]] = []
        self._running: dict[Any, tuple[Cursor, Task]] = {}
        self._order = count()
        self._local = local
        self._say = say
        code = None if local else machine_code.packed()
        experiment = self._waiting[0].experiment
        modules = experiment.loaded.folders.modules

        def solve(task: bytes) -> Iterator[bytes]:
            # Ray sends a function to each worker once, and with it all this code.
            yield from run_packed(task, code, modules)

        self._remote = ray.remote(max_retries=0)(solve)
        self._say_once = cache(say)
        self._node_cpus: list[int] = []
        self._spread: dict[Any, float] = {}  # tasks that were given spare cores, and when
        self._most_threads = sys.maxsize
        self._variants: dict[tuple[int, int], Any] = {}
        self._cpus = 1
        self._largest_memory = 0.0
        self._surveyed = -1e9
        self._pack: Callable[[Task], bytes] = (
            with_code if experiment.has_users_code else pickle.dumps
        )
        self._rules = SharedRules(self._waiting[0].results)
        self._deadlines: dict[Any, tuple[Deadline, float]] = {}  # each with when it is reached

    def run(self, on_step: Callable[[], None]) -> None:
        heard = time.monotonic()
        while self._waiting or self._ready or self._running:
            self._survey()
            self._submit()
            if self._running:
                for stream in ray.wait(list(self._running), timeout=0.25)[0]:
                    self._receive(stream)
                    heard = time.monotonic()
                self._end_overdue()
            if self._running and time.monotonic() > heard + _QUIET_SECONDS:
                self._warn_if_too_large()
                heard = time.monotonic()
            on_step()

    @property
    def submitted(self) -> list[Cursor]:
        return [cursor for cursor, _ in self._running.values()]

    @property
    def cores(self) -> int:
        """How many solves can run at once."""
        threads = max((task.cpus for _, task in self._running.values()), default=1)
        chains = len(self._waiting) + len(self._ready) + len(self._running)
        return max(min(self._cpus // threads, chains), 1)

    def _survey(self) -> None:
        if time.monotonic() > self._surveyed + 2:
            nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            self._node_cpus = [int(node.get("CPU", 0)) for node in nodes]
            self._cpus = max(1, sum(self._node_cpus))
            self._largest_memory = max(
                (n.get("memory", 0) for n in nodes if n.get("CPU")), default=0
            )
            self._surveyed = time.monotonic()
            self._withdraw_unplaced()

    def _submit(self) -> None:
        """On a cluster, more tasks wait than there are CPUs, which is what makes it grow."""
        in_flight = self._cpus + 1 if self._local else 2 * self._cpus + 8
        room = min(_OPEN_CHAINS_PER_CPU * self._cpus, 2000) + in_flight
        while self._waiting and len(self._ready) + len(self._running) + self._rules.waiting < room:
            self._advance(self._waiting.popleft())
        while self._ready and len(self._running) < in_flight:
            *_, cursor, task = heappop(self._ready)
            is_auto = task.options.threads == "auto"
            if is_auto:
                task = task.with_threads(self._spare_threads() if task.can_use_threads else 1)
            elif self._local and task.cpus > self._cpus:
                warnings.warn(f"solver.threads is lowered to the {self._cpus} cores.", stacklevel=1)
                task = task.with_threads(self._cpus)
            if (needs := (task.cpus, self._memory(cursor, task))) not in self._variants:
                options = {"num_cpus": needs[0], "memory": needs[1], "name": "lmps solve"}
                self._variants[needs] = self._remote.options(**options)
            self._running[stream := self._variants[needs].remote(self._pack(task))] = cursor, task
            if is_auto and task.cpus > 1 and not self._local:
                self._spread[stream] = time.monotonic()

    def _spare_threads(self) -> int:
        """For the task in hand: the most that every open chain could have at once.

        LPs and rules do not count. They are over in a moment, and a solve keeps its threads.
        """
        free = self._cpus - sum(task.cpus for _, task in self._running.values() if task.p)
        return threads_for(self._milp_chains, self._node_cpus, min(free, self._most_threads))

    def _withdraw_unplaced(self) -> None:
        """On a cluster that others use too, spare cores may never come free."""
        for stream, since in list(self._spread.items()):
            if stream not in self._running or self._running[stream][0].began:
                del self._spread[stream]
            elif time.monotonic() > since + _PLACING_SECONDS:
                cursor, task = self._running.pop(stream)
                self._deadlines.pop(stream, None)
                ray.cancel(stream, force=True)
                self._most_threads = task.cpus // 2
                self._advance(cursor)

    def _memory(self, cursor: Cursor, task: Task) -> int:
        asked = cursor.results.plan.config.resources.memory_gb
        memory = asked * 2**30 if asked else -(-task.memory // 2**26) * 2**26
        if self._local:
            return int(min(memory, self._largest_memory))
        # An autoscaler adds no node whose type lacks the resource, so only a real need is stated.
        return int(memory) if asked or memory > _MEMORY_OF_ANY_CORE else 0

    def _warn_if_too_large(self) -> None:
        needed = max(self._memory(*job) for job in self._running.values())
        cpus = max(task.cpus for _, task in self._running.values())
        if cpus > max(self._node_cpus, default=0):
            wanted = f"{cpus} CPUs (solver.threads)" if cpus > 1 else "1 CPU"
            self._say(f"Waiting for a node with {wanted}.")
        elif needed > self._largest_memory:
            self._say(
                f"Waiting for a node with a CPU and {needed / 2**30:.1f} GB for a solve. If none "
                "is coming, add one or lower resources.memory_gb."
            )

    def _advance(self, cursor: Cursor) -> None:
        while (task := cursor.next_task()) and (other := self._rules.failure(cursor.cell)):
            cursor.finish(task.failure(other.reason, other.is_cut_off))
        if task is None:
            self._milp_chains -= cursor.chain[0].p is not None
        elif task := self._rules.admit(cursor, task):
            longest_first = -cursor.cell.study.size, -cursor.left, next(self._order)
            heappush(self._ready, (*longest_first, cursor, task))

    def _receive(self, stream: Any) -> None:
        cursor, task = self._running[stream]
        try:
            message: Message | Deadline | str | None = pickle.loads(ray.get(next(stream)))
        except (ray.exceptions.RayError, StopIteration) as error:
            self._end(stream, self._after_death(cursor, task, error))
            return
        if isinstance(message, str):
            self._say_once(message)
        elif isinstance(message, Deadline):
            self._deadlines.pop(stream, None)
            if message.seconds:
                self._deadlines[stream] = message, time.monotonic() + message.seconds
        elif message and message.final:
            self._end(stream, message)
        else:
            cursor.began = cursor.began or time.time() - SHORT_SECONDS
            if message:
                cursor.take_checkpoint(message)

    def _end_overdue(self) -> None:
        """Kill each worker in which the user's code has not returned in time."""
        for stream, (deadline, end) in list(self._deadlines.items()):
            if time.monotonic() > end and not ray.wait([stream], timeout=0)[0]:
                ray.cancel(stream, force=True)
                cause = (
                    f"{deadline.what} met the time limit: it did not return within "
                    f"{deadline.seconds:g} s. Mend it, or raise solver.time_limit."
                )
                _, task = self._running[stream]
                self._end(stream, task.failure(cause, is_cut_off=True))

    def _end(self, stream: Any, message: Message | None) -> None:
        """Without a message, the cell is tried again."""
        cursor, task = self._running.pop(stream)
        deadline, _ = self._deadlines.pop(stream, (None, None))
        cursor.began = cursor.report = None
        waiting = []
        if message:
            cursor.finish(message)
            failed_in_rule = deadline is not None and deadline.what == BENCHMARK
            waiting = self._rules.release(task, message.record if failed_in_rule else None)
        for one in (cursor, *waiting):
            self._advance(one)

    def _after_death(self, cursor: Cursor, task: Task, error: Exception) -> Message | None:
        """A failure to store, or None to go again from the last checkpoint."""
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
