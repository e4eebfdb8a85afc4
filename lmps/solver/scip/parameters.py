"""SCIP's parameters: those that each formulation needs, and the user's."""

from functools import cache
from math import isnan
from typing import Any

from pyscipopt import SCIP_PARAMSETTING

from lmps import tolerances
from lmps.errors import InputError, suggest
from lmps.settings.solver import Parameter, SolverOptions
from lmps.solver.scip.common import new_model

_OURS = {
    "limits/time": "Set time_limit instead.",
    "timing/clocktype": "The time limit counts wall time.",
    "misc/catchctrlc": "lmps handles Ctrl-C itself.",
    "exact/enable": "lmps builds its models in floating point.",
    "reoptimization/enable": "lmps builds each model anew.",
}
# In the default formulation SCIP does not see the handler's rows, so it must not reason from their
# absence. Its presolving and its heuristics are switched off too.
_BLIND = {
    "lp/solvefreq": -1,  # the handler solves each node's relaxation itself
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/scaleobj": False,
    "conflict/enable": False,
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "estimation/restarts/restartpolicy": "n",
    "numerics/epsilon": tolerances.SCIP_EPSILON,
    "numerics/infinity": 1e20,
}
_BEST_BOUND_FIRST = {
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/maxplungedepth": 0,
    "nodeselection/bfs/minplungedepth": 0,
}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def configure(model: Any, options: SolverOptions) -> None:
    """Set the formulation's parameters, and then the user's."""
    model.setParam("randomization/randomseedshift", options.seed)
    if options.formulation != "paper":
        _blind(model)
        model.setParams(_BEST_BOUND_FIRST)
    for name, given in (options.scip or {}).items():
        value = _typed(name, given)
        if name in _OURS:
            raise InputError(f"The SCIP parameter {name} cannot be set. {_OURS[name]}")
        if options.formulation != "paper" and _needed().get(name, value) != value:
            raise InputError(
                f"The proof of formulation {options.formulation!r} needs the SCIP parameter {name} "
                f"at {_needed()[name]}. Leave it out, or use formulation 'paper'."
            )
        try:
            model.setParam(name, value)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"SCIP does not take {given!r} for its parameter {name}. Its manual has the range."
            ) from error


def check_parameters(options: SolverOptions) -> None:
    """Refuse a wrong name or value before anything is solved."""
    if options.scip:
        configure(new_model(), options)


def _blind(model: Any) -> None:
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_BLIND)


@cache
def _defaults() -> dict[str, Parameter]:
    return dict(new_model().getParams())


@cache
def _needed() -> dict[str, Any]:
    """The parameters that `_blind` sets, with their values."""
    model = new_model()
    _blind(model)
    return {k: v for k, v in model.getParams().items() if k in _BLIND or v != _defaults()[k]}


def _typed(name: str, given: Parameter) -> Parameter:
    """A config and the command line give text, so the parameter decides the type."""
    if name not in _defaults():
        raise InputError(f"SCIP has no parameter {name!r}. {suggest(name, _defaults())}")
    kind = type(_defaults()[name])
    text = str(given).strip()
    try:
        if kind is bool:
            return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
        if kind is str:
            return text
        number = float(text)
        if not isnan(number) and (kind is float or number.is_integer()):
            return kind(number)
    except (KeyError, ValueError):
        pass
    raise InputError(f"The SCIP parameter {name} takes {_KINDS[kind]}, not {given!r}.")
