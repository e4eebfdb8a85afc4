"""Portfolios from data in one call."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from lmps.arguments import whole
from lmps.backtest.windows import Window, cut_window
from lmps.data.market import Market
from lmps.data.moments import Moments
from lmps.data.reader import Source, read_market, with_rate
from lmps.data.side_files.holdings import Holdings
from lmps.errors import CertificateError, InputError, check_keywords
from lmps.model.problem import Problem
from lmps.model.solution import Solution, no_portfolio
from lmps.proof.certify import certify, writable
from lmps.selection.chain import model_problem, raised_turnover_limit, run_chain, run_steps
from lmps.selection.frontier import trace_frontier
from lmps.selection.idle_settings import warn_of_idle
from lmps.selection.modelling import Settings
from lmps.selection.orders import Account
from lmps.selection.portfolio import Portfolio, name_solution
from lmps.selection.rounding import Limits
from lmps.selection.side_data import (
    SideFiles,
    read_estimates,
    read_side_files,
    warn_of_forced_sales,
)
from lmps.selection.steps import Step, anchors_proven
from lmps.settings.declaring import declared_in, shows
from lmps.settings.model import GAMMAS, Target
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import Rate, ReadOptions, SideData
from lmps.settings.solver import SolverOptions

Data: TypeAlias = Market | Moments | Source
P, GAMMA, RISK_CAP = Target.declared().values()
_READING = declared_in(ReadOptions, SideData)


@dataclass(frozen=True)
class Instance:
    """One window's problem, and how to solve it."""

    market: Market
    first: int  # the window's first row
    window: Window
    base: Problem
    options: SolverOptions
    side: SideFiles
    capital: float | None = None

    @cached_property
    def account(self) -> Account:
        last_prices = self.market.prices_at(self.first + len(self.window.returns))
        holdings = self.side.holdings or Holdings({})
        return Account(self.market.names, holdings, self.capital, self.side.prices, last_prices)

    def name(
        self, solution: Solution, step: Step, anchors_proven: bool, risk_cap: float | None = None
    ) -> Portfolio:
        portfolio = name_solution(solution, self.base, self.window, *step, anchors_proven)
        problem = model_problem(self.base, step.model, solution.f_limit, risk_cap)
        held = self.side.as_settings(self.capital)["previous_weights"]
        trades = None
        if held is not None:
            trades = portfolio.weights.sub(pd.Series(held, dtype=float), fill_value=0).rename(
                "trade"
            )
        limits = Limits.of(problem, self.window.assets, portfolio.weights.index, held or ())
        trading = self.account, limits
        return replace(portfolio, trades=trades, notes=(*self.side.notes,), _trading=trading)

    def certify(
        self, solution: Solution, step: Step, risk_cap: float | None, path: str | PathLike[str]
    ) -> str:
        problem = model_problem(self.base, step.model, solution.f_limit, risk_cap)
        return certify(problem, solution, path, self.options)

    def solves(self, gamma: float | None, risk_cap: float | None) -> list[tuple[Step, Solution]]:
        """Those that one portfolio takes. The last one gives it."""
        needed = wanted_step(gamma, risk_cap).with_anchors()
        return list(run_steps(self.base, needed, self.options, risk_cap))


def wanted_step(gamma: float | None, risk_cap: float | None) -> Step:
    if risk_cap is None:
        return Step("unified", 0.5 if gamma is None else GAMMA.checked(gamma))
    if gamma is not None:
        raise InputError("Give either gamma or risk_cap: they are two ways to set the trade-off.")
    return Step("risk_capped")


def last_of(solved: list[tuple[Step, Solution]]) -> tuple[Step, Solution, bool]:
    """The last solve, with its anchors' time added to its own, and whether those are proven."""
    step, solution = solved[-1]
    anchors = [anchor for _, anchor in solved[:-1]]
    timings = {"anchors": sum(anchor.seconds for anchor in anchors), **solution.timings}
    return step, replace(solution, timings=timings), anchors_proven(anchors)


def as_market(data: Data, keywords: dict[str, Any]) -> Market:
    """Read as the keywords say. A market that is read already can only get a risk-free rate."""
    reading = {name: keywords[name] for name in _READING if name in keywords}
    if not isinstance(data, Market):
        return read_market(data, **reading)
    for name in sorted(reading.keys() - Rate.declared().keys()):
        raise InputError(f"{name} says how to read data, and this is read. Give it to read_market.")
    rate = Rate.among(reading)
    if rate.risk_free is None and rate.risk_free_format:
        warnings.warn("risk_free_format has no effect without risk_free.", stacklevel=4)
    return with_rate(data, rate.risk_free, rate.risk_free_format)


