"""A solution in the names of its assets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import number
from lmps.backtest.windows import Window
from lmps.data.side_files.by_asset import read_prices
from lmps.errors import InfeasibleError
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status
from lmps.selection.shares import Shares, whole_shares


@dataclass(frozen=True, kw_only=True, eq=False)
class Portfolio:
    """`weights` has the p representatives; `clusters` gives every asset's representative.

    `objective` is minus the risk, or F for `p_median` and `risk_capped`. `anchors_proven` is False
    if the budget rests on an anchor that was not proven optimal. With previous weights, `trades`
    has the change in each weight, and `turnover_limit` is the limit that applied to them.
    """

    model: str
    p: int
    gamma: float | None
    status: Status
    objective: float
    bound: float | None
    gap: float | None
    risk: float
    f_p: float
    f_limit: float | None
    seconds: float
    anchors_proven: bool
    period: str
    weights: "pd.Series[float]"
    clusters: "pd.Series[str]" = field(repr=False)
    dropped: dict[str, str] = field(repr=False)
    log: str = field(default="", repr=False)
    trades: "pd.Series[float] | None" = field(default=None, repr=False)
    turnover_limit: float | None = field(default=None, repr=False)

    def shares(self, capital: float, prices: Any) -> Shares:
        """Whole shares, and the cash left. `prices` is a mapping from asset to price, or a file."""
        known = read_prices(prices, list(self.weights.index))
        return whole_shares(self.weights, np.array([*known.values()]), number("capital", capital))


def name_solution(
    solution: Solution,
    problem: Problem,
    window: Window,
    model: str,
    gamma: float | None = None,
    anchors_proven: bool = True,
) -> Portfolio:
    weights, objective, risk, f_p = (
        solution.weights,
        solution.objective,
        solution.risk,
        solution.f_p,
    )
    if weights is None or objective is None or risk is None or f_p is None:
        raise InfeasibleError(solution.reason)
    names, members = np.array(window.assets, object), list(solution.representatives)
    return Portfolio(
        model=model,
        p=len(members),
        gamma=gamma,
        status=solution.status,
        objective=objective,
        bound=solution.bound,
        gap=solution.gap,
        risk=risk,
        f_p=f_p,
        f_limit=solution.f_limit,
        seconds=solution.seconds,
        anchors_proven=anchors_proven,
        period=window.span,
        weights=pd.Series(weights[members], names[members], name="weight"),
        clusters=pd.Series(names[problem.clusters(members)], names, name="representative"),
        dropped=window.dropped,
        log=solution.log,
        turnover_limit=problem.turnover_limit,
    )
