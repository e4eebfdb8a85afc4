"""Search once more under a fixed cutoff, and keep the steps."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lmps.arrays import Array
from lmps.errors import CertificateError
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.ratio import Parametric
from lmps.proof import checker
from lmps.proof.steps import ProofSteps, given_units
from lmps.settings.solver import SolverOptions
from lmps.solver.any_size import best_of_any_size
from lmps.solver.kernels import proof_log
from lmps.solver.kernels.proof_log import ProofLog
from lmps.solver.search.all_sets import seconds_for_all_sets, sets_of_interest, tree_seconds_before
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.probing import DepthFirstSearch
from lmps.solver.search.workspace import Workspace
from lmps.solver.solve import prepare
from lmps.solver.state import OutOfTimeError, SolveState
from lmps.solver.stopping import StopControl

_FINEST = 1e-7  # tolerance, so that it does not raise the cutoff
_END = ProofSteps.of([(checker.END, {})])
_CHECKING_ALL_SETS = 5.0  # the tree gets this many times as long as in a solve, as NumPy is slow


class _Recorder:
    def __init__(self, problem: Problem, control: StopControl) -> None:
        periods = problem.factors.loadings.shape[1] if problem.factors else len(problem.outcomes)
        longest = periods + problem.size + checker.MOST_TERMS
        self.proof = ProofLog.allocate(control.address_of(self.take), longest)
        self._parts: list[ProofSteps] = []
        self._bytes = 0

    def take(self, *_pointers: Any) -> None:
        proof = self.proof
        arrays = proof.steps[: proof.count], proof.indices[: proof.used], proof.values[: proof.used]
        self._parts.append(ProofSteps(*(array.copy() for array in arrays)))
        self._bytes += sum(array.nbytes for array in arrays)
        if self._bytes > checker.MOST_BYTES:
            raise CertificateError(f"Its proof is longer than {checker.MOST_BYTES / 2**30:g} GB.")

    def begin(self, given_rows: int) -> None:
        """Forget all steps so far."""
        self._parts = []
        self._bytes = 0
        self.proof.count = self.proof.used = 0
        self.proof.rows = given_rows

    def add(self, steps: ProofSteps) -> None:
        """Add steps that make no rows, after those that the kernels have logged."""
        self.take()
        self.proof.count = self.proof.used = 0
        self._parts.append(steps)

    def steps(self) -> ProofSteps:
        self.take()
        return ProofSteps.joined(self._parts)


def record(
    problem: Problem, members: tuple[int, ...], cutoff: float, time_limit: float
) -> tuple[ProofSteps, dict[str, Array]]:
    """The steps that show that no merit passes `cutoff`, and the arrays that they refer to.

    The steps are in the kernels' units.
    """
    arrays: dict[str, Array] = {}
    if evident_conflict(replace(problem, return_floor=None)):  # the weights cannot sum to 1
        rows = proof_log.INVESTED, proof_log.NOT_MORE
        pruning = ProofSteps.of([(checker.PRUNE, {row: 1.0}) for row in rows])
        return ProofSteps.joined([pruning, _END]), arrays

    prepare()
    state = SolveState(problem, SolverOptions(time_limit=time_limit, tolerance=_FINEST))
    is_finished = False
    control = StopControl(state)
    with control.watching(), suppress(OutOfTimeError):
        recorder = _Recorder(problem, control)
        evaluator = SetEvaluator(problem, control, recorder.proof)
        recorder.begin(len(given_units(problem)))
        if problem.p is None:
            state.offer_lp(*(best_of_any_size(evaluator) or (None, -np.inf)))
            is_finished = not control.clock.stopped
        else:
            control.is_done = lambda: state.merit > cutoff
            space = Workspace(evaluator, problem.p)
            is_finished = _search(space, recorder, members, cutoff)
            arrays["groups"] = space.network.group.astype(np.int32)
            diagonal = evaluator.assets.variance.diagonal
            if diagonal.any() and not problem.factors:
                arrays["diagonal"] = diagonal * problem.scaling.typical_return**2
    if isinstance(problem, Parametric) and cutoff < state.merit < -problem.shift:
        raise CertificateError(
            "A portfolio with far less risk has nearly the same ratio, which leaves the checker no "
            "room for round-off. Exclude an asset that is like cash, or raise min_weight."
        )
    if state.merit > cutoff:
        assets = ", ".join(map(str, state.members))
        reached = "its level"
        if problem.linear_term is None:
            reached = f"{problem.sign * state.merit:.10g}"
        raise CertificateError(
            f"The claim is false: columns {assets} reach {reached}. "
            "If the solution is lmps's own, please report this with the data."
        )
    if not is_finished:
        raise CertificateError(f"Its search took over {time_limit:g} s. Raise the time limit.")
    if problem.p is None:
        return ProofSteps.joined([recorder.steps(), _END]), arrays
    return recorder.steps(), arrays


def _search(space: Workspace, recorder: _Recorder, members: tuple[int, ...], cutoff: float) -> bool:
    if members:
        space.run_tabu(members, patience=0)  # its weights tell which objective suits the node LP
    space.tree.active_tabu_share = space.tree.idle_tabu_share = 0.0
    scaled_cutoff = cutoff / space.problem.scaling.unit
    search = DepthFirstSearch(space, scaled_cutoff)

    seconds = seconds_for_all_sets(space) if members else np.inf
    if search.run(_CHECKING_ALL_SETS * tree_seconds_before(seconds)):
        return True
    if space.control.clock.stopped:
        return False
    return _go_through_all_sets(space, recorder, scaled_cutoff) or search.run(np.inf)


def _go_through_all_sets(space: Workspace, recorder: _Recorder, cutoff: float) -> bool:
    """Replace the steps so far by a proof of that kind. False if too many sets are of interest."""
    problem = space.problem
    sets = sets_of_interest(space, cutoff)
    if sets is None:
        return False

    recorder.begin(len(given_units(problem)))
    recorder.add(ProofSteps.listing(sets, cutoff * problem.scaling.unit))
    recorder.add(_END)
    for members in sets:
        if problem.clustering_cost(members) <= problem.margins.allowed_cost:
            space.evaluator.evaluate(members)
            if space.evaluator.evaluation.value > cutoff:
                space.run_tabu(members, patience=0)  # which shows the claim to be false
        recorder.add(_END)
    return not space.control.clock.stopped