def build_instance(
    data: Data,
    p: int,
    in_sample: int | None,
    keywords: dict[str, Any],
    first: int | None = None,
    orders: OrderSettings | None = None,
) -> Instance:
    """The last `in_sample` returns, or those from row `first`."""
    market = as_market(data, keywords)
    periods = len(market.periods)
    length = periods if in_sample is None else whole("in_sample", in_sample, 0)
    if market.covariance is not None:
        if length != periods or first:
            raise InputError("Means and a covariance have no periods to choose a window from.")
        keywords = {"risk": "volatility"} | keywords
    settings, options = split_keywords(keywords, orders.declared() if orders else ())
    if keywords.get("risk_free") is not None and settings.objective_function != "max_ratio":
        warnings.warn("risk_free has no effect on one portfolio without max_ratio.", stacklevel=3)
    warn_of_idle(settings, options, [settings.beta] if "beta" in keywords else [])
    first = periods - length if first is None else first
    window = cut_window(market, first, length, settings.max_gap)
    if window.loss:
        warnings.warn(window.loss, stacklevel=3)
    side = read_side_files(settings, market.names, market.prices_at(first + length), orders)
    capital = orders.capital if orders else None
    read = side.as_settings(capital) | read_estimates(settings, market, side.notes)
    settings = replace(settings, **read).for_market(market, length)
    warn_of_forced_sales(settings.previous_weights, market, first, length, settings.max_gap)
    base = base_problem(window, P.checked(p), settings)
    return Instance(market, first, window, base, options, side, capital)


def split_keywords(
    keywords: dict[str, Any], others: Iterable[str] = ()
) -> tuple[Settings, SolverOptions]:
    """`others` are further settings that the caller takes."""
    check_keywords(keywords, [*declared_in(Settings, SolverOptions), *_READING, *others])
    return Settings.among(keywords), SolverOptions.among(keywords)


def base_problem(window: Window, p: int, settings: Settings) -> Problem:
    base = settings.problem(window, p)
    return base.with_turnover(raised_turnover_limit(base, settings))


@shows(Settings, SolverOptions, OrderSettings, ReadOptions, SideData, also=[P, GAMMA, RISK_CAP])
def select(
    data: Data,
    p: int,
    gamma: float | None = None,
    *,
    risk_cap: float | None = None,
    in_sample: int | None = None,
    certificate: str | PathLike[str] | None = None,
    **settings: Any,
) -> Portfolio:
    """Choose p assets and their weights, and prove the choice optimal.

    The portfolio has the least risk among those that represent the market as well as `gamma` asks.
    γ = 0 is one solve. Any other γ first takes two more for its budget, and each has `time_limit`.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: From 0 (risk only) to 1 (the best clustering). The default is 0.5.
        risk_cap: In place of `gamma`: find the best clustering whose risk is at most this.
        in_sample: Use only this many returns, the last ones. The default is all of them.
        certificate: Write the proof to this file, and check it.

    Returns:
        A `Portfolio`. Check its `status`, since at the time limit it is the best one found.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.
        CertificateError: A certificate was asked for, and could not be made.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> portfolio = lmps.select(market, p=4, gamma=0.5)
        >>> print(portfolio.status, len(portfolio.weights))
        optimal 4
    """
    path = None if certificate is None else writable(certificate)
    instance = build_instance(data, p, in_sample, settings, orders=OrderSettings.among(settings))
    step, solution, proven = last_of(instance.solves(gamma, risk_cap))
    try:
        if path:
            instance.certify(solution, step, risk_cap, path)
    except CertificateError as error:
        error.portfolio = instance.name(solution, step, proven, risk_cap)
        raise
    return instance.name(solution, step, proven, risk_cap)


@shows(Settings, SolverOptions, ReadOptions, SideData, also=[P])
def chain(
    data: Data,
    p: int,
    gamma: Iterable[float] = GAMMAS,
    *,
    in_sample: int | None = None,
    **settings: Any,
) -> list[Portfolio]:
    """Solve for several values of γ, each starting from the one before.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: The values, each from 0 (risk only) to 1 (the best clustering).
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`. It has the best clustering (`p_median`), the least risk (`cvar_cc`),
        and then one for each γ from the largest down.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: One of the solves has no portfolio.
        TimeLimitError: That is so because its time ran out. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> [(one.model, one.gamma) for one in lmps.chain(market, 4, [0.3, 0.7])]
        [('p_median', None), ('cvar_cc', None), ('unified', 0.7), ('unified', 0.3)]
    """
    instance = build_instance(data, p, in_sample, settings)
    solved = list(run_chain(instance.base, gamma, instance.options))
    proven = anchors_proven([solution for _, solution in solved])
    return [instance.name(s, step, proven or step.gamma == 0) for step, s in solved]


@shows(Settings, SolverOptions, ReadOptions, SideData, also=[P])
def frontier(
    data: Data, p: int, *, in_sample: int | None = None, **settings: Any
) -> list[Portfolio]:
    """Find every portfolio that no other beats in both risk and clustering.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`, from the least risky to the best clustering. Their `anchors_proven`
        says whether it is proven that no point is missing.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> safest, *_, best_clustered = lmps.frontier(market, 4)
        >>> safest.risk < best_clustered.risk and safest.f_p > best_clustered.f_p
        True
    """
    return frontier_of(build_instance(data, p, in_sample, settings))[0]


def frontier_of(instance: Instance) -> tuple[list[Portfolio], bool]:
    """The points, and whether it is proven that there are no others."""
    points, complete, last = trace_frontier(instance.base, instance.options)
    if not points:
        raise no_portfolio(last.status, instance.window.explain(last.reason, instance.base.p))
    return [instance.name(point, Step("unified"), complete) for point in points], complete
