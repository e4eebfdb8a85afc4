"""Risk measures. Each is one file that knows its value, its dual set and its LP rows.

A new file with a subclass of `CompiledRisk` is found by that class's `name`. It needs one more
thing: an entry in `MEASURES` of lmps/proof/checker.py, which must not depend on this code.
"""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module

from lmps.errors import InputError, suggest
from lmps.risk.base import CompiledRisk, RiskMeasure, TailRisk
from lmps.settings.model import RISK_ALIASES

__all__ = ["MEASURES", "RiskMeasure", "is_built_in", "risk_measure"]


def _measures_in_this_folder() -> Iterator[type[RiskMeasure]]:
    for file in pkgutil.iter_modules(__path__, f"{__name__}."):
        for _, kind in inspect.getmembers(import_module(file.name), inspect.isclass):
            if issubclass(kind, CompiledRisk) and not inspect.isabstract(kind):
                yield kind


MEASURES = {kind.name: kind for kind in _measures_in_this_folder()}


def is_built_in(risk: RiskMeasure) -> bool:
    """A subclass is not, since it may override anything."""
    return type(risk) in MEASURES.values()


def risk_measure(risk: str | RiskMeasure, beta: float) -> RiskMeasure:
    """The measure of that name. `beta` counts only for those that have a tail."""
    if isinstance(risk, RiskMeasure):
        return risk
    known = [*MEASURES, *RISK_ALIASES]
    if not isinstance(risk, str) or risk not in known:
        raise InputError(f"There is no risk measure {risk!r}. {suggest(risk, known)}")
    kind = MEASURES[RISK_ALIASES.get(risk, risk)]
    return kind(beta) if issubclass(kind, TailRisk) else kind()
