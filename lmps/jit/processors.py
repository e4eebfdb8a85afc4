"""The classes of processor that machine code is made for, and those that this machine can run."""

from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm
import numba

# The instructions of the x86-64 psABI's levels, in LLVM's names
_V3 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3", "avx", "avx2", "bmi", "bmi2"}
_V3 |= {"f16c", "fma", "lzcnt", "movbe", "xsave"}
_CLASSES = {
    "x86-64-v4": _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"},
    "x86-64-v3": _V3,
}


class Processor(NamedTuple):
    """A processor as LLVM describes it. The name of a class implies its features."""

    name: str
    features: str = ""


@cache
def runnable() -> list[Processor]:
    """The classes whose code this machine can run, the best first.

    A processor that is in no class, or one that numba's variables name, is listed alone.
    """
    config = vars(numba.config)
    features = llvm.get_host_cpu_features()
    if not config["ENABLE_AVX"]:
        features.update({name: False for name in features if name.startswith("avx")})
    present = {feature for feature, is_there in features.items() if is_there}
    classes = [Processor(level) for level, needs in _CLASSES.items() if needs <= present]

    given_name = config["CPU_NAME"]
    given_features = config["CPU_FEATURES"]
    if classes and given_name is None and given_features is None:
        return classes
    if Processor(given_name, given_features or "") in classes:
        best = classes.index(Processor(given_name))
        return classes[best:]

    name = given_name or llvm.get_host_cpu_name()
    if given_features is None:
        return [Processor(name, features.flatten())]
    return [Processor(name, given_features)]
