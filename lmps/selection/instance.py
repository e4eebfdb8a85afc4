"""From data and keywords to one window's problem, and from its solves to a portfolio."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from lmps.arguments import whole
from lmps.backtest.windows import Window, cut_window
from lmps.data.market import Market
from lmps.data.moments import Moments
from lmps.data.reader import Source, read_market, with_rate
from lmps.data.side_files.characteristics import Characteristics
from lmps.data.side_files.holdings import Holdings
from lmps.errors import InputError, check_keywords
from lmps.model.problem import Problem
from lmps.model.solution import Solution, Status
from lmps.proof.certify import certify
from lmps.selection.annual import limits_per_period
from lmps.selection.chain import model_problem, raised_turnover_limit, run_steps
from lmps.selection.explanation import Context
from lmps.selection.idle_settings import warn_of_idle
from lmps.selection.modelling import Settings
from lmps.selection.next_best import next_best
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
from lmps.selection.window_mandate import characteristic_in
from lmps.settings.declaring import declared_in
from lmps.settings.model import Target
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import Rate, ReadOptions, SideData
from lmps.settings.solver import SolverOptions

Data: TypeAlias = Market | Moments | Source
P, GAMMA, RISK_CAP = Target.declared().values()
DEFAULT_GAMMA = 0.5
_READING = declared_in(ReadOptions, SideData)


@dataclass(frozen=True)
class Instance:
    """One window's problem, and how to solve it."""

    market: Market
    first: int  # The row of the market in which the window starts.
    window: Window
    base: Problem  # The problem of least risk, without a budget on F.
    options: SolverOptions
    side: SideFiles
    capital: float | None = None
    characteristics: Characteristics | None = None
    given_per_year: int | None = None  # It overrides the market's periods in a year.

    @property
    def per_year(self) -> int:
        return self.given_per_year or self.market.periods_per_year

    def cap_per_period(self, risk_cap: float | str | None) -> float | None:
        given = {"risk_cap": RISK_CAP.checked(risk_cap)}
        converted = limits_per_period(given, self.base.risk, self.market, self.given_per_year)
        cap: float | None = (given | converted)["risk_cap"]
        return cap

    @property
    def rows(self) -> range:
        """The market's rows that the window covers."""
        return range(self.first, self.first + len(self.window.returns))

    @cached_property
    def account(self) -> Account:
        return Account(
            names=self.market.names,
            holdings=self.side.holdings or Holdings({}),
            capital=self.capital,
            prices=self.side.prices,
            last_prices=self.market.prices_at(self.rows.stop),
        )

    def select(self, gamma: float | None, risk_cap: float | str | None) -> "Selection":
        """Solve for one portfolio, after the anchors if its budget needs them."""
        risk_cap = self.cap_per_period(risk_cap)
        needed = wanted_step(gamma, risk_cap).with_anchors()
        solves = list(run_steps(self.base, needed, self.options, risk_cap))
        step, solution = solves[-1]
        anchors = [anchor for _, anchor in solves[:-1]]

        solution = replace(
            solution,
            timings={"anchors": sum(anchor.seconds for anchor in anchors), **solution.timings},
            reason=self.window.explain(solution.reason, self.base.p),
        )
        return Selection(
            instance=self,
            step=step,
            risk_cap=risk_cap,
            solution=solution,
            anchors_proven=anchors_proven(anchors),
            logs={step.model: solved.log for step, solved in solves if solved.log},
        )

    def portfolio_of(
        self, solution: Solution, step: Step, anchors_proven: bool, risk_cap: float | None = None
    ) -> Portfolio:
        """A solution in the names of its assets. Raises InfeasibleError if it has no weights."""
        portfolio = name_solution(
            solution, self.base, self.window, step.model, step.gamma, anchors_proven
        )

        held = self.side.previous_weights(self.capital)
        trades = None
        if held is not None:
            previous = pd.Series(held, dtype=float)
            trades = portfolio.weights.sub(previous, fill_value=0).rename("trade")

        problem = model_problem(self.base, step.model, solution.f_limit, risk_cap)
        limits = Limits.of(problem, self.window.assets, portfolio.weights.index, held or ())
        return replace(
            portfolio,
            trades=trades,
            notes=tuple(self.side.notes),
            _trading=(self.account, limits),
            _context=self._context(limits.assets),
        )

    def _context(self, assets: list[str]) -> Context:
        """A characteristic that has no date in time for the window is left out."""
        columns = [self.window.assets.index(name) for name in assets]
        characteristics = {}
        for name, given in (self.characteristics or {}).items():
            with suppress(InputError):
                characteristics[name] = characteristic_in(given, self.window)[columns]
        groups = dict(self.side.groups or {})
        own_groups = {name: groups[name] for name in assets if name in groups}
        return Context(own_groups, characteristics, self.per_year)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The outcome of `Instance.select`, whether or not there is a portfolio.

    `lmps.select`, `lmps solve` and each window of `run_backtest` take their answer from this.
    """

    instance: Instance
    step: Step
    risk_cap: float | None
    solution: Solution  # Its time includes that of the anchors.
    anchors_proven: bool
    logs: dict[str, str]  # The log of each solve that kept one, by its model.

    @property
    def has_portfolio(self) -> bool:
        return self.solution.weights is not None

    @cached_property
    def portfolio(self) -> Portfolio:
        """The chosen portfolio. Raises InfeasibleError if there is none."""
        return self.instance.portfolio_of(
            self.solution, self.step, self.anchors_proven, self.risk_cap
        )

    @property
    def problem(self) -> Problem:
        base = self.instance.base
        return model_problem(base, self.step.model, self.solution.f_limit, self.risk_cap)

    def alternatives(self, count: int, differing: int) -> list[Portfolio]:
        """Its portfolio and the next best ones. It warns if the time ran out for one of them."""
        first = self.portfolio
        options = self.instance.options
        solutions, last = next_best(self.problem, self.solution, count, differing, options)
        if last is not None and last.status != Status.INFEASIBLE:
            warnings.warn(
                f"Only {len(solutions)} sets were found, and there may be more. {last.reason}",
                stacklevel=3,
            )
        named = partial(self.instance.portfolio_of, step=self.step, risk_cap=self.risk_cap)
        return [named(one, anchors_proven=first.anchors_proven) for one in solutions]

    def certify(self, path: str | PathLike[str]) -> str:
        """Write the certificate and check it. Returns the statement that it proves."""
        return certify(self.problem, self.solution, path, self.instance.options)


def wanted_step(gamma: float | None, risk_cap: float | str | None) -> Step:
    """The model that the user's trade-off between risk and clustering asks for."""
    if gamma is not None and risk_cap is not None:
        raise InputError("Give either gamma or risk_cap: they are two ways to set the trade-off.")
    if risk_cap is not None:
        return Step("risk_capped")
    if gamma is None:
        return Step("unified", DEFAULT_GAMMA)
    return Step("unified", GAMMA.checked(gamma))


