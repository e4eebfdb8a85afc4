"""How far a portfolio, or a strategy's result, rests on data that looks wrong."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.data.findings import Finding, describe_moves
from lmps.data.market import Market


class Holding(NamedTuple):
    weights: Mapping[str, float]
    chosen_on: range  # the rows of its window
    held_in: range
    window: int = 0
    before: Mapping[str, float] = {}  # the weights as the last holding period left them


@dataclass(frozen=True, eq=False)
class Flaw:
    """A finding, with the market's rows that it concerns."""

    finding: Finding
    rows: Ints

    def largest_weight(self, holdings: Iterable[Holding], in_sample: bool) -> float:
        """Of its asset, among the holdings that were chosen on, or held in, one of its rows."""
        weights = [0.0]
        for holding in holdings:
            rows = holding.chosen_on if in_sample else holding.held_in
            weight = holding.weights.get(self.finding.asset, 0.0)
            if weight > 0 and ((self.rows >= rows.start) & (self.rows < rows.stop)).any():
                weights.append(weight)
        return max(weights)


class Suspicion:
    def __init__(self, market: Market) -> None:
        self.market = market
        self._ends = np.array(market.periods, int if market.frequency == "undated" else "M8[D]")
        self.flaws = [Flaw(found, self._rows(found.spans)) for found in market.findings]
        self._moves: dict[str, list[tuple[int, float]]] = {}
        for found in (found for found in market.findings if found.ratios):
            for span, ratio in zip(found.spans, found.ratios, strict=True):
                moves = [(int(row), ratio) for row in self._rows([span])]
                self._moves.setdefault(found.asset, []).extend(moves)

    def returns(self, assets: list[str], without: Iterable[str] = ()) -> Floats:
        """These assets' returns, as if the suspect moves of those in `without` had not happened."""
        returns = self.market.values[:, self.market.columns(assets)]
        for name in set(without) & set(assets):
            column = returns[:, assets.index(name)]
            for row, ratio in self._moves.get(name, []):
                column[row] = (1 + column[row]) / ratio - 1 if ratio > 0 else 0.0
        return returns

    def describe(self, finding: Finding, rows: range) -> str:
        """Where it is, leaving out suspect moves outside these rows."""
        if not finding.ratios:
            return finding.detail
        moves = zip(finding.spans, finding.ratios, strict=True)
        return describe_moves(
            m for m in moves if any(row in rows for row in self._rows(m[:1]).tolist())
        )

    def _rows(self, spans: Iterable[tuple[str, str]]) -> Ints:
        """A date belongs to the first period that ends on or after it."""
        ends = self._ends
        rows = list[int]()
        opening = ends[0] - (ends[1] - ends[0] if len(ends) > 1 else 1)
        for span in spans:
            first, last = np.array(span, ends.dtype)
            if last > opening:
                start, stop = ends.searchsorted([first, last]).tolist()
                rows += range(start, min(stop + 1, len(ends)))
        return np.array(rows, np.int64)
