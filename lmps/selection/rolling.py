"""Backtest one strategy in this process. Grids of them are the job of `lmps run`."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lmps.backtest.backtester import Backtester, Decision, Performance, caveat
from lmps.backtest.benchmarks import (
    is_random,
    rule_weights,
    rules_of,
    takes_p,
    too_few_for,
    with_names,
)
from lmps.backtest.chance import draw_portfolios
from lmps.backtest.realised import RealisedRisk
from lmps.backtest.schedule import Schedule
from lmps.backtest.windows import Window
from lmps.data.market import Market
from lmps.data.side_files.groups import Groups
from lmps.data.side_files.holdings import Holdings
from lmps.errors import InfeasibleError, InputError, TimeLimitError
from lmps.model.solution import Status
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
from lmps.selection.instance import (
    GAMMA,
    RISK_CAP,
    Data,
    Instance,
    P,
    as_market,
    base_problem,
    split_keywords,
)
from lmps.selection.modelling import Settings
from lmps.selection.portfolio import Portfolio
from lmps.selection.side_data import (
    SideFiles,
    read_estimates,
    read_side_files,
    warn_of_forced_sales,
)
from lmps.settings.backtest import BacktestSettings
from lmps.settings.declaring import shows
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.solver import SolverOptions


@dataclass(frozen=True, eq=False)
class Backtest:
    """How a strategy and its benchmarks did out of sample. `run_backtest` makes one.

    Attributes:
        measures: A row for the strategy, each benchmark and the index, with the columns of a grid's
            summary.csv.
        returns: A column for each of those, with the return of every held period, after costs.
        portfolios: Each window's `Portfolio`, or None where there is none. Under a turnover limit
            the strategy then keeps its holdings. Otherwise its returns are NaN there, and its
            measures cover the other windows.
        notes: How the data was read, what was assumed, and why a window has no portfolio.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> backtest = lmps.run_backtest(market, 4, in_sample=52, holding=26)
        >>> len(backtest.portfolios), len(backtest.returns)
        (4, 104)
    """

    measures: pd.DataFrame
    returns: pd.DataFrame = field(repr=False)
    portfolios: list[Portfolio | None] = field(repr=False)
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        """A notebook shows this."""
        shown = ["annual_return", "annual_volatility", "annual_sharpe", "max_drawdown", "turnover"]
        table = self.measures.reindex(columns=[*shown, "windows", "planned"])
        return str(table.to_html(float_format="{:.3g}".format))


@shows(BacktestSettings, Settings, SolverOptions, ReadOptions, SideData, also=[P, GAMMA, RISK_CAP])
def run_backtest(
    data: Data,
    p: int,
    gamma: float | None = None,
    *,
    risk_cap: float | str | None = None,
    **settings: Any,
) -> Backtest:
    """Choose a portfolio in each rolling window, and hold it over the periods that follow.

    It runs one strategy in this process. For many, use `grid.run_grid`.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, or a `Market`.
        p: The number of assets to hold.
        gamma: From 0 (risk only) to 1 (the best clustering). The default is 0.5.
        risk_cap: In place of `gamma`: find the best clustering whose risk is at most this.

    Returns:
        A `Backtest`.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: The strategy holds nothing in any window.
        TimeLimitError: That is so, and in some window the time ran out.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> backtest = lmps.run_backtest(market, 4, in_sample=52, holding=26, benchmarks=["hrp"])
        >>> list(backtest.returns.columns)
        ['strategy', 'hrp', 'index']
    """
    market = as_market(data, settings)
    backtest = BacktestSettings.among(settings)
    benchmarks = rules_of(backtest.benchmarks)
    model, options = split_keywords(settings, others=BacktestSettings.declared())
    schedule = Schedule.of(market, backtest.in_sample, backtest.holding)
    windows = schedule.windows
    if not windows:
        raise InputError(
            f"{len(market.periods)} returns hold no window of {backtest.in_sample} + "
            f"{backtest.holding}."
        )

    given_betas = [model.beta] if "beta" in settings else []
    warn_of_idle(model, options, given_betas, windows=len(windows), is_backtest=True)
    first = schedule.rows_of(0).chosen_on
    side = read_side_files(model, market.names, market.prices_at(first.stop))
    estimates = read_estimates(model, market, side.notes, backtest.periods_per_year)
    model = replace(model, **side.as_settings(), **estimates)
    model = model.for_market(market, backtest.in_sample, backtest.periods_per_year)
    p = P.checked(p)
    warn_of_forced_sales(model.previous_weights, market, first.start, len(first), model.max_gap)
    warn_of_hindsight(model)

    backtester = _backtester(market, backtest, model)
    beta = getattr(model.measure, "beta", model.beta)
    risk = RealisedRisk(model.measure, model.relative)
    # The index comes before any solve, since this refuses a series of rates that is too short.
    index = backtester.follow_index(windows, beta, risk)
    for loss in backtester.losses(windows):
        warnings.warn(loss, stacklevel=2)

    run = _Run(
        backtester=backtester,
        model=model,
        options=options,
        p=p,
        gamma=gamma,
        risk_cap=risk_cap,
        benchmarks=benchmarks,
        groups=side.groups,
    )
    for number in windows:
        run.decide(number)

    performances = {
        name: backtester.follow(decisions, beta, risk) for name, decisions in run.decisions.items()
    }
    if not performances["strategy"].holdings:
        raise run.error_without_portfolios()

    if any(is_random(benchmark) for _, benchmark in with_names(backtest.benchmarks)):
        run.add_percentiles(performances, risk)

    notes = [*market.notes, *side.notes, *run.notes]
    broken_limits = caveat("The strategy", performances["strategy"].figures)
    if broken_limits:
        notes.append(broken_limits)
    return Backtest(
        measures=_measures_table(performances, index),
        returns=_returns_table(backtester, windows, performances, index),
        portfolios=run.portfolios,
        notes=(*notes, *backtester.conditions(windows)),
    )


def _backtester(market: Market, backtest: BacktestSettings, model: Settings) -> Backtester:
    return Backtester(
        market=market,
        in_sample=backtest.in_sample,
        holding=backtest.holding,
        max_gap=model.max_gap,
        drift=backtest.drift,
        cost=backtest.cost,
        periods_per_year=backtest.periods_per_year,
        previous_weights=model.previous_weights,
        has_turnover_limit=model.turnover_limit is not None,
    )


@dataclass(kw_only=True)
class _Run:
    """The decisions of the strategy and of its benchmarks, made one window after another."""

    backtester: Backtester
    model: Settings
    options: SolverOptions
    p: int
    gamma: float | None
    risk_cap: float | str | None
    benchmarks: dict[str, Any]
    groups: Groups | None

    def __post_init__(self) -> None:
        names = ("strategy", *self.benchmarks)
        self.decisions: dict[str, list[Decision]] = {name: [] for name in names}
        self.portfolios: list[Portfolio | None] = []
        self.notes: list[str] = []
        self._timeouts: list[str] = []  # The notes of windows in which the time ran out.
        self._allowed: dict[int, list[str]] = {}  # The assets that may be held, by window.
        self._book = self.backtester.new_book()

    def decide(self, number: int) -> None:
        """Make every decision of the next window."""
        rows = self.backtester.rows_of(number).chosen_on
        window = self.backtester.window(number)
        self._allowed[number] = self.model.allowed(window.assets)

        decision = self._decide_strategy(number, rows.start, window)
        self.decisions["strategy"].append(decision)
        self._book.carry(number, decision.weights)

        for name, rule in self.benchmarks.items():
            try:
                decision = _by_rule(rule, number, window, self.model, self.p)
            except (Exception, SystemExit) as error:  # The user's code may raise anything.
                decision = Decision(number, weights={})
                self.notes.append(
                    f"{name} failed in window {number}. {type(error).__name__}: {error}"
                )
                warnings.warn(f"{name} failed in some windows; see notes.", stacklevel=3)
            self.decisions[name].append(decision)

    def add_percentiles(self, performances: dict[str, Performance], risk: RealisedRisk) -> None:
        """Say where the strategy, and each benchmark of its size, stands among random ones."""
        draws = draw_portfolios(self.backtester, self._allowed, self.p, risk)
        sized = [name for name, rule in self.benchmarks.items() if takes_p(rule)]
        for name in ("strategy", *sized):
            figures = performances[name].figures
            if draws and figures["complete"]:
                figures.update(draws.percentiles(figures))

    def error_without_portfolios(self) -> InfeasibleError:
        """The error to raise if the strategy held nothing in any window."""
        if self._timeouts:
            return TimeLimitError(f"No window has a portfolio. {self._timeouts[0]}")
        return InfeasibleError(f"No window has a portfolio. {self.notes[0]}")

    def _decide_strategy(self, number: int, first: int, window: Window) -> Decision:
        conflict = self.model.conflict(window, self.p)
        if conflict is not None:
            return self._without_portfolio(number, window, Status.INFEASIBLE, conflict)

        selection = self._instance(first, window).select(self.gamma, self.risk_cap)
        if not selection.has_portfolio:
            solution = selection.solution
            return self._without_portfolio(number, window, solution.status, solution.reason)

        portfolio = selection.portfolio
        self.portfolios.append(portfolio)
        is_relaxed = portfolio.turnover_limit not in (None, self.model.turnover_limit)
        return Decision(
            number, portfolio.weights.to_dict(), is_relaxed=is_relaxed, risk=portfolio.risk
        )

    def _instance(self, first: int, window: Window) -> Instance:
        """The window's problem, which starts from what the strategy holds by then."""
        held = self._book.weights
        base = base_problem(window, self.p, replace(self.model, previous_weights=held))
        holdings = None if held is None else Holdings(dict(held))
        side = SideFiles(groups=self.groups, holdings=holdings, prices=None, notes=[])
        return Instance(
            market=self.backtester.market,
            first=first,
            window=window,
            base=base,
            options=self.options,
            side=side,
            characteristics=self.model.characteristics,
            given_per_year=self.backtester.periods_per_year,
        )

    def _without_portfolio(
        self, number: int, window: Window, status: Status, reason: str
    ) -> Decision:
        """Note why the strategy has no portfolio in this window."""
        note = f"Window {number} ({window.span}) has no portfolio. {reason}"
        self.portfolios.append(None)
        self.notes.append(note)
        if status == Status.TIME_LIMIT:
            self._timeouts.append(note)
        return Decision(number, weights={}, is_infeasible=status == Status.INFEASIBLE)


