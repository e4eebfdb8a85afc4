"""Parallel tree search. Each thread has a workspace of its own.

The threads take subtrees from one queue, the best bound first, and put back what they leave open.
Between subtrees they exchange the incumbent and their global covers. SCIP takes no part, since only
one thread can walk its tree.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from heapq import heappop, heappush
from itertools import count
from threading import Condition

from joblib import cpu_count

from lmps.arrays import Array, Floats
from lmps.model.problem import Problem
from lmps.model.saved_tree import SavedTree
from lmps.settings.solver import SolverOptions
from lmps.solver.kernels import tuning
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.probing import ObjectiveProbing
from lmps.solver.search.subtrees import TreeBound, explore
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import OutOfTimeError
from lmps.solver.stopping import StopControl

_WAKE_SECONDS = 0.05


def thread_count(problem: Problem, options: SolverOptions) -> int:
    """`auto` is every core that this process may use. A user's own measure may not be safe."""
    if options.needs_scips_tree or not problem.risk_is_built_in:
        return 1
    return int(cpu_count()) if options.threads == "auto" else options.threads


def search_in_parallel(space: Workspace, threads: int, saved: SavedTree | None = None) -> None:
    """The other threads join only if the tree outlives its first few nodes."""
    search = _ParallelSearch(space, saved)
    search.take_subtree(space, tuning.NODES_ALONE)
    with ExitStack() as stack, ThreadPoolExecutor(threads) as pool:
        with suppress(OutOfTimeError):
            while len(search.spaces) < threads and not search.is_over:
                search.add_workspace(stack)
        others = [pool.submit(search.work, other) for other in search.spaces[1:]]
        search.work(space)
        for other in others:
            other.result()


class _ParallelSearch:
    """The lock of the solve's state guards everything here."""

    def __init__(self, first: Workspace, saved: SavedTree | None) -> None:
        self.spaces = [first]
        self.state = first.state
        self._tree = TreeBound(first, 0, saved)
        self._changed = Condition(first.state.lock)
        self._numbers = count(len(self._tree.open))
        # A heap of (minus the bound, minus the number), so that the newest wins a tie
        self._queue = sorted((-one.bound, -number) for number, one in self._tree.open.items())
        self._busy = set[Workspace]()
        self._stopped = False
        self._new_covers: dict[Workspace, list[tuple[Array, Floats, Floats]]] = {first: []}

    @property
    def is_over(self) -> bool:
        with self._changed:
            return self._stopped or not self._tree.open

    def add_workspace(self, stack: ExitStack) -> None:
        first = self.spaces[0]
        control = StopControl(self.state)
        stack.enter_context(control.watching())
        control.is_done = lambda: self._stopped or first.control.is_done()
        space = Workspace(SetEvaluator(first.problem, control), first.p, first, len(self.spaces))
        space.take_warm_start(first.learned())
        self.spaces.append(space)
        self._new_covers[space] = []

    def work(self, space: Workspace) -> None:
        """The first thread also does the objective probing."""
        probing = ObjectiveProbing(space) if space is self.spaces[0] else None
        try:
            while not self.is_over:
                if probing:
                    probing.take_turn()
                self.take_subtree(space, tuning.SUBTREE_NODES)
        except BaseException:
            self._stopped = True
            raise

    def take_subtree(self, space: Workspace, nodes: int) -> None:
        with self._changed:
            if not self._queue:
                self._interrupt()  # so that a busy thread hands over its open branches
                self._changed.wait(_WAKE_SECONDS)
                space.control.check()
                return
            minus_bound, minus_number = heappop(self._queue)
            fixed = self._tree.open[-minus_number].fixed(space.problem.size)
            self._busy.add(space)
            space.adopt_incumbent()
            for covers in self._new_covers[space]:
                space.pool.add(*covers)
            self._new_covers[space] = []
            space.control.clock.phase_over = False
        merit_before = space.best.merit
        covers_before = space.pool.count
        parts = explore(space, fixed, -minus_bound, nodes)
        with self._changed:
            numbered = {next(self._numbers): part for part in parts}
            for number, part in numbered.items():
                heappush(self._queue, (-part.bound, -number))
            self._tree.replace(-minus_number, fixed, numbered, space)
            self._busy.remove(space)
            self._stopped |= space.control.clock.stopped
            for other in self._new_covers.keys() - {space}:
                self._new_covers[other].append(space.pool.newest(space.pool.count - covers_before))
            if space.best.merit > merit_before:
                self._interrupt()  # so that the others take up the new cutoff
            self._changed.notify_all()

    def _interrupt(self) -> None:
        for space in self._busy:
            space.control.clock.phase_over = True
