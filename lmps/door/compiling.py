"""The solver's machine code. It needs no pandas, so it can run during the install."""

from lmps.jit import machine_code
from lmps.jit.machine_code import SHARED, MachineCode, is_compiled
from lmps.jit.processors import runnable
from lmps.solver import compilation

__all__ = ["SHARED", "MachineCode", "compilation", "is_compiled", "machine_code", "runnable"]
