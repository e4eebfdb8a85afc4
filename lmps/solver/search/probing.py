"""Objective probing: bounds for a solve that may not finish.

A depth-first search keeps its first bound until the very end. But the time that it takes to show
that no set passes a cutoff falls steeply as the cutoff rises. So a share of the work goes to
probes: searches of the whole tree under a cutoff above the incumbent's. Each one that ends gives a
new bound, and the next goes nearer to the incumbent. How their times grow also tells whether the
whole proof is within reach. If it is not, probing gets most of the work.

Seconds here are the nominal ones of `StopControl`.
"""

from math import inf, isfinite, log
from typing import NamedTuple

import numpy as np

from lmps.solver.kernels import tuning
from lmps.solver.kernels.subtree import with_decisions
from lmps.solver.search.restarts import Restarts
from lmps.solver.search.workspace import Workspace


class DepthFirstSearch:
    """A search of the whole tree for sets whose merit passes `cutoff`, some nodes at a time."""

    def __init__(self, space: Workspace, cutoff: float) -> None:
        self.space = space
        self.cutoff = cutoff
        self._stack = [space.fixed]

    def advance(self, nodes: int) -> bool:
        """True once no set is left."""
        fixed = self._stack.pop()
        if not self.space.search(fixed, nodes, self.cutoff):
            last, *others = self.space.tree.open_branches()
            self._stack += [with_decisions(fixed, branch.decisions) for branch in (*others, last)]
        return not self._stack

    def run(self, seconds: float) -> bool:
        """Advance for so many nominal seconds at most. True once no set is left."""
        control = self.space.control
        end = control.worked + seconds
        while self._stack and control.worked < end and not control.clock.stopped:
            with control.until(end):
                self.advance(tuning.SUBTREE_NODES)
        return not self._stack

    @property
    def bound(self) -> float:
        """On the merit, in the kernels' units, when it has ended."""
        return max(self.cutoff, self.space.closed_bound())


class _Finished(NamedTuple):
    cutoff: float
    seconds: float


class ObjectiveProbing:
    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.state = space.state
        self.limit = space.state.options.time_limit
        self._finished: list[_Finished] = []
        self._probe: DepthFirstSearch | None = None  # the one under way
        self._seconds = 0.0  # of all probes
        self._probe_seconds = self._allowed_seconds = 0.0
        self._longest_step = inf  # halved whenever a probe is given up
        self._bound = inf  # a copy of the solve's bound, which other threads may lower
        self._restarts = Restarts(space)

    def take_turn(self) -> None:
        """Probe up to its share of the work. Then restart the tabu search, if that is due."""
        control = self.space.control
        while self._is_due():
            self._probe = self._probe or self._begin_probe()
            probe = self._probe
            if probe is None:
                break

            began = control.worked
            is_proven = probe.advance(tuning.PROBE_NODES)
            seconds = max(control.worked - began, tuning.WORK_PER_READING / tuning.WORK_PER_SECOND)
            self._seconds += seconds
            self._probe_seconds += seconds
            if is_proven:
                self.state.limit(probe.bound * self.space.problem.scaling.unit)
                self._finished.append(_Finished(probe.cutoff, self._probe_seconds))
                self._probe = None
            elif self._probe_seconds > self._allowed_seconds:
                self._probe = None
                self._longest_step = (self._bound - probe.cutoff) / 2
            share = tuning.WIDE_GAP_TABU_SHARE if self._is_wide else tuning.IDLE_TABU_SHARE
            self.space.tree.idle_tabu_share = share
        self._restarts.take_turn(self._is_wide)

    @property
    def _gap(self) -> float:
        return self._bound - self.space.best.cutoff

    @property
    def _is_wide(self) -> bool:
        """Whether the gap will stay so wide that only a better incumbent is worth the work."""
        is_stuck = self._longest_step < inf or self._is_out_of_reach()
        return is_stuck and self._gap > tuning.WIDE_GAP * abs(self.space.best.merit)

    @property
    def _last_seconds(self) -> float:
        return self._finished[-1].seconds if self._finished else 0.0

    def _allowance(self, worked: float) -> float:
        """The seconds that probing may still take by then. Its share grows towards the limit."""
        share = float(np.interp(worked, (0.0, self.limit), tuning.PROBING_SHARES))
        if self._is_out_of_reach() and not self._is_wide:
            share = tuning.OUT_OF_REACH_SHARE
        return share * worked - self._seconds

    def _is_due(self) -> bool:
        space = self.space
        worked = self.space.control.worked
        self._bound = self.state.bound / space.problem.scaling.unit
        if self._probe and self._probe.cutoff >= self._bound:  # the tree has proven more meanwhile
            self._probe = None
        is_open = isfinite(self._gap) and self._gap > 0 and not space.control.clock.stopped
        return is_open and worked > space.probing_start and self._allowance(worked) > 0

    def _growth(self) -> float:
        """How far the logarithm of a probe's time rises for each unit that its cutoff falls."""
        if len(self._finished) < 2:
            return 0.0
        before, last = self._finished[-2:]
        if last.cutoff >= before.cutoff:
            return 0.0
        return max(log(last.seconds / before.seconds) / (before.cutoff - last.cutoff), 0.0)

    def _is_out_of_reach(self) -> bool:
        """Whether the probes' times, carried on to the incumbent, come to several time limits."""
        last = self._last_seconds
        if last < tuning.SHORT_PROBE * self.limit:
            return False
        return self._growth() * self._gap > log(tuning.OUT_OF_REACH * self.limit / last)

    def _begin_probe(self) -> DepthFirstSearch | None:
        """A probe that should take a few times as long as the last, if there is time for one."""
        last = self._last_seconds
        worked = self.space.control.worked
        horizon = self.limit if worked < self.limit else tuning.LEAST_HORIZON * worked
        left = min(horizon - worked, self._allowance(horizon))
        planned = min(tuning.PROBE_GROWTH * last, left / tuning.LEAST_PROBE_GROWTH)
        if planned < tuning.LEAST_PROBE_GROWTH * last:
            return None
        growth = self._growth()
        step = log(planned / last) / growth if growth else inf
        share = float(np.clip(step / self._gap, *tuning.PROBE_STEPS))
        cutoff = self._bound - min(share * self._gap, self._longest_step)
        self._probe_seconds = 0.0
        self._allowed_seconds = tuning.PROBE_OVERRUN * max(planned, tuning.SHORT_PROBE * self.limit)
        return DepthFirstSearch(self.space, cutoff) if cutoff < self._bound else None
