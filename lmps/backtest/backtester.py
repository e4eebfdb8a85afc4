"""Hold a strategy's portfolios window by window. `run_backtest` and grids both go through this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Holding, Suspicion
from lmps.backtest.losses import about_losses
from lmps.backtest.performance import Track, annual_return, hold, left_after, measures
from lmps.backtest.realised import RealisedRisk
from lmps.backtest.schedule import Schedule, WindowRows
from lmps.backtest.windows import Window, cut_window
from lmps.data.market import Market
from lmps.settings.backtest import HoldingPeriod

Weights = Mapping[str, float]  # Weights by asset. If they sum to less than 1, the rest is cash.
_LEAST_WEIGHT = 1e-9  # An asset with no more than this counts as not held.


class Decision(NamedTuple):
    """What a strategy's solve gave in one window."""

    window: int
    weights: Weights  # They are empty if there is no portfolio.
    is_infeasible: bool = False
    is_relaxed: bool = False  # Whether the window's turnover limit was raised.
    risk: float | None = None  # The portfolio's risk in the window.


class Performance(NamedTuple):
    """What a strategy held out of sample, and how that did."""

    holdings: list[Holding]  # A window in which nothing is held has no entry.
    track: Track
    figures: dict[str, Any]  # docs/results.md defines each figure.


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtester:
    """The market, the windows and the trading rules that all strategies of a backtest share."""

    market: Market
    in_sample: int
    holding: HoldingPeriod
    max_gap: int
    drift: bool
    cost: float  # The trading cost, as a fraction of the amount that is traded.
    periods_per_year: int | None
    previous_weights: Weights | None  # With None, the first window may buy freely.
    has_turnover_limit: bool
    offset: int = 0  # No window starts before this row of the market.

    @cached_property
    def first_holdings(self) -> Weights | None:
        """The weights before the first window. An asset outside the market counts as cash."""
        if self.previous_weights is None:
            return None
        known = self.market.names.known
        return {name: weight for name, weight in self.previous_weights.items() if name in known}

    @cached_property
    def suspicion(self) -> Suspicion:
        return Suspicion(self.market)

    @property
    def per_year(self) -> int:
        return self.periods_per_year or self.market.periods_per_year

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.market, self.in_sample, self.holding, self.offset)

    def rows_of(self, window: int) -> WindowRows:
        return self.schedule.rows_of(window)

    def window(self, number: int) -> Window:
        first = self.rows_of(number).chosen_on.start
        return cut_window(self.market, first, self.in_sample, self.max_gap)

    def rows_held(self, windows: Iterable[int]) -> Ints:
        return self.schedule.rows_held(windows)

    def conditions(self, windows: Iterable[int]) -> list[str]:
        """Notes on the market that a reader of these windows' results must know."""
        windows = list(windows)
        last_rows = [self.rows_of(window).chosen_on[-1] for window in windows]
        return [
            *about_periods(self.market, self.in_sample, [self.holding]),
            *about_years(self.market, self.periods_per_year),
            *about_members(self.market, last_rows),
            *self.losses(windows),
        ]

    def losses(self, windows: Iterable[int]) -> list[str]:
        """Notes on the windows that drop many assets for want of prices."""
        rows = {window: self.rows_of(window).chosen_on for window in windows}
        return about_losses(self.market, rows, self.max_gap)

    def new_book(self) -> "Book":
        """The book of a strategy before its first window."""
        return Book(self, self.first_holdings)

    def follow(
        self, decisions: Sequence[Decision], beta: float, risk: RealisedRisk | None
    ) -> Performance:
        """Hold a strategy's portfolios. `beta` is the tail's share in the realised CVaR."""
        holdings = self._holdings(decisions)
        track = self._track(holdings)

        figures = _counts(len(holdings), len(decisions)) | measures(track, self.per_year, beta)
        figures["infeasible"] = sum(decision.is_infeasible for decision in decisions)
        figures["relaxed"] = sum(decision.is_relaxed for decision in decisions)
        figures["suspect_return"] = self.suspect_return(holdings, track, self.market.assets)
        figures["kept"] = _mean([share_kept(*pair) for pair in pairwise(holdings)])
        figures["predicted_risk"] = _mean([one.risk for one in decisions if one.risk is not None])
        figures["realised_risk"] = realised_in(track, risk)
        figures["assets"] = _mean([count_held(holding) for holding in holdings])
        return Performance(holdings, track, figures)

    def follow_index(
        self, windows: Sequence[int], beta: float, risk: RealisedRisk | None
    ) -> Performance:
        """Hold the index in the same periods, without trading."""
        rows = self.rows_held(windows)
        returns = self.market.index.to_numpy()[rows]
        track = Track(
            returns,
            traded=np.zeros(len(rows)),
            risk_free=self.market.risk_free_in(rows),
            index=returns,
        )

        figures = _counts(len(windows), len(windows)) | measures(track, self.per_year, beta)
        figures["realised_risk"] = realised_in(track, risk)
        return Performance(holdings=[], track=track, figures=figures)

    def suspect_return(
        self, holdings: list[Holding], track: Track, assets: Iterable[str]
    ) -> float | None:
        """How much of the annual return came from the suspect moves of these assets."""
        if not holdings:
            return None

        suspects = set()
        for flaw in self.suspicion.flaws:
            is_move = bool(flaw.finding.ratios)
            if is_move and flaw.largest_weight(holdings, in_sample=False) > 0:
                suspects.add(flaw.finding.asset)
        suspects.intersection_update(assets)
        if not suspects:
            return 0.0

        clean = self._track(holdings, without=suspects).returns
        return annual_return(track.returns, self.per_year) - annual_return(clean, self.per_year)

    def _holdings(self, decisions: Sequence[Decision]) -> list[Holding]:
        """What is held in each window. Under a turnover limit, an infeasible one trades nothing."""
        holdings = []
        book = self.new_book()
        for decision in decisions:
            before = book.weights or {}
            keeps_holdings = decision.is_infeasible and self.has_turnover_limit
            held = before if keeps_holdings else decision.weights
            if held:
                rows = self.rows_of(decision.window)
                holdings.append(
                    Holding(held, rows.chosen_on, rows.held_in, decision.window, before)
                )
            book.carry(decision.window, decision.weights)
        return holdings

    def _track(self, holdings: list[Holding], without: Iterable[str] = ()) -> Track:
        """The returns of the holdings, less the suspect moves of the assets in `without`."""
        first = self.first_holdings or {}
        names = sorted(set(first).union(*(holding.weights for holding in holdings)))
        column_of = {name: j for j, name in enumerate(names)}
        returns = self.suspicion.returns(names, without)

        def as_vector(weights: Weights) -> Floats:
            vector = np.zeros(len(names))
            vector[[column_of[name] for name in weights]] = list(weights.values())
            return vector

        periods = []
        for holding in holdings:
            block = returns[holding.held_in.start : holding.held_in.stop]
            periods.append((as_vector(holding.weights), block))
        track = hold(periods, drift=self.drift, cost=self.cost, held=as_vector(first))

        rows = self.rows_held(holding.window for holding in holdings)
        index = self.market.index.to_numpy()[rows]
        return replace(track, risk_free=self.market.risk_free_in(rows), index=index)


