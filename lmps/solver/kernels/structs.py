"""Bundles of arrays that kernels pass to each other as one pointer.

numba passes a tuple of a hundred arrays as seven hundred arguments, which is slow to compile and
to call. A `Struct` lays its fields out once in 64-bit words, each array as numba's own descriptor.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True)
class Struct:
    """A frozen dataclass of contiguous arrays, integers and other structs."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)

    def __post_init__(self) -> None:
        words: list[int] = []
        layout = []
        for name, value in vars(self).items():
            offset = len(words)
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous:
                    raise ValueError(f"{type(self).__name__}.{name} is not contiguous")
                words += [0, 0, value.size, value.itemsize, value.ctypes.data]
                words += [*value.shape, *value.strides]
                kind = _array_type(value.dtype, value.ndim)
            else:
                nested = isinstance(value, Struct)
                words.append(vars(value)["_address"] if nested else int(value))
                kind = vars(value)["_numba_type_"] if nested else types.int64
            layout.append((name, kind, offset))
        memory, kind = np.array(words, np.int64), _Pointer(type(self).__name__, tuple(layout))
        vars(self).update(_memory=memory, _address=memory.ctypes.data, _numba_type_=kind)


@cache
def _array_type(dtype: Any, dimensions: int) -> Any:
    return types.Array(from_dtype(dtype), dimensions, "C")


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, layout: tuple[tuple[str, Any, int], ...]) -> None:
        self.layout = layout
        self.fields = {field: (kind, offset) for field, kind, offset in layout}
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.layout


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


def _load_field(context: Any, builder: Any, kind: _Pointer, pointer: Any, name: str) -> Any:
    field, offset = kind.fields[name]

    def load(word: int, target: Any) -> Any:
        address = builder.gep(pointer, [_WORD(offset + word)], inbounds=True)
        value = builder.load(builder.bitcast(address, target.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(field, types.Array):
        return load(0, context.get_value_type(field))
    array = context.make_array(field)(context, builder)
    shape = [load(5 + axis, _WORD) for axis in range(field.ndim)]
    itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(field.dtype)))
    strides = [load(5 + field.ndim + axis, _WORD) for axis in range(field.ndim - 1)] + [itemsize]
    data = load(4, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()


def _unbox(_kind: _Pointer, value: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(value, "_address")
    word = context.pyapi.long_as_longlong(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.inttoptr(word, _WORD.as_pointer()))


register_model(_Pointer)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(_Pointer)(_load_field)
unbox(_Pointer)(_unbox)
