"""Keep compiled kernels on disk, for every process and node that has the same code."""

import hashlib
import os
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from lmps import atomic
from lmps.arrays import fingerprint
from lmps.cache import cache_root, writable_cache
from lmps.jit.processors import Processor, runnable

OUTPUT_VARIABLE = "LMPS_COMPILE_INTO"  # set only in a process that compiles for the cache
SHARED = Path(sys.prefix, "share", "lmps", "kernels")  # for all users of an environment or an image
DONE = "compiled"  # the file that lists the checksums of the others
LOCK = "compiled.lock"
_SUFFIX = ".code"


@cache
def name_for(processor: Processor) -> str:
    """One folder per state of the kernels' source, version of the compiler, and processor."""
    package = Path(__file__).parents[1]
    sources = [package / "tolerances.py"]
    for folder in ("jit", "solver/kernels", "risk", "limits"):
        sources += sorted((package / folder).rglob("*.py"))
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    system = llvm.get_process_triple(), vars(numba.config)["BOUNDSCHECK"], tuple(processor)
    return fingerprint(*(path.read_bytes() for path in sources), versions, system)


def ready_folder() -> Path | None:
    """The folder with the best code that this machine can run, or None."""
    names = [name_for(processor) for processor in runnable()]
    for name in names:
        for root in (cache_root() / "kernels", SHARED):  # these may be read-only
            if is_whole(root / name):
                return root / name

    # Where the cache is read-only, the code was compiled into another folder.
    for name in names:
        folder = writable_cache("kernels") / name
        if is_whole(folder):
            return folder
    return None


def is_compiled() -> bool:
    return ready_folder() is not None


def is_whole(folder: Path) -> bool:
    """Whether the folder's files are those that were compiled. Damaged code must never run."""
    try:
        states = []
        for path in [folder / DONE, *_files_in(folder)]:
            status = path.stat()
            states.append((path, status.st_size, status.st_ctime_ns))
        return _is_sealed(folder, tuple(states))
    except OSError:
        return False


@cache
def _is_sealed(folder: Path, _states: object) -> bool:
    """Compare the checksums. Every solve asks, so the answer is cached by the files' states."""
    checksums = _checksums(folder)
    return bool(checksums) and checksums == (folder / DONE).read_bytes()


def seal(folder: Path) -> None:
    """Mark the folder as whole. The caller must hold its lock."""
    atomic.write_bytes(folder / DONE, _checksums(folder))


def clear(folder: Path) -> None:
    """Remove what a damaged or unfinished folder has. The caller must hold its lock."""
    for path in [folder / DONE, *_files_in(folder)]:
        path.unlink(missing_ok=True)


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{_SUFFIX}"))


def _checksums(folder: Path) -> bytes:
    lines = []
    for path in _files_in(folder):
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
        lines.append(f"{checksum}  {path.name}\n")
    return "".join(lines).encode()


class Cache(NullCache):  # type: ignore[misc]
    """A function's machine code, in one file.

    numba's own cache would miss a change in a callee's file, and serve one exact processor only.
    """

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}{_SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if os.environ.get(OUTPUT_VARIABLE):
            return None
        folder = ready_folder()
        if folder is None:
            return None

        try:
            compiled_for, parts = pickle.loads((folder / self._name).read_bytes())
        except FileNotFoundError:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *parts) if compiled_for == signature else None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = os.environ.get(OUTPUT_VARIABLE)
        if folder:
            atomic.write_bytes(Path(folder, self._name), dumps((signature, result._reduce())))


class MachineCode(NamedTuple):
    """A folder's content, to be sent to other nodes."""

    name: str
    processor: str
    files: dict[str, bytes]


def packed() -> MachineCode | None:
    """This machine's compiled code, or None if it has none."""
    folder = ready_folder()
    if folder is None:
        return None
    processor = next(one for one in runnable() if name_for(one) == folder.name)
    files = {path.name: path.read_bytes() for path in _files_in(folder)}
    return MachineCode(folder.name, processor.name, files)


def install(code: MachineCode) -> bool:
    """Store another node's code. Returns False unless this machine could have compiled the same."""
    if code.name not in map(name_for, runnable()):
        return False
    folder = writable_cache("kernels", code.name)
    with FileLock(folder / LOCK):
        if not is_whole(folder):
            clear(folder)
            for name, content in code.files.items():
                atomic.write_bytes(folder / Path(name).name, content)
            seal(folder)
    return True
