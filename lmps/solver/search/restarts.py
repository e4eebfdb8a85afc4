"""Restarts of the tabu search, for solves whose gap stays wide.

With far more assets than periods, good portfolios lie far apart, and one run of the tabu search
finds few of them. As in kernel search, each restart works on a core: the assets that the LP scores
highest, and a part of the incumbent. It rounds the LP on those down to p assets, and searches from
there within the core.
"""

from functools import cached_property

import numpy as np

from lmps.arrays import Ints
from lmps.solver.kernels import tuning
from lmps.solver.kernels.network import EXCLUDED, FREE
from lmps.solver.search.workspace import Workspace


class Restarts:
    def __init__(self, space: Workspace) -> None:
        self.space = space
        self._rng = np.random.default_rng(space.seed)
        self._last_turn = 0.0

    def take_turn(self, is_wanted: bool) -> None:
        """Restart for a multiple of the work since the last turn."""
        control = self.space.control
        end = control.worked + tuning.RESTART_WORK * (control.worked - self._last_turn)
        while is_wanted and control.worked < end and not control.clock.stopped:
            is_wanted = self._restart()
        self._last_turn = control.worked

    @cached_property
    def _ranking(self) -> tuple[Ints, int]:
        """The free assets by falling score, and how many the LP holds."""
        space = self.space
        free = np.flatnonzero(self.space.fixed == FREE)
        if not (
            space.problem.goal == "risk" and space.evaluator.is_quick and space.evaluator.relax()
        ):
            return free[:0], 0
        evaluation = space.evaluator.evaluation
        held = max(int(np.count_nonzero(evaluation.weights)), space.p)
        return free[np.argsort(-evaluation.scores.values[free])], held

    def _restart(self) -> bool:
        """False if the problem has no LP to start from."""
        space = self.space
        rng = self._rng
        ranked, held = self._ranking
        if not held:
            return False
        core = ranked[: max(round(held * rng.uniform(*tuning.CORES)), space.p)]
        stays = rng.choice(tuning.STAYING)
        fixed_in = {
            *space.problem.required,
            *(j for j in space.state.members if rng.random() < stays),
        }
        drawn = rng.permutation(core)[: max(round(tuning.DRAWN * len(core)), space.p)]
        members = self._rounded([*fixed_in], np.setdiff1d(drawn, [*fixed_in]))
        is_closed = space.fixed == FREE
        is_closed[[*core, *space.state.members, *space.medians]] = False
        space.tabu.fixed[is_closed] = EXCLUDED
        space.run_tabu(members, int(rng.choice(tuning.RESTART_PATIENCES)))
        space.tabu.fixed[:] = space.fixed
        return True

    def _rounded(self, fixed_in: list[int], free: Ints) -> list[int]:
        """Solve the LP, drop the lightest of the free assets, and again, until p are left."""
        evaluator = self.space.evaluator
        to_choose = self.space.p - len(fixed_in)
        while len(free) > to_choose > 0 and evaluator.relax([*fixed_in, *free]):
            noise = self._rng.lognormal(0.0, tuning.ROUNDING_NOISE, len(free))
            weights = evaluator.evaluation.weights[free] * noise
            kept = int(tuning.ROUNDING_KEEPS * np.count_nonzero(weights))
            free = free[np.argsort(-weights)[: max(to_choose, kept)]]
        return [*fixed_in, *free[:to_choose]]
