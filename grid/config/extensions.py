"""Risk measures and distances that a config names by a file: a matrix, or `file.py:name`."""

import importlib.util
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import fingerprint
from lmps.data.cells.containers import SUFFIXES, open_sheets
from lmps.data.cells.numbers import parse_numbers
from lmps.data.cells.sheet import cell_text
from lmps.data.layouts.panel import naming
from lmps.data.sources import locate
from lmps.errors import InputError
from lmps.risk import RiskMeasure, risk_measure
from lmps.selection.modelling import Settings
from lmps.settings.reading import ReadOptions

MODULE_PREFIX = "lmps_extension_"


class Resolved(NamedTuple):
    value: Any
    identity: str  # changes whenever the value may


def file_of(name: str) -> str | None:
    """The file that a risk measure or distance comes from, if it is not built in."""
    path, colon, _ = name.rpartition(":")
    if colon and path.endswith(".py"):
        return path
    return name if name.lower().endswith(SUFFIXES) else None


def resolve_risk(name: str, beta: float, folder: Path) -> Resolved:
    if file_of(name) is None:
        measure = risk_measure(name, beta)
        return Resolved(measure, f"{name} {getattr(measure, 'beta', '')}")
    found, identity = _import(name, folder)
    if isinstance(found, type) and issubclass(found, RiskMeasure):
        takes_beta = is_dataclass(found) and "beta" in {f.name for f in fields(found)}
        try:
            found = found(**({"beta": beta} if takes_beta else {}))
        except TypeError as error:
            raise InputError(f"{name} cannot be made without arguments: {error}") from error
    if not isinstance(found, RiskMeasure):
        raise InputError(f"{name} is no lmps.RiskMeasure. Subclass that.")
    return Resolved(found, f"{identity} {getattr(found, 'beta', '')}")


def resolve_distance(name: str, folder: Path) -> Resolved:
    if file_of(name) is None:
        return Resolved(Settings(distance=name).distance, name)
    if file_of(name) != name:
        function = _import(name, folder)
        if not callable(function.value):
            raise InputError(f"{name} is no function. It must take returns and give a matrix.")
        return function
    path = locate(name, folder)
    with naming(path):
        matrix = _read_matrix(path)
    return Resolved(matrix, fingerprint(matrix.to_numpy(), list(matrix.index), list(matrix)))


def _read_matrix(path: Path) -> pd.DataFrame:
    sheet, _ = open_sheets(path, ReadOptions())
    if len(sheet.columns) < 2:
        raise InputError("A distance matrix has asset names in its first row and first column.")
    rows = pd.Index([cell_text(name) for name in sheet.column(0, 1).to_pylist()])
    cells = {name: sheet.column(c, 1) for c, name in enumerate(sheet.head()[0]) if c}
    numbers = parse_numbers(cells, 2 + np.arange(len(rows)), "auto", sheet.semicolons)
    return pd.DataFrame(numbers.columns, rows)


def _import(name: str, folder: Path) -> Resolved:
    file, _, attribute = name.rpartition(":")
    path = locate(file or name, folder)
    digest = fingerprint(path.read_bytes())
    if (module_name := MODULE_PREFIX + digest) not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        if spec is None or spec.loader is None:
            raise InputError(f"{name} must have the form file.py:name.")
        sys.modules[module_name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[module_name])
        except Exception as error:
            del sys.modules[module_name]
            raise InputError(f"Running {path} raised {error!r}. Mend that file.") from error
    if not hasattr(sys.modules[module_name], attribute):
        raise InputError(f"{path} defines no {attribute!r}. Check the name after the colon.")
    return Resolved(getattr(sys.modules[module_name], attribute), f"{digest}:{attribute}")
