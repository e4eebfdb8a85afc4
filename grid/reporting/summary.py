"""Join a study's windows into strategies, and measure each out of sample."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np

from grid.config.plan import Study
from grid.store.results import Entry, Results
from lmps.backtest.inference import walk_forward
from lmps.backtest.performance import Track, hold, measures

COLUMNS = (
    *("dataset", "holding", "model", "p", "gamma", "av", "sharpe", "seconds", "gap", "assets"),
    *(
        "windows",
        "risk",
        "beta",
        "distance",
        "planned",
        "complete",
        "proven",
        "infeasible",
        "failed",
    ),
    *("sortino", "max_drawdown", "realised_cvar", "turnover"),
    *("annual_return", "annual_volatility", "annual_sharpe"),
)


@dataclass(frozen=True)
class Strategy:
    """One row of the summary. `track` covers only the windows that have a portfolio."""

    model: str
    p: int | None
    gamma: float | None
    entries: list[Entry]
    track: Track
    row: dict[str, Any]

    @property
    def complete(self) -> bool:
        return bool(self.row["complete"])

    @cached_property
    def statuses(self) -> Counter[str]:
        return Counter(entry.status for entry in self.entries)


@dataclass(frozen=True)
class StudySummary:
    study: Study
    strategies: list[Strategy]
    periods: list[str]  # the out-of-sample ones
    index_name: str


def summarise(results: Results, study: Study) -> StudySummary:
    backtest = _Backtest(results, study)
    by_strategy: dict[tuple[str, int | None, float | None], list[Entry]] = {}
    for entry in results.entries(study):
        by_strategy.setdefault((entry.cell.model, entry.cell.p, entry.cell.gamma), []).append(entry)
    strategies = [backtest.strategy(*name, entries) for name, entries in by_strategy.items()]
    for p, group in groupby([s for s in strategies if s.model == "unified"], lambda s: s.p):
        if len(options := list(group)) > 1:
            strategies.append(backtest.strategy("walk_forward", p, None, _chosen(options, study)))
    strategies.append(backtest.index())
    market = backtest.market
    periods = [market.periods[t] for t in backtest.rows]
    return StudySummary(study, strategies, periods, market.index_name)


def _chosen(options: list[Strategy], study: Study) -> list[Entry]:
    """Each window's entry under the γ that did best before it.

    A window counts as history only if every γ has a portfolio in it.
    """
    held = np.array(
        [[bool(e.record and e.record.has_portfolio) for e in s.entries] for s in options]
    )
    blocks, by_gamma = {}, {s.gamma or 0.0: s for s in options}
    for (gamma, strategy), has in zip(by_gamma.items(), held, strict=True):
        returns = np.zeros((len(has), study.holding))
        returns[has] = strategy.track.returns.reshape(-1, study.holding)
        blocks[gamma] = [
            block if whole else block[:0]
            for block, whole in zip(returns, held.min(axis=0), strict=True)
        ]
    return [by_gamma[gamma].entries[k] for k, gamma in enumerate(walk_forward(blocks))]


class _Backtest:
    def __init__(self, results: Results, study: Study) -> None:
        self.config, self.study, self.market = results.plan.config, study, results.market(study)
        self.rows = np.concatenate([self._held_rows(window) for window in study.windows])
        dataset = next(d for d in self.config.datasets if d.name == study.dataset)
        self.per_year = dataset.periods_per_year or self.market.periods_per_year
        self.column = {name: j for j, name in enumerate(self.market.assets)}

    def strategy(
        self, model: str, p: int | None, gamma: float | None, entries: list[Entry]
    ) -> Strategy:
        records = [entry.record for entry in entries if entry.record]
        held = {
            e.cell.window: json.loads(e.record.weights)
            for e in entries
            if e.record and e.record.has_portfolio
        }
        names = sorted({name for weights in held.values() for name in weights})
        returns = self.market.values[:, [self.column[name] for name in names]]
        periods = (
            (np.array([weights.get(name, 0.0) for name in names]), returns[self._held_rows(window)])
            for window, weights in held.items()
        )
        statuses = Counter(entry.status for entry in entries)
        figures = {
            "seconds": _mean([record.seconds for record in records if record.status != "failed"]),
            "gap": _mean([record.gap for record in records if record.gap is not None]),
            "assets": _mean([sum(x > 1e-9 for x in weights.values()) for weights in held.values()]),
            "windows": len(held),
            "proven": sum(
                e.status == "optimal" and (e.cell.gamma is None or bool(e.anchors_proven))
                for e in entries
            ),
            "infeasible": statuses["infeasible"],
            "failed": statuses["failed"],
        }
        track = hold(periods, self.config.drift, self.config.cost)
        return self._measured(model, p, gamma, entries, track, figures)

    def index(self) -> Strategy:
        track = Track(self.market.index.to_numpy()[self.rows], np.zeros(len(self.rows)))
        figures = {"assets": len(self.market.assets), "windows": len(self.study.windows)}
        return self._measured("index", None, None, [], track, figures)

    def _measured(
        self,
        model: str,
        p: int | None,
        gamma: float | None,
        entries: list[Entry],
        track: Track,
        figures: dict[str, Any],
    ) -> Strategy:
        planned = len(self.study.windows)
        row = self.study.coordinates | {"model": model, "p": p, "gamma": gamma} | figures
        row |= {"planned": planned, "complete": figures["windows"] == planned}
        row |= measures(track, self.per_year, self.study.beta or self.config.beta[0])
        return Strategy(model, p, gamma, entries, track, row)

    def _held_rows(self, window: int) -> Any:
        return self.config.in_sample + window * self.study.holding + np.arange(self.study.holding)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