def _by_rule(rule: Any, number: int, window: Window, model: Settings, p: int) -> Decision:
    """A benchmark's decision, among the assets that the model's settings allow."""
    if model.conflict(window, p=None):
        return Decision(number, weights={}, is_infeasible=True)

    # A rule does not use the distances, so they need not be computed.
    size = len(window.assets)
    problem = model.problem(window, p=None, distances=np.zeros((size, size)))
    own_p = p if takes_p(rule) else None
    if too_few_for(own_p, problem):
        return Decision(number, weights={}, is_infeasible=True)

    weights = rule_weights(rule, window, problem, own_p)
    held = {window.assets[j]: weights[j] for j in np.flatnonzero(weights)}
    return Decision(number, held, risk=problem.risk_of(weights))


def _measures_table(performances: dict[str, Performance], index: Performance) -> pd.DataFrame:
    figures = {name: performance.figures for name, performance in performances.items()}
    figures["index"] = {"infeasible": 0, "relaxed": 0, "suspect_return": 0.0} | index.figures
    return pd.DataFrame.from_dict(figures, orient="index", dtype=float)


def _returns_table(
    backtester: Backtester, windows: range, performances: dict[str, Performance], index: Performance
) -> pd.DataFrame:
    """A column for each strategy, with NaN in the windows in which it held nothing."""
    columns = {}
    for name, performance in performances.items():
        held_rows = backtester.rows_held(holding.window for holding in performance.holdings)
        columns[name] = pd.Series(performance.track.returns, held_rows)

    rows = backtester.rows_held(windows)
    columns["index"] = pd.Series(index.track.returns, rows)
    dates = backtester.market.returns.index[rows]
    return pd.DataFrame(columns, rows).set_axis(dates)
