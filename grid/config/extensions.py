"""Settings that name a file: a matrix, forecasts, or `file.py:name`."""

import importlib.util
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lmps.arrays import fingerprint
from lmps.data.cells.containers import SUFFIXES
from lmps.data.matrices import read_matrix
from lmps.data.sources import locate
from lmps.errors import InputError
from lmps.risk import RiskMeasure, risk_measure
from lmps.selection.estimates import is_estimator
from lmps.selection.modelling import Settings

MODULE_PREFIX = "lmps_extension_"


class Resolved(NamedTuple):
    value: Any
    identity: str  # changes whenever the value may


def file_of(name: str) -> str | None:
    """The file that a setting's value comes from, if it is not built in."""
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
    resolved = _resolve_matrix("distance", name, folder)
    if file_of(name) not in (None, name) and not callable(resolved.value):
        raise InputError(f"{name} is no function. It must take returns and give a matrix.")
    return resolved


def resolve_covariance(name: str, folder: Path) -> Resolved:
    resolved = _resolve_matrix("covariance", name, folder)
    return resolved if file_of(name) in (None, name) else _estimator(name, resolved)


def resolve_expected_returns(given: Any, folder: Path) -> Resolved:
    """A file of numbers is only found here. Each window's own numbers are its identity."""
    if not isinstance(given, str):
        return Resolved(given, "")
    if file_of(given) in (None, given):
        return Resolved(locate(given, folder), "")
    return _estimator(given, _import(given, folder))


def _estimator(name: str, resolved: Resolved) -> Resolved:
    if not is_estimator(resolved.value):
        raise InputError(f"{name} is no function of the returns, and no estimator with a fit.")
    return resolved


def _resolve_matrix(setting: str, name: str, folder: Path) -> Resolved:
    if file_of(name) is None:
        Settings.among({setting: name})  # which refuses an unknown name
        return Resolved(name, name)
    if file_of(name) != name:
        return _import(name, folder)
    matrix = read_matrix(locate(name, folder))
    return Resolved(matrix, fingerprint(matrix.to_numpy(), list(matrix.index), list(matrix)))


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
