"""Settings that name a file: a matrix, forecasts, `file.py:name`, or a pickled object."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

from grid.config import pickles
from grid.config.folders import Folders
from grid.config.schema import PICKLE, short_name
from lmps.door.backtest import fit_takes, rule_of, takes, takes_p, warn_of_own_p, with_p
from lmps.door.data import SUFFIXES
from lmps.door.modelling import (
    RiskMeasure,
    Settings,
    factor_model_in,
    is_estimator,
    needs_factors,
    risk_measure,
)
from lmps.door.user_code import attribute_of, hiding_names_in, load_file, names_code, run_code
from lmps.errors import InputError


class Resolved(NamedTuple):
    value: Any
    identity: str  # changes whenever the value may


def is_code(name: Any) -> bool:
    return isinstance(name, str) and (names_code(name) or name.endswith(PICKLE))


def resolve_risk(name: str, beta: float, folders: Folders) -> Resolved:
    if not is_code(name):
        measure = risk_measure(name, beta)
        return Resolved(measure, f"{name} {getattr(measure, 'beta', '')}")

    found, identity = _load(name, folders)
    if isinstance(found, type) and issubclass(found, RiskMeasure):
        takes_beta = is_dataclass(found) and "beta" in {field.name for field in fields(found)}
        arguments = {"beta": beta} if takes_beta else {}
        try:
            found = found(**arguments)
        except TypeError as error:
            raise InputError(f"{name} cannot be made without arguments: {error}") from error
    if not isinstance(found, RiskMeasure):
        raise InputError(f"{name} is no lmps.RiskMeasure. Subclass that.")
    return Resolved(found, f"{identity} {getattr(found, 'beta', '')}")


def resolve_distance(name: str, folders: Folders) -> Resolved:
    if not is_code(name):
        return _matrix("distance", name, folders)

    function = _load(name, folders)
    if not callable(function.value):
        raise InputError(f"{name} is no function. It must take returns and give a matrix.")
    _check_call(name, function.value)
    return function


def resolve_covariance(name: str, folders: Folders) -> Resolved:
    if not is_code(name):
        return _matrix("covariance", name, folders)
    loaded = _load(name, folders)
    is_model = not is_estimator(loaded.value) and factor_model_in(loaded.value)
    return loaded if is_model else _estimator(name, folders)


def resolve_expected_returns(given: Any, folders: Folders) -> Resolved:
    """A file is only located. It needs no identity, since each window's digest has its numbers."""
    if is_code(given):
        return _estimator(given, folders)
    return Resolved(locate_numbers(given, folders), identity="")


def locate_numbers(given: Any, folders: Folders) -> Any:
    """Numbers by asset are a mapping, or the name of a file."""
    return folders.locate(given) if isinstance(given, str) else given


def resolve_benchmark(name: str, folders: Folders) -> Resolved:
    found, identity = _load(name, folders) if is_code(name) else (name, "")
    rule = rule_of(found)
    warn_of_own_p(short_name(name), rule)
    ready = with_p(rule, 2) if takes_p(rule) else rule
    _check_call(name, ready)
    return Resolved(rule, identity)


def _estimator(name: str, folders: Folders) -> Resolved:
    resolved = _load(name, folders)
    if not is_estimator(resolved.value):
        raise InputError(f"{name} is no function of the returns, and no estimator with a fit.")
    _check_call(name, resolved.value)
    return resolved


def _check_call(name: str, given: Any) -> None:
    """Check a function or an estimator by its signature, since calling it might take long."""
    if not hasattr(given, "fit"):
        if not takes(given, 1) or inspect.iscoroutinefunction(given):
            raise InputError(
                f"{name} cannot be called with a window's returns alone. Make it a plain function "
                "with one parameter for those, and give any others a default."
            )
    elif isinstance(given, type) and not takes(given, 0):
        raise InputError(f"{name} cannot be made without arguments. Name an object of that class.")
    elif not (fit_takes(given, 1) or fit_takes(given, 2) or needs_factors(given)):
        raise InputError(f"The fit of {name} cannot be called. It must take the returns.")


def _matrix(setting: str, name: str, folders: Folders) -> Resolved:
    if not name.lower().endswith(SUFFIXES):
        Settings.among({setting: name})  # which refuses an unknown name
        return Resolved(name, name)
    # The file is read later, for each market, and gets its identity then.
    return Resolved(folders.locate(name), identity="")


def _load(name: str, folders: Folders) -> Resolved:
    if name not in folders.loaded:
        load = _from_source if names_code(name) else _from_pickle
        folders.loaded[name] = load(name, folders)
    return Resolved(*folders.loaded[name])


def _from_source(name: str, folders: Folders) -> Resolved:
    file, _, attribute = name.rpartition(":")
    copies = folders.copies_for(file)
    code = copies.code(file) if copies else None
    if code:
        module = run_code(code)
    else:
        module, code = load_file(folders.path_of(file, copies))

    folders.read[file] = code
    folders.add_code(name, code.modules, hiding_names_in([code.file, *code.modules.values()]))
    return Resolved(attribute_of(module, attribute), f"{code.digest}:{attribute}")


def _from_pickle(name: str, folders: Folders) -> Resolved:
    path: Path = folders.locate(name)
    try:
        found, description = pickles.load(path)
    except Exception as error:  # it may need a library that is missing here
        raise InputError(
            f"{path} cannot be loaded ({error!r}). Give the object to run_grid again."
        ) from error
    folders.add_code(name, description.modules, description.hiding_names)
    return Resolved(found, description.digest)
