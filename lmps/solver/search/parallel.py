"""One tree searched by several threads, each with a work space of its own.

They take subtrees from one queue, the best bound first, and put back what they leave. Between
subtrees they exchange the incumbent and their covers. SCIP takes no part, since its tree is walked
by one thread.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from heapq import heappop, heappush
from itertools import count
from math import inf
from threading import Condition

from lmps.arrays import Array, Floats, Ints
from lmps.solver.kernels import tuning
from lmps.solver.search.evaluator import Weigher
from lmps.solver.search.probing import Ladder
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import OutOfTimeError
from lmps.solver.stopping import Pacer

_WAKE_SECONDS = 0.05


def search_together(space: Workspace, threads: int) -> None:
    """A tree that ends within its first few nodes is not worth a second work space."""
    team = _Team(space)
    team.take_turn(space, tuning.NODES_ALONE)
    with ExitStack() as stack, ThreadPoolExecutor(threads) as pool:
        with suppress(OutOfTimeError):
            for _ in range((threads - 1) * (not team.is_over)):
                team.add_member(stack)
        helpers = [pool.submit(team.work, member) for member in team.members[1:]]
        team.work(space)
        for helper in helpers:
            helper.result()
    space.attempt.limit(team.bound())
    space.attempt.lessons = space.lessons()


class _Team:
    """Merits are in the kernels' units. The attempt's lock guards everything here."""

    def __init__(self, leader: Workspace) -> None:
        self.members, self.attempt = [leader], leader.attempt
        self._changed, self._order = Condition(leader.attempt.lock), count()
        self._open: list[tuple[float, int, Ints]] = [(-inf, 0, leader.fixed)]  # minus the ceiling
        self._busy: dict[Workspace, float] = {}  # each one's ceiling
        self._closed, self._stopped = -inf, False
        self._covers: dict[Workspace, list[tuple[Array, Floats]]] = {leader: []}  # from the others

    @property
    def is_over(self) -> bool:
        return self._stopped or not (self._open or self._busy)

    def bound(self) -> float:
        """No portfolio has a larger merit, in the problem's units."""
        waiting = [-entry[0] for entry in self._open[:1]]
        return max(self._closed, *waiting, *self._busy.values(), -inf) * self.attempt.problem.unit

    def add_member(self, stack: ExitStack) -> None:
        leader = self.members[0]
        stack.enter_context((pacer := Pacer(self.attempt)).watching())
        pacer.is_done = lambda: self._stopped or leader.pacer.is_done()
        member = Workspace(Weigher(leader.problem, pacer), leader.p, leader, len(self.members))
        member.learn(leader.lessons())
        self.members.append(member)
        self._covers[member] = []

    def work(self, space: Workspace) -> None:
        ladder = Ladder(space) if space is self.members[0] else None
        try:
            while not self.is_over:
                if ladder:
                    ladder.take_turn()
                self.take_turn(space, tuning.SUBTREE_NODES)
        except BaseException:
            self._stopped = True
            raise

    def take_turn(self, space: Workspace, nodes: int) -> None:
        with self._changed:
            if not self._open:
                self._interrupt()  # so that a busy member hands over what it has left
                self._changed.wait(_WAKE_SECONDS)
                return space.pacer.check()
            minus_ceiling, _, fixed = heappop(self._open)
            self._busy[space] = ceiling = -minus_ceiling
            space.adopt_incumbent()
            for covers in self._covers[space]:
                space.pool.add(*covers)
            self._covers[space], space.pacer.clock.phase_over = [], False
        before, kept = space.best.merit, space.pool.count
        is_finished = ceiling <= space.best.level or space.search(fixed, nodes)
        with self._changed:
            for branch in [] if is_finished else space.tree.open_branches():
                merit = min(-branch.bound, ceiling) if space.bounds_merit else ceiling
                heappush(self._open, (-merit, -1 - next(self._order), branch.below(fixed)))
            self._closed = max(self._closed, space.closed_bound())
            del self._busy[space]
            self._stopped |= space.pacer.clock.stopped
            self.attempt.limit(self.bound())
            for other in self._covers.keys() - {space}:
                self._covers[other].append(space.pool.newest(space.pool.count - kept))
            if space.best.merit > before:
                self._interrupt()  # so that the others take up the new level
            self._changed.notify_all()
        return None

    def _interrupt(self) -> None:
        for member in self._busy:
            member.pacer.clock.phase_over = True
