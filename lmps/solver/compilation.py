"""Compile the solver's kernels to machine code.

numba compiles a kernel when it is first called, so compiling means solving a tiny problem. That is
done in other processes, each of which runs this module with the names of its parts as arguments.
"""

import gc
import logging
import os
import sys
from collections.abc import Callable, Iterable

import numpy as np
from joblib import cpu_count

from lmps.cache import writable_cache
from lmps.jit.building import Progress, build, reporting
from lmps.jit.compiling import callback_address
from lmps.jit.machine_code import DONE, SHARED, is_compiled, name_for
from lmps.jit.processors import runnable
from lmps.limits.tracking_error import TrackingError
from lmps.limits.turnover import Turnover
from lmps.model.problem import Problem
from lmps.risk import MEASURES, RiskMeasure
from lmps.settings.solver import SolverOptions
from lmps.solver.kernels.all_sets import AllSets, list_sets
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import SolveState
from lmps.solver.stopping import StopControl

_RETURNS = np.random.default_rng(0).normal(size=(20, 8))


def _tree(space: Workspace) -> None:
    """Call the tree search, for one node."""
    space.search(space.fixed, max_nodes=1)


def _the_rest(space: Workspace) -> None:
    """Call the other kernels that Python calls."""
    space.evaluator.evaluate([0, 1, 2])
    space.run_tabu([0, 1, 2], patience=0)
    list_sets(AllSets.of(np.eye(4), 3, space.control.clock))

    measures: list[RiskMeasure] = [kind() for kind in MEASURES.values()]
    for measure in measures:
        measure.worst_case(_RETURNS[:, 0], np.full(20, 1 / 20))
    for limit in (Turnover, TrackingError):
        callback_address(limit.oracle)


# The tree search calls nearly every kernel, so more parts would not end any sooner.
_PARTS: dict[str, Callable[[Workspace], None]] = {"tree": _tree, "rest": _the_rest}


def call_entries(parts: Iterable[str] = tuple(_PARTS)) -> None:
    """Call the kernels of these parts on a tiny problem, which loads or compiles them."""
    problem = Problem(_RETURNS, 1 - np.eye(8), p=3)
    control = StopControl(SolveState(problem, SolverOptions()))
    space = Workspace(SetEvaluator(problem, control), 3)

    for part in parts:
        _PARTS[part](space)


def notice() -> str:
    """Return the message that the user sees before the solver is compiled."""
    text = "Compiling the solver. This takes under a minute, once."
    folder = writable_cache("kernels") / name_for(runnable()[0])
    if (folder / DONE).exists() and not is_compiled():
        return f"The machine code in {folder} is damaged. {text}"
    return text


def compile_if_needed(on_progress: Progress | None = None) -> None:
    """Compile into the user's cache. Without `on_progress`, a log message announces the wait."""
    if is_compiled():
        return

    if on_progress is None:
        logging.getLogger("lmps").warning(notice())
        on_progress = _ignore_progress

    best_processor = runnable()[0]
    folder = writable_cache("kernels", name_for(best_processor))
    build(__name__, _parts_by_process(), best_processor, folder, on_progress)


def compile_shared(on_progress: Progress) -> None:
    """Compile into the Python environment, for each class of processor that can run here."""
    for processor in runnable():
        folder = SHARED / name_for(processor)
        folder.mkdir(parents=True, exist_ok=True)
        build(__name__, _parts_by_process(), processor, folder, on_progress)


def _parts_by_process() -> list[list[str]]:
    """Give each part a process. The parts share kernels, so on one core one process is faster."""
    if cpu_count() == 1:
        return [list(_PARTS)]
    return [[part] for part in _PARTS]


def _ignore_progress(_done: int, _total: int) -> None:
    pass


if __name__ == "__main__":
    gc.disable()  # the process is short-lived, and compiles much faster without it
    with reporting():
        call_entries(sys.argv[1:])
    os._exit(0)  # the files are written, and freeing the compiler's objects takes seconds