@dataclass
class Book:
    """What one strategy holds, carried from each window to the next."""

    backtester: Backtester
    weights: Weights | None  # None until there are holdings that limit the next purchase.

    def carry(self, window: int, chosen: Weights) -> None:
        """Hold the window's portfolio to the end of its holding period.

        If none was chosen, a strategy under a turnover limit goes on with what it has.
        """
        backtester = self.backtester
        if chosen:
            held = chosen
        elif backtester.has_turnover_limit and self.weights:
            held = self.weights
        else:
            return

        market = backtester.market
        rows = backtester.rows_of(window).held_in
        returns = market.values[rows.start : rows.stop, market.columns(held)]
        after = left_after(np.array(list(held.values())), returns, backtester.drift)
        self.weights = dict(zip(held, after.tolist(), strict=True))


def held_assets(holding: Holding) -> set[str]:
    return {name for name, weight in holding.weights.items() if weight > _LEAST_WEIGHT}


def count_held(holding: Holding) -> int:
    return sum(weight > _LEAST_WEIGHT for weight in holding.weights.values())


def share_kept(holding: Holding, following: Holding) -> float:
    """The share of a window's assets that the next one still holds."""
    assets = held_assets(holding)
    return len(assets & held_assets(following)) / max(len(assets), 1)


def realised_in(track: Track, risk: RealisedRisk | None) -> float | None:
    if risk is None or not len(track.returns):
        return None
    return risk.of(risk.outcomes(track))


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


def _counts(windows: int, planned: int) -> dict[str, Any]:
    """How many windows had holdings, out of how many."""
    return {"windows": windows, "planned": planned, "complete": windows == planned}


def caveat(name: str, figures: Mapping[str, Any]) -> str:
    """What must be said beside a strategy's figures, if it broke its limits in some windows."""
    sentences = []
    if figures.get("infeasible"):
        sequel = "kept its holdings" if figures["complete"] else "its figures leave windows out"
        sentences.append(
            f"{name} had no portfolio within its limits in {figures['infeasible']} of "
            f"{figures['planned']} windows, and {sequel}."
        )
    if figures.get("relaxed"):
        sentences.append(
            f"{name} had its turnover limit raised in {figures['relaxed']} of "
            f"{figures['planned']} windows."
        )
    return " ".join(sentences)
