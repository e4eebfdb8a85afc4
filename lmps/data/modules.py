"""Make the user's modules importable from their source, as it was when it was read.

So a worker, or a result folder on another machine, runs the very code that a result's key names.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, NamedTuple, Self

from lmps.arrays import fingerprint


class Module(NamedTuple):
    path: str  # This becomes the module's `__file__`.
    source: bytes

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(str(path.absolute()), path.read_bytes())

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"

    def now(self) -> "Module":
        """Return the module as its file is now, if it has one."""
        return Module.read(Path(self.path)) if Path(self.path).is_file() else self


Modules = dict[str, Module]  # The keys are the names under which the modules are imported.


class Code(NamedTuple):
    """A file, and all the user's own modules that it reaches."""

    file: Module
    modules: Modules

    @property
    def digest(self) -> str:
        return fingerprint(self.file.source, *sources_of(self.modules))


def sources_of(modules: Modules) -> list[tuple[str, bytes]]:
    return sorted((name, module.source) for name, module in modules.items())


class _Loader(SourceLoader):
    """This loader keeps no bytecode, since that can outlive an edit."""

    def __init__(self, module: Module) -> None:
        self._module = module

    def get_filename(self, fullname: str) -> str:
        return self._module.path

    def get_data(self, path: str) -> bytes:
        return self._module.source if path == self._module.path else Path(path).read_bytes()


def spec_of(name: str, module: Module) -> ModuleSpec:
    spec = spec_from_file_location(name, module.path, loader=_Loader(module))
    assert spec is not None
    return spec


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self.modules: Modules = {}
        self.follows_edits = False

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        module = self.modules.get(fullname)
        if module is None:
            return None
        if self.follows_edits:
            module = module.now()
        return spec_of(fullname, module)


_FINDER = _Finder()


def is_provided(module_or_finder: object) -> bool:
    loader = getattr(module_or_finder, "__loader__", None)
    return module_or_finder is _FINDER or isinstance(loader, _Loader)


def provide(modules: Modules, follows_edits: bool = False) -> None:
    """From now on, an import of one of these names gets this module.

    `follows_edits` is for the user's own process, where an import must read the file as it is then.
    """
    if not modules:
        return
    if any(_FINDER.modules.get(name, module) != module for name, module in modules.items()):
        _unload()  # All modules go, since they may hold each other's functions.
    for name, module in modules.items():
        loaded = sys.modules.get(name)
        if loaded and not is_provided(loaded) and not _is_from(loaded, module):
            del sys.modules[name]

    _FINDER.modules = _FINDER.modules | modules
    _FINDER.follows_edits = follows_edits
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


def _is_from(loaded: Any, module: Module) -> bool:
    file = getattr(loaded, "__file__", None)
    if file:
        return Path(file).absolute() == Path(module.path) and module.now() == module
    return str(Path(module.path).parent) in getattr(loaded, "__path__", ())


def _unload() -> None:
    for name in _FINDER.modules:
        if is_provided(sys.modules.get(name)):
            del sys.modules[name]


@contextmanager
def restoring_imports() -> Iterator[None]:
    """Undo what `provide` does within it."""
    provided = _FINDER.modules
    follows_edits = _FINDER.follows_edits
    loaded = dict(sys.modules)
    try:
        yield
    finally:
        _unload()
        sys.modules.update({name: loaded[name] for name in _FINDER.modules if name in loaded})
        _FINDER.modules = provided
        _FINDER.follows_edits = follows_edits
