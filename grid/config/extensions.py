"""Settings that name a file: a matrix, forecasts, `file.py:name`, or a pickled object."""

from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

from grid.config import pickles
from grid.config.folders import Folders
from grid.config.schema import PICKLE
from lmps.arrays import fingerprint
from lmps.backtest.benchmarks import rule_of
from lmps.data.cells.containers import SUFFIXES
from lmps.data.matrices import read_matrix
from lmps.data.user_code import load_named, names_code
from lmps.errors import InputError
from lmps.risk import RiskMeasure, risk_measure
from lmps.selection.estimates import is_estimator
from lmps.selection.modelling import Settings


class Resolved(NamedTuple):
    value: Any
    identity: str  # changes whenever the value may


def is_code(name: Any) -> bool:
    return isinstance(name, str) and (names_code(name) or name.endswith(PICKLE))


def file_of(name: str) -> str | None:
    """The file that a setting's value comes from, if it is not built in."""
    if names_code(name):
        return name.rpartition(":")[0]
    return name if name.lower().endswith((*SUFFIXES, PICKLE)) else None


def resolve_risk(name: str, beta: float, folders: Folders) -> Resolved:
    if not is_code(name):
        measure = risk_measure(name, beta)
        return Resolved(measure, f"{name} {getattr(measure, 'beta', '')}")
    found, identity = _load(name, folders)
    if isinstance(found, type) and issubclass(found, RiskMeasure):
        takes_beta = is_dataclass(found) and "beta" in {f.name for f in fields(found)}
        try:
            found = found(**({"beta": beta} if takes_beta else {}))
        except TypeError as error:
            raise InputError(f"{name} cannot be made without arguments: {error}") from error
    if not isinstance(found, RiskMeasure):
        raise InputError(f"{name} is no lmps.RiskMeasure. Subclass that.")
    return Resolved(found, f"{identity} {getattr(found, 'beta', '')}")


def resolve_distance(name: str, folders: Folders) -> Resolved:
    if not is_code(name):
        return _matrix("distance", name, folders)
    if not callable((function := _load(name, folders)).value):
        raise InputError(f"{name} is no function. It must take returns and give a matrix.")
    return function


def resolve_covariance(name: str, folders: Folders) -> Resolved:
    return _estimator(name, folders) if is_code(name) else _matrix("covariance", name, folders)


def resolve_expected_returns(given: Any, folders: Folders) -> Resolved:
    """A file of numbers is only found here. Each window's own numbers are its identity."""
    if is_code(given):
        return _estimator(given, folders)
    return Resolved(folders.locate(given) if isinstance(given, str) else given, "")


def resolve_benchmark(name: str, folders: Folders) -> Resolved:
    found, identity = _load(name, folders) if is_code(name) else (name, "")
    return Resolved(rule_of(found), identity)


def _estimator(name: str, folders: Folders) -> Resolved:
    if not is_estimator((resolved := _load(name, folders)).value):
        raise InputError(f"{name} is no function of the returns, and no estimator with a fit.")
    return resolved


def _matrix(setting: str, name: str, folders: Folders) -> Resolved:
    if file_of(name) is None:
        Settings.among({setting: name})  # which refuses an unknown name
        return Resolved(name, name)
    matrix = read_matrix(folders.locate(name))
    return Resolved(matrix, fingerprint(matrix.to_numpy(), list(matrix.index), list(matrix)))


def _load(name: str, folders: Folders) -> Resolved:
    if names_code(name):
        return Resolved(*load_named(name, folders.beside))
    path: Path = folders.locate(name)
    try:
        return Resolved(*pickles.load(path))
    except Exception as error:  # it may need a library that is missing here
        raise InputError(
            f"{path} cannot be loaded ({error!r}). Give the object to run_grid again."
        ) from error