def as_market(data: Data, keywords: dict[str, Any]) -> Market:
    """Read the data as the keywords say. A `Market` can only be given a risk-free rate."""
    reading = {name: keywords[name] for name in _READING if name in keywords}
    if not isinstance(data, Market):
        return read_market(data, **reading)

    too_late = reading.keys() - Rate.declared().keys()
    if too_late:
        name = min(too_late)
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
    """The instance of the last `in_sample` returns, or of those from the row `first` on."""
    market = as_market(data, keywords)
    periods = len(market.periods)
    length = periods if in_sample is None else whole("in_sample", in_sample, least=0)
    if market.covariance is not None:
        if length != periods or first:
            raise InputError("Means and a covariance have no periods to choose a window from.")
        keywords = {"risk": "volatility"} | keywords

    order_keywords = orders.declared() if orders else ()
    settings, options = split_keywords(keywords, others=order_keywords)
    if keywords.get("risk_free") is not None and settings.objective_function != "max_ratio":
        warnings.warn("risk_free has no effect on one portfolio without max_ratio.", stacklevel=3)
    given_betas = [settings.beta] if "beta" in keywords else []
    warn_of_idle(settings, options, given_betas)

    if first is None:
        first = periods - length
    window = cut_window(market, first, length, settings.max_gap)
    if window.loss:
        warnings.warn(window.loss, stacklevel=3)

    side = read_side_files(settings, market.names, market.prices_at(first + length), orders)
    capital = orders.capital if orders else None
    from_files = side.as_settings(capital) | read_estimates(settings, market, side.notes)
    settings = replace(settings, **from_files).for_market(market, length)
    warn_of_forced_sales(settings.previous_weights, market, first, length, settings.max_gap)

    base = base_problem(window, P.checked(p), settings)
    return Instance(market, first, window, base, options, side, capital, settings.characteristics)


def split_keywords(
    keywords: dict[str, Any], others: Iterable[str] = ()
) -> tuple[Settings, SolverOptions]:
    """The model's and the solver's settings. Unknown keywords are refused, but for `others`."""
    check_keywords(keywords, [*declared_in(Settings, SolverOptions), *_READING, *others])
    return Settings.among(keywords), SolverOptions.among(keywords)


def base_problem(window: Window, p: int, settings: Settings) -> Problem:
    """A window's problem of least risk, with its turnover limit raised if the settings allow."""
    base = settings.problem(window, p)
    return base.with_turnover(raised_turnover_limit(base, settings))
