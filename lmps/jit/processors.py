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
    """As LLVM describes one. A class's name implies its features."""

    name: str
    features: str = ""


@cache
def runnable() -> list[Processor]:
    """The best first. Any other processor, or one that numba's variables name, stands alone."""
    config = vars(numba.config)
    features = llvm.get_host_cpu_features()
    if not config["ENABLE_AVX"]:
        features.update({name: False for name in features if name.startswith("avx")})
    name = config["CPU_NAME"]
    given = config["CPU_FEATURES"]
    has = {feature for feature, is_there in features.items() if is_there}
    classes = [Processor(level) for level, needs in _CLASSES.items() if needs <= has]
    if classes and name is None and given is None:
        return classes
    if Processor(name, given or "") in classes:
        return classes[classes.index(Processor(name)) :]
    return [
        Processor(name or llvm.get_host_cpu_name(), features.flatten() if given is None else given)
    ]
