"""Pickle a user's functions and objects with their code, and tell when that code has changed."""

import functools
import hashlib
import inspect
import pickle
import sys
from contextlib import ExitStack, suppress
from importlib.metadata import PackageNotFoundError, version
from io import BytesIO
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from lmps.door.basics import fingerprint
from lmps.door.user_code import (
    MODULE_PREFIX,
    Module,
    Modules,
    hiding_names,
    hiding_names_in,
    imported_names,
    is_own,
    own_modules,
    provide,
    sources_of,
)

_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__"}
_CACHED = type(functools.cache(len))


def is_users(module: ModuleType | None) -> bool:
    """Whether a worker may lack this module, or have an older state of it."""
    name = getattr(module, "__name__", "")
    if name == "__main__" or name.startswith(MODULE_PREFIX):
        return True
    file = getattr(module, "__file__", None)
    locations = [file] if file else getattr(module, "__path__", ())
    return is_own(name, locations)


def _is_users_or_unknown(name: str) -> bool:
    """Code that was unpickled has the name of a module which need not be imported here."""
    return name not in sys.modules or is_users(sys.modules[name])


def _is_users_cached(value: Any) -> bool:
    """Whether it is a user's function under `functools.cache`, which pickles only its name."""
    return isinstance(value, _CACHED) and _is_users_or_unknown(value.__module__)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    """Stored pickles call this by its name, so it must stay where it is."""
    return functools.lru_cache(**parameters)(function)


def _attributes(function: Any) -> dict[str, Any]:
    """The attributes that the user has set on a function."""
    return {
        name: value
        for name, value in vars(function).items()
        if not name.startswith("__") and name != "cache_parameters"
    }


def _module_of(value: Any) -> ModuleType | None:
    """The imported module that is or defines a value.

    If that module is not imported, cloudpickle pickles the value with its code anyway.
    """
    if isinstance(value, ModuleType):
        return sys.modules.get(value.__name__)
    if isinstance(value, FunctionType | type):
        return sys.modules.get(value.__module__)
    return None


class _ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles by value the files that a config names, and if asked their helpers."""

    def __init__(self, stream: BytesIO, stack: ExitStack, helpers_too: bool) -> None:
        super().__init__(stream)
        self._stack = stack
        self._helpers_too = helpers_too

    def reducer_override(self, value: Any) -> Any:
        if _is_users_cached(value):
            return _cached, (value.__wrapped__, value.cache_parameters()), _attributes(value)

        module = _module_of(value)
        if module and is_users(module):
            is_wanted = self._helpers_too or module.__name__.startswith(MODULE_PREFIX)
            if is_wanted and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(value)


def with_code(value: Any) -> bytes:
    """Pickle a value with the user's modules. If that fails, the workers must import them."""

    def pickled(helpers_too: bool) -> bytes:
        stream = BytesIO()
        with ExitStack() as stack:
            _ByValue(stream, stack, helpers_too).dump(value)
        return stream.getvalue()

    with suppress(TypeError, pickle.PicklingError):
        return pickled(helpers_too=True)
    return pickled(helpers_too=False)


