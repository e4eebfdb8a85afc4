"""Compile the kernels in processes of their own, side by side.

numba fixes its processor when it starts. So only a new process can compile for a class of
processors, and leave alone how the user's own numba code is compiled.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import event

from lmps.errors import SolverError
from lmps.jit.compiling import KERNELS
from lmps.jit.machine_code import LOCK, OUTPUT_VARIABLE, clear, is_whole, seal
from lmps.jit.processors import Processor

Progress = Callable[[int, int], None]
_PROGRESS_PREFIX = "compiled kernel "  # of the line that a compiling process prints for each one


def build(
    module: str,
    parts: Collection[Sequence[str]],
    processor: Processor,
    folder: Path,
    on_progress: Progress,
) -> None:
    """Run the module once with each of these lists of arguments, unless the folder is whole.

    Other processes that share the folder wait.
    """
    variables = {
        "NUMBA_CPU_NAME": processor.name,
        "NUMBA_CPU_FEATURES": processor.features,
        OUTPUT_VARIABLE: str(folder),
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path]),
    }
    compiled: set[str] = set()

    def follow(process: "subprocess.Popen[str]") -> None:
        """Report the process's progress, and raise if it fails."""
        assert process.stdout is not None
        last_message = ""
        for line in process.stdout:
            if line.startswith(_PROGRESS_PREFIX):
                compiled.add(line)
                # The count is complete only once the folder is sealed.
                on_progress(min(len(compiled), len(KERNELS) - 1), len(KERNELS))
            elif line.strip():
                last_message = line.strip()

        status = process.wait()
        if status != 0:
            cause = last_message or f"its process ended with status {status}"
            raise SolverError(f"The solver could not be compiled into {folder}: {cause}")

    with FileLock(folder / LOCK), ThreadPoolExecutor(len(parts)) as pool, ExitStack() as stack:
        if is_whole(folder):
            return
        clear(folder)

        processes = []
        for arguments in parts:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                env=os.environ | variables,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append(process)

        list(pool.map(follow, processes))
        seal(folder)
    on_progress(len(KERNELS), len(KERNELS))


@contextmanager
def reporting() -> Iterator[None]:
    """For the module that `build` runs: print a line for each kernel that is compiled."""
    with event.install_listener("numba:compile", _Reporter()):
        yield


class _Reporter(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        """A kernel is reported only when its compilation ends."""

    def on_end(self, ended: Any) -> None:
        function = ended.data["dispatcher"]
        if function in KERNELS:
            print(f"{_PROGRESS_PREFIX}{function.__module__}.{function.__name__}", flush=True)
