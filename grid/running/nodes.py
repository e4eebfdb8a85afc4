"""Fit a run to its nodes: the same source on each, machine code for it, and threads per solve."""

import platform
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import grid
import lmps
from lmps.door.basics import fingerprint
from lmps.door.compiling import machine_code, runnable
from lmps.errors import SolverError


class Source(NamedTuple):
    version: str
    digest: str


@cache
def own_source() -> Source:
    """The version and a hash of the source. Line ends, which git changes, don't count."""
    parts: list[object] = []
    for package in (lmps, grid):
        folder = Path(package.__path__[0])
        for path in sorted(folder.rglob("*.py")):
            parts.append(path.relative_to(folder).as_posix())
            parts.append(path.read_bytes().replace(b"\r\n", b"\n"))
    return Source(lmps.__version__, fingerprint(*parts)[:12])


def check_source(driver_source: Source) -> None:
    own = own_source()
    if own != driver_source:
        raise SolverError(
            f"The node {platform.node()} has other code than the driver: lmps {own.version} with "
            f"the hash {own.digest}, not {driver_source.version} with "
            f"{driver_source.digest}. Install the same commit on every node."
        )


def take_machine_code(code: machine_code.MachineCode | None, driver_source: Source) -> str:
    """Install the driver's machine code. Returns a notice if this node must compile for itself."""
    if code is None or own_source() != driver_source or machine_code.is_compiled():
        return ""
    if machine_code.install(code):
        return ""

    own = runnable()
    if code.processor in (processor.name for processor in own):
        cause = "its versions of Python, numba and NumPy are not all the driver's"
    else:
        cause = f"the driver's code is for {code.processor} processors, and it has {own[0].name}"
    return f"The node {platform.node()} compiles the solver for itself, since {cause}."


def threads_for(chains: int, node_cpus: Sequence[int], most: int) -> int:
    """The most threads with which this many solves fit on the nodes at once, and at least 1."""
    most = min(most, sum(node_cpus) // chains)
    for threads in range(most, 1, -1):
        solves_at_once = sum(cpus // threads for cpus in node_cpus)
        if solves_at_once >= chains:
            return threads
    return 1
