"""Bounds for a solve that may not finish: prove levels that lie above the incumbent's.

A depth-first search keeps its first bound until the very end. But the time that it takes to show
that nothing passes a level falls steeply as the level rises. The ladder proves one such *rung*
after another, each nearer to the incumbent, in a share of the time. How their times grow also
tells whether the whole proof is within reach; if not, the ladder gets most of the time.
"""

from math import inf, isfinite, log
from typing import NamedTuple

import numpy as np

from lmps.solver.kernels import tuning
from lmps.solver.search.restarts import Restarts
from lmps.solver.search.workspace import Workspace


class Descent:
    """One depth-first search for the sets whose merit passes `aim`, a portion at a time."""

    def __init__(self, space: Workspace, aim: float) -> None:
        self.space, self.aim, self._waiting = space, aim, [space.fixed]

    def advance(self, nodes: int) -> bool:
        """True once no set is left."""
        fixed = self._waiting.pop()
        if not self.space.search(fixed, nodes, self.aim):
            last, *others = self.space.tree.open_branches()
            self._waiting += [branch.below(fixed) for branch in (*others, last)]
        return not self._waiting

    @property
    def bound(self) -> float:
        """On the merit, in the kernels' units, when it has ended."""
        return max(self.aim, self.space.closed_bound())


class _Rung(NamedTuple):
    aim: float
    seconds: float


class Ladder:
    def __init__(self, space: Workspace) -> None:
        self.space, self.attempt = space, space.attempt
        self.limit = space.attempt.options.time_limit
        self._rungs: list[_Rung] = []  # that are proven
        self._descent: Descent | None = None
        self._seconds = self._rung_seconds = self._allowed = 0.0
        self._longest_step = inf
        self._top = inf  # the solve's bound. Other threads lower that, so it is read once a round
        self._restarts = Restarts(space)

    def take_turn(self) -> None:
        """Work until the ladder has had its share of the time."""
        while self._is_due() and (descent := self._descent or self._begin_rung()):
            began = self.attempt.elapsed
            self._descent, is_proven = descent, descent.advance(tuning.LADDER_NODES)
            seconds = self.attempt.elapsed - began
            self._seconds += seconds
            self._rung_seconds += seconds
            if is_proven:
                self.attempt.limit(descent.bound * self.space.problem.unit)
                self._rungs.append(_Rung(descent.aim, self._rung_seconds))
                self._descent = None
            elif self._rung_seconds > self._allowed:
                self._descent, self._longest_step = None, (self._top - descent.aim) / 2
            self.space.tree.idle_share = tuning.WIDE_GAP_WALK if self._is_wide else tuning.IDLE_WALK
        self._restarts.take_turn(self._is_wide)

    @property
    def _gap(self) -> float:
        return self._top - self.space.best.level

    @property
    def _is_wide(self) -> bool:
        """Whether the gap stays so wide that only the portfolio counts."""
        is_stuck = self._longest_step < inf or self._is_hopeless()
        return is_stuck and self._gap > tuning.WIDE_GAP * abs(self.space.best.merit)

    def _allowance(self, elapsed: float) -> float:
        """The seconds that are still the ladder's at that time. Its share grows towards the end."""
        share = float(np.interp(elapsed, (0.0, self.limit), tuning.LADDER_SHARES))
        if self._is_hopeless() and not self._is_wide:
            share = tuning.HOPELESS_LADDER_SHARE
        return share * elapsed - self._seconds

    def _is_due(self) -> bool:
        elapsed, pacer = self.attempt.elapsed, self.space.pacer
        self._top = self.attempt.bound / self.space.problem.unit
        if self._descent and self._descent.aim >= self._top:  # another thread has proven more
            self._descent = None
        is_open = isfinite(self._gap) and self._gap > 0 and not pacer.clock.stopped
        has_begun = elapsed > pacer.ladder_start and self.space.has_ladder
        return is_open and has_begun and self._allowance(elapsed) > 0

    def _growth(self) -> float:
        """Of the logarithm of a rung's time, for each unit by which its aim is lower."""
        if len(self._rungs) < 2:
            return 0.0
        before, last = self._rungs[-2:]
        if last.aim >= before.aim:
            return 0.0
        return max(log(last.seconds / before.seconds) / (before.aim - last.aim), 0.0)

    def _is_hopeless(self) -> bool:
        last = self._rungs[-1].seconds if self._rungs else 0.0
        if last < tuning.TELLING_RUNG * self.limit:
            return False
        return self._growth() * self._gap > log(tuning.HOPELESS * self.limit / last)

    def _begin_rung(self) -> Descent | None:
        """One that takes a few times as long as the last, or as much as there is time for."""
        last = self._rungs[-1].seconds if self._rungs else 0.0
        left = min(self.attempt.remaining, self._allowance(self.limit))
        planned = min(tuning.RUNG_GROWTH * last, left / tuning.LEAST_RUNG_GROWTH)
        if planned < tuning.LEAST_RUNG_GROWTH * last:
            return None
        step = log(planned / last) / growth if (growth := self._growth()) else inf
        step = min(
            float(np.clip(step / self._gap, *tuning.RUNG_STEPS)) * self._gap, self._longest_step
        )
        self._allowed = tuning.RUNG_OVERRUN * max(planned, tuning.TELLING_RUNG * self.limit)
        self._rung_seconds, aim = 0.0, self._top - step
        return Descent(self.space, aim) if aim < self._top else None
