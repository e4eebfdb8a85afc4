"""Eight doubles at a time, for the loops that are too short for the compiler to vectorise well.

`Lanes` take `+ - * /` and comparisons, with each other or with a number. LLVM turns them into
whatever vector instructions the processor has. `load` and `store` index an array as if it were
flat, and check no bounds: arrays from `aligned` are padded for that.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from lmps.arrays import Floats
from lmps.jit.compiling import kernel

WIDTH = 8
_CACHE_LINE = 64  # bytes
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_FLAGS = ("reassoc", "contract", "nsz")  # as in every kernel


class _Vector(types.Type):  # type: ignore[misc]
    pass


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.IntType(1) if kind == _MASK else ir.DoubleType()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_LANES = _Vector("Lanes")
_MASK = _Vector("Mask")
register_model(_Vector)(_VectorModel)


def aligned(rows: int, columns: int) -> Floats:
    """Zeros whose rows each start on a cache line, and are padded to fill their last one."""
    width = (columns + WIDTH - 1) // WIDTH * WIDTH
    memory = np.zeros(rows * width + WIDTH)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE
    skip = bytes_to_next_line // memory.itemsize
    return memory[skip : skip + rows * width].reshape(rows, width)


@kernel
def padded(size: int) -> int:
    """Round a size up to a multiple of WIDTH."""
    return (size + WIDTH - 1) & -WIDTH


def _spread(builder: Any, value: Any) -> Any:
    """Put a number into every lane. Lanes are returned as they are."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _define_operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, _keywords: Any) -> Any:
            fits = _LANES in args and set(args) <= {_LANES, types.float64}
            return result(*args) if fits else None

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return emit(builder, *(_spread(builder, value) for value in args))

    infer_global(function)(Typing)
    for pair in ((_Vector, _Vector), (_Vector, types.float64), (types.float64, _Vector)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FLAGS)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), _LANES, _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), _MASK, _comparison(_code))


def _instruction(result: Any, typer: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """Make a function for kernels out of LLVM instructions.

    numba reads the number of arguments from a signature, so `typer` is `_one`, `_two` or `_three`.
    `emit` gets each array as a pointer to its data.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = []
        for kind, value in zip(signature.args, args, strict=True):
            if isinstance(kind, types.Array):
                values.append(context.make_array(kind)(context, builder, value).data)
            else:
                values.append(value)
        return emit(builder, *values)

    def typed(*kinds: Any) -> Any:
        return result(*kinds), generate

    return intrinsic(typer(typed))


def _one(typed: Any) -> Any:
    return lambda _context, a: typed(a)


def _two(typed: Any) -> Any:
    return lambda _context, a, b: typed(a, b)


def _three(typed: Any) -> Any:
    return lambda _context, a, b, c: typed(a, b, c)


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at], inbounds=True), _DOUBLES.as_pointer())


def _load(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, data, at), align=8)


def _store(builder: Any, data: Any, at: Any, value: Any) -> Any:
    builder.store(_spread(builder, value), _address(builder, data, at), align=8)
    return ir.IntType(64)(0)


def _where(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return builder.select(mask, _spread(builder, chosen), _spread(builder, other))


def _extreme(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        left = _spread(builder, left)
        right = _spread(builder, right)
        return builder.select(builder.fcmp_ordered(sign, left, right), left, right)

    return emit


def _folded(join: Callable[..., Any]) -> Callable[..., Any]:
    """Reduce the lanes to one number, by joining their halves three times."""

    def emit(builder: Any, value: Any) -> Any:
        for distance in (4, 2, 1):
            order = ir.VectorType(_INDEX, WIDTH)([lane ^ distance for lane in range(WIDTH)])
            value = join(builder, value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, _INDEX(0))

    return emit


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _lowest_bit(builder: Any, number: Any) -> Any:
    return builder.cttz(number, cgutils.false_bit)


def _bit_count(builder: Any, number: Any) -> Any:
    return builder.ctpop(number)


# load(array, at) reads eight numbers. store(array, at, value) writes lanes, or one number to all.
load = _instruction(_LANES, _two, _load)
store = _instruction(types.int64, _three, _store)
# spread(number) has that number in each lane.
spread = _instruction(_LANES, _one, _spread)
# where(mask, chosen, other) selects lane by lane, as in NumPy.
where = _instruction(_LANES, _three, _where)
# These compare two values lane by lane, and give the second where either is NaN.
lesser = _instruction(_LANES, _two, _extreme("<"))
greater = _instruction(_LANES, _two, _extreme(">"))
# These give the sum, the minimum and the maximum over the lanes.
total = _instruction(types.float64, _one, _folded(_arithmetic("fadd")))
least = _instruction(types.float64, _one, _folded(_extreme("<")))
most = _instruction(types.float64, _one, _folded(_extreme(">")))
# bits(mask) is an integer whose bit k is set if lane k is true.
bits = _instruction(types.int64, _one, _bits)
# These give the position of an integer's lowest set bit, and the number of its set bits.
lowest_bit = _instruction(types.int64, _one, _lowest_bit)
bit_count = _instruction(types.int64, _one, _bit_count)
