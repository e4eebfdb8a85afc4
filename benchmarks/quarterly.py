"""The S&P 500 held for 12 weeks, and whether other settings hold up better. For docs/studies.md."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Bench, show
from grid import GridResults, load_results
from lmps.backtest.inference import (
    degrees_of_freedom,
    intervals_from,
    resampled_risk,
    sharpe_intervals,
)
from lmps.backtest.realised import RealisedRisk
from lmps.risk.cvar import CVaR

_BETA = 0.05  # every variant is judged by the same CVaR
_WEEKS = 52
_VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "beta-10": {"beta": 0.1},
    "beta-25": {"beta": 0.25},
    "max-weight-15": {"max_weight": 0.15},
    "shrunk-volatility": {"risk": "volatility", "covariance": "ledoit_wolf"},
    "equal-weights": {"min_weight": "equal"},
}
_STRATEGY = ["model", "p", "gamma"]
_FIGURES = [
    *("predicted_risk", "realised_risk", "annual_volatility", "annual_sharpe"),
    *("random_risk_percentile", "random_percentile", "kept"),
]
_INTERVALS = ["difference", "low", "high", "risk_difference", "risk_low", "risk_high"]


def run(bench: Bench) -> None:
    windows = [0, 1] if bench.quick else None
    bench.grid("quarterly", "sp500-quarterly", windows=windows)
    describe(load_results(bench.folder / "quarterly"))

    variants = {}
    for name, variant in _VARIANTS.items():
        changes: dict[str, Any] = {"p": 10, "gamma": 1, "solver": {"time_limit": 10}} | variant
        bench.grid(f"quarterly-{name}", "sp500-quarterly", windows=windows, **changes)
        variants[name] = load_results(bench.folder / f"quarterly-{name}")
    compare(variants)


def describe(study: GridResults) -> None:
    solves = study.results.dropna(subset="gap")
    seconds = solves["seconds"]
    row = [len(solves), solves["proven"].sum(), seconds.sum(), seconds.median(), seconds.max()]
    show(["Solves", "Proven", "Summed s", "Median s", "Longest s"], [row])
    _show(study.summary, [*_STRATEGY, *_FIGURES])
    _show(study.overview, [*_STRATEGY, "benchmark", *_INTERVALS])
    _show(study.comparison, [*_STRATEGY, "benchmark", *_INTERVALS])


def compare(variants: dict[str, GridResults]) -> None:
    """Each variant's least risky portfolio beside the default's. The intervals hold together."""
    returns = np.column_stack([_returns_of(study) for study in variants.values()])
    families = [[(column, 0) for column in range(1, len(variants))]]
    risk = RealisedRisk(CVaR(_BETA), is_relative=False)
    resampled = np.column_stack([resampled_risk(risk, column) for column in returns.T])
    degrees = degrees_of_freedom(len(returns), _BETA)
    risk_leads = [(0.0, 0.0, 0.0), *intervals_from(resampled, families, degrees=degrees)]
    sharpe_leads = [(0.0, 0.0, 0.0), *sharpe_intervals(returns, families)]

    rows = []
    for column, (name, study) in enumerate(variants.items()):
        own = study.summary.set_index("model").loc["cvar_cc"]
        solves = study.results.query("model == 'cvar_cc'")
        annual_leads = [lead * _WEEKS**0.5 for lead in sharpe_leads[column]]
        figures = [*own[_FIGURES], resampled[0, column], *annual_leads, *risk_leads[column]]
        rows.append([name, solves["proven"].sum(), *figures])
    show(["Variant", "Proven", *_FIGURES, "Realised CVaR", *_INTERVALS], rows)
    _show(variants["equal-weights"].summary, [*_STRATEGY, *_FIGURES])


def _returns_of(study: GridResults) -> "pd.Series[float]":
    return study.returns.query("model == 'cvar_cc'")["return"]


def _show(table: pd.DataFrame, columns: list[str]) -> None:
    show(columns, table[columns].to_numpy().tolist())
