"""Arrays, files, solutions and the certificates' checker. It loads only NumPy."""

from lmps import arguments, atomic
from lmps.arrays import Array, Floats, Ints, fingerprint
from lmps.cache import CACHE_VARIABLE, cache_root, writable_cache
from lmps.model.saved_tree import is_intact
from lmps.model.solution import PROVEN, Solution, Status, WarmStartData, no_portfolio
from lmps.proof import checker
from lmps.proof.checker import MEASURES, Certificate, RefusedError, load, read_arrays
from lmps.selection.steps import ANCHORS, Step, anchors_proven, budget_of, is_proven, steps

__all__ = [
    "ANCHORS",
    "CACHE_VARIABLE",
    "MEASURES",
    "PROVEN",
    "Array",
    "Certificate",
    "Floats",
    "Ints",
    "RefusedError",
    "Solution",
    "Status",
    "Step",
    "WarmStartData",
    "anchors_proven",
    "arguments",
    "atomic",
    "budget_of",
    "cache_root",
    "checker",
    "fingerprint",
    "is_intact",
    "is_proven",
    "load",
    "no_portfolio",
    "read_arrays",
    "steps",
    "writable_cache",
]
