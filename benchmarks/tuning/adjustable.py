"""A copy of lmps whose constants can change without a new compile.

numba builds a constant into the machine code. In the copy, the kernels read it from a table.
"""

import re
import shutil
from pathlib import Path

from benchmarks.common import HERE
from lmps.solver.kernels import tuning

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


def write_copy(folder: Path, names: list[str]) -> None:
    """In the copy, `tuning.TABLE` has these constants, in this order."""
    package = folder / "lmps"
    shutil.copytree(Path(HERE, "lmps"), package, dirs_exist_ok=True)

    def from_table(found: re.Match[str]) -> str:
        name = found[1]
        if name not in names:
            return found[0]
        value = f"tuning.value({names.index(name)})"
        return f"int({value} + 0.5)" if isinstance(getattr(tuning, name), int) else value

    for path in (package / "solver").rglob("*.py"):
        text = re.sub(r"tuning\.([A-Z_]+)\b", from_table, path.read_text(encoding="utf-8"))
        if path.name == "tuning.py":
            text += _TABLE.format(values=[getattr(tuning, name) for name in names])
        path.write_text(text, encoding="utf-8")
