"""Fresh starts for the tabu search, where the gap stays wide and only the portfolio counts.

With far more assets than periods, good portfolios lie far apart, and one walk finds few of them.
Each restart draws from a *core*, the assets that the LP scores highest, and may keep a part of the
incumbent. It rounds the LP on those down to p assets, and walks within the core.
"""

from functools import cached_property

import numpy as np

from lmps.arrays import Ints
from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import EXCLUDED, FREE
from lmps.solver.search.workspace import Workspace


class Restarts:
    def __init__(self, space: Workspace) -> None:
        self.space, self._rng = space, np.random.default_rng(0)
        self._last_turn = 0.0

    def take_turn(self, is_wanted: bool) -> None:
        """Restart for a multiple of the time since the last turn."""
        attempt, clock = self.space.attempt, self.space.pacer.clock
        end = attempt.elapsed + tuning.RESTART_TIME * (attempt.elapsed - self._last_turn)
        while is_wanted and attempt.elapsed < end and not clock.stopped:
            is_wanted = self._walk()
        self._last_turn = attempt.elapsed

    @cached_property
    def _ranking(self) -> tuple[Ints, int]:
        """The free assets by falling score, and how many the LP holds."""
        space, free = self.space, np.flatnonzero(self.space.fixed == FREE)
        if not (space.problem.goal == "risk" and space.weigher.has_box and space.weigher.relax()):
            return free[:0], 0
        weighing = space.weigher.weighing
        held = max(int(np.count_nonzero(weighing.weights)), space.p)
        return free[np.argsort(-weighing.scores.values[free])], held

    def _walk(self) -> bool:
        """False if the problem has no LP to start from."""
        space, rng, (ranked, held) = self.space, self._rng, self._ranking
        if not held:
            return False
        core = ranked[: max(round(held * rng.uniform(*tuning.CORES)), space.p)]
        stays = rng.choice(tuning.STAYING)
        seated = {
            *space.problem.required,
            *(j for j in space.attempt.members if rng.random() < stays),
        }
        drawn = rng.permutation(core)[: max(round(tuning.DRAWN * len(core)), space.p)]
        members = self._rounded([*seated], np.setdiff1d(drawn, [*seated]))
        is_closed = space.fixed == FREE
        is_closed[[*core, *space.attempt.members, *space.medians]] = False
        space.tabu.fixed[is_closed] = EXCLUDED
        space.walk(members, int(rng.choice(tuning.RESTART_PATIENCES)))
        space.tabu.fixed[:] = space.fixed
        return True

    def _rounded(self, seated: list[int], free: Ints) -> list[int]:
        """Solve the LP, drop the lightest of the free assets, and again, until p are left."""
        weigher, seats = self.space.weigher, self.space.p - len(seated)
        while len(free) > seats > 0 and weigher.relax([*seated, *free]):
            noise = self._rng.lognormal(0.0, tuning.ROUNDING_NOISE, len(free))
            weights = weigher.weighing.weights[free] * noise
            kept = int(tuning.ROUNDING_KEEPS * np.count_nonzero(weights))
            free = free[np.argsort(-weights)[: max(seats, kept)]]
        return [*seated, *free[:seats]]
