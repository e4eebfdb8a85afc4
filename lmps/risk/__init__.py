"""Risk measures. Each is one file that knows its value, its dual set and its LP rows."""

from lmps.errors import InputError, suggest
from lmps.risk.base import RiskMeasure, TailRisk
from lmps.risk.cdar import CDaR
from lmps.risk.cvar import CVaR
from lmps.risk.gini import Gini
from lmps.risk.mad import MAD
from lmps.risk.minimax import Minimax

__all__ = ["MAD", "MEASURES", "CDaR", "CVaR", "Gini", "Minimax", "RiskMeasure"]
MEASURES: dict[str, type[RiskMeasure]] = {m.name: m for m in (CVaR, MAD, Gini, Minimax, CDaR)}


def is_built_in(risk: RiskMeasure) -> bool:
    """A subclass is not, since it may override anything."""
    return type(risk) in MEASURES.values()


def risk_measure(risk: str | RiskMeasure, beta: float) -> RiskMeasure:
    """The measure of that name. `beta` counts only for those that have a tail."""
    if isinstance(risk, RiskMeasure):
        return risk
    if not isinstance(risk, str) or risk not in MEASURES:
        raise InputError(f"There is no risk measure {risk!r}. {suggest(risk, MEASURES)}")
    kind = MEASURES[risk]
    return kind(beta) if issubclass(kind, TailRisk) else kind()
