"""Backtest one strategy in this process. Grids of them are the job of `lmps run`."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lmps.backtest.backtester import Backtester, Decision, caveat
from lmps.backtest.benchmarks import rule_weights, rules_of
from lmps.backtest.windows import Window, cut_window, window_count
from lmps.data.side_files.holdings import Holdings
from lmps.errors import InfeasibleError, InputError, TimeLimitError
from lmps.model.solution import Status
from lmps.selection.api import (
    GAMMA,
    RISK_CAP,
    Data,
    Instance,
    P,
    as_market,
    base_problem,
    last_of,
    split_keywords,
)
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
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
    risk_cap: float | None = None,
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
    in_sample = backtest.in_sample
    holding = backtest.holding
    benchmarks = rules_of(backtest.benchmarks)
    model, options = split_keywords(settings, BacktestSettings.declared())
    if not (count := window_count(market, in_sample, holding)):
        raise InputError(
            f"{len(market.periods)} returns hold no window of {in_sample} + {holding}."
        )
    betas = [model.beta] if "beta" in settings else []
    warn_of_idle(model, options, betas, windows=count, is_backtest=True)
    side = read_side_files(model, market.names, market.prices_at(in_sample))
    read = side.as_settings() | read_estimates(model, market, side.notes, backtest.periods_per_year)
    model = replace(model, **read).for_market(market, in_sample)
    p = P.checked(p)
    warn_of_forced_sales(model.previous_weights, market, 0, in_sample, model.max_gap)
    warn_of_hindsight(model)
    backtester = Backtester(
        market=market,
        in_sample=in_sample,
        holding=holding,
        max_gap=model.max_gap,
        drift=backtest.drift,
        cost=backtest.cost,
        periods_per_year=backtest.periods_per_year,
        previous_weights=model.previous_weights,
        has_turnover_limit=model.turnover_limit is not None,
    )
    windows = range(count)
    beta = getattr(model.measure, "beta", model.beta)
    index = backtester.follow_index(windows, beta)  # first, as it refuses too short a risk_free
    for loss in backtester.losses(windows):
        warnings.warn(loss, stacklevel=2)
    decisions: dict[str, list[Decision]] = {name: [] for name in ("strategy", *benchmarks)}
    portfolios = list[Portfolio | None]()
    notes = list[str]()
    book = backtester.new_book()
    timeouts: list[str] = []  # the notes of the windows whose time ran out without a portfolio
    for k in windows:
        window = cut_window(market, k * holding, in_sample, model.max_gap)
        portfolio = None
        reason = model.conflict(window, p)
        status = Status.INFEASIBLE
        if reason is None:
            held = book.weights
            base = base_problem(window, p, replace(model, previous_weights=held))
            own = SideFiles(None, None if held is None else Holdings(dict(held)), None, [])
            instance = Instance(market, k * holding, window, base, options, own)
            step, solution, proven = last_of(instance.solves(gamma, risk_cap))
            reason = window.explain(solution.reason, p)
            status = solution.status
            portfolio = (
                None
                if solution.weights is None
                else instance.name(solution, step, proven, risk_cap)
            )
        portfolios.append(portfolio)
        if portfolio is None:
            notes.append(f"Window {k} ({window.span}) has no portfolio. {reason}")
            decisions["strategy"].append(Decision(k, {}, status == Status.INFEASIBLE))
            if status == Status.TIME_LIMIT:
                timeouts.append(notes[-1])
        else:
            is_relaxed = portfolio.turnover_limit not in (None, model.turnover_limit)
            decisions["strategy"].append(
                Decision(k, portfolio.weights.to_dict(), False, is_relaxed)
            )
        book.carry(k, decisions["strategy"][-1].weights)
        for name, rule in benchmarks.items():
            try:
                decisions[name].append(_by_rule(rule, k, window, model))
            except (Exception, SystemExit) as error:  # it is the user's code
                decisions[name].append(Decision(k, {}))
                notes.append(f"{name} failed in window {k}. {type(error).__name__}: {error}")
                warnings.warn(f"{name} failed in some windows; see notes.", stacklevel=2)
    performances = {name: backtester.follow(own, beta) for name, own in decisions.items()}
    if not performances["strategy"].holdings:
        if timeouts:
            raise TimeLimitError(f"No window has a portfolio. {timeouts[0]}")
        raise InfeasibleError(f"No window has a portfolio. {notes[0]}")
    notes.append(caveat("The strategy", performances["strategy"].figures))
    dates = market.returns.index
    returns = {
        name: pd.Series(one.track.returns, backtester.rows_held(h.window for h in one.holdings))
        for name, one in performances.items()
    }
    returns["index"] = pd.Series(index.track.returns, rows := backtester.rows_held(windows))
    figures = {name: one.figures for name, one in performances.items()}
    figures["index"] = {"infeasible": 0, "relaxed": 0, "suspect_return": 0.0} | index.figures
    return Backtest(
        pd.DataFrame.from_dict(figures, orient="index", dtype=float),
        pd.DataFrame(returns, rows).set_axis(dates[rows]),
        portfolios,
        (*market.notes, *side.notes, *filter(None, notes), *backtester.conditions(windows)),
    )


def _by_rule(rule: Any, number: int, window: Window, model: Settings) -> Decision:
    if model.conflict(window, None):
        return Decision(number, {}, is_infeasible=True)
    problem = model.problem(window, None, np.zeros((len(window.assets),) * 2))
    weights = rule_weights(rule, window, problem.candidates)
    return Decision(number, {window.assets[j]: weights[j] for j in np.flatnonzero(weights)})
