"""A solution in the names of its assets."""

from dataclasses import dataclass, field, replace
from html import escape
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from lmps.backtest.windows import Window
from lmps.data.names import Names
from lmps.data.side_files.holdings import Holdings
from lmps.data.side_files.prices import read_prices
from lmps.errors import InputError
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status, no_portfolio
from lmps.selection.annual import risk_factor
from lmps.selection.explanation import Context, Explanation, explain
from lmps.selection.orders import Account, Orders, Shares, orders_for
from lmps.selection.rounding import Limits
from lmps.selection.shadow_prices import LimitAt
from lmps.settings.orders import OrderSettings

_WEIGHT_DIGITS = 14  # a weight less its trade has round-off beyond these


@dataclass(frozen=True, kw_only=True, eq=False)
class Portfolio:
    """The chosen assets with their weights, and what is proven about them.

    Attributes:
        weights: A Series of the held assets' weights, which sum to 1.
        clusters: For every asset of the window, the chosen asset that represents it.
        status: Whether it is proven optimal; see `Status`.
        risk: Its risk in the window, per period, as a fraction.
        expected_return: Its expected return, likewise.
        f_p: F, the summed distance from every asset to its representative.
        f_limit: The most that F was allowed to be. γ = 0 has no such limit.
        objective: What was optimised: minus the risk, the ratio under `max_ratio`, the expected
            return under `max_return`, or F for the models `p_median` and `risk_capped`.
        bound: No portfolio within the limits has a better objective.
        gap: The distance between the two, as a share of the objective.
        model: `unified`, `cvar_cc`, `p_median` or `risk_capped`.
        p: The number of assets that it holds.
        gamma: The γ of a `unified` portfolio.
        seconds: The time of all the solves that it took, its anchors included. In the list that
            `chain` or `frontier` returns, each portfolio has the time of its own solve.
        anchors_proven: False if `f_limit` rests on a solve that was not proven optimal.
        period: The window, in words.
        dropped: The assets that were left out of the window, each with the reason.
        trades: The change in each weight, if there were previous weights.
        turnover_limit: The limit that applied to those trades.
        log: The solver's log, if one was asked for.
        notes: How the groups, the holdings and the prices were read.
        return_floor: The least expected return that it had to reach.
        is_dominated: On an efficient frontier, whether another point with the same γ is better in
            risk or in return, and no worse in the other.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> portfolio = lmps.select(market, 4)
        >>> set(portfolio.clusters) == set(portfolio.weights.index)
        True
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
    notes: tuple[str, ...] = field(default=(), repr=False)
    expected_return: float = nan
    return_floor: float | None = field(default=None, repr=False)
    is_dominated: bool = field(default=False, repr=False)
    _trading: tuple[Account, Limits] | None = field(default=None, repr=False)
    _context: Context | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        """A notebook shows this."""
        columns = {"Weight": self.weights, "Assets in its cluster": self.clusters.value_counts()}
        table = pd.DataFrame(columns).loc[self.weights.sort_values(ascending=False).index]
        model = self.model if self.gamma is None else f"γ = {self.gamma:g}"
        gap = "no bound" if self.gap is None else f"a gap of {self.gap:.4%}"
        lines = [
            f"p = {self.p}, {model}, chosen on {self.period}.",
            f"Risk {self.risk:.3%} a period{self._annual_risk()}; F {self.f_p:.4g}; "
            f"objective {self.objective:.6g}.",
            f"{self.status.capitalize()}, with {gap}, after {self.seconds:.2f} s.",
        ]
        if not self.anchors_proven and self.f_limit is not None:
            lines.append("The budget comes from an anchor that is not proven.")
        formats: Any = {"Weight": "{:.2%}".format, "Assets in its cluster": "{:.0f}".format}
        text = "<br>".join(map(escape, lines))
        return f"<p>{text}</p>{table.rename_axis(None).to_html(formatters=formats)}"

    def _annual_risk(self) -> str:
        if self._trading is None or self._context is None:
            return ""
        factor = risk_factor(self._trading[1].problem.risk, self._context.per_year)
        return f" ({factor * self.risk:.2%} a year)" if factor else ""

    def explain(self) -> Explanation:
        """Each holding's share of the risk, each limit's slack and price, and the exposures.

        Returns:
            The `Explanation`.

        Raises:
            InputError: The portfolio was not made by lmps.
        """
        account, limits = self._account(capital=None, prices=None)
        previous = None
        if self.trades is not None and not account.holdings.doubts:
            previous = self.weights.sub(self.trades, fill_value=0).round(_WEIGHT_DIGITS)
        budget = None
        if self.f_limit is not None:
            budget = LimitAt("budget on F", self.f_p, -inf, self.f_limit, "number")
        return explain(limits, self._context or Context({}, {}, 1), self.weights, previous, budget)

    def orders(self, capital: float | None = None, prices: Any = None) -> Orders:
        """Whole shares to sell and to buy, from what is held to this portfolio.

        They never sell more than is held, nor spend more than there is.

        Args:
            capital: The money to invest, in place of what `select` got.
            prices: A mapping, a table or a file of prices, in place of those that `select` got.

        Returns:
            The `Orders`.

        Raises:
            InputError: The capital or a price is not known.
        """
        account, limits = self._account(capital, prices)
        return orders_for(self.weights, account, limits)

    def shares(self, capital: float | None = None, prices: Any = None) -> Shares:
        """The whole shares of its assets that the orders lead to, and the cash left."""
        account, limits = self._account(capital, prices)
        if not account.knows_worth and not account.holdings.shares:  # so they make no difference
            account = replace(account, holdings=Holdings({}))
        orders = orders_for(self.weights, account, limits)
        return Shares(orders.positions.loc[self.weights.index], orders.cash)

    def _account(self, capital: float | None, prices: Any) -> tuple[Account, Limits]:
        if self._trading is None:
            raise InputError("This portfolio does not come from select, a chain or a frontier.")
        account, limits = self._trading
        if capital is not None:
            account = replace(account, capital=OrderSettings(capital=capital).capital)
        if prices is not None:
            # A list has the prices of this portfolio's assets, in their order.
            is_in_order = isinstance(prices, list | tuple | np.ndarray)
            names = Names(list(self.weights.index)) if is_in_order else account.names
            account = replace(account, prices=read_prices(prices, names, None, []))
        return account, limits


def name_solution(
    solution: Solution,
    problem: Problem,
    window: Window,
    model: str,
    gamma: float | None = None,
    anchors_proven: bool = True,
) -> Portfolio:
    weights = solution.weights
    objective = solution.objective
    risk = solution.risk
    f_p = solution.f_p
    if weights is None or objective is None or risk is None or f_p is None:
        raise no_portfolio(solution.status, window.explain(solution.reason, problem.p))
    names = np.array(window.assets, object)
    members = list(solution.representatives)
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
        expected_return=float(problem.means @ weights),
        return_floor=problem.return_floor,
    )
