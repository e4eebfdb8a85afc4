"""A copy of lmps whose constants can change without a new compile.

numba builds a constant into the machine code. In the copy, the kernels read it from a table.
"""

import re
import shutil
from pathlib import Path

from benchmarks.common import HERE
from lmps.solver.kernels import tuning

# The constants that steer the search on the training chains
NAMES = [
    "SUBTREE_NODES",
    "Z_POWER",
    "CARDINALITY_Z_POWER",
    "WEIGHT_OFFSET",
    "MEAN_WEIGHT_STEP",
    "GROUPS",
    "BASE_ROWS",
    "ROUNDS_PER_PURGE",
    "NODE_ROUNDS",
    "NODE_WORKING_SET",
    "WORKING_SET_PER_P",
    "BASE_WORKING_SET",
    "WORKING_SET_PER_ROOT",
    "SIFTING_GROWTH",
    "SIFTING_PATIENCE",
    "ROOT_GAP_SHARE",
    "NODE_GAP_SHARE",
    "RISK_SHARE",
    "BENDERS_SHARE",
    "GROUP_SHARE",
    "STABILISED_GROUP_SHARE",
    "CORE_POINT_STEP",
    "STABILISED_VIOLATION",
    "LINK_VIOLATION",
    "ROOT_COVERS",
    "NODE_COVERS",
    "UNMET_COVERS",
    "POOLED_PER_ROUND",
    "USEFUL_MASS",
    "LOCAL_MARGIN",
    "NEAR_TARGET",
    "LEFT_OUT_MASS",
    "BATCH_SHARE",
    "SPARSIFYING_PRECISION",
    "SCORE_COST_WIDTH",
    "SCORE_COST_DECAY",
    "SCORE_COST_DEPTH",
    "SCORE_COST_RELIEF",
    "FIRST_DEPTH",
    "DEPTH_GAINED",
    "DEPTH_LOST",
    "HITTING_NODES",
    "COVER_REWARD",
    "EVALUATION_PENALTY",
    "REWEIGHING_DEPTH",
    "RECOUNTING_SHARE",
    "SHORT_EXTRA",
    "COUNTED_COVERS",
    "FREE_ASSET_PENALTY",
    "GATHERED_PENALTY",
    "FURTHER_ASSETS",
    "FURTHER_FAILURES",
    "SMOOTHING_STEP",
    "VERTICES_PER_MEMBER",
    "START_EFFORT",
    "ACTIVE_TABU_SHARE",
    "IDLE_TABU_SHARE",
    "SWAP_ROUGHNESS",
    "LPS_PER_MOVE",
    "SCORE_DAMPING",
    "OUT_TENURE_RANGE",
    "BUDGET_PENALTY",
]
_TABLE = """
import llvmlite.binding, llvmlite.ir, numba.extending, numpy

TABLE = numpy.array({values}, float)
llvmlite.binding.add_symbol("lmps_tuning", TABLE.ctypes.data)


@numba.extending.intrinsic
def _load(_context, position):
    def generate(context, builder, signature, arguments):
        table = builder.module.globals.get("lmps_tuning")
        if table is None:
            table = llvmlite.ir.GlobalVariable(
                builder.module, llvmlite.ir.DoubleType(), "lmps_tuning"
            )
        return builder.load(builder.gep(table, arguments))

    return numba.float64(numba.int64), generate


def value(position):
    return float(TABLE[position])


@numba.extending.overload(value)
def _value(position):
    return lambda position: _load(numba.int64(position))
"""


def write_copy(folder: Path) -> None:
    """In the copy, `tuning.TABLE` has the constants of `NAMES`, in that order."""
    package = folder / "lmps"
    shutil.copytree(Path(HERE, "lmps"), package, dirs_exist_ok=True)

    def from_table(found: re.Match[str]) -> str:
        name = found[1]
        if name not in NAMES:
            return found[0]
        value = f"tuning.value({NAMES.index(name)})"
        return f"int({value} + 0.5)" if isinstance(getattr(tuning, name), int) else value

    for path in (package / "solver").rglob("*.py"):
        text = re.sub(r"tuning\.([A-Z_]+)\b", from_table, path.read_text(encoding="utf-8"))
        if path.name == "tuning.py":
            text += _TABLE.format(values=[getattr(tuning, name) for name in NAMES])
        path.write_text(text, encoding="utf-8")
