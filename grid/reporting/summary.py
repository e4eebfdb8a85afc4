"""Join a study's windows into strategies, and measure each out of sample."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np

from grid.config.carrying import first_holdings
from grid.config.plan import Study
from grid.labels import label
from grid.store.results import Entry, Results
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Holding, Suspicion
from lmps.backtest.inference import walk_forward
from lmps.backtest.performance import Track, annual_return, hold, measures
from lmps.backtest.windows import weights_after

STRATEGY = ("dataset", "holding", "risk", "beta", "distance", "model", "p", "gamma")  # names one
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
    *("annual_return", "annual_volatility", "annual_sharpe", "suspect_return"),
    *("tracking_error", "information_ratio", "certified"),
)
WALKS = ("walk_forward", "walk_forward_both")  # these choose γ, and both p and γ


@dataclass(frozen=True, eq=False)
class Strategy:
    """One row of the summary. `track` covers only the windows that have a portfolio."""

    name: str
    model: str
    p: int | None
    gamma: float | None
    entries: list[Entry]
    holdings: list[Holding]
    track: Track
    row: dict[str, Any]

    @cached_property
    def assets(self) -> set[str]:
        return {name for holding in self.holdings for name in holding.weights}

    @property
    def complete(self) -> bool:
        return bool(self.row["complete"])

    @cached_property
    def statuses(self) -> Counter[str]:
        return Counter(entry.status for entry in self.entries)


@dataclass(frozen=True, eq=False)
class StudySummary:
    study: Study
    strategies: list[Strategy]
    periods: list[str]  # the out-of-sample ones
    index_name: str
    backtest: "Backtest"


def summarise(results: Results, study: Study) -> StudySummary:
    backtest = Backtest(results, study)
    by_strategy: dict[tuple[str, int | None, float | None], list[Entry]] = {}
    for entry in results.entries(study):
        if (cell := entry.cell).serves is None:
            by_strategy.setdefault((cell.model, cell.p, cell.gamma), []).append(entry)
    strategies = [backtest.strategy(*name, entries) for name, entries in by_strategy.items()]
    may_switch = results.plan.config.turnover_limit is None  # a switch could pass the limit
    unified = [s for s in strategies if s.model == "unified" and may_switch]
    for p, group in groupby(unified, lambda s: s.p):
        if len(options := list(group)) > 1:
            strategies.append(backtest.strategy(WALKS[0], p, None, _chosen(options, study)))
    if len(results.plan.config.p) > 1 and may_switch:
        options = [s for s in unified if s.holdings] or unified  # a p may never be feasible
        strategies.append(backtest.strategy(WALKS[1], None, None, _chosen(options, study)))
    strategies.append(backtest.index())
    market = backtest.market
    periods = [market.periods[t] for t in backtest.rows]
    return StudySummary(study, strategies, periods, market.index_name, backtest)


def _chosen(options: list[Strategy], study: Study) -> list[Entry]:
    """Each window's entry under the option that did best before it.

    A window counts as history only if every option has a portfolio in it.
    """
    held = np.array(
        [[bool(e.record and e.record.has_portfolio) for e in s.entries] for s in options]
    )
    blocks, by_choice = {}, {(s.p or 0, s.gamma or 0.0): s for s in options}
    for (choice, strategy), has in zip(by_choice.items(), held, strict=True):
        returns = np.zeros((len(has), study.holding))
        returns[has] = strategy.track.excess.reshape(-1, study.holding)
        blocks[choice] = [
            block if whole else block[:0]
            for block, whole in zip(returns, held.min(axis=0), strict=True)
        ]
    return [by_choice[choice].entries[k] for k, choice in enumerate(walk_forward(blocks))]


class Backtest:
    def __init__(self, results: Results, study: Study) -> None:
        self.config, self.study, self.market = results.plan.config, study, results.market(study)
        self.rows = np.concatenate([self._held_rows(window) for window in study.windows])
        dataset = next(d for d in self.config.datasets if d.name == study.dataset)
        self.per_year = dataset.periods_per_year or self.market.periods_per_year
        self.first_holdings = dict(first_holdings(self.config) or {})
        self.database, self.suspicion = results.database, Suspicion(self.market)
        self.proof_of = results.proof_of
        self.conditions = [
            *about_periods(self.market, self.config.in_sample, [study.holding]),
            *about_years(self.market, dataset.periods_per_year),
            *about_members(self.market, self.rows[:: study.holding] - 1),
        ]

    def strategy(
        self, model: str, p: int | None, gamma: float | None, entries: list[Entry]
    ) -> Strategy:
        records = [entry.record for entry in entries if entry.record]
        holdings = list(self._holdings(entries))
        statuses = Counter(entry.status for entry in entries)
        figures = {
            "seconds": _mean([record.seconds for record in records if record.status != "failed"]),
            "gap": _mean([record.gap for record in records if record.gap is not None]),
            "assets": _mean([sum(x > 1e-9 for x in one.weights.values()) for one in holdings]),
            "windows": len(holdings),
            "proven": sum(
                e.status == "optimal" and (e.cell.gamma is None or bool(e.anchors_proven))
                for e in entries
            ),
            "infeasible": statuses["infeasible"],
            "failed": statuses["failed"],
        }
        if proofs := [proof for record in records if (proof := self.proof_of(record))]:
            figures["certified"] = sum(bool(proof.file) for proof in proofs)
        track = self._track(holdings)
        figures["suspect_return"] = self.suspect_return(holdings, track, self.market.assets)
        return self._measured(model, p, gamma, entries, holdings, track, figures)

    def suspect_return(
        self, holdings: list[Holding], track: Track, assets: Iterable[str]
    ) -> float | None:
        """How much of the annual return came from the suspect moves of these assets."""
        suspects = {
            flaw.finding.asset
            for flaw in self.suspicion.flaws
            if flaw.finding.ratios and flaw.largest_weight(holdings, in_sample=False)
        }.intersection(assets)
        if not suspects:
            return 0.0 if holdings else None
        whole, clean = track.returns, self._track(holdings, suspects).returns
        return annual_return(whole, self.per_year) - annual_return(clean, self.per_year)

    def left_by(self, holding: Holding) -> dict[str, float]:
        return weights_after(self.market, holding.weights, holding.held_in, self.config.drift)

    def _holdings(self, entries: list[Entry]) -> Iterator[Holding]:
        """Under a turnover limit, a window that is infeasible keeps what was held."""
        before, is_limited = self.first_holdings, self.config.turnover_limit is not None
        for cell, record, _ in entries:
            if record and record.has_portfolio:
                weights = json.loads(record.weights)
            elif record and record.status == "infeasible" and is_limited and before:
                weights = before
            else:
                continue
            first = cell.window * self.study.holding
            end = first + self.config.in_sample
            yield (
                held := Holding(weights, range(first, end), range(end, end + self.study.holding))
            )
            before = self.left_by(held) if is_limited else {}

    def _track(self, holdings: list[Holding], without: Iterable[str] = ()) -> Track:
        names = sorted(
            {name for holding in holdings for name in holding.weights} | {*self.first_holdings}
        )
        returns = self.suspicion.returns(names, without)
        periods = (
            (np.array([weights.get(name, 0.0) for name in names]), returns[rows.start : rows.stop])
            for weights, _, rows in holdings
        )
        rows = np.array([row for holding in holdings for row in holding.held_in], int)
        start = np.array([self.first_holdings.get(name, 0.0) for name in names])
        track = hold(periods, self.config.drift, self.config.cost, start)
        index = self.market.index.to_numpy()[rows]
        return replace(track, risk_free=self.market.risk_free_in(rows), index=index)

    def index(self) -> Strategy:
        returns, rates = (
            self.market.index.to_numpy()[self.rows],
            self.market.risk_free_in(self.rows),
        )
        track = Track(returns, np.zeros(len(self.rows)), rates, returns)
        figures = {"assets": len(self.market.assets), "windows": len(self.study.windows)}
        return self._measured("index", None, None, [], [], track, figures)

    def _measured(
        self,
        model: str,
        p: int | None,
        gamma: float | None,
        entries: list[Entry],
        holdings: list[Holding],
        track: Track,
        figures: dict[str, Any],
    ) -> Strategy:
        planned = len(self.study.windows)
        row = self.study.coordinates | {"model": model, "p": p, "gamma": gamma} | figures
        row |= {"planned": planned, "complete": figures["windows"] == planned}
        row |= measures(track, self.per_year, self.study.beta or self.config.beta[0])
        name = label(model, p, gamma, self.study.risk)
        return Strategy(name, model, p, gamma, entries, holdings, track, row)

    def _held_rows(self, window: int) -> Any:
        return self.config.in_sample + window * self.study.holding + np.arange(self.study.holding)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
