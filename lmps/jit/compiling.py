"""How kernels are compiled, and how they call out through a pointer."""

import ctypes
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from lmps.errors import InputError
from lmps.jit.machine_code import Cache

if vars(numba.config)["DISABLE_JIT"]:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but lmps's solver runs only as compiled code. Unset it."
    )

KERNELS: list[object] = []  # every kernel and entry, so that the progress can be counted
_CALLBACKS: list[object] = []  # kept here, since a callback's address dies with it
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without reference counts. Sums may be reordered, but
# infinities and NaN keep their meaning: a NaN must never pass a pruning test.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}

_DOUBLES = ctypes.POINTER(ctypes.c_double)
Callback = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, _DOUBLES, ctypes.c_int64)
_POINTER = types.CPointer(types.float64)


class _LinkOnly(JITCodeLibrary):  # type: ignore[misc]
    """Code that is assembled only as part of an entry.

    numba would optimise and assemble each function anew, together with all that it calls.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to write to

    def _optimize_final_module(self) -> None:
        """The entry optimises this code together with its own."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), "kernel")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels may call. Python must go through `entry`."""
    dispatcher: Any = numba.njit(
        function, no_cpython_wrapper=True, pipeline_class=_KernelCompiler, **_OPTIONS
    )
    resolve = dispatcher.get_call_template

    def resolve_without_literals(positional: Any, keywords: Any) -> Any:
        """Without this, each constant argument would compile a copy of the function."""
        positional = tuple(types.unliteral(kind) for kind in positional)
        keywords = {name: types.unliteral(kind) for name, kind in dict(keywords).items()}
        return resolve(positional, keywords)

    dispatcher.get_call_template = resolve_without_literals
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    dispatcher: Any = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = Cache(function)
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


@cache
def callback_address(function: Callable[..., None]) -> int:
    """Compile `function(source, target, parameters, size)` for `call_back`."""
    signature = (_POINTER, _POINTER, _POINTER, types.int64), types.void
    compiled: Any = cast(Any, CFunc)(function, signature, {}, {"error_model": "numpy"})
    compiled._cache = Cache(function)
    compiled.compile()
    _CALLBACKS.append(compiled)
    return int(compiled.address)


def _call_back(_context: Any, address: Any, source: Any, target: Any, parameters: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], args[1:], strict=True)
        ]
        arguments = [array.data for array in arrays]
        arguments.append(arrays[0].nitems)
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = builder.inttoptr(args[0], prototype.as_pointer())
        builder.call(function, arguments)

    return types.void(types.int64, source, target, parameters), generate


# call_back(address, source, target, parameters) calls a `Callback` from a kernel. The address is
# plain data, so one cached kernel serves every risk measure.
call_back: Callable[..., None] = cast(Any, intrinsic(_call_back))
