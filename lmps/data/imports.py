"""Find the user's own modules that some code imports, without running it."""

import dis
import importlib
import pkgutil
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType

from lmps.data.modules import Module, Modules, is_provided

_OURS = ("lmps", "grid")
_IMPORTERS = {"import_module", "__import__"}
# Through these names, code can depend on more than its source and the modules that it imports.
_HIDING_BUILTINS = {"open", "exec", "eval", "globals", "input"}
_HIDING = _IMPORTERS | {"run_path", "run_module", "spec_from_file_location", "CDLL", "subprocess"}
_HIDING |= {"load", "loadtxt", "loadmat", "genfromtxt", "fromfile", "safe_load", "open", "read"}
_HIDING |= {"environ", "getenv", "connect", "urlopen", "requests"}
_HIDING_PREFIXES = ("read_", "scan_")


def is_own(name: str, places: Iterable[str]) -> bool:
    """Tell whether a module with this file, or a package in these folders, is the user's own."""
    if name.partition(".")[0] in _OURS:
        return False
    return any(
        not {"site-packages", "dist-packages"} & set(path.parts)
        and not path.is_relative_to(sysconfig.get_path("stdlib"))
        for path in map(Path, places)
    )


def own_modules(names: Iterable[str], beside: Iterable[Path]) -> Modules:
    """Find those of these modules that are the user's, and the user's that they import in turn.

    They are looked for as Python does, then in the folders `beside`, and last in the current one.
    """
    importlib.invalidate_caches()
    folders = [str(folder.absolute()) for folder in (*beside, Path())]
    found: Modules = {}
    waiting = list(names)
    seen = set[str]()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        parent = name.rpartition(".")[0]
        if parent and parent not in seen:
            waiting += [name, parent]
            continue

        seen.add(name)
        if name.endswith(".*") and parent in found and found[parent].is_package:
            inner = pkgutil.iter_modules([str(Path(found[parent].path).parent)])
            waiting += [f"{parent}.{one.name}" for one in inner]
            continue
        module = _module(name, found, folders)
        if module:
            found[name] = module
            package = name if module.is_package else parent
            waiting += imported_names(compiled(module), package)
    return found


def _module(name: str, found: Modules, folders: Sequence[str]) -> Module | None:
    parent = name.rpartition(".")[0]
    if not parent:
        spec = _on_the_path(name) or PathFinder.find_spec(name, folders)
    elif parent in found and found[parent].is_package:
        # Without its parent's name, a folder is found although that parent is not imported.
        folder = str(Path(found[parent].path).parent)
        spec = PathFinder.find_spec(name.rpartition(".")[2], [folder])
    else:
        return None
    if spec is None:
        return None

    if spec.has_location and spec.origin:
        is_source = spec.origin.endswith(".py") and Path(spec.origin).is_file()
        return Module.read(Path(spec.origin)) if is_source and is_own(name, [spec.origin]) else None
    places = list(spec.submodule_search_locations or ())
    if len(places) == 1 and is_own(name, places):  # It is a package without an __init__.py.
        return Module(str(Path(places[0], "__init__.py")), b"")
    return None


def _on_the_path(name: str) -> ModuleSpec | None:
    if name == "__main__":
        return ModuleSpec(name, None)
    loaded = sys.modules.get(name)
    if loaded and not is_provided(loaded):
        return getattr(loaded, "__spec__", None) or ModuleSpec(name, None)

    for finder in sys.meta_path:
        if not is_provided(finder):
            spec = finder.find_spec(name, None)
            if spec:
                return spec
    return None


def compiled(module: Module) -> CodeType:
    """A module that does not compile imports nothing. Its error is shown when it is run."""
    try:
        return compile(module.source, module.path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return compile("", module.path, "exec")


def imported_names(code: CodeType, package: str) -> Iterator[str]:
    """Yield every name that may be a module which the code imports, also inside its functions."""
    parts = list(_with_inner(code))
    for part in parts:
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        # Two steps before an import push its level and the members that it takes.
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            name = _absolute(step, level.argval, package)
            if name:
                yield name
                yield from (f"{name}.{member}" for member in members.argval or ())

    # With a function such as `import_module`, any text that is a dotted name may be a module's.
    if any(_IMPORTERS.intersection(part.co_names) for part in parts):
        for part in parts:
            yield from filter(_is_dotted_name, part.co_consts)


def _is_dotted_name(constant: object) -> bool:
    return isinstance(constant, str) and all(map(str.isidentifier, constant.split(".")))


def _absolute(step: dis.Instruction, level: int, package: str) -> str:
    if not level:
        return str(step.argval)
    return ".".join(filter(None, [package.rsplit(".", level - 1)[0], step.argval]))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def hiding_names_in(modules: Iterable[Module]) -> set[str]:
    return {name for module in modules for name in hiding_names(compiled(module))}


def hiding_names(code: CodeType) -> set[str]:
    """Find the names with which the code seems to read files, the environment or further code."""
    names = set()
    for step in (step for part in _with_inner(code) for step in dis.get_instructions(part)):
        if step.opcode not in dis.hasname or step.opname.startswith("STORE"):
            continue
        is_builtin = step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in _HIDING_BUILTINS
        if is_builtin or step.argval in _HIDING or step.argval.startswith(_HIDING_PREFIXES):
            names.add(step.argval)
    return names
