"""What a worker gets from its driver once: a hash of the source, and the solver's machine code."""

import platform
from functools import cache
from pathlib import Path
from typing import NamedTuple

import grid
import lmps
from lmps.arrays import fingerprint
from lmps.errors import SolverError
from lmps.jit import machine_code
from lmps.jit.processors import runnable


class Source(NamedTuple):
    version: str
    digest: str


@cache
def own_source() -> Source:
    """Line ends do not count, since git may change them."""
    parts: list[object] = []
    for package in (lmps, grid):
        for path in sorted((folder := Path(package.__path__[0])).rglob("*.py")):
            parts += [
                path.relative_to(folder).as_posix(),
                path.read_bytes().replace(b"\r\n", b"\n"),
            ]
    return Source(lmps.__version__, fingerprint(*parts)[:12])


def check_source(drivers: Source) -> None:
    if (own := own_source()) != drivers:
        raise SolverError(
            f"The node {platform.node()} has other code than the driver: lmps {own.version} with "
            f"the hash {own.digest}, not {drivers.version} with {drivers.digest}. Install the "
            "same commit on every node."
        )


def take_machine_code(code: machine_code.MachineCode | None, drivers: Source) -> str:
    """What the user should know, if this node must compile for itself."""
    if code is None or own_source() != drivers or machine_code.is_compiled():
        return ""
    if machine_code.install(code):
        return ""
    own = runnable()
    if code.processor in (processor.name for processor in own):
        cause = "its versions of Python, numba and NumPy are not all the driver's"
    else:
        cause = f"the driver's code is for {code.processor} processors, and it has {own[0].name}"
    return f"The node {platform.node()} compiles the solver for itself, since {cause}."
