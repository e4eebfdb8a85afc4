"""Make the solver's machine code. Run as a module, it compiles the parts that it is given."""

import gc
import logging
import os
import sys
from collections.abc import Callable

import numpy as np
from joblib import cpu_count

from lmps.cache import writable_cache
from lmps.jit.building import Progress, build, reporting
from lmps.jit.machine_code import DONE, SHARED, is_compiled, name_for
from lmps.jit.processors import runnable
from lmps.model.problem import Problem
from lmps.risk import MEASURES, RiskMeasure
from lmps.settings.solver import SolverOptions
from lmps.solver.search.evaluator import SetEvaluator
from lmps.solver.search.workspace import Workspace
from lmps.solver.state import SolveState
from lmps.solver.stopping import StopControl

_RETURNS = np.random.default_rng(0).normal(size=(20, 8))


def _tree(space: Workspace) -> None:
    space.search(space.fixed, 1)


def _the_rest(space: Workspace) -> None:
    space.evaluator.evaluate([0, 1, 2])
    space.run_tabu([0, 1, 2], patience=0)
    measures: list[RiskMeasure] = [kind() for kind in MEASURES.values()]
    for measure in measures:
        measure.worst_case(_RETURNS[:, 0], np.full(20, 1 / 20))


# The tree search calls nearly every kernel, so more parts would not end any sooner.
_PARTS: dict[str, Callable[[Workspace], None]] = {"tree": _tree, "rest": _the_rest}


def call_entries(parts: tuple[str, ...] = (*_PARTS,)) -> None:
    """On a tiny problem, which loads or compiles them."""
    problem = Problem(_RETURNS, 1 - np.eye(8), 3)
    control = StopControl(SolveState(problem, SolverOptions()))
    space = Workspace(SetEvaluator(problem, control), 3)
    for part in parts:
        _PARTS[part](space)


def notice() -> str:
    """What the user is told before the solver is compiled."""
    text = "Compiling the solver. This takes under a minute, once."
    folder = writable_cache("kernels") / name_for(runnable()[0])
    if (folder / DONE).exists() and not is_compiled():
        return f"The machine code in {folder} is damaged. {text}"
    return text


def compile_if_needed(on_progress: Progress | None = None) -> None:
    if not is_compiled():
        if on_progress is None:
            logging.getLogger("lmps").warning(notice())
        best = runnable()[0]
        folder = writable_cache("kernels", name_for(best))
        build(__name__, _processes(), best, folder, on_progress or (lambda *_: None))


def compile_shared(on_progress: Progress) -> None:
    """Into the Python environment, for every class of processor that this machine can run."""
    for processor in runnable():
        (folder := SHARED / name_for(processor)).mkdir(parents=True, exist_ok=True)
        build(__name__, _processes(), processor, folder, on_progress)


def _processes() -> list[list[str]]:
    return [[part] for part in _PARTS] if cpu_count() > 1 else [[*_PARTS]]


if __name__ == "__main__":
    gc.disable()  # the process is short-lived, and compiles much faster without it
    with reporting():
        call_entries(tuple(sys.argv[1:]))
    os._exit(0)  # the files are written, and freeing the compiler's objects takes seconds
