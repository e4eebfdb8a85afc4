"""Loading a user's Python files, and sending them to workers."""

from lmps.data.imports import hiding_names, hiding_names_in, imported_names, is_own, own_modules
from lmps.data.modules import Code, Module, Modules, provide, restoring_imports, sources_of
from lmps.data.user_code import MODULE_PREFIX, attribute_of, load_file, names_code, run_code

__all__ = [
    "MODULE_PREFIX",
    "Code",
    "Module",
    "Modules",
    "attribute_of",
    "hiding_names",
    "hiding_names_in",
    "imported_names",
    "is_own",
    "load_file",
    "names_code",
    "own_modules",
    "provide",
    "restoring_imports",
    "run_code",
    "sources_of",
]
