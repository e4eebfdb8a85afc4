"""Backtest one strategy in this process. Grids of them are the job of `lmps run`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import labels, number, whole
from lmps.backtest.benchmarks import RULES, rule_weights
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Suspicion
from lmps.backtest.performance import Track, annual_return, hold, measures
from lmps.backtest.windows import weights_after, window_count
from lmps.data.reader import with_rate
from lmps.errors import InputError, suggest
from lmps.model.solution import Status
from lmps.selection.api import Data, as_market, last_of, pose_window
from lmps.selection.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Backtest:
    """`returns` has a column, and `measures` a row, for the strategy and for each benchmark.

    `notes` says how the data was read, and what was assumed. A window in which the turnover limit
    cannot be met keeps its holdings, and has None in `portfolios`.
    """

    measures: pd.DataFrame
    returns: pd.DataFrame = field(repr=False)
    portfolios: list[Portfolio | None] = field(repr=False)
    notes: tuple[str, ...] = ()


def run_backtest(
    data: Data,
    p: int,
    gamma: float | None = None,
    *,
    risk_cap: float | None = None,
    in_sample: int = 104,
    holding: int = 52,
    drift: bool = False,
    cost: float = 0.0,
    benchmarks: Sequence[str] = (),
    risk_free: Any = None,
    periods_per_year: int | None = None,
    **settings: Any,
) -> Backtest:
    """Hold `select`'s portfolio of each rolling window over the periods that follow it."""
    market, benchmarks = with_rate(as_market(data), risk_free), labels("benchmarks", benchmarks)
    in_sample, holding = whole("in_sample", in_sample, 2), whole("holding", holding, 1)
    per_year = whole("periods_per_year", periods_per_year or market.periods_per_year, 1)
    for name in set(benchmarks) - RULES.keys():
        raise InputError(f"There is no benchmark {name!r}. {suggest(name, RULES)}")
    if not 0 <= number("cost", cost) < 0.5:
        raise InputError(f"cost is {cost}; give a fraction of the amount traded, such as 0.001.")
    if not (count := window_count(market, in_sample, holding)):
        raise InputError(
            f"{len(market.periods)} returns hold no window of {in_sample} + {holding}."
        )
    rows = np.arange(in_sample, in_sample + count * holding)
    rates, notes = market.risk_free_in(rows), list(market.notes)
    weights: dict[str, list[pd.Series]] = {name: [] for name in ("strategy", *benchmarks)}
    portfolios: list[Portfolio | None] = []
    for k, held_in in enumerate(np.split(rows, count)):
        posed = pose_window(market, p, in_sample, settings, first=k * holding)
        step, solution, proven = last_of(posed.solves(gamma, risk_cap))
        if k == 0:
            start = pd.Series(posed.previous or {}, market.assets, float).fillna(0.0).to_numpy()
        if solution.status == Status.INFEASIBLE and posed.base.mandate.turnover and posed.previous:
            notes.append(f"Window {k} keeps its holdings. {solution.reason}")
            portfolios.append(None)
            weights["strategy"].append(pd.Series(posed.previous))
        else:
            portfolios.append(portfolio := posed.name(solution, step, proven))
            weights["strategy"].append(portfolio.weights)
        span = range(held_in[0], held_in[-1] + 1)
        left = weights_after(market, weights["strategy"][-1].to_dict(), span, drift)
        settings = settings | {"previous_weights": left}
        for name in benchmarks:
            weights[name].append(pd.Series(rule_weights(name, posed.base), posed.window.assets))
    tracks, suspect = {}, {"index": 0.0}
    suspicion, assets = Suspicion(market), list(market.assets)
    blocks = [np.split(suspicion.returns(assets, out)[rows], count) for out in ([], assets)]
    for name, held in weights.items():
        targets = [one.reindex(assets, fill_value=0.0).to_numpy() for one in held]
        tracks[name], clean = (
            hold(zip(targets, b, strict=True), drift, cost, start) for b in blocks
        )
        suspect[name] = annual_return(tracks[name].returns, per_year) - annual_return(
            clean.returns, per_year
        )
    tracks["index"] = Track(market.index.to_numpy()[rows], np.zeros(len(rows)))
    beta = getattr(posed.base.risk, "beta", settings.get("beta", 0.05))
    figures = {
        name: measures(
            replace(track, risk_free=rates, index=tracks["index"].returns), per_year, beta
        )
        | {"suspect_return": suspect[name]}
        for name, track in tracks.items()
    }
    notes += about_periods(market, in_sample, [holding])
    notes += about_years(market, periods_per_year) + about_members(market, rows[::holding] - 1)
    returns = pd.DataFrame(
        {name: track.returns for name, track in tracks.items()}, market.returns.index[rows]
    )
    return Backtest(pd.DataFrame(figures).T, returns, portfolios, tuple(notes))
