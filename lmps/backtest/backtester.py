"""Hold a strategy's portfolios window by window. `run_backtest` and grids both go through this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.backtest.conditions import about_members, about_periods, about_years
from lmps.backtest.exposure import Holding, Suspicion
from lmps.backtest.losses import about_losses
from lmps.backtest.performance import Track, annual_return, hold, left_after, measures
from lmps.data.market import Market

Weights = Mapping[str, float]  # by asset. What they lack of 1 is cash


class Decision(NamedTuple):
    """What a strategy's solve gave in one window."""

    window: int
    weights: Weights  # empty if there is no portfolio
    is_infeasible: bool = False
    is_relaxed: bool = False  # its turnover limit was raised


class Performance(NamedTuple):
    holdings: list[Holding]  # a window in which nothing is held has none
    track: Track
    figures: dict[str, Any]  # docs/results.md defines each


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtester:
    market: Market
    in_sample: int
    holding: int
    max_gap: int
    drift: bool
    cost: float
    periods_per_year: int | None
    previous_weights: Weights | None  # None if the first window may buy freely
    has_turnover_limit: bool
    offset: int = 0  # the first window's first row

    @cached_property
    def first_holdings(self) -> Weights | None:
        """What is not in the market is sold, and counts as cash."""
        if self.previous_weights is None:
            return None
        return {n: x for n, x in self.previous_weights.items() if n in self.market.names.known}

    @cached_property
    def suspicion(self) -> Suspicion:
        return Suspicion(self.market)

    @property
    def per_year(self) -> int:
        return self.periods_per_year or self.market.periods_per_year

    def rows_of(self, window: int) -> tuple[range, range]:
        """Those on which its portfolio is chosen, and those in which that is held."""
        end = self.offset + window * self.holding + self.in_sample
        return range(end - self.in_sample, end), range(end, end + self.holding)

    def rows_held(self, windows: Iterable[int]) -> Ints:
        firsts = self.offset + self.in_sample + self.holding * np.array(list(windows), np.int64)
        return np.add.outer(firsts, np.arange(self.holding)).ravel()

    def conditions(self, windows: Iterable[int]) -> list[str]:
        """What a reader must know about the market."""
        windows = list(windows)
        return [
            *about_periods(self.market, self.in_sample, [self.holding]),
            *about_years(self.market, self.periods_per_year),
            *about_members(self.market, self.rows_held(windows)[:: self.holding] - 1),
            *self.losses(windows),
        ]

    def losses(self, windows: Iterable[int]) -> list[str]:
        return about_losses(self.market, {k: self.rows_of(k)[0] for k in windows}, self.max_gap)

    def new_book(self) -> "Book":
        """The book of a strategy before its first window."""
        return Book(self, self.first_holdings)

    def follow(self, decisions: Sequence[Decision], beta: float) -> Performance:
        """`beta` is the tail's share for the realised CVaR."""
        holdings = []
        book = self.new_book()
        for window, weights, is_infeasible, _ in decisions:
            before = book.weights
            keeps = is_infeasible and self.has_turnover_limit
            if held := before if keeps else weights:
                holdings.append(Holding(held, *self.rows_of(window), window, before or {}))
            book.carry(window, weights)
        track = self._track(holdings)
        figures = _counts(len(holdings), len(decisions)) | measures(track, self.per_year, beta)
        figures["infeasible"] = sum(decision.is_infeasible for decision in decisions)
        figures["relaxed"] = sum(decision.is_relaxed for decision in decisions)
        figures["suspect_return"] = self.suspect_return(holdings, track, self.market.assets)
        return Performance(holdings, track, figures)

    def follow_index(self, windows: Sequence[int], beta: float) -> Performance:
        rows = self.rows_held(windows)
        returns = self.market.index.to_numpy()[rows]
        track = Track(returns, np.zeros(len(rows)), self.market.risk_free_in(rows), returns)
        figures = _counts(len(windows), len(windows)) | measures(track, self.per_year, beta)
        return Performance([], track, figures)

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
        whole = track.returns
        clean = self._track(holdings, suspects).returns
        return annual_return(whole, self.per_year) - annual_return(clean, self.per_year)

    def _track(self, holdings: list[Holding], without: Iterable[str] = ()) -> Track:
        first = self.first_holdings or {}
        names = sorted({name for holding in holdings for name in holding.weights} | {*first})
        returns = self.suspicion.returns(names, without)

        place = {name: j for j, name in enumerate(names)}

        def vector(weights: Weights) -> Floats:
            whole = np.zeros(len(names))
            whole[[place[name] for name in weights]] = [*weights.values()]
            return whole

        periods = (
            (vector(one.weights), returns[one.held_in.start : one.held_in.stop]) for one in holdings
        )
        track = hold(periods, self.drift, self.cost, vector(first))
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
        _, rows = backtester.rows_of(window)
        returns = market.values[rows.start : rows.stop, market.columns(held)]
        after = left_after(np.array(list(held.values())), returns, backtester.drift)
        self.weights = dict(zip(held, after.tolist(), strict=True))


def _counts(windows: int, planned: int) -> dict[str, Any]:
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
