"""Keep compiled kernels on disk, for every process and environment that has the same code."""

import logging
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from filelock import FileLock
from numba.core import event
from numba.core.caching import UserProvidedCacheLocator

from lmps.arrays import fingerprint
from lmps.cache import cache_root, writable_cache

_LOG = logging.getLogger("lmps")
_DONE = "compiled"
Progress = Callable[[int, int], None]


@cache
def _folder() -> Path:
    """One folder per state of the kernels' source, and type of processor.

    numba notices a change only in the file that defines a cached function, and would go on
    running the old code of a callee from another file.
    """
    package, config = Path(__file__).parents[1], vars(numba.config)
    sources = [package / "tolerances.py"]
    for folder in ("jit", "solver/kernels", "risk"):
        sources += sorted((package / folder).rglob("*.py"))
    processor = (
        config["CPU_NAME"] or llvm.get_host_cpu_name(),
        config["CPU_FEATURES"],
        llvm.get_host_cpu_features().flatten(),
    )
    versions = sys.version_info[:2], numba.__version__, np.__version__, config["BOUNDSCHECK"]
    name = fingerprint(*(path.read_bytes() for path in sources), versions, processor)
    ready = cache_root() / "kernels" / name  # this one may be read-only
    return ready if (ready / _DONE).exists() else writable_cache("kernels", name)


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """numba's own would add a folder for each place that lmps is installed in."""

    def get_cache_path(self) -> str:
        return str(_folder())

    def get_source_stamp(self) -> str:
        return _folder().name

    @classmethod
    def from_function(cls, function: Any, file: str) -> "Locator":
        return cls(function, file)


def cached(decorate: Callable[[Any], Any], function: Any) -> Any:
    config: Any = numba.config
    before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        return decorate(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = before


def is_compiled() -> bool:
    return (_folder() / _DONE).exists()


@contextmanager
def compile_lock(kernels: Collection[object], on_progress: Progress | None) -> Iterator[None]:
    """Let one process compile the kernels while the others that share its cache wait."""
    if is_compiled():
        yield
        return
    if on_progress is None:
        _LOG.warning("Compiling the solver. This takes a minute or two, once.")
    counter = _Counter(kernels, on_progress or (lambda *_: None))
    with FileLock(_folder() / f"{_DONE}.lock"), event.install_listener("numba:compile", counter):
        yield
        (_folder() / _DONE).touch()
    counter.tell(len(kernels), len(kernels))


class _Counter(event.Listener):  # type: ignore[misc]
    def __init__(self, kernels: Collection[object], tell: Progress) -> None:
        self._total, self._left, self.tell = len(kernels), set(kernels), tell

    def on_start(self, started: Any) -> None:
        self.tell(self._total - len(self._left), self._total)

    def on_end(self, ended: Any) -> None:
        self._left.discard(ended.data["dispatcher"])
