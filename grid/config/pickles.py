"""Pickle a user's functions and objects with their code, and tell when that code has changed."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
from contextlib import ExitStack, suppress
from importlib.metadata import PackageNotFoundError, version
from io import BytesIO
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lmps.data.user_code import MODULE_PREFIX

_OURS = ("lmps", "grid")
_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__"}


def is_users(module: ModuleType | None) -> bool:
    """Whether a worker may lack this module, or have an older state of it."""
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None)
    if name == "__main__" or name.startswith(MODULE_PREFIX):
        return True
    if not file or name.partition(".")[0] in _OURS:
        return False
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not is_installed and not Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _module_of(value: Any) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(value.__module__) if isinstance(value, FunctionType | type) else None


class _ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: BytesIO, stack: ExitStack, helpers_too: bool) -> None:
        super().__init__(stream)
        self._stack, self._helpers_too = stack, helpers_too

    def reducer_override(self, value: Any) -> Any:
        if (module := _module_of(value)) and is_users(module):
            is_wanted = self._helpers_too or module.__name__.startswith(MODULE_PREFIX)
            if is_wanted and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(value)


def with_code(value: Any) -> bytes:
    """The user's modules go along. If one cannot be pickled, the workers must import them."""

    def pickled(helpers_too: bool) -> bytes:
        with ExitStack() as stack:
            _ByValue(stream := BytesIO(), stack, helpers_too).dump(value)
        return stream.getvalue()

    with suppress(TypeError, pickle.PicklingError):
        return pickled(helpers_too=True)
    return pickled(helpers_too=False)


class _Describer(cloudpickle.Pickler):  # type: ignore[misc]
    """It writes what an object does, without file names, line numbers or addresses."""

    def reducer_override(self, value: Any) -> Any:
        parts = _parts_of(value)
        return super().reducer_override(value) if parts is None else (list, (), None, iter(parts))

    def persistent_id(self, value: Any) -> Any:
        """Text is written out each time, since equal strings may or may not be one object."""
        if type(value) is str:
            return value.encode(errors="backslashreplace")
        if type(value) in (set, frozenset) and all(type(one) is str for one in value):
            return repr(sorted(value)).encode()
        return None


def _parts_of(value: Any) -> list[Any] | None:
    module = _module_of(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        if is_users(value):
            return [(key, one) for key, one in vars(value).items() if not key.startswith("__")]
        return [value.__name__, _version(value.__name__)]
    if isinstance(value, FunctionType) and (module is None or is_users(module)):
        closure = inspect.getclosurevars(value).nonlocals
        used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
    if isinstance(value, type) and is_users(module):
        own = {key: one for key, one in vars(value).items() if key not in _NOT_BEHAVIOUR}
        own.pop("_abc_impl", None)
        return [value.__name__, value.__bases__, own]
    return None


def _names(code: CodeType) -> list[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return sorted({*code.co_names}.union(*inner))


def _version(module: str) -> str:
    with suppress(PackageNotFoundError):
        return version(module.partition(".")[0])
    return ""


def digest_of(value: Any) -> str:
    """It changes with the code, and with the variables and the user's functions that it uses."""
    _Describer(stream := BytesIO()).dump(value)
    return hashlib.sha256(stream.getvalue()).hexdigest()[:24]


def stored(value: Any) -> bytes:
    """The content of a .pkl file."""
    return pickle.dumps((digest_of(value), with_code(value)))


def load(path: Path) -> tuple[Any, str]:
    """The object and its digest. Like a .py file, this runs code."""
    digest, content = pickle.loads(path.read_bytes())
    return pickle.loads(content), digest
