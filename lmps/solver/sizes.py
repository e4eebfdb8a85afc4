"""A range for the number of assets: a search for each number, under one incumbent and one pool.

Every size first gets its heuristics and a few nodes. The sizes that are still open are then proven,
the most promising first. A global cover does not depend on the size, so each passes its own on.
"""

from math import inf

from lmps.model.feasibility import possible_sizes
from lmps.model.solution import LearnedCuts
from lmps.solver.kernels import tuning
from lmps.solver.state import SolveState
from lmps.solver.step import Hints, Search, Step


def search_sizes(
    state: SolveState, hints: Hints, learned: LearnedCuts | None, search: Search
) -> None:
    bounds = dict.fromkeys(reversed(possible_sizes(state.problem)), inf)
    merits = dict.fromkeys(bounds, -inf)
    best_sets: dict[int, tuple[int, ...]] = dict.fromkeys(bounds, ())
    state.limit(max(bounds.values(), default=-inf))

    for most_nodes in (tuning.FIRST_NODES, inf):
        for size in sorted(bounds, key=lambda size: -merits[size]):
            if state.remaining <= 0 or state.is_settled:
                return
            step = _Size(state, size, bounds, most_nodes)
            if step.is_closed:
                continue

            step.run(search, [*hints, best_sets[size], _heaviest(state, size)], learned)
            merits[size] = step.merit
            best_sets[size] = step.members
            state.learned = learned = step.learned or learned
            state.reason = state.reason or step.reason

        phase = "start" if most_nodes < inf else "search"
        state.end_phase(phase)
        if state.is_heuristic and state.weights is not None:
            return


def _heaviest(state: SolveState, size: int) -> tuple[int, ...]:
    """So many of the incumbent's assets, if it has as many."""
    members, weights = state.portfolio
    if weights is None:
        return ()
    return tuple(sorted(members, key=lambda j: -weights[j])[:size])


class _Size(Step):
    """The search of one size. `bounds` has the bound of every size."""

    def __init__(
        self, whole: SolveState, size: int, bounds: dict[int, float], most_nodes: float
    ) -> None:
        super().__init__(whole.problem.of_size(size), whole, whole.options.tolerance)
        self.is_one_of_many = True
        self.size = size
        self.bounds = bounds
        self.most_nodes = inf if whole.is_heuristic else most_nodes
        self.bound = min(bounds[size], whole.bound)
        self.target = max(whole.target, whole.cutoff)
        self._passed_on = -inf  # the merit of the last portfolio that the whole solve got

    @property
    def is_settled(self) -> bool:
        is_over = self.nodes >= self.most_nodes or self.whole.is_settled
        return is_over or self.is_closed or super().is_settled

    def pass_on(self) -> None:
        members, weights = self.portfolio
        if weights is not None and self.merit > self._passed_on:
            self._passed_on = self.merit
            self.whole.offer(members, weights)
        self.bounds[self.size] = max(self.bound, self.merit)
        self.whole.limit(max(self.bounds.values()))
