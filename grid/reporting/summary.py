"""Join a study's windows into strategies, and measure each out of sample."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np
from pydantic_core import from_json

from grid.config.extensions import is_code
from grid.config.plan import Study
from grid.config.schema import Config
from grid.config.windows import backtester_of
from grid.labels import label, measure_name
from grid.reporting.status import tally
from grid.store.entries import Entry
from grid.store.results import Results
from lmps.door.backtest import (
    Backtester,
    Decision,
    Draws,
    Holding,
    Performance,
    RealisedRisk,
    Track,
    draw_portfolios,
    walk_forward,
)
from lmps.door.basics import Ints
from lmps.door.modelling import allowed_assets, risk_factor, risk_measure
from lmps.settings.backtest import RANDOM, WALKS

STRATEGY = ("dataset", "holding", "risk", "beta", "distance", "model", "p", "gamma")  # names one
COLUMNS = (
    *("dataset", "holding", "model", "p", "gamma", "av", "sharpe", "seconds", "gap", "assets"),
    *("windows", "risk", "beta", "distance", "planned", "complete"),
    *("proven", "infeasible", "failed"),
    *("sortino", "max_drawdown", "realised_cvar", "turnover"),
    *("annual_return", "annual_volatility", "annual_sharpe", "suspect_return"),
    *("tracking_error", "information_ratio", "certified", "relaxed"),
    *("predicted_risk", "realised_risk", "kept", "random_percentile", "random_risk_percentile"),
)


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
    place: dict[str, Any]  # the cells of `STRATEGY`, and those of the keys that vary

    @cached_property
    def assets(self) -> set[str]:
        return {name for holding in self.holdings for name in holding.weights}

    @property
    def complete(self) -> bool:
        return bool(self.row["complete"])

    @cached_property
    def outcomes(self) -> Counter[str]:
        return tally(self.entries)


@dataclass(frozen=True, eq=False)
class StudySummary:
    study: Study
    strategies: list[Strategy]
    backtester: Backtester
    results: Results
    counts: Counter[str]  # of its cells, as `lmps status` counts them
    risk: RealisedRisk | None  # None under a user's measure, since a summary runs no user's code
    draws: dict[int, Draws]  # by p, if `random` is among the benchmarks
    # The clusters' sizes by a record's revision, which holdings.py notes as it reads them
    cluster_sizes: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def config(self) -> Config:
        return self.results.plan.config_of(self.study)

    @cached_property
    def rows(self) -> Ints:
        """The market's rows that are out of sample."""
        return self.backtester.rows_held(self.study.windows)

    @cached_property
    def periods(self) -> list[str]:
        return [self.backtester.market.periods[t] for t in self.rows]

    @property
    def risk_name(self) -> str:
        name = measure_name(self.study.risk)
        return f"{name} against the index" if self.config.relative else name

    @property
    def annual_risk_factor(self) -> float | None:
        """What turns the risk of a period into that of a year, if the measure has one."""
        if self.risk is None:
            return None
        return risk_factor(self.risk.measure, self.backtester.per_year)

    def windows_of(self, strategy: Strategy) -> list[int]:
        """The windows that a strategy's track covers."""
        if strategy.model == "index":
            return list(self.study.windows)
        return [holding.window for holding in strategy.holdings]

    @cached_property
    def conditions(self) -> list[str]:
        return self.backtester.conditions(self.study.windows)


