"""Load what a setting names as `file.py:name`."""

import sys
from importlib.util import module_from_spec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from lmps.data.imports import compiled, imported_names, own_modules
from lmps.data.modules import Code, Module, provide, spec_of
from lmps.errors import InputError

MODULE_PREFIX = "lmps_extension_"


def names_code(text: str) -> bool:
    return text.rpartition(":")[0].endswith(".py")


def load_named(text: str) -> Any:
    """Load `file.py:name` in the user's own process, where later imports follow their edits."""
    from lmps.data.sources import locate  # it loads pandas, which `lmps --help` does without

    file, _, attribute = text.rpartition(":")
    module, _ = load_file(locate(file, Path()), follows_edits=True)
    return attribute_of(module, attribute)


def load_file(path: Path, follows_edits: bool = False) -> tuple[ModuleType, Code]:
    if not path.is_file():
        raise InputError(f"{path} is no file. Write file.py:name.")
    file = Module.read(path)
    names = list(imported_names(compiled(file), ""))
    before = own_modules(names, [path.parent])
    module = run_code(Code(file, before), follows_edits)

    # It may have added a folder to the import path, or imported a name that it computed.
    names += [one.__name__ for one in vars(module).values() if isinstance(one, ModuleType)]
    defined = (one for one in vars(module).values() if isinstance(one, FunctionType | type))
    names += [one.__module__ for one in defined if one.__module__ not in (None, module.__name__)]
    code = Code(file, own_modules(names, [path.parent]) | before)
    provide(code.modules, follows_edits)
    return module, code


def run_code(code: Code, follows_edits: bool = False) -> ModuleType:
    """Run the code, unless this very source has been run before."""
    provide(code.modules, follows_edits)
    name = MODULE_PREFIX + code.digest
    if name not in sys.modules:
        spec = spec_of(name, code.file)
        sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])  # type: ignore[union-attr]
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(
                f"Running {code.file.path} raised {error!r}. Mend that file."
            ) from error
    return sys.modules[name]


def attribute_of(module: ModuleType, name: str) -> Any:
    if not hasattr(module, name):
        raise InputError(f"{module.__file__} defines no {name!r}. Check the name after the colon.")
    return getattr(module, name)
