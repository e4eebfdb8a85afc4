"""Windows, benchmarks, performance and its significance."""

from lmps.backtest.backtester import (
    Backtester,
    Decision,
    Performance,
    caveat,
    count_held,
    realised_in,
    share_kept,
)
from lmps.backtest.benchmarks import (
    RULES,
    check_names,
    is_random,
    name_of,
    prepare_rule,
    rule_of,
    rule_weights,
    takes_p,
    too_few_for,
    warn_of_own_p,
    with_names,
    with_p,
)
from lmps.backtest.chance import Draws, draw_portfolios
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Flaw, Holding, Suspicion
from lmps.backtest.fitting import fit_takes, takes
from lmps.backtest.inference import (
    Interval,
    degrees_of_freedom,
    intervals_from,
    resampled_risk,
    sharpe_intervals,
    walk_forward,
)
from lmps.backtest.performance import Track, sharpe
from lmps.backtest.realised import RealisedRisk
from lmps.backtest.schedule import Schedule
from lmps.backtest.windows import Window, without_outsiders

__all__ = [
    "RULES",
    "Backtester",
    "Decision",
    "Draws",
    "Flaw",
    "Holding",
    "Interval",
    "Performance",
    "RealisedRisk",
    "Schedule",
    "Suspicion",
    "Track",
    "Window",
    "about_members",
    "about_periods",
    "about_years",
    "caveat",
    "check_names",
    "count_held",
    "degrees_of_freedom",
    "draw_portfolios",
    "fit_takes",
    "intervals_from",
    "is_random",
    "name_of",
    "prepare_rule",
    "realised_in",
    "resampled_risk",
    "rule_of",
    "rule_weights",
    "share_kept",
    "sharpe",
    "sharpe_intervals",
    "takes",
    "takes_p",
    "too_few_for",
    "walk_forward",
    "warn_of_own_p",
    "with_names",
    "with_p",
    "without_outsiders",
]
