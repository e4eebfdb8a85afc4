"""Bundles of arrays and numbers that kernels pass to each other as one pointer.

numba passes a tuple of a hundred arrays as seven hundred arguments, which is slow to compile and
to call. A `Struct` lays its fields out once in 64-bit words. An array takes its address and then
its shape; a number or another struct takes one word.
"""

from functools import cache
from typing import Any, ClassVar, NamedTuple, dataclass_transform, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class _Field(NamedTuple):
    name: str
    kind: Any  # numba's type
    offset: int  # in words
    variable: bool  # whether the field may be assigned to


@dataclass_transform(kw_only_default=True)
class Struct:
    """The base of a bundle for kernels. It is built by field name, like a dataclass.

    Kernels and Python may both assign to a field of type int, float or bool. Every other field is
    fixed: a contiguous array, another struct, or a `Final[int]`.
    """

    _variables: ClassVar[dict[str, "_Variable"]]  # they take the first words
    _fixed: ClassVar[list[str]]
    _views: ClassVar[dict[type, Any]]  # each instance's own: its words, as each type of number
    _address: ClassVar[int]
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls._variables = {}
        cls._fixed = []
        for name, hint in get_type_hints(cls).items():
            if hint in _NUMBERS and not name.startswith("_"):
                variable = _Variable(hint, len(cls._variables), getattr(cls, name, None))
                cls._variables[name] = variable
                setattr(cls, name, variable)
            elif not name.startswith("_"):
                cls._fixed.append(name)

    def __init__(self, **values: Any) -> None:
        attributes = vars(self)  # since `__setattr__` refuses the fixed fields
        words = [0] * len(self._variables)
        forms = []
        for name in self._fixed:
            attributes[name] = values.pop(name)
            form, content = _lay_out(attributes[name])
            forms.append(form)
            words += content

        memory = np.array(words, np.int64)
        first_bytes = memory.view(bool)[:: memory.itemsize]
        attributes["_views"] = {int: memory, float: memory.view(float), bool: first_bytes}
        attributes["_address"] = memory.ctypes.data
        attributes["_numba_type_"] = _pointer_type(type(self), tuple(forms))  # type: ignore[arg-type]

        for name, variable in self._variables.items():
            variable.put(self, values.pop(name, variable.default))
        if values:
            raise TypeError(f"{type(self).__name__} has no field {min(values)}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._variables:
            raise AttributeError(f"{type(self).__name__}.{name} is fixed.")
        self._variables[name].put(self, value)


class _Variable:
    """A number in its struct's memory."""

    def __init__(self, kind: type, offset: int, default: Any) -> None:
        self.kind = kind
        self.offset = offset
        self.default = default

    def __get__(self, struct: Struct, _owner: type) -> Any:
        return struct._views[self.kind].item(self.offset)

    def put(self, struct: Struct, value: Any) -> None:
        struct._views[self.kind][self.offset] = self.kind(value)


def _lay_out(value: Any) -> tuple[Any, list[int]]:
    """A fixed field's form, and the words that stand for it.

    The form is its numba type. For an array it is the dtype and the dimensions, which hash faster.
    """
    if isinstance(value, Struct):
        return value._numba_type_, [value._address]
    if not isinstance(value, np.ndarray):
        return types.int64, [int(value)]
    if not value.flags.c_contiguous:
        raise ValueError("A struct's arrays must be contiguous.")
    return (value.dtype, value.ndim), [value.ctypes.data, *value.shape]


@cache
def _pointer_type(struct: type[Struct], forms: tuple[Any, ...]) -> "_Pointer":
    layout = [
        _Field(name, _NUMBERS[variable.kind], variable.offset, variable=True)
        for name, variable in struct._variables.items()
    ]
    offset = len(layout)
    for name, form in zip(struct._fixed, forms, strict=True):
        kind = form
        dimensions = 0
        if isinstance(form, tuple):
            dtype, dimensions = form
            kind = types.Array(from_dtype(dtype), dimensions, "C")
        layout.append(_Field(name, kind, offset, variable=False))
        offset += 1 + dimensions
    return _Pointer(struct.__name__, tuple(layout))


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, layout: tuple[_Field, ...]) -> None:
        self.layout = layout
        self.fields = {field.name: field for field in layout}
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.layout

    def __hash__(self) -> int:
        return hash(self.name)  # hashing the nested layouts took a quarter of a small solve


class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:
        return kind.fields[name].kind if name in kind.fields else None


def _address_of(builder: Any, pointer: Any, word: int, target: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [_WORD(word)], inbounds=True), target.as_pointer())


def _load_field(context: Any, builder: Any, kind: _Pointer, pointer: Any, name: str) -> Any:
    field = kind.fields[name]
    if field.variable:
        address = _address_of(builder, pointer, field.offset, context.get_data_type(field.kind))
        return context.unpack_value(builder, field.kind, address)

    def load(word: int, target: Any) -> Any:
        value = builder.load(_address_of(builder, pointer, field.offset + word, target))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(field.kind, types.Array):
        return load(0, context.get_value_type(field.kind))

    array = context.make_array(field.kind)(context, builder)
    shape = [load(1 + axis, _WORD) for axis in range(field.kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(field.kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = load(0, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _store_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    if not field.variable:
        raise TypeError(f"{signature.args[0].name}.{name} is fixed.")
    address = _address_of(builder, args[0], field.offset, context.get_data_type(field.kind))
    value = context.cast(builder, args[1], signature.args[1], field.kind)
    context.pack_value(builder, field.kind, value, address)


def _unbox(_kind: _Pointer, value: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(value, "_address")
    word = context.pyapi.long_as_longlong(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.inttoptr(word, _WORD.as_pointer()))


register_model(_Pointer)(_PointerModel)
infer_getattr(_Fields)
lower_getattr_generic(_Pointer)(_load_field)
lower_setattr_generic(_Pointer)(_store_field)
unbox(_Pointer)(_unbox)
