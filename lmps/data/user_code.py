"""Load what a setting names as `file.py:name`."""

import importlib.util
import sys
from pathlib import Path
from typing import Any

from lmps.arrays import fingerprint
from lmps.data.sources import locate
from lmps.errors import InputError

MODULE_PREFIX = "lmps_extension_"


def names_code(text: str) -> bool:
    return text.rpartition(":")[0].endswith(".py")


def load_named(text: str, folder: Path) -> tuple[Any, str]:
    """The object, and a digest that changes with the file."""
    file, _, attribute = text.rpartition(":")
    path = locate(file or text, folder)
    digest = fingerprint(path.read_bytes())
    if (module_name := MODULE_PREFIX + digest) not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        if spec is None or spec.loader is None:
            raise InputError(f"{text} must have the form file.py:name.")
        sys.modules[module_name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[module_name])
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            raise InputError(f"Running {path} raised {error!r}. Mend that file.") from error
    if not hasattr(sys.modules[module_name], attribute):
        raise InputError(f"{path} defines no {attribute!r}. Check the name after the colon.")
    return getattr(sys.modules[module_name], attribute), f"{digest}:{attribute}"
