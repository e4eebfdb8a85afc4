"""Windows, benchmarks, performance and its significance."""

from lmps.backtest.backtester import Backtester, Decision, Performance, caveat
from lmps.backtest.benchmarks import (
    RULES,
    check_names,
    name_of,
    prepare_rule,
    rule_of,
    rule_weights,
    with_names,
)
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Flaw, Holding, Suspicion
from lmps.backtest.fitting import fit_takes, takes
from lmps.backtest.inference import Interval, sharpe_intervals, walk_forward
from lmps.backtest.performance import Track
from lmps.backtest.windows import Window, cut_window, window_count, without_outsiders

__all__ = [
    "RULES",
    "Backtester",
    "Decision",
    "Flaw",
    "Holding",
    "Interval",
    "Performance",
    "Suspicion",
    "Track",
    "Window",
    "about_members",
    "about_periods",
    "about_years",
    "caveat",
    "check_names",
    "cut_window",
    "fit_takes",
    "name_of",
    "prepare_rule",
    "rule_of",
    "rule_weights",
    "sharpe_intervals",
    "takes",
    "walk_forward",
    "window_count",
    "with_names",
    "without_outsiders",
]
