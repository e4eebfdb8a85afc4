"""The settings of a backtest. The defaults are the paper's."""

from dataclasses import dataclass
from typing import Any, Literal

from lmps.settings.declaring import Declared, declare, declare_flag
from lmps.settings.values import NAMES_OR_OBJECTS, number, whole, whole_or

# Results give these names to the strategies that are not benchmarks, so no benchmark may have one.
MODELS = ("cvar", "cvar_cc", "p_median", "unified", "risk_capped", "index", "strategy")
WALKS = ("walk_forward", "walk_forward_both")  # The first chooses γ, and the second p and γ.
RANDOM = "random"  # Among the benchmarks, it asks for portfolios that are drawn by chance.
CALENDAR = ("monthly", "quarterly", "yearly")
HoldingPeriod = int | Literal["monthly", "quarterly", "yearly"]


@dataclass(frozen=True, kw_only=True)
class BacktestSettings(Declared):
    in_sample: int = declare(104, whole(2), "How many returns a window has.")
    holding: HoldingPeriod = declare(
        52,
        whole_or(*CALENDAR, least=1),
        "The periods for which a portfolio is held, or monthly, quarterly or yearly.",
    )
    drift: bool = declare_flag(
        "Let the weights drift while held, and do not restore them every period."
    )
    cost: float = declare(
        0.0,
        number("It is a fraction, such as 0.001.", ge=0, lt=0.5),
        "The cost of a trade, as a fraction of its amount.",
    )
    benchmarks: Any = declare(
        (),
        NAMES_OR_OBJECTS,
        "What to compare with: equal_weight, hrp, lowest_risk, random, a function from a window's "
        "returns to weights, a skfolio estimator, or file.py:name.",
    )
    periods_per_year: int | None = declare(
        None, whole(1), "For annual figures, in place of what the dates imply."
    )
