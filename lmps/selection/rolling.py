"""Backtest one strategy in this process. Grids of them are the job of `lmps run`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmps.backtest.benchmarks import RULES, rule_weights
from lmps.backtest.performance import Track, hold, measures
from lmps.backtest.windows import window_count
from lmps.errors import InputError, suggest
from lmps.selection.api import Data, as_market, last_of, pose_window
from lmps.selection.portfolio import Portfolio, name_solution


@dataclass(frozen=True, eq=False)
class Backtest:
    """`returns` has a column, and `measures` a row, for the strategy and for each benchmark."""

    measures: pd.DataFrame
    returns: pd.DataFrame = field(repr=False)
    portfolios: list[Portfolio] = field(repr=False)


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
    **settings: Any,
) -> Backtest:
    """Hold `select`'s portfolio of each rolling window over the periods that follow it."""
    market = as_market(data)
    for name in set(benchmarks) - RULES.keys():
        raise InputError(f"There is no benchmark {name!r}. {suggest(name, RULES)}")
    if not 0 <= cost < 0.5:
        raise InputError(f"cost is {cost}; give a fraction of the amount traded, such as 0.001.")
    if holding < 1 or not (count := window_count(market, in_sample, holding)):
        raise InputError(
            f"{len(market.periods)} returns hold no window of {in_sample} + {holding}."
        )
    portfolios = []
    weights: dict[str, list[pd.Series]] = {name: [] for name in ("strategy", *benchmarks)}
    for number in range(count):
        posed = pose_window(market, p, in_sample, settings, first=number * holding)
        step, solution, proven = last_of(posed.solves(gamma, risk_cap))
        portfolios.append(name_solution(solution, posed.base, posed.window, *step, proven))
        weights["strategy"].append(portfolios[-1].weights)
        for name in benchmarks:
            weights[name].append(pd.Series(rule_weights(name, posed.base), posed.window.assets))
    rows = slice(in_sample, in_sample + count * holding)
    blocks, tracks = np.split(market.values[rows], count), {}
    for name, held in weights.items():
        targets = (one.reindex(market.assets, fill_value=0.0).to_numpy() for one in held)
        tracks[name] = hold(zip(targets, blocks, strict=True), drift, cost)
    tracks["index"] = Track(market.index.to_numpy()[rows], np.zeros(count * holding))
    beta = getattr(posed.base.risk, "beta", settings.get("beta", 0.05))
    figures = {
        name: measures(track, market.periods_per_year, beta) for name, track in tracks.items()
    }
    returns = pd.DataFrame(
        {name: track.returns for name, track in tracks.items()}, market.returns.index[rows]
    )
    return Backtest(pd.DataFrame(figures).T, returns, portfolios)