def summarise(results: Results, study: Study) -> StudySummary:
    config = results.plan.config_of(study)
    market = results.market(study)
    backtester = backtester_of(market, config, study.dataset, study.holding)
    beta = study.beta or config.beta[0]
    risk = None
    if not is_code(study.risk):
        risk = RealisedRisk(risk_measure(study.risk, beta), config.relative)
    draws = _draws(backtester, study, config, risk)

    def strategy(model: str, p: int | None, gamma: float | None, entries: list[Entry]) -> Strategy:
        performance = backtester.follow([_decision(entry) for entry in entries], beta, risk)
        figures = _effort(results, entries)
        if p in draws and performance.figures["complete"]:
            figures |= draws[p].percentiles(performance.figures)
        return _strategy(study, (model, p, gamma), entries, performance, figures)

    by_strategy: dict[tuple[str, int | None, float | None], list[Entry]] = {}
    entries = list(results.entries(study))
    for entry in entries:
        cell = entry.cell
        if cell.serves is None:
            by_strategy.setdefault((cell.model, cell.p, cell.gamma), []).append(entry)
    strategies = [strategy(*name, own) for name, own in by_strategy.items()]
    if config.turnover_limit is None:  # a switch between strategies could pass the limit
        unified = [s for s in strategies if s.model == "unified"]
        for p, group in groupby(unified, lambda s: s.p):
            options = list(group)
            if len(options) > 1:
                strategies.append(strategy(WALKS[0], p, None, _chosen(options, backtester)))
        if len(config.p) > 1:
            options = [s for s in unified if s.holdings] or unified  # a p may never be feasible
            strategies.append(strategy(WALKS[1], None, None, _chosen(options, backtester)))
    index = backtester.follow_index(list(study.windows), beta, risk)
    size = {"assets": len(market.assets)}
    strategies.append(_strategy(study, ("index", None, None), [], index, size))
    return StudySummary(study, strategies, backtester, results, tally(entries), risk, draws)


def _draws(
    backtester: Backtester, study: Study, config: Config, risk: RealisedRisk | None
) -> dict[int, Draws]:
    if RANDOM not in config.benchmarks:
        return {}

    allowed = {}
    for number in study.windows:
        assets = backtester.window(number).assets
        allowed[number] = allowed_assets(assets, config.excluded, config.max_weight)
    draws = {p: draw_portfolios(backtester, allowed, p, risk) for p in sorted(config.p)}
    return {p: found for p, found in draws.items() if found}


def _decision(entry: Entry) -> Decision:
    record = entry.record
    if record is None:
        return Decision(entry.cell.window, {})
    is_relaxed = record.has_portfolio and record.raised_turnover_limit is not None
    weights = from_json(record.weights)
    is_infeasible = record.status == "infeasible"
    return Decision(entry.cell.window, weights, is_infeasible, is_relaxed, record.risk_value)


def _effort(results: Results, entries: list[Entry]) -> dict[str, Any]:
    """What a strategy's solves took, and what they proved."""
    records = [entry.record for entry in entries if entry.record]
    figures = {
        "seconds": _mean([record.seconds for record in records if record.status != "failed"]),
        "gap": _mean([record.gap for record in records if record.gap is not None]),
        "proven": sum(entry.is_proven for entry in entries),
        "failed": sum(record.status == "failed" for record in records),
    }
    proofs = [proof for proof in map(results.proof_of, records) if proof]
    if proofs:
        figures["certified"] = sum(bool(proof.file) for proof in proofs)
    return figures


def _strategy(
    study: Study,
    identity: tuple[str, int | None, float | None],
    entries: list[Entry],
    performance: Performance,
    figures: dict[str, Any],
) -> Strategy:
    row = study.coordinates | dict(zip(("model", "p", "gamma"), identity, strict=True))
    holdings, track, measured = performance
    name = label(*identity, study.risk)
    place = {key: row[key] for key in (*STRATEGY, *study.variant)}
    return Strategy(name, *identity, entries, holdings, track, row | figures | measured, place)


def _chosen(options: list[Strategy], backtester: Backtester) -> list[Entry]:
    """Each window's entry under the option that did best before it.

    A window counts as history only if every option has a portfolio in it.
    """
    held = np.array(
        [[bool(e.record and e.record.has_portfolio) for e in s.entries] for s in options]
    )
    windows = [entry.cell.window for entry in options[0].entries]
    lengths = np.array([len(backtester.rows_of(window).held_in) for window in windows])
    is_history = np.repeat(held.min(axis=0), lengths)
    ends = np.cumsum(lengths * held.min(axis=0))

    blocks = {}
    by_choice = {(s.p or 0, s.gamma or 0.0): s for s in options}
    for (choice, strategy), has in zip(by_choice.items(), held, strict=True):
        history = strategy.track.excess[is_history[np.repeat(has, lengths)]]
        blocks[choice] = np.split(history, ends[:-1])
    return [by_choice[choice].entries[k] for k, choice in enumerate(walk_forward(blocks))]


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
