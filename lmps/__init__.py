"""Portfolios that have a low risk and represent the market's clusters, with a proof.

The names in `__all__` are the public interface. They load on first use, so that importing the
package is quick and scikit-learn is imported only for the estimator.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lmps.errors import (
    CertificateError,
    InfeasibleError,
    InputError,
    LmpsError,
    SolverError,
    TimeLimitError,
)

if TYPE_CHECKING:
    from lmps.data.market import Market
    from lmps.data.moments import Moments
    from lmps.data.reader import read_market
    from lmps.factors import FactorModel
    from lmps.model.problem import Problem
    from lmps.model.solution import Solution, Status
    from lmps.proof.certify import certify, check_certificate
    from lmps.risk.base import RiskMeasure
    from lmps.risk.cdar import CDaR
    from lmps.risk.cvar import CVaR
    from lmps.risk.gini import Gini
    from lmps.risk.mad import MAD
    from lmps.risk.minimax import Minimax
    from lmps.risk.semi_deviation import SemiDeviation
    from lmps.risk.volatility import Volatility
    from lmps.selection.api import alternatives, chain, efficient_frontier, frontier, select
    from lmps.selection.estimator import UnifiedPortfolio
    from lmps.selection.explanation import Explanation
    from lmps.selection.orders import Orders
    from lmps.selection.portfolio import Portfolio
    from lmps.selection.rolling import Backtest, run_backtest
    from lmps.settings.solver import SolverOptions
    from lmps.solver.solve import solve

__version__ = "0.4.0"
__all__ = [
    "MAD",
    "Backtest",
    "CDaR",
    "CVaR",
    "CertificateError",
    "Explanation",
    "FactorModel",
    "Gini",
    "InfeasibleError",
    "InputError",
    "LmpsError",
    "Market",
    "Minimax",
    "Moments",
    "Orders",
    "Portfolio",
    "Problem",
    "RiskMeasure",
    "SemiDeviation",
    "Solution",
    "SolverError",
    "SolverOptions",
    "Status",
    "TimeLimitError",
    "UnifiedPortfolio",
    "Volatility",
    "alternatives",
    "certify",
    "chain",
    "check_certificate",
    "efficient_frontier",
    "frontier",
    "read_market",
    "run_backtest",
    "select",
    "solve",
]
_MODULES = {
    "data.market": "Market",
    "data.moments": "Moments",
    "data.reader": "read_market",
    "factors": "FactorModel",
    "model.problem": "Problem",
    "model.solution": "Solution Status",
    "proof.certify": "certify check_certificate",
    "risk.base": "RiskMeasure",
    "risk.cdar": "CDaR",
    "risk.cvar": "CVaR",
    "risk.gini": "Gini",
    "risk.mad": "MAD",
    "risk.minimax": "Minimax",
    "risk.semi_deviation": "SemiDeviation",
    "risk.volatility": "Volatility",
    "selection.api": "alternatives chain efficient_frontier frontier select",
    "selection.explanation": "Explanation",
    "selection.estimator": "UnifiedPortfolio",
    "selection.orders": "Orders",
    "selection.portfolio": "Portfolio",
    "selection.rolling": "Backtest run_backtest",
    "settings.solver": "SolverOptions",
    "solver.solve": "solve",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"lmps.{module}"), name)
    raise AttributeError(f"module 'lmps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
