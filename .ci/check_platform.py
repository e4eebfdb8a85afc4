"""Say before anything is installed if lmps cannot run on this Python or this machine.

The range is that of the wheels of Ray, numba and llvmlite. This file must run on Python 3.6, so
that it can tell an old Python what to do.
"""

import platform
import sys
import sysconfig
from typing import NamedTuple

OLDEST_PYTHON = (3, 11)
NEWEST_PYTHON = (3, 14)
OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = (12,)

_OTHER_PYTHON = "Install Python 3.13, say, and run make again with PYTHON=python3.13."
_OTHER_MACHINE = "Use a container or a machine with a current Debian or Ubuntu on x86-64 or ARM64."


class Host(NamedTuple):
    """What decides which wheels can be installed."""

    python: "tuple[int, ...]"
    is_standard_build: bool  # 64-bit CPython with the GIL
    system: str
    processor: str
    glibc: "tuple[int, ...]"  # empty if the C library is another
    macos: "tuple[int, ...]"  # empty if the version is unknown


def this_host() -> Host:
    is_cpython = platform.python_implementation() == "CPython"
    is_64_bit = sys.maxsize > 2**32
    has_gil = not sysconfig.get_config_var("Py_GIL_DISABLED")

    library, library_version = platform.libc_ver()
    glibc = _numbers(library_version) if library == "glibc" else ()

    macos = _numbers(platform.mac_ver()[0])
    if macos[:2] == (10, 16):  # every later macOS gives this number to a Python built for 10
        macos = ()

    return Host(
        python=sys.version_info[:2],
        is_standard_build=is_cpython and is_64_bit and has_gil,
        system=platform.system(),
        processor=platform.machine(),
        glibc=glibc,
        macos=macos,
    )


def obstacle(host: Host) -> str:
    """Why lmps cannot be installed on the host, and the remedy. Empty if it can."""
    return _python_obstacle(host) or _machine_obstacle(host)


def _python_obstacle(host: Host) -> str:
    if not OLDEST_PYTHON <= host.python <= NEWEST_PYTHON:
        return (
            f"lmps needs Python {_dotted(OLDEST_PYTHON)} to {_dotted(NEWEST_PYTHON)}, for which "
            f"Ray has wheels. This is Python {_dotted(host.python)}. {_OTHER_PYTHON}"
        )
    if not host.is_standard_build:
        return f"Ray has wheels only for 64-bit CPython that is not free-threaded. {_OTHER_PYTHON}"
    return ""


def _machine_obstacle(host: Host) -> str:
    if host.system == "Linux":
        return _linux_obstacle(host)
    if host.system == "Darwin":
        return _macos_obstacle(host)
    if host.system == "Windows":
        return "On Windows, lmps needs WSL. Run `wsl --install`, and then make inside it."
    return f"Ray has no wheel for {host.system}. {_OTHER_MACHINE}"


def _linux_obstacle(host: Host) -> str:
    if host.processor not in ("x86_64", "aarch64"):
        return f"Ray has no wheel for the processor {host.processor}. {_OTHER_MACHINE}"
    if host.glibc < OLDEST_GLIBC:
        return (
            f"The wheels that lmps needs are for glibc {_dotted(OLDEST_GLIBC)} or later, which "
            f"this Linux lacks. {_OTHER_MACHINE}"
        )
    return ""


def _macos_obstacle(host: Host) -> str:
    if host.processor != "arm64":
        return (
            "Ray and numba have no wheels for Intel Macs. On Apple silicon, give make an arm64 "
            "Python with PYTHON=PATH. On an Intel Mac, use a Linux container."
        )
    if host.macos and host.macos < OLDEST_MACOS:
        return f"Ray and numba have wheels for macOS {_dotted(OLDEST_MACOS)} or later. Update it."
    return ""


def _numbers(version: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in version.split(".") if part.isdigit())


def _dotted(version: "tuple[int, ...]") -> str:
    return ".".join(map(str, version))


if __name__ == "__main__":
    message = obstacle(this_host())
    if message:
        sys.exit(message)
