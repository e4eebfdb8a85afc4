"""Search once more at a fixed level, and keep the steps."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lmps.errors import CertificateError
from lmps.model.feasibility import evident_conflict
from lmps.model.problem import Problem
from lmps.model.solution import SolverOptions
from lmps.proof import checker
from lmps.proof.steps import Steps, given_units
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.proof_log import Ledger
from lmps.solver.search.evaluator import Weigher
from lmps.solver.search.probing import Descent
from lmps.solver.search.workspace import Workspace
from lmps.solver.solve import prepare
from lmps.solver.state import Attempt, OutOfTimeError
from lmps.solver.stopping import Pacer

_FINEST = 1e-7  # tolerance, so that the aim alone sets the level


class _Recorder:
    def __init__(self, problem: Problem, pacer: Pacer) -> None:
        longest = len(problem.returns) + problem.size + checker.MOST_TERMS
        self.ledger = Ledger.allocate(pacer.address_of(self.take), longest)
        self._parts: list[Steps] = []
        self._bytes = 0

    def take(self, *_pointers: Any) -> None:
        book = self.ledger
        arrays = book.steps[: book.count], book.indices[: book.used], book.values[: book.used]
        self._parts.append(Steps(*(array.copy() for array in arrays)))
        self._bytes += sum(array.nbytes for array in arrays)
        if self._bytes > checker.MOST_BYTES:
            raise CertificateError(f"Its proof is longer than {checker.MOST_BYTES / 2**30:g} GB.")

    def steps(self) -> Steps:
        self.take()
        return Steps.joined(self._parts)


def record(
    problem: Problem, members: tuple[int, ...], aim: float, time_limit: float
) -> tuple[Steps, Any]:
    """The steps, in the kernels' units, that show that no merit passes `aim`; and the groups."""
    groups, end = np.zeros(problem.size, np.int32), Steps.of([(checker.END, {})])
    if evident_conflict(replace(problem, return_floor=None)):  # the weights cannot sum to 1
        rows = proof_log.INVESTED, proof_log.NOT_MORE
        return Steps.joined([Steps.of([(checker.PRUNE, {row: 1.0}) for row in rows]), end]), groups
    prepare()
    attempt = Attempt(problem, SolverOptions(time_limit=time_limit, tolerance=_FINEST))
    is_finished = False
    with (pacer := Pacer(attempt)).watching(), suppress(OutOfTimeError):
        recorder = _Recorder(problem, pacer)
        weigher = Weigher(problem, pacer, recorder.ledger)
        recorder.ledger.rows = len(given_units(problem))
        if problem.p is None:
            attempt.offer_lp(*(weigher.relax() or (None, -np.inf)))
            is_finished = not pacer.clock.stopped
        else:
            pacer.is_done = lambda: attempt.merit > aim
            space = Workspace(weigher, problem.p)
            is_finished, groups[:] = _search(space, members, aim), space.network.group
    if attempt.merit > aim:
        assets = ", ".join(map(str, attempt.members))
        raise CertificateError(
            f"The claim is false: columns {assets} reach {problem.sign * attempt.merit:.10g}. "
            "If the solution is lmps's own, please report this with the data."
        )
    if not is_finished:
        raise CertificateError(f"Its search took over {time_limit:g} s. Raise the time limit.")
    return Steps.joined([recorder.steps(), *[end] * (problem.p is None)]), groups


def _search(space: Workspace, members: tuple[int, ...], aim: float) -> bool:
    if members:
        space.walk(members, patience=0)  # its weights tell which kind of LP suits
    space.tree.eager_share = space.tree.idle_share = 0.0
    descent = Descent(space, aim / space.problem.unit)
    while not descent.advance(tuning.SUBTREE_NODES):
        if space.pacer.clock.stopped:
            return False
    return True