class _Describer(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes what an object does, without file names, line numbers or addresses.

    On the way it notes the user's modules that the object's code imports when it runs.
    """

    def __init__(self, stream: BytesIO) -> None:
        super().__init__(stream)
        self.modules: Modules = {}
        self.hiding_names: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if _has_users_code(value):
            code = value.__code__
            names = imported_names(code, value.__globals__.get("__package__") or "")
            self._reach([*names], Path(code.co_filename).parent)
            self.hiding_names |= hiding_names(code)
        elif _is_pickled_by_name(value):
            self._reach([value.__module__], Path())

        parts = _parts_of(value)
        if parts is None:
            return super().reducer_override(value)
        return list, (), None, iter(parts)  # pickle's way to say: a list with these items

    def _reach(self, names: list[str], beside: Path) -> None:
        if names:
            self.modules |= own_modules(names, [beside])

    def persistent_id(self, value: Any) -> Any:
        """Text is written out each time, since equal strings may or may not be one object."""
        if type(value) is str:
            return value.encode(errors="backslashreplace")
        if type(value) in (set, frozenset) and all(type(one) is str for one in value):
            return repr(sorted(value)).encode()
        return None


def _has_users_code(value: Any) -> bool:
    """A decorator may give a function the module of another, so its globals are asked."""
    if not isinstance(value, FunctionType):
        return False
    return _is_users_or_unknown(value.__globals__.get("__name__", ""))


def _is_pickled_by_name(value: Any) -> bool:
    """Whether it is an object of the user's that a worker must import."""
    if isinstance(value, ModuleType | FunctionType | type | _CACHED):
        return False
    name = getattr(value, "__module__", None)
    if not isinstance(name, str) or not is_users(sys.modules.get(name)):
        return False
    with suppress(TypeError):  # only cloudpickle can pickle it
        return isinstance(value.__reduce_ex__(pickle.HIGHEST_PROTOCOL), str)
    return False


def _parts_of(value: Any) -> list[Any] | None:
    """What decides the behaviour of code, a module or a class. Other values give None."""
    module = _module_of(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        if is_users(value):
            return [(key, one) for key, one in vars(value).items() if not key.startswith("__")]
        return [value.__name__, _version(value.__name__)]
    if _is_users_cached(value):
        return [value.__wrapped__, _attributes(value)]
    if isinstance(value, FunctionType) and (module is None or is_users(module)):
        return _parts_of_function(value)
    if isinstance(value, type) and is_users(module):
        members = {key: one for key, one in vars(value).items() if key not in _NOT_BEHAVIOUR}
        members.pop("_abc_impl", None)
        return [value.__name__, value.__bases__, members]
    return None


def _parts_of_function(function: FunctionType) -> list[Any]:
    code = function.__code__
    closure = inspect.getclosurevars(function).nonlocals
    namespace = function.__globals__
    used_globals = {name: namespace[name] for name in _names(code) if name in namespace}
    parts = [code, function.__defaults__, function.__kwdefaults__, closure, used_globals]

    attributes = _attributes(function)
    if attributes:
        parts.append(attributes)
    return parts


def _names(code: CodeType) -> list[str]:
    """The global and attribute names in this code and in the functions nested in it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names(constant))
    return sorted(names)


def _version(module: str) -> str:
    with suppress(PackageNotFoundError):
        return version(module.partition(".")[0])
    return ""


class Description(NamedTuple):
    digest: str  # it changes with the code, and with the variables and modules that it uses
    modules: Modules  # the user's own that the object imports when it runs
    hiding_names: set[str]


def describe(value: Any) -> Description:
    stream = BytesIO()
    describer = _Describer(stream)
    describer.dump(value)

    digest = hashlib.sha256(stream.getvalue()).hexdigest()[:24]
    modules = describer.modules
    if modules:
        digest = fingerprint(digest, *sources_of(modules))
    return Description(digest, modules, describer.hiding_names | hiding_names_in(modules.values()))


def digest_of(value: Any) -> str:
    return describe(value).digest


def stored(value: Any) -> bytes:
    """The content of a .pkl file. Up to format 4, it had only the first two parts."""
    digest, modules, hiding = describe(value)
    plain = {name: tuple(module) for name, module in sorted(modules.items())}
    return pickle.dumps((digest, with_code(value), plain, sorted(hiding)))


def load(path: Path) -> tuple[Any, Description]:
    """Like a .py file, this runs code."""
    digest, content, *rest = pickle.loads(path.read_bytes())
    plain, hiding = rest or ({}, [])
    modules = {name: Module(*module) for name, module in plain.items()}
    provide(modules)
    return pickle.loads(content), Description(digest, modules, set(hiding))
